"""Solve the bilevel model: leader and follower alternate until their bounds meet.

The leader plans against the attacks seen so far, which gives a bound. The follower (4)–(10)
answers with the worst attack on that plan, which gives its cost and one more attack.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from lidm_models.formulations.base import Label, Model
from lidm_models.formulations.bilevel import add_attack, add_master
from lidm_models.methods.protocol import Outcome
from lidm_models.methods.session import Session
from lidm_models.result import OPTIMALITY_TOLERANCE
from lidm_models.scoring import cost_of_plan
from solvers.arrays import Ints
from solvers.watchdog import unless_stopped


@contextmanager
def _leader_alone(model: Model) -> Iterator[None]:
    add_master(model)
    model.follower.deactivate()
    model.cost.deactivate()
    try:
        yield
    finally:
        model.del_component(model.master)
        model.follower.activate()
        model.cost.activate()


def _follow(session: Session) -> tuple[frozenset[Label], float] | None:
    """The worst attack on the plan in y, and its cost; None if time ran out."""
    model = session.model
    free = [y for y in model.y.values() if not y.fixed]
    model.follower.activate()
    for y in free:
        y.fix()
    try:
        solution = session.solve(model.follower, gap=0.0)
    finally:
        model.follower.deactivate()
        for y in free:
            y.unfix()
    if solution.ending != "finished" or solution.objective is None:
        return None
    attack = frozenset(i for i, s in model.follower.s.items() if (s.value or 0) > 0.5)
    return attack, solution.objective


def alternate(session: Session, start: Ints | None, complete: bool) -> Outcome:
    model, problem, control = session.model, session.problem, session.control
    enough = max(session.settings.gap, OPTIMALITY_TOLERANCE / 10)
    best, least, bound, nodes, first = None, math.inf, None, 0, None
    attacks: set[frozenset[Label]] = set()
    with _leader_alone(model):
        add_attack(model, ())
        while True:
            solution = session.solve_from(start, complete)
            last = session.outcome(solution)
            first, nodes = first or last, nodes + (last.nodes or 0)
            if last.bound is not None:
                bound = max(bound or 0.0, last.bound)
            # A start that the leader took meets its constraints, and competes like any plan.
            taken = start if last.warm_start in ("accepted", "unconfirmed") else None
            for plan in (taken, last.plan):
                if plan is not None and (cost := cost_of_plan(problem, plan)) < least:
                    best, least = np.array(plan), cost
            control.report(None if best is None else least, bound, nodes)
            met = best is not None and bound is not None and bound >= least * (1 - enough)
            if met or last.plan is None or solution.ending != "finished":
                break
            answer = _follow(session)
            if answer is None or answer[0] in attacks:
                break
            attacks.add(answer[0])
            if unless_stopped(control, lambda: add_attack(model, answer[0]) or True) is None:  # noqa: B023
                break
            start = best if session.settings.warm_start else None
    stop = "proof" if met else control.stop or last.stop
    return replace(
        last, plan=best, bound=bound, stop=stop, warm_start=first.warm_start, nodes=nodes, objective=None
    )
