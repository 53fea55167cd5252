"""The methods that build a Pyomo model and hand it to a MILP solver."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass, replace

import numpy as np

from lidm_models.adapters import adapter, require_installed
from lidm_models.errors import InputError, LidmWarning
from lidm_models.formulations import FORMULATIONS
from lidm_models.formulations.base import Formulation, Model
from lidm_models.formulations.building import instantiate, model_data, require_buildable
from lidm_models.methods.bilevel import alternate
from lidm_models.methods.local_search import starting_plan
from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.methods.session import Session, is_bilevel
from lidm_models.problem import Problem
from lidm_models.result import OPTIMALITY_TOLERANCE
from lidm_models.scoring import cost_of_plan
from solvers.arrays import Floats, Ints
from solvers.control import Control
from solvers.median_bound import median_bound
from solvers.watchdog import unless_stopped

# Solvers resolve about 1e-9 of the largest coefficient, and a proof needs 1e-6 of the cost.
_WIDEST_RANGE = 100.0
_NEGLIGIBLE = 2e-7


def _conditioned(problem: Problem, known_cost: float) -> Floats:
    """Costs in a range that solvers can handle. None is raised, so every bound stays valid.

    No better plan pays more than the known cost for one customer, and the entries set to zero add
    up to far less than the tolerance of a proof.
    """
    if not 0 < known_cost < math.inf:
        return problem.finite_costs
    costs = np.minimum(problem.finite_costs, 2 * known_cost)
    return np.where(costs < _NEGLIGIBLE * known_cost / costs.shape[1], 0.0, costs)


def tightened_model(formulation: Formulation, problem: Problem, known_cost: float) -> Model:
    """One of our own models, helped by the cost of a known plan. No constraint may be added."""
    costs = _conditioned(problem, known_cost)
    data = model_data(problem, costs)
    if formulation.name == "pair" and math.isfinite(known_cost):
        # The optimal plan's loss is its cost less its nominal cost.
        data["T"] = known_cost * (1 + 1e-9) - median_bound(costs, problem.p, known_cost)
    return instantiate(formulation, data)


def _solve(session: Session, start: Ints | None, complete: bool) -> Outcome:
    if is_bilevel(session.model):
        return alternate(session, start, complete)
    return session.outcome(session.solve_from(start, complete))


@dataclass(frozen=True)
class OwnModel:
    """A formulation of ours, unchanged: every plan is feasible in it, and its optimum is ours."""

    formulation: Formulation

    def prepare(self, problem: Problem, settings: Settings) -> None:
        require_buildable(self.formulation, problem, settings.max_nonzeros)
        require_installed(settings.solver)

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        # Even a cold solve needs a known cost where huge entries must be capped.
        wide = problem.finite_costs.max() > 1e4 * np.median(problem.finite_costs) > 0
        best = starting_plan(
            problem, replace(settings, warm_start=settings.warm_start or bool(wide)), control
        )
        least = math.inf if best is None else cost_of_plan(problem, best)
        while True:
            costs, known = _conditioned(problem, least), least
            outcome = self._attempt(problem, settings, control, best, least)
            if outcome.plan is not None and (cost := cost_of_plan(problem, outcome.plan)) <= least:
                best, least = np.array(outcome.plan), cost
            if least == 0:
                return replace(outcome, plan=best, bound=0.0)
            drowned = costs.max() > _WIDEST_RANGE * least
            coarse = least < known / 2 and (problem.finite_costs[costs == 0] > 0).any()
            if outcome.stop != "proof" or not (drowned or coarse):
                return replace(outcome, plan=best, bound=None if drowned else outcome.bound)
            # The plan found is far cheaper than the costs were conditioned for, so solve again.

    def _attempt(
        self, problem: Problem, settings: Settings, control: Control, plan: Ints | None, cost: float
    ) -> Outcome:
        began = time.perf_counter()
        model = unless_stopped(control, lambda: tightened_model(self.formulation, problem, cost))
        building = time.perf_counter() - began
        if model is None:
            return _unbuilt(self.formulation, settings, control, building)
        session = Session(model, self.formulation, problem, settings, control)
        outcome = _solve(session, plan if settings.warm_start else None, complete=True)
        return replace(
            outcome, objective=None, build_seconds=building + session.translation_seconds
        )


@dataclass(frozen=True)
class UserModel:
    """A user's formulation, or a model already built. Only the solver can say what is feasible."""

    formulation: Formulation
    model: Model = None

    def prepare(self, problem: Problem, settings: Settings) -> None:
        if self.model is None:
            require_buildable(self.formulation, problem, settings.max_nonzeros)
        require_installed(settings.solver)

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        start, model = starting_plan(problem, settings, control), self.model
        began = time.perf_counter()
        if model is None:
            data = model_data(problem, problem.finite_costs)
            model = unless_stopped(control, lambda: instantiate(self.formulation, data))
        building = time.perf_counter() - began
        if model is None:
            return _unbuilt(self.formulation, settings, control, building)
        if model.component("y") is None or model.component("I") is None:
            raise InputError(f"the {self.formulation.name} model needs a variable y over a set I")
        session = Session(model, self.formulation, problem, settings, control)
        outcome = _solve(session, start, complete=False)
        outcome = replace(outcome, build_seconds=building + session.translation_seconds)
        if outcome.plan is None:
            return outcome
        if len(outcome.plan) != problem.p:
            raise InputError(
                f"the model opened {len(outcome.plan)} sites, but was built for p = {problem.p}"
            )
        return self._with_credible_bound(problem, outcome, cost_of_plan(problem, outcome.plan))

    @staticmethod
    def _with_credible_bound(problem: Problem, outcome: Outcome, cost: float) -> Outcome:
        if outcome.bound is None or cost == 0:
            return replace(outcome, bound=outcome.bound and 0.0)
        if problem.finite_costs.max() > 100 * _WIDEST_RANGE * cost:
            reason = "the costs span too wide a range for a MILP solver; cap them with a penalty"
        elif outcome.bound > cost * (1 + OPTIMALITY_TOLERANCE):
            reason = "the model's objective is not the plan's cost; it is in Result.objective"
        else:
            return outcome
        warnings.warn(f"no bound is reported, because {reason}", LidmWarning, stacklevel=5)
        return replace(outcome, bound=None)


def _unbuilt(
    formulation: Formulation, settings: Settings, control: Control, took: float
) -> Outcome:
    return Outcome(
        plan=None,
        stop=control.stop or "time limit",
        method=formulation.name,
        solver=adapter(settings.solver).name,
        build_seconds=took,
    )


BILEVEL, PATTERN, SLOT, PAIR, P_MEDIAN = (
    OwnModel(FORMULATIONS[name]) for name in ("bilevel", "pattern", "slot", "pair", "p-median")
)


def method_for(formulation: object) -> OwnModel | UserModel:
    if not isinstance(formulation, Formulation):
        raise InputError(f"a method is a name or a Formulation, not {type(formulation).__name__}")
    own = formulation in FORMULATIONS.values() and formulation.name != "attacker"
    return OwnModel(formulation) if own else UserModel(formulation)
