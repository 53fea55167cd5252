"""Cut one region in two, by the distance between rows of costs, so that no coordinates are needed."""

from __future__ import annotations

import math

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.exact.node import (
    COUNT,
    FIRST,
    LAST,
    NEW,
    NEXT,
    OLD,
    PATTERNS,
    SIZE,
    WEIGHT,
    Node,
    Stack,
)
from solvers.exact.relaxation import SHARE, Ascent
from solvers.jit import kernel, small, vectorised


@vectorised
def _distance(a: Floats, b: Floats, limit: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += abs((a[j] if a[j] < limit[j] else limit[j]) - (b[j] if b[j] < limit[j] else limit[j]))
    return total


@kernel
def _farthest(costs: Floats, limit: Floats, members: Ints, shares: Floats, origin: int, K: Floats) -> tuple[int, float]:
    """The likely site farthest from the origin, and how far all the likely sites lie from it."""
    choice, most, spread = origin, 0.0, 0.0
    for site in members:
        if shares[site] > 0.01:
            distance = _distance(costs[origin], costs[site], limit)
            spread += shares[site] * distance
            if shares[site] ** K[16] * distance > most:
                choice, most = site, shares[site] ** K[16] * distance
    return choice, spread


@kernel
def push_branching(costs: Floats, node: Node, ascent: Ascent, stack: Stack, row: int, r: int, K: Floats) -> None:
    """Store the node with a region cut in two. Some region must have more sites than its count."""
    regions, shares, limit = node.regions, ascent.sites[SHARE], ascent.customers[4]
    for j in range(len(limit)):
        limit[j] = 0.0
    for h in range(node.size[0]):
        for j in range(len(limit)):
            limit[j] += node.patterns[h, WEIGHT] * node.prices[h, j] * K[17]
    old, new, most, anchor, rival = -1, -1, -1.0, -1, -1
    for region in range(regions.shape[1]):
        count, size = regions[COUNT, region], regions[SIZE, region]
        new = new if count else region
        if not 0 < count < size:
            continue
        members = node.members[regions[FIRST, region] :][:size]
        likely, doubt = members[0], 0.0
        for site in members:
            doubt += shares[site] * (1 - shares[site])
            if r:
                likely = site if shares[site] > shares[likely] else likely
            else:
                likely = site if abs(shares[site] - K[26]) < abs(shares[likely] - K[26]) else likely
        far, spread = _farthest(costs, limit, members, shares, likely, K)
        if K[21] > 0.5 and count > 1:
            likely, _ = _farthest(costs, limit, members, shares, far, K)
        hit = 0.0
        for h in range(node.size[0]):
            hit += node.patterns[h, WEIGHT] * node.losses[h, region]
        urgency = spread * (K[18] + hit) * count ** (K[19] - 1) * (doubt + 1e-3) ** K[27]
        if urgency > most:
            old, most, anchor, rival = region, urgency, likely, far

    region_of, size, moved = stack.region_of[row], regions[SIZE, old], 0
    for site in range(len(region_of)):
        region_of[site] = node.region_of[site]
    members = node.members[regions[FIRST, old] :][:size]
    if anchor == rival:
        rival = members[regions[COUNT, old]] if members[regions[COUNT, old]] != anchor else members[0]
    for site in members:
        if site == anchor or (site != rival and K[22] * _distance(costs[site], costs[anchor], ascent.customers[3] if K[28] > .5 else limit) < _distance(costs[site], costs[rival], ascent.customers[3] if K[28] > .5 else limit)):
            region_of[site] = new
            moved += 1
    split, count = stack.splits[row], regions[COUNT, old]
    split[OLD], split[NEW], split[PATTERNS] = old, new, node.size[0]
    split[NEXT] = count - (size - moved) if count > size - moved else 0
    split[LAST] = count if count < moved else moved
    for region in range(regions.shape[1]):
        stack.counts[row, region] = regions[COUNT, region]
    for h in range(node.size[0]):
        stack.weights[row, h] = node.patterns[h, WEIGHT]
        for region in range(regions.shape[1]):
            stack.losses[row, h, region] = node.losses[h, region]
        for j in range(node.prices.shape[1]):
            stack.prices[row, h, j] = node.prices[h, j]
