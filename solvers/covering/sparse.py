"""A covering program's matrix, and the sites and rows that it can do without."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from solvers.rules import Row
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.jit import entry, small


class Lines(NamedTuple):
    """The rows or the columns of a matrix. Line k has the entries from ``starts[k]`` on."""

    starts: Ints
    places: Ints
    values: Floats

    def joined(self, other: Lines) -> Lines:
        starts = np.concatenate([self.starts[:-1], self.starts[-1] + other.starts])
        places = np.concatenate([self.places, other.places])
        return Lines(starts, places, np.concatenate([self.values, other.values]))

    def only(self, wanted: Mask) -> Lines:
        """With the entries at these places, which are numbered anew."""
        taken = np.flatnonzero(wanted[self.places])
        places = (np.cumsum(wanted) - 1)[self.places[taken]]
        return Lines(np.searchsorted(taken, self.starts), places, self.values[taken])

    def crossed(self, count: int) -> Lines:
        """The columns from the rows, each in the order of the rows."""
        starts = np.zeros(count + 2, np.int64)
        np.cumsum(np.bincount(self.places, minlength=count), out=starts[2:])
        other = Lines(starts, np.empty_like(self.places), np.empty_like(self.values))
        _scatter(self, other)
        return other._replace(starts=starts[:-1])


@entry
def _scatter(lines: Lines, other: Lines) -> None:
    for k in range(len(lines.starts) - 1):
        for e in range(lines.starts[k], lines.starts[k + 1]):
            to = other.starts[lines.places[e] + 1]
            other.places[to], other.values[to] = k, lines.values[e]
            other.starts[lines.places[e] + 1] = to + 1


def undominated(rows: Lines, needs: Floats, fees: Floats, spared: Mask) -> Mask:
    """Sites among which is a cheapest cover. The ``spared`` ones are among them.

    A site goes if others, no dearer and in each row worth no less, could alone meet all its rows:
    a cover either has room for one of them in its place, or has them all and no use for it.
    """
    left = np.ones(len(fees), np.bool_)
    columns, marks = rows.crossed(len(fees)), np.zeros(len(fees), np.int64)
    _drop_dominated(rows, columns, needs, fees, spared, marks, left)
    return left


@entry
def _drop_dominated(
    rows: Lines, columns: Lines, needs: Floats, fees: Floats, spared: Mask, marks: Ints, left: Mask
) -> None:
    """A site's mark has a bit for each of its rows, modulo 64, and settles most pairs."""
    for i in range(len(fees)):
        for e in range(columns.starts[i], columns.starts[i + 1]):
            marks[i] |= 1 << (columns.places[e] & 63)
    for i in range(len(fees)):
        if spared[i]:
            continue
        first, end, wanted = 0, len(rows.places) + 1, 0.0
        for e in range(columns.starts[i], columns.starts[i + 1]):
            k = columns.places[e]
            wanted = max(wanted, needs[k] / columns.values[e])
            if rows.starts[k + 1] - rows.starts[k] < end - first:
                first, end = rows.starts[k], rows.starts[k + 1]
        while wanted > 0 and first < end:
            j, first = rows.places[first], first + 1
            may = not marks[i] & ~marks[j] and j != i and left[j] and fees[j] <= fees[i]
            if may and _holds(columns, j, i):
                wanted -= 1
        left[i] = wanted > 0


def without_implied(rows: Sequence[Row], num_sites: int) -> list[Row]:
    """Of covering rows, whose sites are in order, those that follow from no other."""
    lengths = np.array([len(row.sites) for row in rows], np.int64)
    if not lengths.all() or not rows:
        return [row for row in rows if not len(row.sites)][:1]
    shares = np.concatenate([row.factors / row.limit for row in rows])
    lines = Lines(np.r_[0, lengths.cumsum()], np.concatenate([x.sites for x in rows]), shares)
    left = np.ones(len(rows), np.bool_)
    _drop_implied(lines, lines.crossed(num_sites), np.argsort(lengths, kind="stable"), left)
    return list(compress(rows, left))


@entry
def _drop_implied(rows: Lines, columns: Lines, order: Ints, left: Mask) -> None:
    for k in order:
        first, end = 0, len(left) + 1 if left[k] else 0
        for e in range(rows.starts[k], rows.starts[k + 1]):
            i = rows.places[e]
            if columns.starts[i + 1] - columns.starts[i] < end - first:
                first, end = columns.starts[i], columns.starts[i + 1]
        for e in range(first, end):
            other = columns.places[e]
            left[other] = left[other] and (other == k or not _holds(rows, other, k))


@small
def _holds(lines: Lines, large: int, part: int) -> bool:
    at, end = lines.starts[large], lines.starts[large + 1]
    if end - at < lines.starts[part + 1] - lines.starts[part]:
        return False
    for e in range(lines.starts[part], lines.starts[part + 1]):
        while at < end and lines.places[at] < lines.places[e]:
            at += 1
        if at == end or lines.places[at] > lines.places[e] or lines.values[at] < lines.values[e]:
            return False
    return True
