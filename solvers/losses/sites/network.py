"""A plan with each customer's r + 2 nearest open sites, kept up to date under swaps.

Slots 0 to p − 1 hold the open sites. Slot p stands for a site on trial, and slot p + 1 for a site
that is always there and costs ``farthest``, which fills short rankings and caps every cost.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.runtime.arrays import Floats, Ints, Mask, Record
from solvers.runtime.jit import kernel, small
from solvers.search.bits import BLOCK, least_of
from solvers.search.reach import Hits, gather, new_reach, update_reach
from solvers.search.space import MANHATTAN, Space, cost_of, squared_distance


class Totals(Record):
    nominal: float


class Network(NamedTuple):
    plan: Ints
    is_open: Mask
    slots: NDArray[np.uint32]  # customers × (r + 2), nearest first
    costs: Floats
    farthest: Floats
    reach: Floats  # to the last site ranked
    priced_reach: Floats  # to the last site that pricing looks at; for r = 0, the same array
    loss: Floats  # what losing each slot alone adds
    totals: Totals
    shortlist: Ints
    # With a matrix, its open rows again as customers × slots, padded to whole blocks.
    columns: Floats


def new_network(space: Space, m: int, farthest: Floats, p: int, r: int) -> Network:
    n = len(farthest)
    reach = new_reach(n)
    return Network(
        np.zeros(p, np.int64),
        np.zeros(m, np.bool_),
        np.zeros((n, r + 2), np.uint32),
        np.zeros((n, r + 2)),
        farthest.copy(),
        reach,
        new_reach(n) if r else reach,
        np.zeros(p + 2),
        Totals.one(),
        np.zeros(p, np.int64),
        np.full((n if len(space.matrix) else 0, math.ceil(p / BLOCK) * BLOCK), np.inf),
    )


@small
def _insert(slots: NDArray[np.uint32], costs: Floats, j: int, slot: int, cost: float) -> None:
    """Rank a slot for customer j, in place of the last."""
    k = slots.shape[1] - 1
    while k and cost < costs[j, k - 1]:
        slots[j, k], costs[j, k] = slots[j, k - 1], costs[j, k - 1]
        k -= 1
    slots[j, k], costs[j, k] = slot, cost


@small
def _rank_of(net: Network, j: int, slot: int) -> int:
    rank = -1
    for k in range(net.slots.shape[1]):
        rank = k if net.slots[j, k] == slot else rank
    return rank


@small
def _count_in(net: Network, j: int, sign: float) -> None:
    net.loss[net.slots[j, 0]] += sign * (net.costs[j, 1] - net.costs[j, 0])
    net.totals.nominal += sign * net.costs[j, 0]


@small
def _update_reach(space: Space, net: Network, hits: Hits, count: int) -> None:
    last = net.slots.shape[1] - 1
    update_reach(space, net.reach, net.costs, last, hits, count)
    if last > 1:
        update_reach(space, net.priced_reach, net.costs, last - 1, hits, count)


@small
def _copy_column(space: Space, net: Network, slot: int) -> None:
    site = net.plan[slot]
    for j in range(len(net.columns)):
        net.columns[j, slot] = space.matrix[site, j]


@small
def _next_in_row(net: Network, j: int) -> tuple[int, float]:
    """The nearest slot that j does not rank. Its last rank is vacant."""
    row, p, last = net.columns[j], len(net.plan), net.slots.shape[1] - 1
    for k in range(last):
        if net.slots[j, k] < p:
            row[net.slots[j, k]] = np.inf
    best, least = p + 1, net.farthest[j]
    for first in range(0, p, BLOCK):
        cost = least_of(row, first)
        best, least = (first, cost) if cost < least else (best, least)
    while best < p and row[best] != least:
        best += 1
    for k in range(last):
        if net.slots[j, k] < p:
            row[net.slots[j, k]] = net.costs[j, k]
    return best, least


@small
def _next_on_shortlist(space: Space, net: Network, j: int, size: int) -> tuple[int, float]:
    best, least = len(net.plan) + 1, net.farthest[j]
    for slot in net.shortlist[:size]:
        cost = cost_of(space, net.plan[slot], j)
        if cost < least and _rank_of(net, j, slot) < 0:
            best, least = slot, cost
    return best, least


@kernel
def _admit(space: Space, net: Network, slot: int, hits: Hits) -> None:
    """Enter the slot's site in the rankings of the customers to which it is near."""
    count = gather(space, net.reach, net.plan[slot], hits)
    for k in range(count):
        j, cost = hits.customers[k], hits.costs[k]
        if cost < net.costs[j, -1] and _rank_of(net, j, slot) < 0:
            _count_in(net, j, -1.0)
            _insert(net.slots, net.costs, j, slot, cost)
            _count_in(net, j, 1.0)
    _update_reach(space, net, hits, count)


