"""State a problem's options in a built model, as named components.

budget, spacing[k], per_group[k]     rows over y
g, protect_q, protect_open           the sites chosen for protection
calm, max_nominal                    an assignment with nothing lost, and the limit on its cost
cost                                 the objective, with fees and the two costs' weights
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lidm_models.errors import InputError
from lidm_models.formulations.base import Formulation, Label, Model, Rule, assign_ones, nearest
from lidm_models.formulations.service import Assignments, add_service
from lidm_models.problem.options import NetworkOptions, flag, only
from lidm_models.problem.problem import Problem
from solvers.rules import Row

_OURS = ("leader", "bilevel", "pattern", "slot", "pair", "p-median")
# The options that not every formulation can state, and the formulations that can.
_ONLY_IN = {
    **dict.fromkeys(("radius", "zone", "capacity"), ("leader", "pattern")),
    "q": ("leader", "pattern", "slot"),
    **dict.fromkeys(("unit_cost", "nominal_share", "max_nominal"), set(_OURS) - {"bilevel"}),
}


def require_statable(formulation: Formulation, problem: Problem) -> None:
    kind = formulation.name
    if formulation.abstract_model.__module__.rpartition(".")[0] != __package__:
        kind = (
            "leader" if getattr(formulation.abstract_model(), "formulation", "") == "leader" else ""
        )
    options: dict[str, Any] = dict(problem.options)
    if kind == "attacker":
        options = only(NetworkOptions, options)
    refused = [
        flag(name) for name, able in _ONLY_IN.items() if name in options and kind not in able
    ]
    refused += ["a range of p"] * (len(problem.sizes) > 1 and kind not in _OURS)
    if refused:
        raise InputError(
            f"the {formulation.name} model cannot take {refused[0]}; "
            "the method 'auto' and the formulations 'leader' and 'pattern' can"
        )


def cap_on_costs(problem: Problem, largest: float) -> float:
    """No better plan pays this for one customer. One who is split may pay a part of much more."""
    split = problem.threat.serving.binds(problem)
    return (90 if split else 2) * largest or math.inf


def add_rules(model: Model, problem: Problem, known: float = math.inf) -> None:
    """``known`` is a plan's value. No better plan pays twice that, so larger terms are capped."""
    y, goal = [model.y[site] for site in problem.labels[: len(problem.places)]], problem.goal
    rows: dict[str, list[Rule]] = defaultdict(list)
    for rule, places, factors, limit in map(Row.tamed, problem.rows):
        body = sum(
            factor * y[k] for k, factor in zip(places.tolist(), factors.tolist(), strict=True)
        )
        rows[rule.partition("[")[0]].append((body if len(places) else 0 * y[0]) <= limit)
    for name, relations in rows.items():
        _add_rows(model, name, relations)
    weight, assignments = goal.nominal + goal.worst, None
    if problem.loss.service is not None:
        assignments = Assignments(model, problem, cap_on_costs(problem, goal.largest_cost(known)))
        add_service(model, assignments)
    if problem.q:
        _add_protection(model, problem.q)
    if goal.is_cost and not problem.caps:
        return
    cost = nominal = model.cost.expr
    if problem.r and (goal.nominal or goal.max_nominal < math.inf):
        most = min(known / weight if weight else math.inf, goal.max_nominal)
        nominal = _add_nominal(model, cap_on_costs(problem, most))
        if assignments is not None:
            calm = model.calm
            nominal += assignments.extend(calm, lambda i, j: calm.x[i, j], lambda j: calm.served[j])
    if goal.max_nominal < math.inf:
        model.max_nominal = pyo.Constraint(expr=nominal <= goal.max_nominal)
    if goal.max_cost < math.inf:
        model.nobody_stranded = pyo.Constraint(expr=cost <= goal.max_cost)
    fees = [] if goal.fees is None else np.minimum(goal.fees, 2 * known or 1.0).tolist()
    opening = sum(fee * site for fee, site in zip(fees, y, strict=False))
    model.cost.expr = opening + goal.nominal * nominal + goal.worst * cost


def _add_rows(model: Model, name: str, relations: list[Rule]) -> None:
    if model.component(name) is not None:
        raise InputError(f"the model has a component {name} already, which the option needs")
    if name == "budget":
        model.budget = pyo.Constraint(expr=relations[0])
    else:
        model.add_component(
            name, pyo.Constraint(range(len(relations)), rule=lambda _, k: relations[k])
        )


def _add_protection(m: Model, q: int) -> None:
    unfortified = [i for i in m.I if i not in m.P]
    if not unfortified:
        return
    m.g = pyo.Var(unfortified, within=pyo.Binary, doc="site i is chosen for protection")
    m.protect_q = pyo.Constraint(expr=sum(m.g.values()) <= q)
    m.protect_open = pyo.Constraint(unfortified, rule=lambda m, i: m.g[i] <= m.y[i])
    if m.formulation == "pattern":
        m.not_lost.deactivate()
        lost = [(h, i, j) for h in m.H for i in m.lost[h] for j in m.J]
        m.not_lost_unless_protected = pyo.Constraint(
            lost, rule=lambda m, h, i, j: m.x[h, i, j] <= m.g[i]
        )
        return

    def survives(m: Model, h: int, i: Label) -> Rule:
        m.survives[h, i].deactivate()
        return m.a[h, i] <= m.survives[h, i].expr.args[1] + m.g[i]

    m.survives_or_protected = pyo.Constraint(m.H, unfortified, rule=survives)
    m.survives_if_open = pyo.Constraint(m.H, unfortified, rule=lambda m, h, i: m.a[h, i] <= m.y[i])


def _add_nominal(m: Model, most: float) -> Rule:
    calm = m.calm = pyo.Block(doc="the assignment with no attack")
    calm.x = pyo.Var(m.I, m.J, within=pyo.UnitInterval)
    calm.served = pyo.Constraint(m.J, rule=lambda _, j: sum(calm.x[i, j] for i in m.I) == 1)
    calm.only_open = pyo.Constraint(m.I, m.J, rule=lambda _, i, j: calm.x[i, j] <= m.y[i])
    calm.cost = pyo.Expression(expr=sum(min(m.d[pair], most) * calm.x[pair] for pair in calm.x))
    return calm.cost


def load_rules(m: Model, plan: list[Label], protected: list[Label]) -> None:
    """Start the components above. A formulation's own start takes no protection into account."""
    if m.component("protect_q") is not None:
        assign_ones(m.g, protected)
    if m.component("calm") is not None:
        assign_ones(m.calm.x, {(nearest(m, j, plan), j) for j in m.J})
