"""A user's formulation, or a model that they changed. Only the solver can say what it allows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import pyomo.environ as pyo

from lidm_models.common.wording import describe
from lidm_models.errors import InputError
from lidm_models.formulations import FORMULATIONS
from lidm_models.formulations.base import Formulation, Model
from lidm_models.formulations.building import built, require_buildable
from lidm_models.formulations.changes import objective_changed
from lidm_models.formulations.follower import has_follower, read_follower
from lidm_models.formulations.reach import kind_of
from lidm_models.formulations.reading import read_milp
from lidm_models.methods.adapters import require_installed
from lidm_models.methods.bilevel import alternate, require_plain_follower
from lidm_models.methods.covering import CoveringModel
from lidm_models.methods.local_search import starting_plan
from lidm_models.methods.milp import OwnModel, build_and_solve, without_bound
from lidm_models.methods.model_rules import ModelRules
from lidm_models.methods.own_rows import OwnRows
from lidm_models.methods.protocol import Method, Outcome, Settings
from lidm_models.methods.session import Session, is_bilevel
from lidm_models.problem.problem import Problem
from lidm_models.results.findings import OPTIMALITY_TOLERANCE
from lidm_models.results.scoring import costs_of_plan
from solvers.milp.driver import Solution
from solvers.runtime.arrays import Ints
from solvers.runtime.control import Control

_WIDEST_RANGE = 1e4
_TOO_WIDE = "the costs span too wide a range for a MILP solver; cap them with a penalty"
# Up to here, solving once more with the plan fixed takes no time to speak of.
_MOST_RELAXED = 20_000


@dataclass(frozen=True)
class UserModel:
    formulation: Formulation
    model: Model = None

    def prepare(self, problem: Problem, settings: Settings) -> None:
        if self.model is None:
            require_buildable(self.formulation, problem, settings.max_nonzeros)
        require_installed(settings.solver)

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        def build() -> Model:
            if self.model is not None:
                return self.model
            model = built(self.formulation, problem)
            if has_follower(model) and read_follower(model, problem) != ([], problem.r, False):
                raise InputError(
                    f"the {model.name} model changes its follower while it is built; "
                    "use build_model and solve_model, which obey that"
                )
            return model

        def solve(session: Session) -> Outcome:
            model = session.model
            reading = read_milp(model, problem)
            own = OwnRows.of(model, reading.own_rows, problem)[0]
            return replace(_solve(session, start), model_rules=ModelRules.of(problem, reading, own))

        start = starting_plan(problem, settings, control)
        return build_and_solve(self.formulation, problem, settings, control, build, solve)


def method_for(formulation: object) -> Method:
    if not isinstance(formulation, Formulation):
        raise InputError(f"a method is a name or a Formulation, not {type(formulation).__name__}")
    own = formulation in FORMULATIONS.values() and formulation.name not in ("attacker", "covering")
    return OwnModel(formulation) if own else user_method(formulation)


def user_method(formulation: Formulation, model: Model = None) -> Method:
    kind = kind_of(formulation) if model is None else getattr(model, "formulation", "")
    return (CoveringModel if kind == "covering" else UserModel)(formulation, model)


def _solve(session: Session, start: Ints | None) -> Outcome:
    model, problem, drowned = session.model, session.problem, False
    changed = objective_changed(model)
    if is_bilevel(model):
        require_plain_follower(model)
        outcome, changed = alternate(session, start, complete=False), False
    else:
        solution = _with_assignments_relaxed(session, start)
        outcome, drowned = session.outcome(solution), solution.drowned
    outcome = replace(outcome, bound_on="objective" if changed else "cost")
    if outcome.refuted:
        return without_bound(outcome, outcome.refuted)
    if outcome.plan is None:
        return outcome
    _require_size(problem, outcome)
    nominal, cost, expected = costs_of_plan(problem, outcome.plan, session.control)
    if broken := problem.broken_rules(outcome.plan, nominal, cost, expected):
        raise InputError(f"the model's plan breaks the rule {broken[0]}, with which it was built")
    cost = expected if problem.goal.expected else cost
    if not changed and outcome.objective is not None:
        outcome = _by_what_it_prices(outcome, cost)
        if problem.goal.expected and outcome.bound_on == "cost":
            outcome = replace(outcome, objective=None)  # so it is recomputed from the plan
    if outcome.bound is None or (cost == 0 and outcome.bound_on == "cost"):
        return replace(outcome, bound=outcome.bound and 0.0)
    if drowned or (cost > 0 and problem.finite_costs.max() > _WIDEST_RANGE * cost):
        return without_bound(outcome, _TOO_WIDE)
    return outcome


def _by_what_it_prices(outcome: Outcome, cost: float) -> Outcome:
    """Changed rows can part the objective from the cost too, as capacities would."""
    assert outcome.objective is not None
    below = outcome.objective < cost * (1 - 100 * OPTIMALITY_TOLERANCE)
    above = (outcome.bound or 0.0) > cost * (1 + OPTIMALITY_TOLERANCE)
    return replace(outcome, bound_on="objective") if below or above else outcome


def _require_size(problem: Problem, outcome: Outcome) -> None:
    plan = [] if outcome.plan is None else list(outcome.plan)
    if len(plan) not in problem.sizes:
        raise InputError(
            f"the model opened {len(plan)} sites, but was built for p = {describe(problem.sizes)}"
        )


def _with_assignments_relaxed(session: Session, start: Ints | None) -> Solution:
    """Branching on pattern's x is wasted, unless the changes make a whole x cost more."""
    model = session.model
    small = getattr(model, "formulation", None) == "pattern" and len(model.x) <= _MOST_RELAXED
    binary = [x for x in model.x.values() if x.domain is pyo.Binary] if small else []
    if not binary:
        return session.solve_from(start, complete=False)
    for x in binary:
        x.domain = pyo.UnitInterval
    try:
        relaxed = session.solve_from(start, complete=False)
    finally:
        for x in binary:
            x.domain = pyo.Binary
    if relaxed.objective is None:
        return relaxed
    control, whole = session.control, None
    if (plan := session.plan()) is not None and len(plan) in session.problem.sizes:
        session.control = control.closing()
        session.load(plan)
        with session.plan_fixed():
            whole = session.solve(model, warm=True, inner=True).objective
        session.control = control
    if whole is not None and (control.stop or math.isclose(whole, relaxed.objective, rel_tol=1e-7)):
        return replace(relaxed, objective=whole)
    return session.solve_from(start, complete=False)
