"""The worst attack within the rows, by branching on the open sites.

A customer pays the step to its next site only if all nearer ones fall. Customers with the same
nearest sites share a path in a tree of prefixes, as far as the attacker can afford it, and each
step is shared among the sites that must yet fall for it. Fractional knapsacks over those shares
bound what an attack can add. With capacities the shares only order the sites, as for zones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.limits import Limits
from solvers.losses.zones.attack import ZoneAttack, can_add, strongest
from solvers.runtime.arrays import Floats, Ints, Record, Records
from solvers.runtime.jit import kernel, replaces, small
from solvers.service.transport import transport


class Prefix(Record):
    parent: int
    slot: int
    child: int
    sibling: int
    weight: float
    needed: int  # how many slots of the path must yet fall; above p if they cannot
    room: int  # what that would leave of one row
    uses: float
    share: float


class Spending(NamedTuple):
    amounts: Ints  # sites × rows
    limits: Ints
    most: int  # no attack has more sites
    room: Ints  # what the losses in hand leave
    tight: Ints  # the rows that the undecided sites would break together
    prefixes: Records[Prefix]  # 0 is the root, and parents come before their children
    uses: Floats  # of the attacker's means, by each slot
    reduced: Floats  # each slot's score, less what the rows charge it


def new_spending(limits: Limits, n: int, p: int, r: int) -> Spending:
    room, tight = np.zeros((2, len(limits.room)), np.int64)
    amounts, prefixes = np.ascontiguousarray(limits.amounts), Prefix.many(2 + p + n * min(r, p))
    return Spending(amounts, limits.room, limits.most, room, tight, prefixes, *np.zeros((2, p)))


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
def _grow(spending: Spending, attack: ZoneAttack) -> tuple[float, int]:
    """Returns the nominal cost without capacities, and the tree's size. O(n r) short walks."""
    assignment, nodes, nominal = attack.assignment, spending.prefixes, 0.0
    # Each slot has a first node of its own.
    size = 1 + len(assignment.plan)
    for slot in range(size - 1):
        top = nodes[1 + slot]
        top.parent, top.slot, top.child, top.weight = 0, slot, 0, 0.0
    for j in range(len(assignment.costs)):
        costs, order, node = assignment.costs[j], assignment.order[j], 0
        nominal += costs[order[0]]
        for k in range(assignment.now.depth - 1):
            if not attack.slots[order[k]].losable:
                break
            parent, node = node, nodes[node].child if k else 1 + order[k]
            while node and nodes[node].slot != order[k]:
                node = nodes[node].sibling
            if not node:
                if not _affords(spending, assignment.plan, order[: k + 1]):
                    break
                node, size, new = size, size + 1, nodes[size]
                new.parent, new.slot, new.child, new.weight = parent, order[k], 0, 0.0
                new.sibling, nodes[parent].child = nodes[parent].child, node
            nodes[node].weight += costs[order[k + 1]] - costs[order[k]]
    assignment.now.work += 12 * len(assignment.costs)
    return nominal, size


@small
def _affords(spending: Spending, plan: Ints, slots: Ints) -> bool:
    """All but the last are known to be affordable together, so no sum overflows."""
    for row in range(len(spending.limits)):
        total = 0
        for slot in slots:
            total += spending.amounts[plan[slot], row]
        if total > spending.limits[row]:
            return False
    return True


@kernel
def _score(spending: Spending, attack: ZoneAttack, size: int, tight: Ints, left: int) -> float:
    """The damage of the losses in hand. Each weight in reach is shared among its undecided slots.

    They share it by how much of the attacker's means each uses, which keeps the knapsacks tight.
    """
    nodes, slots, plan, total = spending.prefixes, attack.slots, attack.assignment.plan, 0.0
    facilities, uses = attack.assignment.facilities, spending.uses
    for slot in range(len(plan)):
        slots[slot].score, uses[slot] = 0.0, 1 / (left + 1)
        for row in tight:
            uses[slot] += spending.amounts[plan[slot], row] / (spending.room[row] + 1)
    # Only the first tight row is followed along the paths.
    nodes[0].room = spending.room[tight[0]] if len(tight) else 0
    for k in range(1, size):
        node = nodes[k]
        parent, undecided = nodes[node.parent], slots[node.slot].undecided
        node.needed, node.room, node.share = parent.needed + undecided, parent.room, 0.0
        if node.needed > left or not (undecided or facilities[node.slot].down):
            node.needed = len(slots)
            continue
        node.room -= spending.amounts[plan[node.slot], tight[0]] if undecided and len(tight) else 0
        node.uses = parent.uses + undecided * uses[node.slot]
        if node.room < 0:
            node.needed = len(slots)
        elif node.needed:
            node.share = node.weight / node.uses
        else:
            total += node.weight
    for k in range(size - 1, 0, -1):
        node = nodes[k]
        if node.share > 0:
            nodes[node.parent].share += node.share
            slots[node.slot].score += node.share * uses[node.slot] * slots[node.slot].undecided
    attack.assignment.now.work += 8 * size + 20 * len(plan) * (1 + len(tight))
    return total


@kernel
def _most_added(spending: Spending, attack: ZoneAttack, tight: Ints, left: int) -> float:
    """Each row in turn charges the price at which what is worth taking just fits.

    What is left in ``reduced`` is, where negative, the change in this bound if the slot falls.
    """
    plan, reduced, charges = attack.assignment.plan, spending.reduced, 0.0
    for slot in range(len(plan)):
        reduced[slot] = attack.slots[slot].score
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
            reduced[slot] -= price * spending.amounts[plan[slot], row]
    return charges + _largest_sum(reduced, left)


@kernel
def _largest_sum(values: Floats, count: int) -> float:
    """Of up to so many positive values. They are cleared."""
    total = 0.0
    for _ in range(count):
        best = 0
        for k in range(len(values)):
            best = k if values[k] > values[best] else best
        if not values[best] > 0:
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
    depth, left, known, ceiling = 0, r if r < spending.most and r < p else p, -1.0, np.inf
    nominal, size = _grow(spending, attack)
    while known < 0 or (assignment.now.work < until and not assignment.halt[0]):
        depth, count = _propagate(spending, attack, depth, left)
        tight = spending.tight[:count]
        pick = entry = _free_slot(spending, attack, tight, left)
        if pick >= 0:
            entry = ~pick
        else:
            cost = nominal + _score(spending, attack, size, tight, left)
            for slot in range(p):
                spending.reduced[slot] = slots[slot].score
                if slots[slot].undecided and (pick < 0 or slots[slot].score > slots[pick].score):
                    pick = entry = slot
            if pick < 0:
                cost = transport(assignment) if limited else cost
                if cost > known:
                    known = cost
                    _remember(attack)
                if assignment.now.abandoned:
                    break
                if known >= enough:
                    return known, known
            elif not limited:
                by_count = cost + _largest_sum(spending.reduced, left)
                by_rows = cost + _most_added(spending, attack, tight, left)
                most, beaten = by_count if by_count < by_rows else by_rows, known * (1 + 1e-13)
                ceiling = most * (1 + 1e-9) if ceiling == np.inf else ceiling
                pick = pick if most > beaten else -1
                for slot in range(p if pick >= 0 else 0):
                    hopeless = by_rows * (1 + 1e-14) + spending.reduced[slot] < beaten
                    if hopeless and slots[slot].undecided and slot != pick:
                        slots[slot].undecided, trail[depth], depth = 0, ~slot, depth + 1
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
