"""Rows a · s ≤ b with a ≥ 0 and b ≥ 0, such as budgets, so that part of an allowed set is allowed.

They are held in whole numbers. Sums are then exact in any order, and all code agrees on them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solvers.rules import WRITTEN_TOLERANCE, Row
from solvers.runtime.arrays import Floats, Ints, Mask

# Of a limit. Twice as much still fits in an integer.
_BITS = 60


class Limits(NamedTuple):
    amounts: Ints  # sites × rows
    room: Ints

    @classmethod
    def of(cls, rows: Sequence[Row], num_sites: int) -> Limits:
        amounts, room = np.zeros((num_sites, len(rows)), np.int64), np.zeros(len(rows), np.int64)
        for k, row in enumerate(rows):
            factors = np.bincount(row.sites, row.factors, num_sites).astype(np.float64)
            amounts[:, k], room[k] = _in_whole_numbers(factors, row.limit)
        return cls(amounts, room)

    def at(self, sites: Ints | Mask) -> Limits:
        return Limits(self.amounts[sites], self.room)

    @property
    def affordable(self) -> Mask:
        """The sites that are allowed alone."""
        return np.all(self.amounts <= self.room, axis=1)

    @property
    def most(self) -> int:
        """No allowed set has more sites. With one row, some set has as many."""
        return self._count(np.sort(self.amounts[self.affordable], axis=0))

    @property
    def surely(self) -> int:
        """Any so many of the affordable sites are allowed together."""
        return self._count(np.sort(self.amounts[self.affordable], axis=0)[::-1])

    def _count(self, amounts: Ints) -> int:
        # A sum overflows only after it has passed the limit.
        past = (np.cumsum(amounts, axis=0) > self.room).any(axis=1)
        return int(np.r_[past, True].argmax())

    def maximal_sets(self, count: int) -> Iterator[tuple[int, ...]]:
        """The allowed sets of at most so many sites, to which none can be added."""

        def grown(chosen: tuple[int, ...], room: Ints) -> Iterator[tuple[int, ...]]:
            fits = np.all(self.amounts <= room, axis=1) & (len(chosen) < count)
            fits[list(chosen)] = False
            if not fits.any():
                yield chosen
            for site in np.flatnonzero(fits).tolist():
                if site > max(chosen, default=-1):
                    yield from grown((*chosen, site), room - self.amounts[site])
                    # A site that costs nothing is in every set that has a place left for it.
                    if unlimited and not self.amounts[site].any():
                        break

        unlimited = count >= self.most
        return grown((), self.room)


def _in_whole_numbers(factors: Floats, limit: float) -> tuple[Ints, int]:
    """With room for rounding, so that 0.1 + 0.2 is within 0.3. Whole numbers get none."""
    if not limit:
        return (factors > 0).astype(np.int64), 0
    shift, factors = _BITS - math.frexp(limit)[1], np.minimum(factors, 2 * limit)
    amounts, room = np.ceil(np.ldexp(factors, shift)).astype(np.int64), math.ldexp(limit, shift)
    if limit == math.floor(limit) and (factors == np.floor(factors)).all():
        return amounts, int(room)
    least = amounts.min(initial=2**_BITS, where=amounts > 0)
    return amounts, int(room) + int(max(min(2 * WRITTEN_TOLERANCE * room, least / 4), room / 2**50))
