"""The pair formulation, for r = 1: v_jab gives customer j the site a and the farther backup b.

    min  Σ d_aj v_jab + t
         Σ_ab v_jab = 1                               for all j
         Σ_b v_jib + Σ_a v_jai ≤ y_i                  for all i, j
         loss_a = Σ_jb (d_bj − d_aj) v_jab            for all a that can be lost
         loss_a ≤ t,   loss_a ≤ T y_a,   Σ_a loss_a ≤ p t
         Σ_i y_i = p

T is any upper bound on the optimal t, and the smaller it is, the stronger the relaxation. Its
default holds for every plan, so it stays valid whatever constraints are added.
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
)


def _ranking(m: Model, j: Label) -> list[Label]:
    """The sites from which j's two nearest open ones must come, nearest first."""
    return sorted(m.I, key=lambda i: m.d[i, j])[: len(m.I) - pyo.value(m.fewest) + 2]


def _largest_loss(m: Model) -> float:
    return sum(m.d[m.near[j].last(), j] - m.d[m.near[j].first(), j] for j in m.J)


def _beyond(m: Model, j: Label, a: Label) -> list[Label]:
    return list(m.near[j])[m.near[j].ord(a) :] if a in m.near[j] else []


def abstract_model() -> Model:
    model = data_model("pair")
    model.one_loss = pyo.BuildCheck(rule=lambda m: pyo.value(m.r) == 1)
    model.near = pyo.Set(model.J, dimen=1, initialize=_ranking)
    model.V = pyo.Set(
        dimen=3,
        initialize=lambda m: [(j, a, b) for j in m.J for a, b in combinations(m.near[j], 2)],
    )
    model.A = pyo.Set(dimen=1, initialize=lambda m: [i for i in m.I if i not in m.P])
    model.T = pyo.Param(within=pyo.NonNegativeReals, initialize=_largest_loss)

    add_plan(model)
    model.v = pyo.Var(model.V, within=pyo.UnitInterval, doc="j has the site a and the backup b")
    model.loss = pyo.Var(model.A, within=pyo.NonNegativeReals, doc="what losing a adds")
    model.t = pyo.Var(within=pyo.NonNegativeReals, doc="what the worst loss adds")

    @model.Objective(doc="the nominal cost and the worst loss")
    def cost(m: Model) -> Rule:
        return sum(m.d[a, j] * m.v[j, a, b] for j, a, b in m.V) + m.t

    @model.Constraint(model.J, doc="each customer has one pair")
    def served(m: Model, j: Label) -> Rule:
        return sum(m.v[j, a, b] for a, b in combinations(m.near[j], 2)) == 1

    @model.Constraint(model.I, model.J, doc="only open sites serve, in either role")
    def only_open(m: Model, i: Label, j: Label) -> Rule:
        if i not in m.near[j]:
            return pyo.Constraint.Skip
        nearer = list(m.near[j])[: m.near[j].ord(i) - 1]
        as_site = sum(m.v[j, i, b] for b in _beyond(m, j, i))
        return as_site + sum(m.v[j, a, i] for a in nearer) <= m.y[i]

    @model.Constraint(model.A, doc="a's customers move to their backups")
    def moved(m: Model, a: Label) -> Rule:
        steps = ((m.d[b, j] - m.d[a, j]) * m.v[j, a, b] for j in m.J for b in _beyond(m, j, a))
        return m.loss[a] == sum(steps)

    @model.Constraint(model.A, doc="t covers each loss")
    def worst_case(m: Model, a: Label) -> Rule:
        return m.loss[a] <= m.t

    @model.Constraint(model.A, doc="a site that is partly open carries only that part of T")
    def shared(m: Model, a: Label) -> Rule:
        return m.loss[a] <= m.T * m.y[a]

    @model.Constraint(doc="t covers the mean loss")
    def mean_loss(m: Model) -> Rule:
        return sum(m.loss[a] for a in m.A) <= m.p * m.t

    return model


def load_plan(m: Model, plan: Collection[Label]) -> None:
    pairs = {(j, *[i for i in m.near[j] if i in plan][:2]) for j in m.J}
    assign_ones(m.v, pairs)
    losses = {i: sum(m.d[b, j] - m.d[a, j] for j, a, b in pairs if a == i) for i in m.A}
    for i, loss in losses.items():
        assign(m.loss[i], loss)
    assign(m.t, max(losses.values(), default=0.0))


FORMULATION = Formulation(
    "pair", abstract_model, load_plan, lambda m, n, p, r: 5 * n * math.comb(m - p + 2, 2), only_r=1
)
