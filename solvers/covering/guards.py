"""What a promise asks of a kind of loss: which sets of open sites can one attack take?

A customer's trip is at most D after every attack exactly if no attack takes all of its open sites
within D. A *guard* is a row that every set meets which no attack can take.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints, Mask


class Guard(NamedTuple):
    """Of some listed sites, the open ones have a ``worth`` that sums to at least ``need``.

    Both are whole numbers, so that no tolerance decides anything.
    """

    worth: Floats
    need: float


class Guards:
    """For the loss of any r sites that are not ``safe``: r + 1 sites, or one that is."""

    # Whether a set that meets the `stated` guards cannot be taken.
    are_complete = True

    def __init__(self, r: int, safe: Mask) -> None:
        self.r, self.safe = r, safe

    def stated(self, near: Ints) -> Iterator[Guard]:
        yield self.counting(near, self.r)

    def against(self, lost: Ints, near: Ints) -> Guard:
        """A guard over ``near`` that ``lost`` breaks. One attack can take those, which are near."""
        return self.counting(near, self.r)

    def trips(self, distances: Floats, plan: Ints) -> Floats:
        """From customers × the plan's sites: each customer's trip after its own worst attack."""
        safe, r = self.safe[plan], self.r
        if not r:
            return distances.min(axis=1)
        trips = distances[:, safe].min(axis=1, initial=np.inf)
        if len(plan) > r:
            np.minimum(trips, np.partition(distances, r, axis=1)[:, r], out=trips)
        return trips

    def counting(self, near: Ints, losses: int) -> Guard:
        return Guard(np.where(self.safe[near], losses + 1.0, 1.0), losses + 1.0)


class AskedGuards(Guards):
    """For a kind of loss that must be asked about each set."""

    def fall(self, sets: Ints) -> Mask:
        """For each row of sites, none of them safe, whether one attack can take them all."""
        raise NotImplementedError

    def trips(self, distances: Floats, plan: Ints) -> Floats:
        order = np.argsort(distances, axis=1, kind="stable")
        trips, left = np.full(len(order), np.inf), np.arange(len(order))
        # Customers whose nearest sites are the same so far share a group, and so one question.
        groups = np.zeros(len(order), np.int64)
        for depth in range(len(plan)):
            keys = groups * len(plan) + order[left, depth]
            _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
            sets = plan[order[left[first], : depth + 1]]
            falls = ~self.safe[sets[:, -1]]
            falls[falls] = self.fall(sets[falls])
            served = left[~falls[groups]]
            trips[served] = distances[served, order[served, depth]]
            left, groups = left[falls[groups]], groups[falls[groups]]
            if not len(left):
                break
        return trips
