"""The covering program: the fewest or cheapest sites, or the least longest trip, under attack.

t[i, j]   the distance from j to i, with no weight; inf where there is no route, and by default d
D         the limit on every trip
H         guards: the open sites near a customer are safe from attack if their worth a[h, i] sums
          to at least b[h] for every h. By default there is one: r + 1 sites, or a protected one

With ``longest`` false, f is each site's fee, by default 1:

    min  Σ_i f_i y_i
         Σ_{i: t_ij ≤ D} a_hi y_i ≥ b_h                   for all h, j

With ``longest`` true, L_0 < L_1 < … are 0 and the distances up to D, and u_k says that some trip
is L_k or longer. The rows above hold too.

    min  Σ_k (L_k − L_{k−1}) u_k
         Σ_{i: t_ij < L_k} a_hi y_i + b_h u_k ≥ b_h       for all h, j, and k with some t_ij = L_k
         u_k ≤ u_{k−1}
"""

import math
from collections.abc import Collection, Iterable, Iterator

import pyomo.environ as pyo

from lidm_models.formulations.base import (
    Formulation,
    Label,
    Model,
    Rule,
    add_plan,
    assign,
    data_model,
)


def abstract_model() -> Model:
    model = data_model("covering")
    model.t = pyo.Param(model.I, model.J, default=_unweighted, doc="distances")
    model.D = pyo.Param(default=math.inf, doc="the limit on every trip")
    model.f = pyo.Param(model.I, default=1, doc="fees")
    model.longest = pyo.Param(within=pyo.Boolean, default=False, doc="which objective")
    model.H = pyo.Set(initialize=[0], doc="guards")
    model.b = pyo.Param(model.H, default=lambda m, h: pyo.value(m.r) + 1, doc="a guard's need")
    model.a = pyo.Param(
        model.H, model.I, default=lambda m, h, i: m.b[h] if i in m.P else 1, doc="a site's worth"
    )
    model.L = pyo.Set(initialize=_levels, doc="the lengths that the longest trip may have")
    model.steps = pyo.Set(dimen=2, initialize=_steps, doc="each customer's own levels")
    add_plan(model)
    model.u = pyo.Var(model.L, within=pyo.Binary, doc="some trip is this long, or longer")

    @model.Objective(doc="the longest trip, or the fees")
    def cost(m: Model) -> Rule:
        if pyo.value(m.longest):
            return sum((k - _before(m, k)) * m.u[k] for k in m.L) + 0 * m.y[m.I.first()]
        return sum(m.f[i] * m.y[i] for i in m.I)

    @model.Constraint(model.H, model.J, doc="no attack makes j's trip longer than D")
    def max_trip(m: Model, h: int, j: Label) -> Rule:
        return _worth(m, h, (i for i, t in _routes(m, j) if t <= pyo.value(m.D))) >= m.b[h]

    @model.Constraint(model.H, model.steps, doc="j's trip is shorter than k, unless u says not")
    def shorter(m: Model, h: int, j: Label, k: float) -> Rule:
        return _worth(m, h, (i for i, t in _routes(m, j) if t < k)) + m.b[h] * m.u[k] >= m.b[h]

    @model.Constraint(model.L, doc="a trip that reaches a level reaches those below")
    def in_order(m: Model, k: float) -> Rule:
        return m.u[k] <= m.u[below] if (below := _before(m, k)) else pyo.Constraint.Skip

    return model


def _routes(m: Model, j: Label) -> list[tuple[Label, float]]:
    if not hasattr(m, "lidm_routes"):
        m.lidm_routes = {x: [(i, t) for i in m.I if (t := m.t[i, x]) < math.inf] for x in m.J}
    return m.lidm_routes[j]


def _unweighted(m: Model, i: Label, j: Label) -> float:
    return m.d[i, j] if m.d[i, j] < pyo.value(m.unreachable) else math.inf


def _steps(m: Model) -> Iterator[tuple[Label, float]]:
    limit = pyo.value(m.D)
    for j in m.J if pyo.value(m.longest) else ():
        yield from ((j, t) for t in sorted({t for _, t in _routes(m, j) if 0 < t <= limit}))


def _levels(m: Model) -> list[float]:
    return sorted({t for _, t in _steps(m)})


def _before(m: Model, k: float) -> float:
    return 0.0 if k == m.L.first() else m.L.prev(k)


def _worth(m: Model, h: int, sites: Iterable[Label]) -> Rule:
    # Pyomo takes no row without a variable.
    return pyo.quicksum(m.a[h, i] * m.y[i] for i in sites if m.a[h, i]) + 0 * m.y[m.I.first()]


def load_plan(m: Model, plan: Collection[Label]) -> None:
    longest, opened = 0.0, set(plan)
    for j in m.J if pyo.value(m.longest) else ():
        ranked = sorted((t, k, i) for k, (i, t) in enumerate(_routes(m, j)) if i in opened)
        for h in m.H:
            lack = m.b[h]
            for t, _, i in ranked:
                longest, lack = max(longest, t) if lack > 0 else longest, lack - m.a[h, i]
    for k in m.L:
        assign(m.u[k], float(k <= longest))


FORMULATION = Formulation("covering", abstract_model, load_plan)
