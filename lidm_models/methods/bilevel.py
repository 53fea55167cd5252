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


def _follow(session: Session) -> frozenset[Label] | None:
    """The worst attack on the plan in y; None if time ran out."""
    model = session.model
    model.follower.activate()
    try:
        with session.plan_fixed():
            solution = session.solve(model.follower, gap=0.0)
    finally:
        model.follower.deactivate()
    if solution.ending != "finished" or solution.objective is None:
        return None
    return frozenset(i for i, s in model.follower.s.items() if (s.value or 0) > 0.5)


def alternate(session: Session, start: Ints | None, complete: bool) -> Outcome:
    model, problem, control = session.model, session.problem, session.control
    enough = max(session.settings.gap, OPTIMALITY_TOLERANCE / 10)
    best, least, bound, nodes, first = None, math.inf, None, 0, None
    attack: frozenset[Label] | None = frozenset()
    attacks = {attack}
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
            attack = _follow(session)
            if attack is None or attack in attacks:
                break
            attacks.add(attack)
            add_attack(model, attack)
            start = best if session.settings.warm_start else None
    # A solver may give up a moment before the limit, and the follower is a solver too.
    stop = "proof" if met else control.stop or ("time limit" if attack is None else last.stop)
    return replace(
        last,
        plan=best,
        bound=bound,
        stop=stop,
        warm_start=first.warm_start,
        nodes=nodes,
        objective=None,
    )
