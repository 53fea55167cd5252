"""Instantiate a formulation from a problem or a ``.dat`` file, and read a problem back."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lidm_models.common.limits import MAX_NONZEROS
from lidm_models.errors import InputError, TooLargeError
from lidm_models.formulations.base import Formulation, Model, Rule, data_model, note_data
from lidm_models.formulations.rules import add_rules, require_statable
from lidm_models.problem.instance import Instance
from lidm_models.problem.problem import Problem
from solvers.runtime.arrays import Floats
from solvers.runtime.quiet import quiet_pyomo


def require_buildable(formulation: Formulation, problem: Problem, limit: int | None) -> None:
    name, m, n = formulation.name, len(problem.places), len(problem.customers)
    require_statable(formulation, problem)
    if formulation.only_r not in (None, problem.r):
        raise InputError(
            f"the {name} formulation is for r = {formulation.only_r} only, and r is {problem.r}. "
            "The slot formulation takes any r."
        )
    if formulation.nonzeros is None:
        return
    size, limit = (
        formulation.nonzeros(m, n, problem.fewest if name == "pair" else problem.p, problem.r),
        limit or MAX_NONZEROS,
    )
    size = size * problem.threat.num_attacks(problem) // math.comb(m, problem.r)
    if size > limit:
        about = f"{size:,}" if size < 10**15 else f"10^{math.log10(size):.0f}"
        better = (
            "no solver" if name == "attacker" else "the method 'auto' or the formulation 'leader'"
        )
        raise TooLargeError(
            f"the {name} model would have about {about} nonzeros, and the limit is {limit:,}. "
            f"Use {better}, which builds no assignment, or raise the limit with --max-nonzeros; "
            "a nonzero takes about 0.5 kB."
        )


def model_data(problem: Problem, costs: Floats | None) -> dict[str, Any]:
    sites = problem.labels[: len(problem.places)]
    customers = [problem.instance.customers[j] for j in problem.customers.tolist()]
    rows = zip(sites, [] if costs is None else costs.tolist(), strict=False)
    return {
        "I": sites,
        "J": customers,
        "K": problem.keep,
        "P": [site for site in problem.protect if site not in problem.forbid],
        "p": problem.p,
        "fewest": problem.fewest,
        "r": problem.r,
        "unreachable": math.inf if costs is None else 2 * problem.ceiling,
        "d": {(i, j): d for i, row in rows for j, d in zip(customers, row, strict=True)},
        **({} if costs is None else _patterns(problem)),
    }


def _patterns(problem: Problem) -> dict[str, Any]:
    """The sets H and lost, where they are not simply all choices of r sites."""
    if (attacks := problem.threat.attacks(problem)) is None:
        return {}
    lost = {h: [problem.labels[site] for site in sites] for h, sites in enumerate(attacks, 1)}
    return {"H": list(lost), "lost": lost}


def is_leader(model: Model) -> bool:
    return getattr(model, "formulation", None) == "leader"


def built(formulation: Formulation, problem: Problem) -> Model:
    """The model with the true costs and every option, as a user gets it."""
    if is_leader(formulation.abstract_model()):
        # The engines take the rules from the problem, so only the objective is stated.
        model, goal = instantiate(formulation, model_data(problem, None)), problem.goal
        if not goal.is_cost:
            fees = [] if goal.fees is None else goal.fees.tolist()
            opening = sum(fee * y for fee, y in zip(fees, model.y.values(), strict=False))
            model.cost.expr = opening + goal.nominal * model.nominal + goal.worst * model.cost.expr
    else:
        model = instantiate(formulation, model_data(problem, problem.finite_costs))
        formulated = set(model.component_map())
        if not problem.task.is_plain:
            add_rules(model, problem)
        noted = set(model.component_map()) - (formulated - {"lose_r"})
        model.lidm_rows = {name: active_rows(model, name) for name in noted}
    derived = model.component_objects((pyo.Set, pyo.Param), descend_into=False)
    ours = getattr(model, "formulation", None) == formulation.name
    note_data(
        model, [part.name for part in derived if ours and not getattr(part, "mutable", False)]
    )
    model.lidm_problem = problem
    return model


def active_rows(model: Model, name: str) -> list[Rule]:
    if not isinstance(rows := model.component(name), pyo.Constraint):
        return []
    return [row.expr for row in rows.values() if row.active]


def instantiate(formulation: Formulation, data: dict[str, Any]) -> Model:
    abstract = formulation.abstract_model()
    for name, role in (("K", "kept"), ("P", "protected")):
        if data.get(name) and abstract.component(name) is None:
            raise InputError(f"the {formulation.name} model has no set {name} for {role} sites")
    declared = {
        name: value if isinstance(value, dict) else {None: value}
        for name, value in data.items()
        if abstract.component(name) is not None
    }
    with quiet_pyomo():
        return abstract.create_instance({None: declared}, name=formulation.name)


def from_dat(formulation: Formulation, path: Path, limit: int | None) -> Model:
    if not path.is_file():
        raise InputError(f"{path}: no such file")

    def load(abstract: Model) -> Model:
        try:
            with quiet_pyomo():
                return abstract.create_instance(str(path), name=formulation.name)
        except Exception as error:  # Pyomo's parser raises every kind
            raise InputError(
                f"{path}: not data for the {formulation.name} model: {error}"
            ) from error

    # The shared data alone tells the size. A file may hold more, which only the full model takes.
    try:
        shared = load(data_model(formulation.name))
    except InputError:
        return load(formulation.abstract_model())
    require_buildable(formulation, problem_of(shared, path.stem), limit)
    return load(formulation.abstract_model())


def problem_of(model: Model, name: str | None = None) -> Problem:
    """The problem that a model was built from, or else the one that its data states."""
    if isinstance(remembered := getattr(model, "lidm_problem", None), Problem):
        return remembered
    name = name or model.name
    if missing := [part for part in "IJdp" if model.component(part) is None]:
        raise InputError(f"{name}: the model has no component {missing[0]}")
    try:
        costs = np.array([[pyo.value(model.d[i, j]) for i in model.I] for j in model.J], np.float64)
        with quiet_pyomo():
            p, r = pyo.value(model.p), pyo.value(getattr(model, "r", 0))
            fewest = pyo.value(getattr(model, "fewest", p))
            costs[costs >= pyo.value(getattr(model, "unreachable", math.inf))] = math.inf
    except ValueError as error:
        raise InputError(f"{name}: a parameter has no value: {error}") from error
    instance = Instance.from_matrix(costs, sites=list(model.I), customers=list(model.J), name=name)
    kept, protected = (list(getattr(model, part, ())) for part in "KP")
    return Problem.checked(instance, (fewest, p), r, keep=kept, protect=protected)
