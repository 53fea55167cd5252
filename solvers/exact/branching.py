"""Cut one region in two, by the distance between rows of costs, which needs no coordinates."""

from __future__ import annotations

from solvers.exact.node import Node, Stack, sites_of
from solvers.exact.relaxation import Ascent
from solvers.runtime.arrays import Floats
from solvers.runtime.jit import kernel, vectorised


@vectorised
def _distance(a: Floats, b: Floats, cap: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += abs((a[j] if a[j] < cap[j] else cap[j]) - (b[j] if b[j] < cap[j] else cap[j]))
    return total


@kernel
def _choose_cut(costs: Floats, node: Node, ascent: Ascent, attacked: bool) -> tuple[int, int, int]:
    """The region whose picks are most spread out and most attacked, and two sites far apart in it.

    Some region must have more sites than its count.
    """
    shares, radius = ascent.shares, ascent.scratch
    for j in range(len(radius)):
        radius[j] = 0.0
    for h in range(node.pool.used):
        for j in range(len(radius)):
            radius[j] += 1.2 * node.patterns[h].weight * (h >= node.pool.calm) * node.prices[h, j]
    choice, most = (-1, -1, -1), -1.0
    for region in range(len(node.regions)):
        count, size = node.regions[region].count, node.regions[region].length
        if not 0 < count < size:
            continue
        members = sites_of(node.members, node.regions[region], size)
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
        for h in range(node.pool.used):
            hit += node.patterns[h].weight * node.losses[h, region]
        if spread * hit > most:
            choice, most = (region, anchor, rival), spread * hit
    return choice


@kernel
def cut(costs: Floats, node: Node, ascent: Ascent, attacked: bool, stack: Stack, row: int) -> None:
    """Give the anchor a new region; under attack, with the sites nearer to it than to its rival."""
    old, anchor, rival = _choose_cut(costs, node, ascent, attacked)
    region, split, cap, moved = node.regions[old], stack.splits[row], ascent.cap, 0
    for site in sites_of(node.members, region, region.length):
        if site == anchor or (
            attacked
            and site != rival
            and _distance(costs[site], costs[anchor], cap)
            < _distance(costs[site], costs[rival], cap)
        ):
            stack.region_of[row, site] = split.new
            moved += 1
    left = region.length - moved
    split.old = old
    split.next = region.count - left if region.count > left else 0
    split.last = region.count if region.count < moved else moved
