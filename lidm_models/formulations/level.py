"""The least expected cost where each site fails on its own, with the chance q_i.

Each customer has a chain of sites, and turns to level l once the l before it have failed. The chain
ends at a site that is sure to serve, or with the customer unserved at the price o_j. These are the
models of Snyder and Daskin (2005) and, with the binary a, of Cui, Ouyang and Shen (2010).

    min  Σ_jl M_l (Σ_i (1 − q_i) d_ij w_ijl + Σ_i d_ij b_ijl + o_j u_jl)
         Σ_i w_ij0 + Σ_i b_ij0 + u_j0 = 1                                         for all j
         Σ_i w_ijl + Σ_i b_ijl + u_jl = (M_l−1 / M_l) Σ_i q_i w_ij,l−1            for all j, l > 0
         Σ_l (w_ijl + b_ijl) ≤ y_i                                                for all i, j
    and, only where the chances differ,
         w_ijl ≤ a_ijl,   Σ_i a_ijl ≤ 1,   Σ_l a_ijl ≤ y_i,   a binary
         Σ_l M_l w_ijl ≤ v_ij = 1 − Σ_(k nearer than i) Σ_l M_l (1 − q_k) w_kjl

M_l w_ijl is the chance that j turns to i at level l; b and u are the same for the two ends. M_l is
at least the chance of l failures in a row, so all three lie between 0 and 1. With one chance q for
all, M_l = q^l. No level is left out: a plan has at most p sites to fail. The last row
is ours. Some best chain meets it, and with it a solver seldom has to branch on a.
"""

import math
from collections.abc import Collection

import pyomo.environ as pyo

from lidm_models.formulations.base import (
    Formulation,
    Label,
    Model,
    Rule,
    add_plan,
    assign,
    data_model,
    fortified,
)

# The largest factor in a row. A smaller step from level to level would tighten the relaxation.
_WIDEST_RANGE = 1e3
# Smaller terms are left out of the rows on v, which only loosens them.
_NEGLIGIBLE = 1e-7


def _step(m: Model, level: int) -> float:
    """M_(l+1) / M_l: the next largest chance."""
    chances = sorted((m.chance[i] for i in m.F), reverse=True)
    return float(max(chances[level], chances[0] / _WIDEST_RANGE))


def _ranking(m: Model, j: Label) -> list[Label]:
    return sorted(m.I, key=lambda i: m.d[i, j])


def _tried(m: Model, i: Label, j: Label, share: float = 1.0) -> Rule:
    """That share of the chance that j turns to i."""
    return sum(share * m.M[k] * m.w[i, j, k] for k in m.B if share * m.M[k] >= _NEGLIGIBLE)


