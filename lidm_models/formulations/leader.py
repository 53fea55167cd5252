"""The leader's program (1)–(3), with the follower left to the compiled engines.

    min  worst                (1)
         Σ_i y_i = p          (2)
         y binary             (3)
    against a follower with
         Σ_i s_i ≤ r          (7)

``worst``, ``nominal`` and ``expected`` stand for the plan's cost after its worst attack, with none,
and on average. The model holds no assignment, so it builds at once at any size. `solve_model` takes
these changes:

- linear rows over y and the three costs, which hold for the plan's true costs;
- an objective that is linear in those, with no negative weight on a cost;
- variables of your own, in further rows with y;
- rows a·s ≤ b with a ≥ 0 in the block ``follower``, beside or in place of (7).
"""

from typing import Any

import pyomo.environ as pyo

from lidm_models.formulations.base import Formulation, Model, Rule, add_plan, data_model


class _GivingWay:
    """A program may use the names in ``lidm_ours`` for things of its own; ours then make room."""

    def __setattr__(self: Model, name: str, value: Any) -> None:
        self._give_way(name, value)
        super().__setattr__(name, value)

    def add_component(self: Model, name: str, value: Any) -> None:
        self._give_way(name, value)
        super().add_component(name, value)  # type: ignore[misc]

    def _give_way(self: Model, name: str, value: Any) -> None:
        if name in vars(self).get("lidm_ours", ()) and value is not self.component(name):
            self.lidm_ours -= {name}
            self.del_component(name)


class ConcreteLeader(_GivingWay, pyo.ConcreteModel):
    pass


class AbstractLeader(_GivingWay, pyo.AbstractModel):
    def create_instance(self, *arguments: Any, **keywords: Any) -> Model:
        instance = super().create_instance(*arguments, **keywords)
        instance.__class__ = ConcreteLeader
        return instance


def abstract_model() -> Model:
    model = data_model("leader", AbstractLeader)
    add_plan(model, count="(2)", domain="(3)")
    model.worst = pyo.Var(within=pyo.NonNegativeReals, doc="the cost after the worst attack")
    model.nominal = pyo.Var(within=pyo.NonNegativeReals, doc="the cost with no attack")
    model.expected = pyo.Var(within=pyo.NonNegativeReals, doc="the mean cost, given chances")
    model.cost = pyo.Objective(rule=lambda m: m.worst, doc="(1)")
    model.follower = pyo.Block(doc="what the attacker may do")
    model.follower.s = pyo.Var(model.I, within=pyo.Binary, doc="(10) site i is lost")

    @model.follower.Constraint(doc="(7) at most r sites are lost")
    def lose_r(b: Model) -> Rule:
        return sum(b.s.values()) <= b.model().r

    model.lidm_ours = frozenset({"expected", "follower"})
    return model


def ours(model: Model, name: str) -> Any:
    """The component ``expected`` or ``follower``; None if it is gone, or is the user's own."""
    return model.component(name) if name in getattr(model, "lidm_ours", ()) else None


FORMULATION = Formulation("leader", abstract_model)
