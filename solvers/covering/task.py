"""A promise as the covering engines see it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from solvers.covering.guards import Guards
from solvers.rules import Row, Rows
from solvers.runtime.arrays import Floats, Ints, Mask

# As a limit on trips, this asks only that nobody is stranded.
ANY_DISTANCE = sys.float_info.max
_BLOCK_CELLS = 1 << 20


@dataclass(frozen=True)
class Reach:
    """``distances(customers, sites)`` gives a block, so that no whole matrix is ever held."""

    distances: Callable[[Ints, Ints], Floats]
    num_customers: int
    guards: Guards

    @property
    def sites(self) -> Ints:
        return np.arange(len(self.guards.safe))

    def blocks(self, customers: Ints, sites: Ints) -> Iterator[Floats]:
        step = max(1, _BLOCK_CELLS // max(1, len(sites)))
        for first in range(0, len(customers), step):
            yield self.distances(customers[first : first + step], sites)

    def trips(self, plan: Ints) -> Floats:
        """Each customer's, after the attack that makes it longest; inf if that strands it."""
        blocks = self.blocks(np.arange(self.num_customers), plan)
        return np.concatenate([np.zeros(0), *(self.guards.trips(x, plan) for x in blocks)])

    def longest(self, plan: Ints) -> float:
        return float(self.trips(plan).max(initial=0.0))

    def beyond(self, distance: float) -> float:
        """The next length that a trip can have."""
        blocks = self.blocks(np.arange(self.num_customers), self.sites)
        return min(
            (float(x.min(initial=np.inf, where=x > distance)) for x in blocks), default=np.inf
        )

    def stated_rows(self, rule: str, limit: float) -> Iterator[Row]:
        """Rows that hold wherever no trip is longer. They suffice if the guards are complete."""
        seen = set[bytes]()
        for block in self.blocks(np.arange(self.num_customers), self.sites):
            for near in map(np.flatnonzero, block <= limit):
                if (key := near.tobytes()) not in seen:
                    seen.add(key)
                    for worth, need in self.guards.stated(near):
                        yield Row(rule, near[worth > 0], -worth[worth > 0], -need)

    def broken_rows(self, rule: str, limit: float, plan: Ints) -> Iterator[Row]:
        """One such row for each customer whose trip under this plan is longer."""
        for block in self.blocks(np.flatnonzero(self.trips(plan) > limit), self.sites):
            for inside in block <= limit:
                near = np.flatnonzero(inside)
                worth, need = self.guards.against(plan[inside[plan]], near)
                yield Row(rule, near[worth > 0], -worth[worth > 0], -need)


@dataclass(frozen=True)
class CoverTask:
    """Open some number of sites in ``sizes`` that meet the rows, with no trip past ``limit``.

    With ``fees``, which are not negative, their sum is to be least, and else the longest trip.
    """

    reach: Reach
    sizes: range
    kept: Mask
    rows: Rows = field(default_factory=Rows.of)
    limit: float = ANY_DISTANCE
    fees: Floats | None = None
