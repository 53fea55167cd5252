"""Tiny problems, on which the kernels are compiled."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module

import numpy as np

from solvers.losses.sites import SiteLoss
from solvers.rules import Goal
from solvers.runtime.compiling import VARIANTS, Engine
from solvers.task import Task


def with_rules(task: Task) -> Task:
    return replace(task, goal=Goal(nominal=0.5, worst=0.5))


def warm_up(engine: Engine) -> None:
    """Call the engine's entries once."""
    nothing = np.zeros(4, np.bool_)
    task, costs = Task(3, SiteLoss(1), nothing, nothing), 1 - np.eye(4)
    for name in engine.variant:
        module, _, function = VARIANTS[name].partition(":")
        task = getattr(import_module(module), function)(task)
    if engine.part == "attack":
        task.loss.warm_up()
    else:
        import_module(_HOMES[engine.part]).warm_up(costs, task)


_HOMES = {
    "search": "solvers.search.iterated",
    "proof": "solvers.exact.proof",
    "loss bound": "solvers.exact.loss_bound",
    "covering": "solvers.covering.solve",
}
