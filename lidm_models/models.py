"""Pyomo models in the user's hands: build one, change it, and hand it back."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lidm_models.adapters import require_installed
from lidm_models.arguments import Labels
from lidm_models.errors import InputError, SolverError
from lidm_models.evaluation import evaluate_by_model
from lidm_models.formulations import FORMULATIONS
from lidm_models.formulations import formulation as find_formulation
from lidm_models.formulations.base import Formulation, Model
from lidm_models.formulations.building import (
    from_dat,
    instantiate,
    model_data,
    problem_of,
    require_buildable,
)
from lidm_models.instance import Instance
from lidm_models.methods.local_search import starting_plan
from lidm_models.methods.milp import UserModel, tightened_model
from lidm_models.methods.session import Session
from lidm_models.problem import Problem
from lidm_models.result import Result
from lidm_models.running import checked_settings, checked_time_limit, run
from lidm_models.scoring import cost_of_plan
from solvers.control import Control


def build_model(
    data: Instance | str | os.PathLike[str],
    p: int | None = None,
    r: int = 1,
    *,
    formulation: str | Formulation = "slot",
    open: Labels | None = None,
    keep: Labels = (),
    forbid: Labels = (),
    protect: Labels = (),
    penalty: float | None = None,
    max_nonzeros: int | None = None,
) -> Model:
    """A concrete Pyomo model, in the instance's own labels and units.

    ``data`` is an instance, or the path of a Pyomo ``.dat`` file, which states p and r itself.
    The attacker's model takes ``open`` in place of p.
    """
    chosen = find_formulation(formulation)
    if isinstance(data, str | os.PathLike):
        if p is not None or open or keep or forbid or protect or penalty is not None:
            raise InputError("a .dat file states the whole problem; pass only the formulation")
        return from_dat(chosen, Path(data), max_nonzeros)
    if (chosen.name == "attacker") != (open is not None):
        raise InputError("open= goes with the attacker's model, which needs it in place of p")
    if open is not None:
        problem = Problem.of_network(data, open, r, protect, penalty)
    else:
        problem = Problem.checked(data, p, r, keep, forbid, protect, penalty)
    require_buildable(chosen, problem, max_nonzeros)
    model = instantiate(chosen, model_data(problem, problem.finite_costs))
    model._lidm_problem = problem
    return model


def solve_model(
    model: Model,
    *,
    solver: Any = None,
    time_limit: float | None = 60,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    warm_start: bool | Labels = True,
    solver_options: Mapping[str, Any] | None = None,
    log: bool = False,
) -> Result:
    """Solve a model as it stands. The options are those of `solve`.

    Status and bound refer to the plans that the model allows. The cost is recomputed from the
    plan, and the model's own objective is in `Result.objective`.
    """
    formulation, problem = formulation_of(model), problem_of(model)
    settings = checked_settings(
        problem,
        gap=gap,
        seed=seed,
        threads=threads,
        warm_start=warm_start,
        solver=solver,
        solver_options=solver_options,
        log=log,
    )
    if formulation.name == "attacker":
        return evaluate_by_model(problem, settings, time_limit, model)
    return run(UserModel(formulation, model), problem, settings, time_limit)


def formulation_of(model: Model) -> Formulation:
    if not getattr(model, "is_constructed", bool)():
        raise InputError("expected a concrete Pyomo model, from build_model or create_instance")
    mark = getattr(model, "formulation", None)
    return FORMULATIONS.get(str(mark)) or Formulation(mark or model.name, model.clone)


def single_level(formulation: str | Formulation, purpose: str) -> Formulation:
    chosen = find_formulation(formulation)
    if chosen.name in ("bilevel", "attacker"):
        raise InputError(
            f"{purpose} needs one of pattern, slot, pair and p-median, not {chosen.name}"
        )
    return chosen


def lp_bound(
    instance: Instance,
    p: int,
    r: int = 1,
    *,
    formulation: str | Formulation = "slot",
    keep: Labels = (),
    forbid: Labels = (),
    protect: Labels = (),
    penalty: float | None = None,
    solver: Any = None,
    time_limit: float | None = 60,
    max_nonzeros: int | None = None,
) -> float:
    """The optimum of a formulation's linear relaxation, for the model that `solve` builds.

    It is inf where the relaxation shows that there is no feasible plan.
    """
    chosen = single_level(formulation, "an LP bound")
    problem = Problem.checked(instance, p, r, keep, forbid, protect, penalty)
    settings = checked_settings(problem, solver=solver)
    require_buildable(chosen, problem, max_nonzeros)
    require_installed(solver)
    control = Control(checked_time_limit(time_limit))
    if chosen in FORMULATIONS.values():
        plan = starting_plan(problem, settings, control)
        assert plan is not None
        model = tightened_model(chosen, problem, cost_of_plan(problem, plan))
    else:
        model = instantiate(chosen, model_data(problem, problem.finite_costs))
    solution = Session(model, chosen, problem, settings, control).solve(model, relax=True)
    if solution.ending == "stopped":
        raise SolverError(f"the LP of {chosen.name} was not solved within {time_limit:g} s")
    bound = math.inf if solution.objective is None else solution.objective
    return math.inf if bound >= problem.ceiling else bound
