"""The attacker's problem (19)–(23). Here I holds the open sites only.

    max  Σ_ij d_ij x_ij                                   (19)
         Σ_i x_ij = 1                for all j            (20)
         Σ_(k in T_ij) x_kj ≤ s_i    for all i, j         (21)
         Σ_i s_i = r                                      (22)
         s, x binary                                      (23)

T_ij holds the sites that are farther from j than i is. With ties, x may point at a lost site of
equal cost, so read the attack from s and never the assignment from x.
"""

import pyomo.environ as pyo

from lidm_models.formulations.base import Formulation, Label, Model, Rule, data_model


def abstract_model() -> Model:
    model = data_model("attacker")
    model.x = pyo.Var(model.I, model.J, within=pyo.Binary, doc="(23) i serves j")
    model.s = pyo.Var(model.I, within=pyo.Binary, doc="(23) site i is lost")

    @model.Objective(sense=pyo.maximize, doc="(19)")
    def cost(m: Model) -> Rule:
        return sum(m.d[i, j] * m.x[i, j] for i in m.I for j in m.J)

    @model.Constraint(model.J, doc="(20) each customer is served")
    def served(m: Model, j: Label) -> Rule:
        return sum(m.x[i, j] for i in m.I) == 1

    @model.Constraint(model.I, model.J, doc="(21) nobody goes past a surviving site")
    def closest(m: Model, i: Label, j: Label) -> Rule:
        farther = [m.x[k, j] for k in m.I if m.d[k, j] > m.d[i, j]]
        return sum(farther) <= m.s[i] if farther else pyo.Constraint.Skip

    @model.Constraint(doc="(22) r sites are lost, or all that can be")
    def lose_r(m: Model) -> Rule:
        return sum(m.s[i] for i in m.I) == min(pyo.value(m.r), len(m.I) - len(m.P))

    @model.Constraint(model.P, doc="a protected site is not lost")
    def spared(m: Model, i: Label) -> Rule:
        return m.s[i] == 0

    return model


FORMULATION = Formulation("attacker", abstract_model, None, lambda m, n, p, r: n * p * (p + 5) // 2)
