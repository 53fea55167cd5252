"""The worst attack within the rows, by branching on the open sites.

Each step that a customer may yet pay is shared among the sites that must fall first, if the
attacker can afford them all. Fractional knapsacks over those shares bound what an attack can add.
With capacities the shares only order the sites, as for zones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.limits import Limits
from solvers.losses.zones.attack import ZoneAttack, can_add, strongest
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.jit import kernel, replaces, small
from solvers.service.transport import transport


class Spending(NamedTuple):
    amounts: Ints  # sites × rows
    limits: Ints
    most: int  # no attack has more sites
    room: Ints  # what the losses in hand leave
    tight: Ints  # the rows that the undecided sites would break together
    tally: Ints  # over those rows
    reduced: Floats  # each slot's score, less what the rows charge it


def new_spending(limits: Limits, p: int) -> Spending:
    room, tight, tally = np.zeros((3, len(limits.room)), np.int64)
    amounts = np.ascontiguousarray(limits.amounts)
    return Spending(amounts, limits.room, limits.most, room, tight, tally, np.zeros(p))


@small
def within(amounts: Ints, room: Ints) -> bool:
    fits = True
    for row in range(len(room)):
        fits &= amounts[row] <= room[row]
    return fits


@replaces(can_add, Spending)
def _can_add(spending: Spending, zones: Ints, site: int) -> bool:
    for row in range(len(spending.limits)):
        total = spending.amounts[site, row]
        for other in zones:
            total += spending.amounts[other, row]
        if total > spending.limits[row]:
            return False
    return True


@kernel
def _set_down(spending: Spending, attack: ZoneAttack, slot: int, down: int) -> int:
    """Returns the change in the number of losses."""
    assignment = attack.assignment
    change = down - assignment.facilities[slot].down
    assignment.facilities[slot].down = down
    for row in range(len(spending.room)):
        spending.room[row] -= change * spending.amounts[assignment.plan[slot], row]
    return change


@kernel
def _propagate(spending: Spending, attack: ZoneAttack, depth: int, left: int) -> tuple[int, int]:
    """Spare what cannot be afforded. Returns the trail's length, and the number of tight rows."""
    plan, slots, tight = attack.assignment.plan, attack.slots, 0
    for slot in range(len(plan)):
        fits = left > 0 and within(spending.amounts[plan[slot]], spending.room)
        if slots[slot].undecided and not fits:
            slots[slot].undecided, attack.trail[depth], depth = 0, ~slot, depth + 1
    for row in range(len(spending.room)):
        room = spending.room[row]
        for slot in range(len(plan)):
            room -= spending.amounts[plan[slot], row] * slots[slot].undecided * (room >= 0)
        spending.tight[tight], tight = row, tight + (room < 0)
    attack.assignment.now.work += 2 * len(plan) * len(spending.room)
    return depth, tight


@kernel
def _free_slot(spending: Spending, attack: ZoneAttack, tight: Ints, left: int) -> int:
    """An undecided one whose loss would keep the attacker from no other, or −1."""
    plan, undecided, choice = attack.assignment.plan, 0, -1
    for slot in range(len(plan)):
        free = attack.slots[slot].undecided != 0
        undecided += free
        for row in tight:
            free &= spending.amounts[plan[slot], row] == 0
        choice = slot if free else choice
    return choice if undecided <= left else -1


@kernel
def _score(spending: Spending, attack: ZoneAttack, tight: Ints, left: int) -> float:
    """The cost of the losses in hand, without capacities. Each undecided slot gets its shares."""
    assignment, slots, shares, total = attack.assignment, attack.slots, attack.shares, 0.0
    facilities, depth, tally = assignment.facilities, assignment.now.depth, spending.tally
    for slot in range(len(slots)):
        slots[slot].score = 0.0
    for j in range(len(assignment.costs)):
        costs, order, k, needed, fits = assignment.costs[j], assignment.order[j], 0, 0, True
        while facilities[order[k]].down:
            k += 1
        total, first = total + costs[order[k]], k
        while k + 1 < depth and (facilities[order[k]].down or slots[order[k]].undecided):
            if slots[order[k]].undecided:
                for row in tight:
                    tally[row] = tally[row] if needed else spending.room[row]
                    tally[row] -= spending.amounts[assignment.plan[order[k]], row]
                    fits &= tally[row] >= 0
                needed += 1
            if needed > left or not fits:
                break
            shares[k] = (costs[order[k + 1]] - costs[order[k]]) / needed
            k += 1
        share = 0.0
        for rank in range(k - 1, first - 1, -1):
            share += shares[rank]
            slots[order[rank]].score += 0.0 if facilities[order[rank]].down else share
    assignment.now.work += (8 + 2 * len(tight)) * len(assignment.costs)
    return total


