"""The covering rows that have proved to matter. They are kept from one distance to the next."""

from __future__ import annotations

import math

import numpy as np

from solvers.covering.sparse import Lines
from solvers.covering.task import Reach
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control


class Pool:
    """A row is one customer's guard, over its sites within ``widest``, the nearest first.

    ``floor`` is a distance below which some row cannot be met even with every site open.
    """

    def __init__(self, reach: Reach, widest: float) -> None:
        self.reach, self.widest, self.floor = reach, widest, 0.0
        self._lines = Lines(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0))
        self._distances, self.needs = np.zeros(0), np.zeros(0)

    def __len__(self) -> int:
        return len(self.needs)

    def at(self, distance: float) -> Lines:
        starts, sites, worth = self._lines
        taken = np.flatnonzero(self._distances <= distance)
        return Lines(np.searchsorted(taken, starts), sites[taken], worth[taken])

    def narrow(self, widest: float) -> None:
        self._lines, self.widest = self.at(widest), widest
        self._distances = self._distances[self._distances <= widest]

    def beyond(self, distance: float) -> float:
        """Up to this, the rows stay as they are at that distance."""
        past = math.nextafter(self.widest, math.inf)
        return float(self._distances.min(initial=past, where=self._distances > distance))

    def add_missed(self, plan: Ints, trips: Floats, distance: float, control: Control) -> None:
        """Rows that the plan breaks: for each open site, that of its worst missed customer."""
        reach, missed = self.reach, np.flatnonzero(trips > distance)
        if not len(missed) or control.stop:
            return
        missed = missed[np.argsort(-trips[missed], kind="stable")]
        nearest = np.concatenate([x.argmin(axis=1) for x in reach.blocks(missed, plan)])
        chosen = missed[np.unique(nearest, return_index=True)[1]]
        parts, needs = [], list[float]()
        for block in reach.blocks(chosen, reach.sites):
            for row, trip in zip(block, trips[chosen[len(needs) :]].tolist(), strict=False):
                near = np.flatnonzero(row <= self.widest)
                near = near[np.argsort(row[near], kind="stable")]
                lost = plan[(row[plan] < trip) & (row[plan] <= self.widest)]
                worth, need = reach.guards.against(lost, near)
                near, worth = near[worth > 0], worth[worth > 0]
                enough = int(np.searchsorted(worth.cumsum(), need))
                least = row[near[enough]] if enough < len(near) else self.beyond(self.widest)
                self.floor = max(self.floor, float(least))
                # A power of two keeps the sums exact, and makes the rows weigh about alike.
                unit = 2.0 ** int(np.log2(worth.min(initial=need)))
                parts.append((near, worth / unit, row[near]))
                needs.append(need / unit)
            if control.stop:
                break
        starts = np.cumsum([0, *(len(part[0]) for part in parts)])
        sites, worth, distances = map(np.concatenate, zip(*parts, strict=True))
        self._lines = self._lines.joined(Lines(starts, sites, worth))
        self._distances, self.needs = np.r_[self._distances, distances], np.r_[self.needs, needs]
