"""Cut one region in two, by the distance between rows of costs, which needs no coordinates."""

from __future__ import annotations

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
from solvers.exact.relaxation import CAP, RADIUS, SHARE, Ascent
from solvers.jit import kernel, vectorised


@vectorised
def _distance(a: Floats, b: Floats, cap: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += abs((a[j] if a[j] < cap[j] else cap[j]) - (b[j] if b[j] < cap[j] else cap[j]))
    return total


@kernel
def choose_cut(costs: Floats, node: Node, ascent: Ascent, attacked: bool) -> tuple[int, int, int]:
    """The region whose picks are most spread out and most attacked, and two sites far apart in it.

    Some region must have more sites than its count.
    """
    regions, shares, radius = node.regions, ascent.sites[SHARE], ascent.customers[RADIUS]
    for j in range(len(radius)):
        radius[j] = 0.0
    for h in range(node.size[0]):
        for j in range(len(radius)):
            radius[j] += 1.2 * node.patterns[h, WEIGHT] * node.prices[h, j]
    choice, most = (-1, -1, -1), -1.0
    for region in range(regions.shape[1]):
        count, size = regions[COUNT, region], regions[SIZE, region]
        if not 0 < count < size:
            continue
        members = node.members[regions[FIRST, region] :][:size]
        # Under attack, the likeliest site. With no attack, the one most in doubt.
        anchor, ideal = members[0], 1.0 if attacked else 0.5
        for site in members:
            anchor = site if abs(shares[site] - ideal) < abs(shares[anchor] - ideal) else anchor
        rival, farthest, spread = members[count if members[count] != anchor else 0], 0.0, 0.0
        for site in members:
            if shares[site] > 0.01:
                pull = shares[site] * _distance(costs[anchor], costs[site], radius)
                spread += pull
                if pull > farthest:
                    rival, farthest = site, pull
        hit = 0.2
        for h in range(node.size[0]):
            hit += node.patterns[h, WEIGHT] * node.losses[h, region]
        if spread * hit > most:
            choice, most = (region, anchor, rival), spread * hit
    return choice


@kernel
def store(node: Node, stack: Stack, row: int) -> None:
    """Put the node on the stack uncut, as its own only child."""
    split = stack.splits[row]
    for site in range(len(node.region_of)):
        stack.region_of[row, site] = node.region_of[site]
    for region in range(node.regions.shape[1]):
        stack.counts[row, region] = node.regions[COUNT, region]
        split[OLD if node.regions[COUNT, region] else NEW] = region
        for h in range(node.size[0]):
            stack.losses[row, h, region] = node.losses[h, region]
    for h in range(node.size[0]):
        stack.weights[row, h] = node.patterns[h, WEIGHT]
        for j in range(node.prices.shape[1]):
            stack.prices[row, h, j] = node.prices[h, j]
    split[NEXT], split[LAST], split[PATTERNS] = 0, 0, node.size[0]


@kernel
def cut(
    costs: Floats,
    node: Node,
    ascent: Ascent,
    choice: tuple[int, int, int],
    attacked: bool,
    region_of: Ints,
    split: Ints,
) -> None:
    """Give the anchor a new region; under attack, with the sites nearer to it than to its rival."""
    old, anchor, rival = choice
    count, size, cap, moved = (
        node.regions[COUNT, old],
        node.regions[SIZE, old],
        ascent.customers[CAP],
        0,
    )
    for site in node.members[node.regions[FIRST, old] :][:size]:
        if site == anchor or (
            attacked
            and site != rival
            and _distance(costs[site], costs[anchor], cap)
            < _distance(costs[site], costs[rival], cap)
        ):
            region_of[site] = split[NEW]
            moved += 1
    split[OLD] = old
    split[NEXT] = count - (size - moved) if count > size - moved else 0
    split[LAST] = count if count < moved else moved
