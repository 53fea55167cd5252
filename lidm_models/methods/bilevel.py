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
import pyomo.environ as pyo

from lidm_models.errors import InputError
from lidm_models.formulations.base import Label, Model
from lidm_models.formulations.bilevel import add_attack, add_cut, add_master
from lidm_models.formulations.changes import changed_parts, objective_changed, variables_in
from lidm_models.methods.protocol import Outcome
from lidm_models.methods.session import Session
from lidm_models.results.findings import OPTIMALITY_TOLERANCE
from lidm_models.results.scoring import value_of_plan
from solvers.milp.driver import Solution
from solvers.runtime.arrays import Ints

# Among so few plans, many rounds with a tiny leader beat few rounds with one that grows large.
_FEW_PLANS = 300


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


def require_plain_follower(model: Model) -> None:
    """The leader's stand-in knows only the paper's attacker, and nothing of its variables."""
    if getattr(model, "formulation", None) != "bilevel":
        return
    changed = changed_parts(model, "follower") + ["the objective"] * objective_changed(model)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        inside = (v.parent_block() is model.follower for v in variables_in(row.body))
        if row.parent_block() is not model.follower and any(inside):
            changed.append(row.name)
    if changed:
        raise InputError(
            f"the bilevel model takes further rows over y, but not this change to {changed[0]}. "
            "Make it in the formulation 'slot', whose z is the cost."
        )


def _follow(session: Session) -> tuple[frozenset[Label] | None, Solution]:
    """The worst attack on the plan in y; None if the solver did not get that far."""
    model = session.model
    model.follower.activate()
    try:
        with session.plan_fixed():
            solution = session.solve(model.follower, inner=True)
    finally:
        model.follower.deactivate()
    if solution.ending != "finished" or solution.objective is None:
        return None, solution
    return frozenset(i for i, s in model.follower.s.items() if (s.value or 0) > 0.5), solution


def alternate(session: Session, start: Ints | None, complete: bool) -> Outcome:
    model, problem, control = session.model, session.problem, session.control
    enough = max(session.settings.gap, OPTIMALITY_TOLERANCE / 10)
    best, least, bound, nodes, first = None, math.inf, None, 0, None
    few = sum(math.comb(len(problem.sites), p) for p in problem.sizes[:_FEW_PLANS]) <= _FEW_PLANS
    seen = set[object]()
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
            for sites in (taken, last.plan):
                if sites is not None and (cost := value_of_plan(problem, sites, control)) < least:
                    best, least = np.array(sites), cost
            control.report(None if best is None else least, bound, nodes)
            met = best is not None and bound is not None and bound >= least * (1 - enough)
            if met or last.plan is None or solution.ending != "finished":
                break
            attack, solution = _follow(session)
            plan = frozenset(i for i, y in model.y.items() if y.value > 0.5)
            if attack is None or (answer := (plan if few else None, attack)) in seen:
                break
            seen.add(answer)
            if few:
                add_cut(model, plan, attack)
            else:
                add_attack(model, attack)
            start = best if session.settings.warm_start else None
    stop = "proof" if met else control.stop or session.stop(solution)
    return replace(
        last,
        plan=best,
        bound=bound,
        stop=stop,
        refuted=solution.refuted,
        warm_start=first.warm_start,
        nodes=nodes,
        objective=None,
    )
