"""What customers pay, and what can happen to the sites that serve them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from lidm_models.common.limits import MAX_MATRIX_CELLS, require_matrix
from lidm_models.problem.candidates import Candidates
from lidm_models.problem.instance import costs_to, given_matrix
from lidm_models.problem.risks import Risk, risk_of
from lidm_models.problem.threats import Threat, threat_of
from solvers.disruption import Disruption
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.service import Service

_STRIP = 64


class CostModel(Candidates):
    @cached_property
    def threat(self) -> Threat:
        return threat_of(self.options, self.limits_attack)

    @cached_property
    def risk(self) -> Risk | None:
        return risk_of(self.options)

    @property
    def weighs_chance(self) -> bool:
        """Whether the expected cost decides anything, or is only reported."""
        return False

    @cached_property
    def loss(self) -> Disruption:
        return self.threat.disruption(self)

    @cached_property
    def safe(self) -> Mask:
        """The protected sites, and those that no loss reaches."""
        return self.protected | self.threat.out_of_reach(self)

    @property
    def unserved_price(self) -> float:
        """Per unit of weight; inf where everyone must be served."""
        return float(self.priced(np.array([math.inf]))[0])

    def priced(self, distances: Floats) -> Floats:
        """What a customer pays per unit of weight to be served from so far."""
        if (within := self.options.get("within")) is not None:
            distances = (distances > within).astype(np.float64)
        return distances if self.penalty is None else np.minimum(distances, self.penalty)

    @property
    def matrix_fits(self) -> bool:
        return len(self.sites) * len(self.customers) <= MAX_MATRIX_CELLS

    def require_matrix(self, who: str, advice: str | None = None) -> None:
        if self.matrix_fits:
            return
        if self.threat.needs_matrix(self):
            who = f"a problem with {self.threat.name}"
            advice = "Every method does, so leave those out, or use fewer sites or customers."
        elif given_matrix(self.instance) is not None:
            advice = "Use fewer sites or customers."
        advice = advice or "The methods 'auto' and 'search' need none."
        require_matrix(who, len(self.customers), len(self.sites), advice)

    @cached_property
    def costs(self) -> Floats:
        """The paper's d: sites × customers, weighted, capped by the penalty; inf if unreachable."""
        self.require_matrix("this method")
        costs = np.zeros((len(self.sites), len(self.customers)))
        if not self.instance.weights.any():
            return costs
        # In strips, so that no second matrix is held and the work can be stopped.
        for first in range(0, len(self.customers), _STRIP):
            customers = self.customers[first : first + _STRIP]
            block = self.priced(costs_to(self.instance, self.sites, customers))
            costs[:, first : first + _STRIP] = block.T * self.instance.weights[customers]
        return costs

    @cached_property
    def ceiling(self) -> float:
        """A cost that no plan exceeds unless it strands someone; inf if that cannot happen."""
        if self.unserved_price < math.inf or (
            given_matrix(self.instance) is None and self.threat.cover_suffices
        ):
            return math.inf
        most, strands = np.zeros(len(self.customers)), not self.threat.cover_suffices
        for row in (row for costs in self.threat.matrices(self) for row in costs):
            reachable = row < math.inf
            np.maximum(most, row, out=most, where=reachable)
            strands = strands or not reachable.all()
        return (1.01 * float(most.sum()) or 1.0) if strands else math.inf

    @cached_property
    def finite_costs(self) -> Floats:
        """`costs` with twice the ceiling for an unreachable pair, for engines that need numbers."""
        if math.isinf(self.ceiling) or given_matrix(self.instance) is None:
            return self.costs
        finite = np.empty_like(self.costs)
        for site, row in enumerate(self.costs):
            np.minimum(row, 2 * self.ceiling, out=finite[site])
        return finite

    @cached_property
    def layers(self) -> Floats:
        """The same for each of the threat's matrices."""
        layers = np.array(list(self.threat.matrices(self)), order="C")
        return np.minimum(layers, 2 * self.ceiling, out=layers)

    @property
    def service(self) -> Service:
        return self.threat.serving.over(self, self.sites, 2 * self.ceiling)

    def losable(self, groups: Iterable[Ints]) -> list[Ints]:
        """From positions in the instance to those of the unprotected sites among them."""
        position = np.full(self.instance.num_sites, -1)
        position[self.sites[~self.protected]] = np.flatnonzero(~self.protected)
        return [position[sites][position[sites] >= 0] for sites in groups]
