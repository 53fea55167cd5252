"""The bilevel program (1)–(10). The attacker is the block ``follower``.

    min  Σ_ij d_ij x*_ij(y)                                       (1)
         Σ_i y_i = p                                              (2)
         y binary                                                 (3)
    where x*(y) solves
    max  Σ_ij d_ij x_ij                                           (4)
         Σ_i x_ij = 1                         for all j           (5)
         x_ij ≤ y_i                           for all i, j        (6)
         Σ_i s_i = r                                              (7)
         s_i ≤ y_i                            for all i           (8)
         Σ_(k in W_ij) x_kj ≤ 1 + s_i − y_i   for all i, j        (9)
         s, x binary                                              (10)

W_ij holds the sites that are farther from j than i is. No MILP solver takes this model whole:
`solve_model` alternates between its two levels.
"""

from collections.abc import Collection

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
    nearest,
)


def abstract_model() -> Model:
    model = data_model("bilevel")
    add_plan(model, count="(2)", domain="(3)")
    model.follower = pyo.Block(doc="(4)-(10) the attacker")
    _declare_follower(model, model.follower)
    model.cost = pyo.Objective(rule=lambda m: m.follower.cost.expr, doc="(1)")
    return model


def _declare_follower(model: Model, block: Model) -> None:
    block.x = pyo.Var(model.I, model.J, within=pyo.Binary, doc="(10) i serves j")
    block.s = pyo.Var(model.I, within=pyo.Binary, doc="(10) site i is lost")

    @block.Objective(sense=pyo.maximize, doc="(4)")
    def cost(b: Model) -> Rule:
        d = b.model().d
        return sum(d[pair] * x for pair, x in b.x.items())

    @block.Constraint(model.J, doc="(5) each customer is served")
    def served(b: Model, j: Label) -> Rule:
        return sum(b.x[i, j] for i in b.s) == 1

    @block.Constraint(model.I, model.J, doc="(6) only open sites serve")
    def only_open(b: Model, i: Label, j: Label) -> Rule:
        return b.x[i, j] <= b.model().y[i]

    @block.Constraint(doc="(7) r sites are lost; at most r, where protection or rows leave fewer")
    def lose_r(b: Model) -> Rule:
        m, lost = b.model(), sum(b.s.values())
        return lost <= m.r if len(m.P) else lost == m.r

    @block.Constraint(model.I, doc="(8) only open sites are lost, and no protected one")
    def lose_open(b: Model, i: Label) -> Rule:
        return b.s[i] <= (0 if i in b.model().P else b.model().y[i])

    @block.Constraint(model.I, model.J, doc="(9) nobody goes past a surviving site")
    def closest(b: Model, i: Label, j: Label) -> Rule:
        m = b.model()
        farther = [b.x[k, j] for k in m.I if m.d[k, j] > m.d[i, j]]
        return sum(farther) <= 1 + b.s[i] - m.y[i] if farther else pyo.Constraint.Skip


def add_master(m: Model) -> None:
    """The leader's stand-in for (1): z covers the cost under each attack that is added."""
    m.master = pyo.Block()
    m.master.z = pyo.Var(within=pyo.NonNegativeReals)
    m.master.cost = pyo.Objective(expr=m.master.z)
    m.master.attacks = pyo.Block(pyo.NonNegativeIntegers)
    m.master.cuts = pyo.ConstraintList()


def add_attack(m: Model, attack: Collection[Label]) -> None:
    block = m.master.attacks[len(m.master.attacks)]
    left = block.left = pyo.Set(initialize=[i for i in m.I if i not in attack])
    x = block.x = pyo.Var(left, m.J, within=pyo.UnitInterval)
    block.served = pyo.Constraint(m.J, rule=lambda _, j: sum(x[i, j] for i in left) == 1)
    block.only_open = pyo.Constraint(left, m.J, rule=lambda _, i, j: x[i, j] <= m.y[i])
    block.covered = pyo.Constraint(expr=m.master.z >= sum(m.d[pair] * x[pair] for pair in x))


def add_cut(m: Model, plan: Collection[Label], attack: Collection[Label]) -> None:
    """One row in place of `add_attack`'s assignment: exact for this plan, a floor for others."""
    left = [i for i in m.I if i not in attack]
    paid = {j: min(m.d[i, j] for i in left if i in plan) for j in m.J}
    saving = {i: sum(max(0, paid[j] - m.d[i, j]) for j in m.J) for i in left}
    m.master.cuts.add(sum(paid.values()) - sum(saving[i] * m.y[i] for i in left) - m.master.z <= 0)


def load_plan(m: Model, plan: Collection[Label]) -> None:
    """Start the master."""
    worst = 0.0
    for block in m.master.attacks.values():
        survivors = [i for i in plan if i in block.left]
        pairs = {(nearest(m, j, survivors), j) for j in m.J}
        assign_ones(block.x, pairs)
        worst = max(worst, sum(m.d[pair] for pair in pairs))
    assign(m.master.z, 0.0)
    assign(m.master.z, max([worst, *(pyo.value(cut.body) for cut in m.master.cuts.values())]))


FORMULATION = Formulation(
    "bilevel", abstract_model, load_plan, lambda m, n, p, r: n * m * (m + 19) // 2
)
