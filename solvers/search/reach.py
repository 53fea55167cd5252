"""Find the customers to which a site is near, without looking at the others.

A *reach* array holds the maxima of a binary tree over the blocks of customers, then each
customer's own reach (see `reach_of`). Unused entries are negative, which nothing is within.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.jit import kernel, small, vectorised
from solvers.search.bits import BLOCK, at_most, largest_of, lowest_bit
from solvers.search.space import Space, num_leaves, point_cost, reach_of, squared_distance


class Hits(NamedTuple):
    """Customers in rising order, and what a site costs them.

    Indices are unsigned, which spares every look-up the check for a negative one.
    """

    customers: NDArray[np.uint32]
    costs: Floats
    block: Floats
    masks: Ints


def new_hits(n: int) -> Hits:
    return Hits(
        np.zeros(n, np.uint32), np.zeros(n), np.zeros(BLOCK), np.zeros(n // BLOCK + 1, np.int64)
    )


def new_reach(n: int) -> Floats:
    return np.full(num_leaves(n) * (2 + BLOCK), -1.0)


@kernel
def gather(space: Space, reach: Floats, site: int, hits: Hits) -> int:
    """List the customers within whose reach the site lies, and return their number."""
    if len(space.matrix):
        return _from_row(space.matrix[site], space.blocks[site], reach, hits)
    leaves, node, count = len(reach) // (2 + BLOCK), 1, 0
    x, y, z = space.sites[site, 0], space.sites[site, 1], space.sites[site, 2]
    while node:
        if _box_distance(space.blocks[node], x, y, z) <= reach[node]:
            if node < leaves:
                node *= 2
                continue
            first = (node - leaves) * BLOCK
            _block_distances(space.customers, first, x, y, z, hits.block)
            near = at_most(hits.block, 0, reach, 2 * leaves + first)
            while near:
                lane = np.uint64(lowest_bit(near))
                hits.customers[np.uint64(count)] = np.uint64(first) + lane
                hits.costs[np.uint64(count)] = hits.block[lane]
                count, near = count + 1, near & (near - 1)
        node = (node + 1) >> lowest_bit(node + 1)
        node = 0 if node == 1 else node
    for k in range(count):
        j = hits.customers[k]
        # A block's sums may differ in the last digit, which decides at the edge of ``within``.
        squared = squared_distance(space, site, j) if space.within < np.inf else hits.costs[k]
        hits.costs[k] = point_cost(space, site, j, squared)
    return count


@small
def _from_row(row: Floats, least: Floats, reach: Floats, hits: Hits) -> int:
    leaves, count, found, whole = len(reach) // (2 + BLOCK), 0, 0, len(row) // BLOCK
    # No branch in this first loop waits for the row, so its cache misses overlap.
    for group in range(0, whole, BLOCK):
        blocks = at_most(least, group, reach, leaves + group)
        while blocks:
            first, blocks = (group + lowest_bit(blocks)) * BLOCK, blocks & (blocks - 1)
            near = at_most(row, first, reach, 2 * leaves + first)
            hits.masks[np.uint64(found)] = first << BLOCK | near
            found += near != 0
    for mask in hits.masks[:found]:
        first, near = mask >> BLOCK, mask & ((1 << BLOCK) - 1)
        while near:
            j = np.uint64(first + lowest_bit(near))
            hits.customers[np.uint64(count)], hits.costs[np.uint64(count)] = j, row[j]
            count, near = count + 1, near & (near - 1)
    for last in range(whole * BLOCK, len(row)):
        if row[last] <= reach[2 * leaves + last]:
            hits.customers[count], hits.costs[count] = last, row[last]
            count += 1
    return count


@vectorised
def _block_distances(
    customers: Floats, first: int, x: float, y: float, z: float, out: Floats
) -> None:
    xs, ys, zs = customers[0, first:], customers[1, first:], customers[2, first:]
    for k in range(len(out)):
        dx, dy, dz = x - xs[k], y - ys[k], z - zs[k]
        out[k] = dx * dx + dy * dy + dz * dz


@small
def _box_distance(box: Floats, x: float, y: float, z: float) -> float:
    dx, dy, dz = (
        _outside(box[0], box[3], x),
        _outside(box[1], box[4], y),
        _outside(box[2], box[5], z),
    )
    return dx * dx + dy * dy + dz * dz


@small
def _outside(low: float, high: float, at: float) -> float:
    gap = low - at if low - at > at - high else at - high
    return gap if gap > 0.0 else 0.0


@kernel
def update_reach(
    space: Space, reach: Floats, costs: Floats, rank: int, hits: Hits, count: int
) -> None:
    """Let these customers reach as far as their site of this rank."""
    leaves = len(reach) // (2 + BLOCK)
    own = reach[2 * leaves :]
    for k in range(count):
        j = hits.customers[k]
        own[j] = reach_of(space, j, costs[j, rank])
    block = -1
    for k in range(count):
        if hits.customers[k] // BLOCK == block:
            continue
        block = hits.customers[k] // BLOCK
        node, peak = leaves + block, largest_of(own, block * BLOCK)
        while node and reach[node] != peak:
            reach[node] = peak
            peak = reach[node ^ 1] if reach[node ^ 1] > peak else peak
            # A matrix has no use for the tree above its blocks.
            node = 0 if len(space.matrix) else node >> 1
