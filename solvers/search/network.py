"""A plan with each customer's r + 2 nearest open sites, kept up to date under swaps.

Slots 0 to p − 1 hold the open sites. Slot p stands for a site on trial, and slot p + 1 for a site
that is always there and costs ``farthest``, which fills short rankings and caps every cost.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints, Mask
from solvers.jit import kernel, small
from solvers.search.space import (
    BLOCK,
    MANHATTAN,
    Space,
    cost_of,
    num_leaves,
    point_cost,
    reach_of,
    squared_distance,
)


class Network(NamedTuple):
    plan: Ints
    is_open: Mask
    slots: Ints  # customers × (r + 2), nearest first
    costs: Floats
    farthest: Floats
    reach: Floats  # the tree's maxima, then each customer's own; see `reach_of`
    loss: Floats  # what losing each slot alone adds; the last entry is the nominal cost
    shortlist: Ints


class Hits(NamedTuple):
    """The customers that rank a site, or would if it were open, and what it costs them."""

    customers: Ints
    costs: Floats


def new_network(m: int, farthest: Floats, p: int, r: int) -> Network:
    n = len(farthest)
    return Network(
        np.zeros(p, np.int64),
        np.zeros(m, np.bool_),
        np.zeros((n, r + 2), np.int64),
        np.zeros((n, r + 2)),
        farthest.copy(),
        np.full(num_leaves(n) * (2 + BLOCK), -1.0),
        np.zeros(p + 3),
        np.zeros(p, np.int64),
    )


def new_hits(n: int) -> Hits:
    return Hits(np.zeros(n + 1, np.int64), np.zeros(n + 1))


@kernel
def gather(space: Space, reach: Floats, site: int, hits: Hits) -> int:
    """List the customers within whose reach the site lies: about (r + 2) n / p of them."""
    leaves = len(reach) // (2 + BLOCK)
    own, count = reach[2 * leaves :], 0
    if len(space.matrix):
        row, least = space.matrix[site], space.blocks[site]
        for block in range(len(least)):
            if least[block] <= reach[leaves + block]:
                first = block * BLOCK
                part, limit = row[first : first + BLOCK], own[first:]
                for k in range(len(part)):
                    hits.customers[count], hits.costs[count] = first + k, part[k]
                    count += part[k] <= limit[k]
        return count
    node, n = 1, space.customers.shape[1]
    while node:
        if _box_distance(space, site, node) <= reach[node]:
            if node < leaves:
                node *= 2
                continue
            first = (node - leaves) * BLOCK
            for j in range(first, first + BLOCK if first + BLOCK < n else n):
                squared = squared_distance(space, site, j)
                hits.customers[count], hits.costs[count] = j, squared
                count += squared <= own[j]
        while node & 1:
            node >>= 1
        node += node > 0
    for k in range(count):
        hits.costs[k] = point_cost(space, site, hits.customers[k], hits.costs[k])
    return count


@small
def _box_distance(space: Space, site: int, node: int) -> float:
    squared = 0.0
    for axis in range(3):
        below = space.blocks[node, axis] - space.sites[site, axis]
        above = space.sites[site, axis] - space.blocks[node, axis + 3]
        gap = below if below > above else above
        gap = gap if gap > 0.0 else 0.0
        squared += gap * gap
    return squared


@small
def insert(slots: Ints, costs: Floats, j: int, slot: int, cost: float) -> None:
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
def _book(net: Network, j: int, sign: float) -> None:
    net.loss[net.slots[j, 0]] += sign * (net.costs[j, 1] - net.costs[j, 0])
    net.loss[-1] += sign * net.costs[j, 0]


@kernel
def _update_reach(space: Space, net: Network, customers: Ints, count: int) -> None:
    """The customers come in rising order, so each block is summed up once."""
    reach, leaves = net.reach, len(net.reach) // (2 + BLOCK)
    for k in range(count):
        j = customers[k]
        reach[2 * leaves + j] = reach_of(space, j, net.costs[j, -1])
        if k + 1 < count and customers[k + 1] // BLOCK == j // BLOCK:
            continue
        node, peak = leaves + j // BLOCK, -1.0
        for value in reach[2 * leaves + j // BLOCK * BLOCK :][:BLOCK]:
            peak = value if value > peak else peak
        while node and reach[node] != peak:
            reach[node] = peak
            peak = reach[node ^ 1] if reach[node ^ 1] > peak else peak
            node >>= 1


@kernel
def _admit(space: Space, net: Network, slot: int, hits: Hits) -> None:
    """Enter the slot's site in the rankings of the customers to which it is near."""
    count = gather(space, net.reach, net.plan[slot], hits)
    for k in range(count):
        j, cost = hits.customers[k], hits.costs[k]
        if cost < net.costs[j, -1] and _rank_of(net, j, slot) < 0:
            _book(net, j, -1.0)
            insert(net.slots, net.costs, j, slot, cost)
            _book(net, j, 1.0)
    _update_reach(space, net, hits.customers, count)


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
    _update_reach(space, net, hits.customers, n)
    for slot in range(p):
        net.is_open[net.plan[slot]] = True
        _admit(space, net, slot, hits)
    for slot in range(len(net.loss)):
        net.loss[slot] = 0.0
    for j in range(n):
        _book(net, j, 1.0)


@kernel
def _shortlist(space: Space, net: Network, closed: int, hits: Hits, count: int) -> int:
    """The slots that can enter the rankings that the closed site leaves.

    Let r + 2 open sites lie within D of it. A customer at distance e has as many within e + D,
    and whatever is nearer than that lies within 2e + D of the closed site.
    """
    p, depth = len(net.plan), net.slots.shape[1]
    radius = np.inf
    if not len(space.matrix) and space.rule != MANHATTAN and p > 4 * depth:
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
    size = _shortlist(space, net, closed, hits, count)
    for j in hits.customers[:count]:
        rank = _rank_of(net, j, slot)
        if rank < 0:
            continue
        _book(net, j, -1.0)
        for k in range(rank, last):
            net.slots[j, k], net.costs[j, k] = net.slots[j, k + 1], net.costs[j, k + 1]
        net.slots[j, last] = -1
        best, least = len(net.plan) + 1, net.farthest[j]
        for other in net.shortlist[:size]:
            cost = cost_of(space, net.plan[other], j)
            if cost < least and _rank_of(net, j, other) < 0:
                best, least = other, cost
        insert(net.slots, net.costs, j, best, least)
        _book(net, j, 1.0)
    _update_reach(space, net, hits.customers, count)
    _admit(space, net, slot, hits)
