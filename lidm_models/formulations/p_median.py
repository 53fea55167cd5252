"""The p-median problem, which has no attack.

min  Σ_ij d_ij x_ij
     Σ_i x_ij = 1     for all j
     x_ij ≤ y_i       for all i, j
     Σ_i y_i = p
"""

from collections.abc import Collection

import pyomo.environ as pyo

from lidm_models.formulations.base import (
    Formulation,
    Label,
    Model,
    Rule,
    add_plan,
    assign_ones,
    data_model,
    nearest,
)


def abstract_model() -> Model:
    model = data_model("p-median")
    add_plan(model)
    model.x = pyo.Var(model.I, model.J, within=pyo.UnitInterval, doc="i serves j")

    @model.Objective(doc="the nominal cost")
    def cost(m: Model) -> Rule:
        return sum(m.d[i, j] * m.x[i, j] for i in m.I for j in m.J)

    @model.Constraint(model.J, doc="each customer is served")
    def served(m: Model, j: Label) -> Rule:
        return sum(m.x[i, j] for i in m.I) == 1

    @model.Constraint(model.I, model.J, doc="only open sites serve")
    def only_open(m: Model, i: Label, j: Label) -> Rule:
        return m.x[i, j] <= m.y[i]

    return model


def load_plan(m: Model, plan: Collection[Label]) -> None:
    assign_ones(m.x, {(nearest(m, j, plan), j) for j in m.J})


FORMULATION = Formulation(
    "p-median", abstract_model, load_plan, lambda m, n, p, r: 4 * m * n, only_r=0
)
