"""Capacities and unserved customers in the pattern formulation.

x may be fractional, and a pattern may leave no site at all. With s_hj the share of j left
unserved, at the price o_j, (12) and (13) become these, and sites get a limit:

    z ≥ Σ_ij d_ij x_hij + Σ_j o_j s_hj      worst_case
    Σ_i x_hij + s_hj = 1                    served
    Σ_j w_j x_hij ≤ capacity_i y_i          capacity
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lidm_models.formulations.base import Label, Model, Rule
from lidm_models.formulations.pattern import cost_under, expected_cost
from lidm_models.problem.problem import Problem


class Assignments:
    """The terms that one assignment x[i, j] gains, for an attack or for none."""

    def __init__(self, model: Model, problem: Problem, most: float) -> None:
        assert problem.loss.service is not None
        service, self.model = problem.loss.service, model
        self.weights = dict(zip(model.J, service.weights.tolist(), strict=True))
        rooms = zip(model.I, service.capacities.tolist(), strict=False)
        self.capacities = {i: room for i, room in rooms if room < math.inf}
        prices = zip(model.J, np.minimum(service.outside, most).tolist(), strict=True)
        self.prices = dict(prices) if math.isinf(service.no_route) else {}
        sites, customers = np.nonzero(np.isinf(problem.costs[: len(model.I)]))
        self.no_route = [
            (model.I.at(i + 1), model.J.at(j + 1))
            for i, j in zip(sites.tolist(), customers.tolist(), strict=True)
        ]

    def extend(self, block: Model, x: Any, served: Any) -> Rule:
        """Add the limits and the unserved shares to the block; returns what those shares cost."""
        m = self.model
        for pair in self.no_route:
            x(*pair).setub(0)
        block.unmet = pyo.Var(
            list(self.prices), within=pyo.UnitInterval, doc="the share left unserved"
        )
        for j in self.prices:
            served(j).set_value(sum(x(i, j) for i in m.I) + block.unmet[j] == 1)

        def within(_: Model, i: Label) -> Rule:
            return sum(self.weights[j] * x(i, j) for j in m.J) <= self.capacities[i] * m.y[i]

        block.capacity = pyo.Constraint(list(self.capacities), rule=within)
        return sum(price * block.unmet[j] for j, price in self.prices.items())


def add_service(m: Model, assignments: Assignments) -> None:
    if assignments.capacities:
        m.x.domain = pyo.UnitInterval
    m.room = pyo.Block(m.H, doc="capacities and unserved shares, under each pattern")
    m.lidm_room = True
    for h in m.H:
        unmet = assignments.extend(
            m.room[h], lambda i, j, h=h: m.x[h, i, j], lambda j, h=h: m.served[h, j]
        )
        m.room[h].cost = pyo.Expression(expr=unmet)
    for h in m.attack_patterns:
        m.worst_case[h].set_value(m.z >= cost_under(m, h))
    if any(m.component("pattern_chance") is not None and m.pattern_chance[h] for h in m.H):
        m.expected.expr = expected_cost(m)
