"""Which sets of open sites an attacker with rows can take, for promises of service."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from solvers.covering.guards import AskedGuards, Guard
from solvers.limits import Limits
from solvers.runtime.arrays import Ints, Mask

# The largest need. HiGHS still tells a sum that meets it from one that falls short by 1.
_FINEST = 55_440


class BudgetGuards(AskedGuards):
    """A set is out of the attacker's reach if it breaks a row, or has more than ``most`` sites.

    So its sites' shares of a row, each of the row where it is largest, sum to more than the whole.
    """

    def __init__(self, any_sites: int, safe: Mask, limits: Limits, most: int) -> None:
        super().__init__(any_sites, safe)
        self.amounts = np.c_[limits.amounts, np.ones(len(safe), np.int64)] * ~safe[:, None]
        self.room = np.r_[limits.room, most]
        binding = len(self.room) - (most >= limits.at(~safe).most)
        steps = np.maximum(np.gcd.reduce(self.amounts[:, :binding], axis=0), 1)
        needs = (self.room[:binding] // steps + 1).tolist()
        whole = min(math.lcm(*needs), _FINEST)
        # Python's integers do not overflow. Rounding up keeps the guard valid.
        shares = -(-(self.amounts[:, :binding] // steps).astype(object) * whole // needs)
        worth = shares.astype(np.float64).max(axis=1, initial=0.0)
        self._shares = Guard(np.where(safe, whole, worth), float(whole))
        self.are_complete = any_sites >= min(most, limits.at(~safe).most) or any(
            whole % need == 0 and (shares[:, k] == worth).all() for k, need in enumerate(needs)
        )

    def fall(self, sets: Ints) -> Mask:
        # All but the last fall together, so no sum overflows.
        return np.all(self.amounts[sets].sum(axis=1) <= self.room, axis=1)

    def stated(self, near: Ints) -> Iterator[Guard]:
        yield Guard(self._shares.worth[near], self._shares.need)
        if self.r:
            yield self.counting(near, self.r)

    def against(self, lost: Ints, near: Ints) -> Guard:
        if self._shares.worth[lost].sum() < self._shares.need:
            return next(self.stated(near))
        # Of a wider set any so many can be taken, if the dearest can.
        count, weak, dearest = len(lost), np.isin(near, lost), np.sort(self.amounts[lost], axis=0)
        for k in np.argsort(self._shares.worth[near], kind="stable").tolist():
            if not (weak[k] or self.safe[near[k]]):
                wider = np.sort(np.r_[dearest, self.amounts[near[k : k + 1]]], axis=0)[1:]
                if (wider.sum(axis=0) <= self.room).all():
                    weak[k], dearest = True, wider
        return Guard(np.where(weak, 1.0, count + 1.0), count + 1.0)
