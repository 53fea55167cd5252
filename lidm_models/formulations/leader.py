"""The leader's program (1)–(3), with the follower left to the compiled engines.

    min  worst                (1)
         Σ_i y_i = p          (2)
         y binary             (3)

``worst`` and ``nominal`` stand for the plan's cost after its worst attack, and with none. The model
holds no assignment, so it builds at once at any size. `solve_model` takes these changes:

- linear rows over y, ``nominal`` and ``worst``, which hold for the plan's true costs;
- an objective that is linear in y, ``nominal`` and ``worst``, with no negative weight on those two;
- variables of your own, in further rows with y.
"""

import pyomo.environ as pyo

from lidm_models.formulations.base import Formulation, Model, add_plan, data_model


def abstract_model() -> Model:
    model = data_model("leader")
    add_plan(model, count="(2)", domain="(3)")
    model.worst = pyo.Var(within=pyo.NonNegativeReals, doc="the cost after the worst attack")
    model.nominal = pyo.Var(within=pyo.NonNegativeReals, doc="the cost with no attack")
    model.cost = pyo.Objective(rule=lambda m: m.worst, doc="(1)")
    return model


FORMULATION = Formulation("leader", abstract_model)