@kernel
def _most_added(spending: Spending, attack: ZoneAttack, tight: Ints, left: int) -> float:
    """Each row in turn charges the price at which what is worth taking just fits."""
    plan, reduced, charges = attack.assignment.plan, spending.reduced, 0.0
    for slot in range(len(plan)):
        reduced[slot] = attack.slots[slot].score * attack.slots[slot].undecided
    for row in tight:
        price, room = np.inf, spending.room[row]
        while price and room >= 0:
            above, price = price, 0.0
            for slot in range(len(plan)):
                amount = spending.amounts[plan[slot], row]
                if amount and price < reduced[slot] / amount < above:
                    price = reduced[slot] / amount
            for slot in range(len(plan)):
                amount = spending.amounts[plan[slot], row]
                room -= amount * (room >= 0 and amount > 0 and reduced[slot] / amount == price)
        charges += price * spending.room[row]
        for slot in range(len(plan)):
            rest = reduced[slot] - price * spending.amounts[plan[slot], row]
            reduced[slot] = rest if rest > 0 else 0.0
    return charges + _largest_sum(reduced, left)


@kernel
def _largest_sum(values: Floats, count: int) -> float:
    """Of so many. They are cleared."""
    total = 0.0
    for _ in range(count):
        best = 0
        for k in range(len(values)):
            best = k if values[k] > values[best] else best
        if not values[best]:
            break
        total, values[best] = total + values[best], 0.0
    return total


@replaces(strongest, Spending)
def _strongest(
    spending: Spending, attack: ZoneAttack, r: int, enough: float, work: float
) -> tuple[float, float]:
    return _branch(spending, attack, r, enough, work)


@kernel
def _branch(
    spending: Spending, attack: ZoneAttack, r: int, enough: float, work: float
) -> tuple[float, float]:
    """The trail holds a slot that is lost and has yet to be spared, and any other as ~slot."""
    assignment, slots, trail = attack.assignment, attack.slots, attack.trail
    p, limited, until = len(assignment.plan), assignment.service.limited, assignment.now.work + work
    for slot in range(p + 1):
        assignment.facilities[slot].down, slots[slot].undecided = 0, slots[slot].losable
    for row in range(len(spending.room)):
        spending.room[row] = spending.limits[row]
    depth, left, known, ceiling = 0, r if r < spending.most else p, -1.0, np.inf
    while known < 0 or (assignment.now.work < until and not assignment.halt[0]):
        depth, count = _propagate(spending, attack, depth, left)
        tight = spending.tight[:count]
        pick = entry = _free_slot(spending, attack, tight, left)
        if pick >= 0:
            entry = ~pick
        else:
            cost = _score(spending, attack, tight, left)
            for slot in range(p):
                spending.reduced[slot] = slots[slot].score * slots[slot].undecided
                if slots[slot].undecided and (pick < 0 or slots[slot].score > slots[pick].score):
                    pick = entry = slot
            by_count = _largest_sum(spending.reduced, left)
            by_rows = _most_added(spending, attack, tight, left)
            most = np.inf if limited else cost + (by_count if by_count < by_rows else by_rows)
            ceiling = most * (1 + 1e-9) if known < 0 and ceiling == np.inf else ceiling
            if pick < 0:
                cost = transport(assignment) if limited else cost
                if cost > known:
                    known = cost
                    _remember(attack)
                if assignment.now.abandoned:
                    break
                if known >= enough:
                    return known, known
            pick = pick if most > known * (1 + 1e-13) else -1
        if pick >= 0:
            left -= _set_down(spending, attack, pick, 1)
            slots[pick].undecided, trail[depth], depth = 0, entry, depth + 1
            continue
        while depth and trail[depth - 1] < 0:
            depth -= 1
            left -= _set_down(spending, attack, ~trail[depth], 0)
            slots[~trail[depth]].undecided = 1
        if not depth:
            return known, known
        left -= _set_down(spending, attack, trail[depth - 1], 0)
        trail[depth - 1] = ~trail[depth - 1]
    return known, ceiling


@small
def _remember(attack: ZoneAttack) -> None:
    assignment, hits = attack.assignment, 0
    for slot in range(len(assignment.plan)):
        attack.slots[slot].lost = assignment.facilities[slot].down > 0
        if attack.slots[slot].lost:
            attack.sets[hits].zone, attack.hit[hits], hits = assignment.plan[slot], hits, hits + 1
    attack.now.hits = hits
