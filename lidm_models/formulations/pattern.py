"""The single-level program (11)–(18), with a copy of the assignment for every possible attack.

min  z                                                (11)
     z ≥ Σ_ij d_ij x_hij         for all h            (12)
     Σ_i x_hij = 1               for all h, j         (13)
     x_hij ≤ y_i                 for all h, i, j      (14)
     Σ_i y_i = p                                      (15)
     Σ_(i in I_h) Σ_j x_hij = 0  for all h            (16)
     y, x binary                                      (17), (18)

A scenario is a pattern with a chance c_h, and so is the ordinary day. With those, the objective is
``expected`` = Σ_h c_h Σ_ij d_ij x_hij, and (12) holds for the ``attack_patterns``.
"""

import math
from collections.abc import Collection
from itertools import combinations

import pyomo.environ as pyo

from lidm_models.formulations.base import (
    Formulation,
    Label,
    Model,
    Rule,
    add_plan,
    assign,
    assign_ones,
    data_model,
    fortified,
    nearest,
)


def site_attacks(m: Model) -> list[tuple[Label, ...]]:
    losable = [i for i in m.I if i not in m.P]
    return list(combinations(losable, min(pyo.value(m.r), len(losable))))


def abstract_model() -> Model:
    model = data_model("pattern")
    model.H = pyo.Set(initialize=lambda m: range(1, len(site_attacks(m)) + 1), doc="patterns")
    model.lost = pyo.Set(
        model.H,
        dimen=1,
        initialize=lambda m: dict(enumerate(map(list, site_attacks(m)), 1)),
        doc="I_h",
    )
    model.attack_patterns = pyo.Set(within=model.H, initialize=lambda m: list(m.H), doc="for (12)")
    model.pattern_chance = pyo.Param(model.H, within=pyo.NonNegativeReals, default=0, doc="c_h")
    add_plan(model, count="(15)", domain="(17)")
    add_patterns(model)
    model.weigh_patterns = pyo.BuildAction(rule=_weigh)
    model.cost = pyo.Objective(rule=lambda m: m.expected if _weighted(m) else m.z, doc="(11)")
    return model


def _weighted(m: Model) -> list[int]:
    return [h for h in m.H if m.pattern_chance[h]]


def _weigh(m: Model) -> None:
    if _weighted(m):
        m.expected = pyo.Expression(rule=expected_cost, doc="the expected cost")


def expected_cost(m: Model) -> Rule:
    return sum(m.pattern_chance[h] * cost_under(m, h) for h in _weighted(m))


def cost_under(m: Model, h: int) -> Rule:
    served = sum(m.d[i, j] * m.x[h, i, j] for i in m.I for j in m.J)
    return served + m.room[h].cost if has_room(m) else served


def has_room(m: Model) -> bool:
    """Whether the patterns have capacities and unserved shares; see service.py."""
    return getattr(m, "lidm_room", False)


def add_patterns(model: Model) -> None:
    """(12)–(14), (16) and (18), for a model with y and the sets H, lost and attack_patterns."""
    model.x = pyo.Var(model.H, model.I, model.J, within=pyo.Binary, doc="(18) i serves j under h")
    model.z = pyo.Var(within=pyo.NonNegativeReals, doc="the cost after the worst attack")

    @model.Constraint(model.attack_patterns, doc="(12) z covers the cost under each pattern")
    def worst_case(m: Model, h: int) -> Rule:
        return m.z >= cost_under(m, h)

    @model.Constraint(model.H, model.J, doc="(13) each customer is served")
    def served(m: Model, h: int, j: Label) -> Rule:
        return sum(m.x[h, i, j] for i in m.I) == 1

    @model.Constraint(model.H, model.I, model.J, doc="(14) only open sites serve")
    def only_open(m: Model, h: int, i: Label, j: Label) -> Rule:
        return m.x[h, i, j] <= m.y[i]

    @model.Constraint(model.H, doc="(16) lost sites serve nobody")
    def not_lost(m: Model, h: int) -> Rule:
        if not len(m.lost[h]):
            return pyo.Constraint.Skip
        return sum(m.x[h, i, j] for i in m.lost[h] for j in m.J) == 0


def load_plan(m: Model, plan: Collection[Label]) -> None:
    ones, worst, safe = set(), 0.0, fortified(m)
    for h in m.H:
        survivors = [i for i in plan if i in safe or i not in m.lost[h]]
        pairs = [(nearest(m, j, survivors), j) for j in m.J if survivors]
        ones |= {(h, i, j) for i, j in pairs}
        if has_room(m):
            assign_ones(m.room[h].unmet, () if survivors else m.J)
        if h in m.attack_patterns:
            unmet = pyo.value(m.room[h].cost) if has_room(m) else 0.0
            worst = max(worst, sum(m.d[pair] for pair in pairs) + unmet)
    assign_ones(m.x, ones)
    assign(m.z, worst)


FORMULATION = Formulation(
    "pattern", abstract_model, load_plan, lambda m, n, p, r: math.comb(m, r) * n * (4 * m + r)
)
