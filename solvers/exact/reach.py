"""Which customers a region can save anything. Most are too far away, and need not be priced.

Steps are bound by the speed of memory, so those few are packed side by side.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.exact.node import Node
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.jit import kernel, small, vectorised

# Listing a region's customers costs about as much as this many rows, and packing one row as this.
_LISTING_ROWS, _PACKING_ROWS = 16, 2
# A region is measured again once it has shrunk to this share.
_SHRUNK = 0.75
# A smaller matrix stays in the cache, and a larger one is too dear to copy.
_WORTH_ORDERING = range(100_000, 30_000_000)


class Reach(NamedTuple):
    """Row k's costs hold for all the ``sizes[k]`` sites that are marked k."""

    nearest: Floats  # regions × customers
    farthest: Floats
    marks: Ints
    sizes: Ints
    dearest: Floats  # each customer's highest price
    listed: NDArray[np.uint32]  # the customers within reach of the region in hand
    packed: Floats  # their prices by pattern, then their costs from the site in hand


def new_reach(m: int, n: int, p: int, patterns: int) -> Reach:
    nearest, farthest = np.zeros((2, p + 1, n))
    marks, sizes = np.full(m, -1), np.zeros(p + 1, np.int64)
    packed = np.zeros((patterns + 1, n))
    return Reach(nearest, farthest, marks, sizes, np.zeros(n), np.zeros(n, np.uint32), packed)


def with_neighbours_adjacent(costs: Floats) -> Floats:
    """The customers in order of their nearest landmark, among a few and then among many."""
    if costs.size not in _WORTH_ORDERING:
        return costs
    landmarks = (costs[:: max(1, len(costs) // count)] for count in (128, 32, 8))
    return costs.take(np.lexsort([rows.argmin(axis=0) for rows in landmarks]), axis=1)


@vectorised
def _widen(low: Floats, high: Floats, costs: Floats) -> None:
    for j in range(len(costs)):
        low[j] = low[j] if low[j] < costs[j] else costs[j]
        high[j] = high[j] if high[j] > costs[j] else costs[j]


@kernel
def measure(reach: Reach, costs: Floats, k: int, members: Ints) -> None:
    """Make row k hold for these sites. It often does already, from an earlier step or node."""
    holds = len(members) > _SHRUNK * reach.sizes[k]
    for site in members:
        holds &= reach.marks[site] == k
    if holds:
        return
    for site in range(len(reach.marks)):
        reach.marks[site] = -1 if reach.marks[site] == k else reach.marks[site]
    for j in range(costs.shape[1]):
        reach.nearest[k, j] = reach.farthest[k, j] = costs[members[0], j]
    for site in members:
        _widen(reach.nearest[k], reach.farthest[k], costs[site])
        reach.marks[site] = k
    reach.sizes[k] = len(members)


@vectorised
def find_dearest(reach: Reach, node: Node) -> None:
    dearest = reach.dearest
    for j in range(len(dearest)):
        dearest[j] = node.prices[0, j]
    for h in range(1, node.pool.used):
        prices = node.prices[h]
        for j in range(len(dearest)):
            dearest[j] = dearest[j] if dearest[j] > prices[j] else prices[j]


@small
def gather(values: Floats, listed: NDArray[np.uint32], packed: Floats) -> None:
    for k in range(len(listed)):
        packed[k] = values[listed[k]]


@kernel
def pack_prices(reach: Reach, node: Node, k: int, sites: int) -> int:
    """Pack the prices of region k's customers, and count them. All count if it would not pay."""
    nearest, listed, used, count = reach.nearest[k], reach.listed, node.pool.used, 0
    if sites * used < _LISTING_ROWS:
        return len(listed)
    for j in range(len(listed)):
        listed[count] = j
        count += reach.dearest[j] > nearest[j]
    if count * (used + _PACKING_ROWS) >= len(listed) * used:
        return len(listed)
    for h in range(used):
        gather(node.prices[h], listed[:count], reach.packed[h])
    return count