def abstract_model() -> Model:
    model = data_model("level")
    model.chance = pyo.Param(model.I, within=pyo.PercentFraction, doc="q_i")
    model.unserved = pyo.Param(model.J, within=pyo.NonNegativeReals, doc="o_j, weighted")
    model.G = pyo.Set(within=model.I, initialize=(), doc="sites that may be chosen for protection")
    model.F = pyo.Set(
        dimen=1,
        initialize=lambda m: [i for i in m.I if m.chance[i] and i not in m.P],
        doc="sites that can fail",
    )
    model.S = pyo.Set(
        dimen=1,
        initialize=lambda m: [i for i in m.I if i in m.G or i not in m.F],
        doc="sites that can end a chain",
    )
    model.U = pyo.Set(
        dimen=1,
        initialize=lambda m: list(m.F) * (len({m.chance[i] for i in m.F}) > 1),
        doc="F where its chances differ, and else empty",
    )
    model.L = pyo.Set(initialize=lambda m: range(min(pyo.value(m.p), len(m.F)) + 1), doc="levels")
    model.B = pyo.Set(initialize=lambda m: list(m.L)[:-1], doc="levels that have a next one")
    model.step = pyo.Param(model.B, initialize=_step)
    model.M = pyo.Param(model.L, initialize=lambda m, k: math.prod(m.step[s] for s in range(k)))

    model.near = pyo.Set(
        model.J, dimen=1, initialize=lambda m, j: [i for i in _ranking(m, j) if i in m.U]
    )

    add_plan(model)
    model.w = pyo.Var(model.F, model.J, model.B, within=pyo.UnitInterval, doc="j turns to i")
    model.b = pyo.Var(model.S, model.J, model.L, within=pyo.UnitInterval, doc="j ends at i")
    model.u = pyo.Var(model.J, model.L, within=pyo.UnitInterval, doc="j goes unserved")
    model.a = pyo.Var(model.U, model.J, model.B, within=pyo.Binary, doc="i is at j's level l")
    model.v = pyo.Var(model.U, model.J, within=pyo.UnitInterval, doc="nearer sites have failed")

    @model.Expression(doc="the expected cost")
    def expected(m: Model) -> Rule:
        tried = (m.M[k] * (1 - m.chance[i]) * m.d[i, j] * w for (i, j, k), w in m.w.items())
        sure = (m.M[k] * m.d[i, j] * b for (i, j, k), b in m.b.items())
        unserved = (m.M[k] * m.unserved[j] * u for (j, k), u in m.u.items())
        return sum([*tried, *sure, *unserved])

    model.cost = pyo.Objective(rule=lambda m: m.expected)

    @model.Constraint(model.J, model.L, doc="a level takes over where the one before it fails")
    def backup(m: Model, j: Label, k: int) -> Rule:
        tried = sum(m.w[i, j, k] for i in m.F) if k in m.B else 0
        left = sum(m.chance[i] / m.step[k - 1] * m.w[i, j, k - 1] for i in m.F) if k else 1
        return tried + sum(m.b[i, j, k] for i in m.S) + m.u[j, k] == left

    @model.Constraint(model.I, model.J, doc="only open sites serve, each at one level")
    def open_once(m: Model, i: Label, j: Label) -> Rule:
        tried = sum(m.w[i, j, k] for k in m.B) if i in m.F else 0
        return tried + (sum(m.b[i, j, k] for k in m.L) if i in m.S else 0) <= m.y[i]

    @model.Constraint(model.U, model.J, model.B, doc="j turns only to its site of that level")
    def as_assigned(m: Model, i: Label, j: Label, k: int) -> Rule:
        return m.w[i, j, k] <= m.a[i, j, k]

    @model.Constraint(model.J, model.B, doc="a level has at most one site")
    def one_site(m: Model, j: Label, k: int) -> Rule:
        return sum(m.a[i, j, k] for i in m.U) <= 1 if len(m.U) else pyo.Constraint.Skip

    @model.Constraint(model.U, model.J, doc="a site has at most one level, and only if it is open")
    def one_level(m: Model, i: Label, j: Label) -> Rule:
        return sum(m.a[i, j, k] for k in m.B) <= m.y[i]

    @model.Constraint(model.U, model.J, doc="the chance that no nearer site has served")
    def passed_on(m: Model, i: Label, j: Label) -> Rule:
        if i == m.near[j].first():
            return m.v[i, j] == 1
        before = m.near[j].prev(i)
        return m.v[i, j] == m.v[before, j] - _tried(m, before, j, 1 - m.chance[before])

    @model.Constraint(model.U, model.J, doc="j turns to i only then")
    def nearest_first(m: Model, i: Label, j: Label) -> Rule:
        return _tried(m, i, j) <= m.v[i, j]

    return model


def has_fine_flows(m: Model) -> bool:
    """Whether some w can be as small as a solver's tolerance, and still carry a large cost."""
    chances = [m.chance[i] for i in m.U] if getattr(m, "formulation", None) == "level" else []
    return min(chances, default=0.0) < max(chances, default=0.0) / 20


def load_plan(m: Model, plan: Collection[Label]) -> None:
    for variables in m.w, m.b, m.u, m.a:
        for variable in variables.values():
            assign(variable, 0.0)
    failing = set(m.F).intersection(plan) - fortified(m)
    for j in m.J:
        near = [i for i in _ranking(m, j) if i in plan and m.d[i, j] < m.unserved[j]]
        reached = 1.0
        for k, i in enumerate(near):
            if i not in failing:
                assign(m.b[i, j, k], reached)
                break
            assign(m.w[i, j, k], reached)
            if i in m.U:
                assign(m.a[i, j, k], 1.0)
            reached *= m.chance[i] / m.step[k]
        else:
            assign(m.u[j, len(near)], reached)
        left = 1.0
        for i in m.near[j]:
            assign(m.v[i, j], left)
            left -= pyo.value(_tried(m, i, j, 1 - m.chance[i])) if i in plan else 0.0


FORMULATION = Formulation("level", abstract_model, load_plan, lambda m, n, p, r: 10 * m * n * p)
