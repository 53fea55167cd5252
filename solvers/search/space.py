"""Where costs come from: a matrix, or points in a k-d tree. Both keep customers in blocks."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.jit import entry, small, vectorised
from solvers.search.bits import BLOCK, least_of
from solvers.task import Points

EARTH_RADIUS_KM = 6371.0088

EUCLIDEAN, FLOOR, CEILING, ROUNDED, MANHATTAN, GREAT_CIRCLE = range(6)
# Each metric's rule, and the factor on the coordinates that it takes.
_RULES = {
    "euclidean": (EUCLIDEAN, 1.0),
    "floor": (FLOOR, 1.0),
    "manhattan": (MANHATTAN, 1.0),
    "great-circle": (GREAT_CIRCLE, EARTH_RADIUS_KM),
    "EUC_2D": (ROUNDED, 1.0),
    "CEIL_2D": (CEILING, 1.0),
    "ATT": (CEILING, 1.0),
}


class Space(NamedTuple):
    """With a matrix, ``blocks`` is each site's least cost in each block of customers.

    Without one, ``blocks`` holds the bounding boxes of a complete binary tree whose node k has the
    children 2k and 2k + 1, and whose leaves are the blocks.
    """

    matrix: Floats  # sites × customers, or empty
    blocks: Floats
    sites: Floats  # sites × 3
    customers: Floats  # rows x, y, z and weight, padded by a block
    rule: int
    divisor: float  # of the squared distance; TSPLIB's ATT rule has 10
    within: float = math.inf


class Index(NamedTuple):
    """Costs made ready for searching, which searches for several sizes can share."""

    space: Space
    farthest: Floats

    @classmethod
    def of(cls, costs: Floats | Points) -> Index:
        return cls(*(point_space(costs) if isinstance(costs, Points) else matrix_space(costs)))


def num_leaves(n: int) -> int:
    return 1 << (math.ceil(n / BLOCK) - 1).bit_length()


def matrix_space(costs: Floats) -> tuple[Space, Floats]:
    """The space, and each customer's largest cost. The matrix is read once and not copied."""
    costs = np.require(costs, np.float64, ["C", "W"])
    m, n = costs.shape
    # Blocks are tested BLOCK at a time. The padding never passes, and nor does a last, short block.
    blocks, farthest = np.full((m, math.ceil(n / BLOCK**2) * BLOCK), np.inf), np.zeros(n)
    summarise(costs, blocks, farthest)
    return Space(costs, blocks, np.empty((0, 3)), np.empty((4, 0)), EUCLIDEAN, 1.0), farthest


@entry
def summarise(costs: Floats, blocks: Floats, farthest: Floats) -> None:
    """Each site's least cost by block, and each customer's largest cost."""
    for site in range(len(costs)):
        row = costs[site]
        _raise_to(farthest, row)
        for block in range(len(row) // BLOCK):
            blocks[site, block] = least_of(row, block * BLOCK)


@vectorised
def _raise_to(values: Floats, floor: Floats) -> None:
    for k in range(len(values)):
        values[k] = values[k] if values[k] > floor[k] else floor[k]


def point_space(points: Points) -> tuple[Space, Floats]:
    """The space, and a cost for each customer that no site exceeds. O(n log n), and no matrix."""
    rule, radius = _RULES[points.metric]
    sites, customers = (_embed(part, rule, radius) for part in (points.sites, points.customers))
    leaves = num_leaves(len(customers))
    order = _tree_order(customers, leaves * BLOCK)
    customers, weights = customers[order], points.weights[order]

    # Rows hold the low corner, then the high one. Empty leaves are infinitely far from everything.
    boxes = np.tile(np.repeat([np.inf, -np.inf], 3), (2 * leaves, 1))
    firsts = np.arange(0, len(customers), BLOCK)
    boxes[leaves : leaves + len(firsts), :3] = np.minimum.reduceat(customers, firsts)
    boxes[leaves : leaves + len(firsts), 3:] = np.maximum.reduceat(customers, firsts)
    while leaves := leaves // 2:
        children = boxes[2 * leaves : 4 * leaves].reshape(leaves, 2, 6)
        boxes[leaves : 2 * leaves, :3] = children[:, :, :3].min(axis=1)
        boxes[leaves : 2 * leaves, 3:] = children[:, :, 3:].max(axis=1)

    span = np.maximum(customers - sites.min(axis=0), sites.max(axis=0) - customers).sum(axis=1)
    # An arc is at most π/2 times its chord, and rounding adds at most 1.
    longest = 2 * span + (rule in (CEILING, ROUNDED)) if math.isinf(points.within) else 1.0
    farthest = np.minimum(longest, points.cap) * weights
    rows = np.ascontiguousarray(np.pad(np.vstack([customers.T, weights]), [(0, 0), (0, BLOCK)]))
    divisor = 10.0 if points.metric == "ATT" else 1.0
    within = float(points.within)
    return Space(np.empty((0, 0)), boxes, sites, rows, rule, divisor, within), farthest


def _embed(points: Floats, rule: int, radius: float) -> Floats:
    """Three coordinates. On the sphere, the nearer chord is the nearer arc."""
    if rule != GREAT_CIRCLE:
        return np.ascontiguousarray(np.column_stack([points, np.zeros(len(points))]))
    east, north = np.radians(points).T
    axes = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return radius * np.column_stack(axes)


def _tree_order(points: Floats, capacity: int) -> Ints:
    order, pending = np.arange(len(points)), [(0, capacity)]
    while pending:
        first, size = pending.pop()
        part, half = order[first : first + size], size // 2
        if len(part) <= BLOCK:
            continue
        if len(part) > half:
            inside = points[part]
            part[:] = part[np.argpartition(inside[:, np.ptp(inside, axis=0).argmax()], half)]
        pending += [(first, half), (first + half, half)]
    return order


@small
def squared_distance(space: Space, site: int, j: int) -> float:
    at, rows = space.sites, space.customers
    dx, dy, dz = at[site, 0] - rows[0, j], at[site, 1] - rows[1, j], at[site, 2] - rows[2, j]
    return dx * dx + dy * dy + dz * dz


@small
def point_cost(space: Space, site: int, j: int, squared: float) -> float:
    rule, rows = space.rule, space.customers
    if rule == EUCLIDEAN:
        distance = math.sqrt(squared)
    elif rule == MANHATTAN:
        distance = abs(space.sites[site, 0] - rows[0, j]) + abs(space.sites[site, 1] - rows[1, j])
    elif rule == GREAT_CIRCLE:
        sine = math.sqrt(squared) / (2 * EARTH_RADIUS_KM)
        distance = 2 * EARTH_RADIUS_KM * math.asin(sine if sine < 1.0 else 1.0)
    elif rule == CEILING:
        distance = float(math.ceil(math.sqrt(squared / space.divisor)))
    else:
        distance = float(math.floor(math.sqrt(squared) + (0.5 if rule == ROUNDED else 0.0)))
    if space.within < np.inf:
        distance = 1.0 if distance > space.within else 0.0
    return distance * rows[3, j]


@small
def cost_of(space: Space, site: int, j: int) -> float:
    if len(space.matrix):
        return space.matrix[site, j]
    return point_cost(space, site, j, squared_distance(space, site, j))


@small
def reach_of(space: Space, j: int, cost: float) -> float:
    """The cost itself with a matrix; else a squared distance past which every site costs more."""
    if len(space.matrix):
        return cost
    distance = cost / space.customers[3, j] if space.within == np.inf else space.within
    distance += 1.0 if FLOOR <= space.rule <= ROUNDED else 0.0
    return distance * distance * space.divisor * (1 + 1e-12)