@kernel
def rebuild(space: Space, net: Network, hits: Hits) -> None:
    """Rank from scratch for ``net.plan``, which also clears the rounding in the running sums."""
    n, p = len(net.slots), len(net.plan)
    for site in range(len(net.is_open)):
        net.is_open[site] = False
    for j in range(n):
        hits.customers[j] = j
        for k in range(net.slots.shape[1]):
            net.slots[j, k], net.costs[j, k] = p + 1, net.farthest[j]
    _update_reach(space, net, hits, n)
    for slot in range(p):
        net.is_open[net.plan[slot]] = True
        _copy_column(space, net, slot)
        _admit(space, net, slot, hits)
    for slot in range(len(net.loss)):
        net.loss[slot] = 0.0
    net.totals.nominal = 0.0
    for j in range(n):
        _count_in(net, j, 1.0)


@kernel
def _shortlist(space: Space, net: Network, closed: int, hits: Hits, count: int) -> int:
    """The slots that can enter the rankings that the closed site leaves.

    Let r + 2 open sites lie within D of it. A customer at distance e has as many within e + D,
    and whatever is nearer than that lies within 2e + D of the closed site.
    """
    p, depth = len(net.plan), net.slots.shape[1]
    radius = np.inf
    if space.rule != MANHATTAN and p > 4 * depth:
        widest, inner = 0.0, -1.0
        for k in range(count):
            squared = squared_distance(space, closed, hits.customers[k])
            widest = squared if squared > widest else widest
        for _ in range(depth):
            nearest = np.inf
            for slot in range(p):
                squared = _between(space.sites, closed, net.plan[slot])
                nearest = squared if inner < squared < nearest else nearest
            inner = nearest
        radius = 2 * math.sqrt(widest) + math.sqrt(inner)
        radius *= radius * (1 + 1e-12)
    size = 0
    for slot in range(p):
        net.shortlist[size] = slot
        size += radius == np.inf or _between(space.sites, closed, net.plan[slot]) <= radius
    return size


@small
def _between(sites: Floats, a: int, b: int) -> float:
    dx, dy, dz = sites[a, 0] - sites[b, 0], sites[a, 1] - sites[b, 1], sites[a, 2] - sites[b, 2]
    return dx * dx + dy * dy + dz * dz


@kernel
def swap(space: Space, net: Network, slot: int, site: int, hits: Hits) -> None:
    """Put the site in the slot. Only the customers near the two sites are touched."""
    closed, last = net.plan[slot], net.slots.shape[1] - 1
    net.plan[slot], net.is_open[closed], net.is_open[site] = site, False, True
    count = gather(space, net.reach, closed, hits)
    size = 0 if len(space.matrix) else _shortlist(space, net, closed, hits, count)
    _copy_column(space, net, slot)
    for j in hits.customers[:count]:
        rank = _rank_of(net, j, slot)
        if rank < 0:
            continue
        _count_in(net, j, -1.0)
        for k in range(rank, last):
            net.slots[j, k], net.costs[j, k] = net.slots[j, k + 1], net.costs[j, k + 1]
        net.slots[j, last] = len(net.plan)
        best, least = (
            _next_on_shortlist(space, net, j, size)
            if not len(space.matrix)
            else _next_in_row(net, j)
        )
        _insert(net.slots, net.costs, j, best, least)
        _count_in(net, j, 1.0)
    _update_reach(space, net, hits, count)
    _admit(space, net, slot, hits)
