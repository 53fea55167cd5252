"""Assign the customers to the standing sites at least cost, within their capacities.

Start with everyone at the nearest site, and move each excess along the shortest path of sites to
one with room. The sites' prices keep every arc's length non-negative, and end as the duals.
"""

from __future__ import annotations

import numpy as np

from solvers.attack.exposure import Bench, Exposure
from solvers.runtime.jit import kernel

# A load may pass a capacity by this share, which is rounding.
_SLACK = 1e-12
_NOISE = 1e-15
# Some hundredths of a second.
_WORK_PAST_HALT = 1e8


@kernel
def transport(exposure: Exposure, bench: Bench) -> float:
    """The least cost. Leaving anyone short who must be served adds ``no_route``.

    A long one is abandoned on a halt. Its cost so far is then a floor, since each shift adds to it.
    """
    now, patience = bench.now, bench.now.work + _WORK_PAST_HALT
    stands, amounts, p, n = bench.stands, bench.amounts, len(bench.plan), len(bench.costs)
    for slot in range(p + 1):
        stand = stands[slot]
        stand.load, stand.price, stand.stale = 0.0, 0.0, True
        for j in range(n):
            amounts[slot, j] = 0.0
    for j in range(n):
        k = 0
        while stands[bench.order[j, k]].down:
            k += 1
        slot = bench.order[j, k]
        amounts[slot, j] = exposure.weights[j]
        stands[slot].load += exposure.weights[j]
    for source in range(p):
        while stands[source].load > stands[source].capacity * (1 + _SLACK):
            if bench.halt[0] and now.work > patience:
                now.abandoned = True
                break
            _shift(bench, source, _nearest_room(exposure, bench, source))
    total, short = 0.0, False
    for slot in range(p + 1):
        for j in range(n):
            if amounts[slot, j] > 0:
                total += amounts[slot, j] / exposure.weights[j] * bench.costs[j, slot]
                short |= bench.costs[j, slot] >= exposure.no_route
    now.work += 2 * n * p
    return total + exposure.no_route if short else total


@kernel
def _nearest_room(exposure: Exposure, bench: Bench, source: int) -> int:
    """Dijkstra's algorithm over the slots. With no room in reach, the excess goes unserved.

    Of equal paths the one with fewest arcs wins, or a sliver could be handed to and fro for ever.
    """
    stands, p, at = bench.stands, len(bench.plan), source
    for slot in range(p + 1):
        stands[slot].distance, stands[slot].reached = np.inf, stands[slot].down > 0
    stands[source].distance, stands[source].hops = 0.0, 0
    while at >= 0 and stands[at].load >= stands[at].capacity * (1 - _SLACK):
        here, nearest, least, fewest = stands[at], -1, np.inf, 0
        here.reached = True
        if here.stale:
            _measure_gaps(exposure, bench, at)
        for slot in range(p + 1):
            there = stands[slot]
            if not there.reached:
                length = bench.gaps[at, slot] + (there.price - here.price)
                noise = _NOISE * (there.price + here.price)
                distance = here.distance + (length if length > noise else 0.0)
                tied = distance == there.distance and here.hops < there.hops - 1
                if distance < there.distance or tied:
                    there.distance, there.hops, there.previous = distance, here.hops + 1, at
                if there.distance < least or (there.distance == least and there.hops < fewest):
                    nearest, least, fewest = slot, there.distance, there.hops
        at = nearest
        bench.now.work += 3 * p
    if at < 0:
        stands[p].previous = source
        return p
    for slot in range(p):
        if stands[slot].reached and not stands[slot].down:
            stands[slot].price += stands[at].distance - stands[slot].distance
    return at


@kernel
def _measure_gaps(exposure: Exposure, bench: Bench, slot: int) -> None:
    gaps, movers, amounts = bench.gaps[slot], bench.movers[slot], bench.amounts[slot]
    for other in range(len(gaps)):
        gaps[other], movers[other] = np.inf, -1
    for j in range(len(amounts)):
        if amounts[j] > 0:
            costs, scale = bench.costs[j], 1 / exposure.weights[j]
            movers[-1] = j if movers[-1] < 0 else movers[-1]
            for other in range(len(gaps)):
                gap = (costs[other] - costs[slot]) * scale
                if gap < gaps[other] and costs[other] < exposure.no_route:
                    gaps[other], movers[other] = gap, j
    bench.stands[slot].stale = False
    bench.now.work += 3 * len(amounts)


@kernel
def _shift(bench: Bench, source: int, target: int) -> None:
    """Move as much along the path as its ends and its customers allow."""
    stands, amounts = bench.stands, bench.amounts
    if bench.movers[stands[target].previous, target] < 0:
        stands[source].load = 0.0  # all have gone, and what is left of the load is rounding
        return
    _cut_corners(bench, source, target)
    amount, room = (
        stands[source].load - stands[source].capacity,
        stands[target].capacity - stands[target].load,
    )
    amount, slot = amount if amount < room else room, target
    while slot != source:
        before = stands[slot].previous
        held = amounts[before, bench.movers[before, slot]]
        amount, slot = amount if amount < held else held, before
    slot = target
    while slot != source:
        before = stands[slot].previous
        j = bench.movers[before, slot]
        stands[slot].stale |= amounts[slot, j] == 0
        amounts[slot, j] += amount
        amounts[before, j] -= amount
        stands[before].stale |= amounts[before, j] <= 0
        slot = before
    stands[source].load -= amount
    stands[target].load += amount


@kernel
def _cut_corners(bench: Bench, source: int, target: int) -> None:
    """A customer who would only pass through a site goes directly, whatever its share there."""
    stands, slot = bench.stands, target
    while stands[slot].previous != source:
        before = stands[slot].previous
        earlier = stands[before].previous
        if bench.movers[earlier, before] == bench.movers[before, slot]:
            stands[slot].previous = earlier
        else:
            slot = before
