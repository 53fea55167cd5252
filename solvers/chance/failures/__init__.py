"""Each open site fails on its own, with its chance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.chance import Chance, ChanceSetup
from solvers.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from solvers.task import Task


@dataclass(frozen=True)
class IndependentFailures(Chance):
    """``outside`` is what each customer pays if all have failed; no entry of the costs is more."""

    chances: Floats
    outside: Floats

    bounds = frozenset({"sizes"})

    def search_state(self, costs: Floats, task: Task, halt: Ints) -> tuple[Any, ...]:
        from solvers.chance.failures.chains import new_chains

        return new_chains(self, task.p)

    def sweep_seconds(self, task: Task, n: int) -> float:
        return 1e-8 * n * len(task.kept)

    def tree_setup(self, costs: Floats, task: Task, halt: Ints) -> ChanceSetup:
        from solvers.chance.failures.levels import level_setup

        return level_setup(self, costs, task.p, halt)


def with_failures(task: Task) -> Task:
    """A sample of four sites, on which the kernels are compiled."""
    chance = IndependentFailures(np.full(4, 0.5), np.full(4, 2.0))
    return replace(task, chance=chance, goal=replace(task.goal, expected=1.0))
