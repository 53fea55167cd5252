"""How survivors serve, as the options state it: at the nearest site, or within capacities."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lidm_models.problem.values import site_amounts
from solvers.rules import Row
from solvers.runtime.arrays import Floats, Ints
from solvers.service import Service

if TYPE_CHECKING:
    from lidm_models.problem.costs import CostModel


class Serving:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self._given = options.get("capacity")

    @property
    def has_capacities(self) -> bool:
        return self._given is not None

    def capacities(self, problem: CostModel) -> Floats:
        """By position in the instance."""
        given = math.inf if self._given is None else self._given
        return site_amounts(problem.instance, given, "capacity")

    def binds(self, problem: CostModel) -> bool:
        """Whether some site could fill up."""
        demand = problem.instance.weights.sum()
        return self.has_capacities and (self.capacities(problem)[problem.places] < demand).any()

    def over(self, problem: CostModel, sites: Ints, no_route: float) -> Service:
        """For the engines, at these positions in the instance."""
        weights = problem.instance.weights[problem.customers]
        weights, price = (weights, problem.unserved_price) if weights.any() else (weights + 1, 0.0)
        outside = np.minimum(weights * price, no_route)
        return Service.of(self.capacities(problem)[sites], weights, outside, no_route)

    def needs_room(self, problem: CostModel) -> bool:
        return self.has_capacities and math.isinf(problem.unserved_price)

    def room_rows(self, problem: CostModel) -> list[Row]:
        """Where all must be served: random losses leave room enough, if the worst do."""
        if not (self.needs_room(problem) and self.binds(problem)):
            return []
        demand = float(problem.instance.weights[problem.customers].sum())
        left = np.minimum(self.capacities(problem)[problem.sites], demand)
        left *= np.where(problem.safe, 1, 1 - problem.loss.any_sites / problem.p)
        return [Row("capacity", np.arange(len(left)), -left, -demand * (1 - 1e-10))]

    def seconds_to_assign(self, n: int, p: int) -> float:
        """About the most that the assignments of one result take."""
        return n * (3e-6 + 2e-8 * p) + self.has_capacities * n * (3e-8 * n + 2e-9 * p * p)
