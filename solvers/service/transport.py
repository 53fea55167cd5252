"""Assign the customers to the standing sites at least cost, within their capacities.

Start with everyone at the nearest site, and move each excess along the shortest path of sites to
one with room. The sites' prices keep every arc's length non-negative, and end as the duals.
"""

from __future__ import annotations

import numpy as np

from solvers.runtime.arrays import Floats, Mask
from solvers.runtime.jit import entry, kernel
from solvers.service.assignment import Assignment, lay_out

# A load may pass a capacity by this share, which is rounding.
_SLACK = 1e-12
_NOISE = 1e-15
# Some hundredths of a second.
_WORK_PAST_HALT = 1e8


@kernel
def transport(assignment: Assignment) -> float:
    """The least cost. Leaving anyone short who must be served adds ``no_route``.

    A long one is abandoned on a halt. Its cost so far is then a floor, since each shift adds to it.
    """
    now, patience = assignment.now, assignment.now.work + _WORK_PAST_HALT
    facilities, amounts, p, n = (
        assignment.facilities,
        assignment.amounts,
        len(assignment.plan),
        len(assignment.costs),
    )
    for slot in range(p + 1):
        facility = facilities[slot]
        facility.load, facility.price, facility.stale = 0.0, 0.0, True
        for j in range(n):
            amounts[slot, j] = 0.0
    for j in range(n):
        k = 0
        while facilities[assignment.order[j, k]].down:
            k += 1
        slot = assignment.order[j, k]
        amounts[slot, j] = assignment.service.weights[j]
        facilities[slot].load += assignment.service.weights[j]
    for source in range(p):
        while facilities[source].load > facilities[source].capacity * (1 + _SLACK):
            if assignment.halt[0] and now.work > patience:
                now.abandoned = True
                break
            _shift(assignment, source, _nearest_room(assignment, source))
    total, short = 0.0, False
    for slot in range(p + 1):
        for j in range(n):
            if amounts[slot, j] > 0:
                total += (
                    amounts[slot, j] / assignment.service.weights[j] * assignment.costs[j, slot]
                )
                short |= assignment.costs[j, slot] >= assignment.service.no_route
    now.work += 2 * n * p
    return total + assignment.service.no_route if short else total


@kernel
def _nearest_room(assignment: Assignment, source: int) -> int:
    """Dijkstra's algorithm over the slots. With no room in reach, the excess goes unserved.

    Of equal paths the one with fewest arcs wins, or a sliver could be handed to and fro for ever.
    """
    facilities, p, at = assignment.facilities, len(assignment.plan), source
    for slot in range(p + 1):
        facilities[slot].distance, facilities[slot].reached = np.inf, facilities[slot].down > 0
    facilities[source].distance, facilities[source].hops = 0.0, 0
    while at >= 0 and facilities[at].load >= facilities[at].capacity * (1 - _SLACK):
        here, nearest, least, fewest = facilities[at], -1, np.inf, 0
        here.reached = True
        if here.stale:
            _measure_gaps(assignment, at)
        for slot in range(p + 1):
            there = facilities[slot]
            if not there.reached:
                length = assignment.gaps[at, slot] + (there.price - here.price)
                noise = _NOISE * (there.price + here.price)
                distance = here.distance + (length if length > noise else 0.0)
                tied = distance == there.distance and here.hops < there.hops - 1
                if distance < there.distance or tied:
                    there.distance, there.hops, there.previous = distance, here.hops + 1, at
                if there.distance < least or (there.distance == least and there.hops < fewest):
                    nearest, least, fewest = slot, there.distance, there.hops
        at = nearest
        assignment.now.work += 3 * p
    if at < 0:
        facilities[p].previous = source
        return p
    for slot in range(p):
        if facilities[slot].reached and not facilities[slot].down:
            facilities[slot].price += facilities[at].distance - facilities[slot].distance
    return at


@kernel
def _measure_gaps(assignment: Assignment, slot: int) -> None:
    gaps, movers, amounts = assignment.gaps[slot], assignment.movers[slot], assignment.amounts[slot]
    for other in range(len(gaps)):
        gaps[other], movers[other] = np.inf, -1
    for j in range(len(amounts)):
        if amounts[j] > 0:
            costs, scale = assignment.costs[j], 1 / assignment.service.weights[j]
            movers[-1] = j if movers[-1] < 0 else movers[-1]
            for other in range(len(gaps)):
                gap = (costs[other] - costs[slot]) * scale
                if gap < gaps[other] and costs[other] < assignment.service.no_route:
                    gaps[other], movers[other] = gap, j
    assignment.facilities[slot].stale = False
    assignment.now.work += 3 * len(amounts)


@kernel
def _shift(assignment: Assignment, source: int, target: int) -> None:
    """Move as much along the path as its ends and its customers allow."""
    facilities, amounts = assignment.facilities, assignment.amounts
    if assignment.movers[facilities[target].previous, target] < 0:
        facilities[source].load = 0.0  # all have gone, and what is left of the load is rounding
        return
    _cut_corners(assignment, source, target)
    amount, room = (
        facilities[source].load - facilities[source].capacity,
        facilities[target].capacity - facilities[target].load,
    )
    amount, slot = amount if amount < room else room, target
    while slot != source:
        before = facilities[slot].previous
        held = amounts[before, assignment.movers[before, slot]]
        amount, slot = amount if amount < held else held, before
    slot = target
    while slot != source:
        before = facilities[slot].previous
        j = assignment.movers[before, slot]
        facilities[slot].stale |= amounts[slot, j] == 0
        amounts[slot, j] += amount
        amounts[before, j] -= amount
        facilities[before].stale |= amounts[before, j] <= 0
        slot = before
    facilities[source].load -= amount
    facilities[target].load += amount


@kernel
def _cut_corners(assignment: Assignment, source: int, target: int) -> None:
    """A customer who would only pass through a site goes directly, whatever its share there."""
    facilities, slot = assignment.facilities, target
    while facilities[slot].previous != source:
        before = facilities[slot].previous
        earlier = facilities[before].previous
        if assignment.movers[earlier, before] == assignment.movers[before, slot]:
            facilities[slot].previous = earlier
        else:
            slot = before


@entry
def assign_plan(costs: Floats, down: Mask, assignment: Assignment) -> None:
    """Leave in ``amounts`` who serves whom while these slots are down."""
    fallen = 0
    for slot in range(len(down)):
        fallen += down[slot]
    lay_out(costs, assignment, fallen)
    for slot in range(len(down)):
        assignment.facilities[slot].down = down[slot]
    transport(assignment)
