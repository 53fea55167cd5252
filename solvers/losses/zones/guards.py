"""Which sets of open sites r zones can take, for promises of service."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from solvers.covering.guards import AskedGuards, Guard
from solvers.runtime.arrays import Ints, Mask

if TYPE_CHECKING:
    from solvers.zones import Zones


class ZoneGuards(AskedGuards):
    """After k zones are lost, the other losses can still take any r − k of the survivors."""

    def __init__(self, r: int, safe: Mask, zones: Zones) -> None:
        super().__init__(r, safe)
        self.zones, self.are_complete = zones, r <= 1
        # Each site's zones, as the bits of a number.
        lists = (zones.site_zones[a:b].tolist() for a, b in pairwise(zones.site_starts))
        self._bits = [sum(1 << zone for zone in each) for each in lists]

    def fall(self, sets: Ints) -> Mask:
        return np.array([self._split(x, [], self.r) is not None for x in sets.tolist()], np.bool_)

    def stated(self, near: Ints) -> Iterator[Guard]:
        yield self.counting(near, self.r)
        if self.r and not self.safe[near].all():
            takes = np.unique(self._members(near)[1], axis=0)
            sizes, common = takes.sum(axis=1), takes.astype(np.float32) @ takes.T.astype(np.float32)
            for struck in takes[((common == sizes[:, None]).sum(axis=1) == 1) & (sizes > 1)]:
                yield self._after(near, struck, 1)

    def against(self, lost: Ints, near: Ints) -> Guard:
        if len(lost) <= self.r:
            return self.counting(near, self.r)
        splits = (self._split(lost.tolist(), [], most) for most in range(1, self.r + 1))
        groups = next(split for split in splits if split is not None)
        (zones, takes), struck = self._members(near), np.zeros(len(near), np.bool_)
        for bits in groups:
            able = takes[[bits >> zone & 1 == 1 for zone in zones.tolist()]]
            struck |= able[(able & ~struck).sum(axis=1).argmax()]
        return self._after(near, struck, len(groups))

    def _after(self, near: Ints, struck: Mask, losses: int) -> Guard:
        worth, need = self.counting(near, self.r - losses)
        return Guard(np.where(struck, 0.0, worth), need)

    def _members(self, near: Ints) -> tuple[Ints, Mask]:
        """The zones that take any of these sites, and which each takes."""
        starts, of_site = self.zones.site_starts, self.zones.site_zones
        counts = np.where(self.safe[near], 0, starts[near + 1] - starts[near])
        entries = np.repeat(starts[near] - counts.cumsum() + counts, counts) + np.arange(
            counts.sum()
        )
        zones, rows = np.unique(of_site[entries], return_inverse=True)
        takes = np.zeros((len(zones), len(near)), np.bool_)
        takes[rows, np.repeat(np.arange(len(near)), counts)] = True
        return zones, takes

    def _split(self, sites: list[int], groups: list[int], most: int) -> list[int] | None:
        """The sites put into at most so many groups. Each is the zones that hold all of it."""
        if len(groups) + len(sites) <= most:
            return groups + [self._bits[site] for site in sites]
        if not sites:
            return groups
        bits, rest = self._bits[sites[-1]], sites[:-1]
        for k, group in enumerate(groups):
            if group & bits:
                split = self._split(rest, [*groups[:k], group & bits, *groups[k + 1 :]], most)
                if split is not None or group & bits == group:
                    return split
        return self._split(rest, [*groups, bits], most) if len(groups) < most else None
