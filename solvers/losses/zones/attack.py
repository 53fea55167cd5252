"""The worst attack where a loss takes a zone, or the survivors can fill up.

Only the maximal *interdiction sets* matter: what each zone takes out of the plan. Without
capacities, each step that a customer may yet pay is shared among the sites that must fall first,
and the r best sets' shares bound what an attack can add. With capacities losses are not
supermodular, so the shares only order the sets, and every attack is assigned.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solvers.losses.zones import ZoneLoss
from solvers.runtime.arrays import Floats, Ints, Mask, Record, Records
from solvers.runtime.jit import entry, hook, kernel, small
from solvers.service.assignment import Assignment, lay_out, new_assignment
from solvers.service.transport import assign_plan, transport
from solvers.zones import Zones

BITS = 60  # of a word, in a set of slots
_FREE, _LOST, _SPARED = 0, 1, 2


class Slot(Record):
    losable: bool
    undecided: int  # how many free sets hold it
    score: float
    lost: bool  # in the worst attack found


class InterdictionSet(Record):
    zone: int
    fate: int
    score: float


class Counts(Record):
    sets: int
    widest: int  # the most slots in one set
    hits: int


class ZoneAttack(NamedTuple):
    zones: Zones
    protected: Mask
    assignment: Assignment
    slots: Records[Slot]
    masks: Ints  # zones × words: the slots in each zone; zero between calls
    touched: Ints
    members: Ints  # sets × words
    sets: Records[InterdictionSet]
    trail: Ints  # the decided sets, in order
    hit: Ints  # the sets of the worst attack found
    shares: Floats  # of the customer in hand, by rank
    largest: Floats  # the r best scores
    now: Counts
    limits: Any  # see `ZoneLoss.limit_state`


def new_zone_attack(loss: ZoneLoss, protected: Mask, p: int, halt: Ints) -> ZoneAttack:
    zones, words = len(loss.zones.starts), p // BITS + 1
    masks, members = np.zeros((2, zones, words), np.int64)
    touched, trail = np.zeros((2, zones), np.int64)
    return ZoneAttack(
        loss.zones,
        protected.copy(),
        new_assignment(loss.service, p, halt),
        Slot.many(p + 1),
        masks,
        touched,
        members,
        InterdictionSet.many(zones),
        trail,
        np.zeros(loss.r, np.int64),
        np.zeros(p + 1),
        np.zeros(loss.r),
        Counts.one(),
        loss.limit_state(p, halt),
    )


@small
def holds(members: Ints, k: int, slot: int) -> bool:
    return members[k, slot // BITS] >> (slot % BITS) & 1 != 0


@kernel
def set_up(costs: Floats, attack: ZoneAttack, r: int) -> float:
    """Make the assignment's plan ready for r losses, and return its nominal cost. O(n p)."""
    assignment = attack.assignment
    for slot in range(len(assignment.plan)):
        attack.slots[slot].losable = not attack.protected[assignment.plan[slot]]
    _find_sets(attack)
    nominal = lay_out(costs, assignment, r * attack.now.widest)
    return transport(assignment) if assignment.service.limited else nominal


@kernel
def _find_sets(attack: ZoneAttack) -> None:
    zones, masks, members, now, count = attack.zones, attack.masks, attack.members, attack.now, 0
    plan = attack.assignment.plan
    for slot in range(len(plan)):
        for place in range(zones.site_starts[plan[slot]], zones.site_starts[plan[slot] + 1]):
            zone, fresh = zones.site_zones[place], attack.slots[slot].losable != 0
            for word in range(masks.shape[1]):
                fresh &= masks[zone, word] == 0
            attack.touched[count], count = zone, count + fresh
            masks[zone, slot // BITS] |= attack.slots[slot].losable << (slot % BITS)
    now.sets = now.widest = 0
    for zone in attack.touched[:count]:
        k, covered = 0, False
        while k < now.sets and not covered:
            covered, covers = True, True
            for word in range(masks.shape[1]):
                covered &= masks[zone, word] & ~members[k, word] == 0
                covers &= members[k, word] & ~masks[zone, word] == 0
            if covers and not covered:
                now.sets -= 1
                _put_set(attack, k, attack.sets[now.sets].zone, members[now.sets])
            else:
                k += 1
        if not covered:
            _put_set(attack, now.sets, zone, masks[zone])
            now.sets += 1
        for word in range(masks.shape[1]):
            masks[zone, word] = 0
    for k in range(now.sets):
        width = 0
        for slot in range(len(plan)):
            width += holds(members, k, slot)
        now.widest = width if width > now.widest else now.widest


@small
def _put_set(attack: ZoneAttack, k: int, zone: int, words: Ints) -> None:
    attack.sets[k].zone = zone
    for word in range(len(words)):
        attack.members[k, word] = words[word]


@kernel
def _decide(attack: ZoneAttack, k: int, fate: int) -> None:
    before = attack.sets[k].fate
    for slot in range(len(attack.assignment.plan)):
        if holds(attack.members, k, slot):
            attack.assignment.facilities[slot].down += (fate == _LOST) - (before == _LOST)
            attack.slots[slot].undecided += (fate == _FREE) - (before == _FREE)
    attack.sets[k].fate = fate


@kernel
def _score(attack: ZoneAttack, left: int) -> float:
    """The cost of the losses in hand, without capacities. Each free set gets its sites' shares."""
    assignment, slots, shares, total = attack.assignment, attack.slots, attack.shares, 0.0
    facilities, depth = assignment.facilities, assignment.now.depth
    for slot in range(len(slots)):
        slots[slot].score = 0.0
    for j in range(len(assignment.costs)):
        row, order, k, free = assignment.costs[j], assignment.order[j], 0, 0
        while facilities[order[k]].down:
            k += 1
        total, first = total + row[order[k]], k
        while k + 1 < depth and (facilities[order[k]].down or slots[order[k]].undecided):
            free += not facilities[order[k]].down
            if free > left * attack.now.widest:
                break
            shares[k] = (row[order[k + 1]] - row[order[k]]) / free
            k += 1
        share = 0.0
        for rank in range(k - 1, first - 1, -1):
            share += shares[rank]
            slots[order[rank]].score += 0.0 if facilities[order[rank]].down else share
    for k in range(attack.now.sets):
        attack.sets[k].score = 0.0
        for slot in range(len(assignment.plan) if attack.sets[k].fate == _FREE else 0):
            attack.sets[k].score += slots[slot].score * holds(attack.members, k, slot)
    assignment.now.work += 8 * len(assignment.costs) + attack.now.sets * len(slots)
    return total


@kernel
def _best_sets(attack: ZoneAttack, left: int) -> tuple[float, int, int]:
    """The sum of the ``left`` best free sets' scores, the best of them, and how many are free."""
    largest, pick, free = attack.largest, -1, 0
    for k in range(left):
        largest[k] = -1.0
    for index in range(attack.now.sets if left else 0):
        if attack.sets[index].fate == _FREE:
            k, score, free = left - 1, attack.sets[index].score, free + 1
            if score > largest[k]:
                while k and score > largest[k - 1]:
                    largest[k] = largest[k - 1]
                    k -= 1
                largest[k], pick = score, pick if k else index
    total = 0.0
    for k in range(left):
        total += largest[k] if largest[k] > 0 else 0.0
    return total, pick, free


@hook
def can_add(limits: Any, zones: Ints, site: int) -> bool:
    """Whether an attack on fewer than r zones can take the site as well."""
    return True


@hook
def adopt(limits: Any, plan: Ints, r: int) -> None:
    """Make this the plan whose swaps `raise_floors` judges."""


@hook
def raise_floors(limits: Any, site: int, floors: Floats) -> None:
    """For each slot, under the cost with the site in its place, by more than lost sites show."""


@hook
def strongest(
    limits: Any, attack: ZoneAttack, r: int, enough: float, work: float
) -> tuple[float, float]:
    return _branch(attack, r, enough, work)


@small
def worst_zones(attack: ZoneAttack, r: int, enough: float, work: float) -> tuple[float, float]:
    """After `set_up`: the cost of the worst attack, and a ceiling; they are equal once proved.

    It ends early at a cost of ``enough``, and once it has one attack, on a halt or out of work.
    """
    return strongest(attack.limits, attack, r, enough, work)


@kernel
def _branch(attack: ZoneAttack, r: int, enough: float, work: float) -> tuple[float, float]:
    assignment, sets, trail, count = attack.assignment, attack.sets, attack.trail, attack.now.sets
    limited, until = assignment.service.limited, assignment.now.work + work
    for slot in range(len(attack.slots)):
        assignment.facilities[slot].down = attack.slots[slot].undecided = 0
    for k in range(count):
        sets[k].fate = _SPARED
        _decide(attack, k, _FREE)
    depth, left, known, ceiling = 0, r if r < count else count, -1.0, np.inf
    while known < 0 or (assignment.now.work < until and not assignment.halt[0]):
        sure = _score(attack, left)
        possible, pick, free = _best_sets(attack, left)
        if not depth and not limited:
            ceiling = (sure + possible) * (1 + 1e-9)
        if not left:
            sure = transport(assignment) if limited else sure
            if sure > known:
                known = sure
                _remember(attack)
            if assignment.now.abandoned:
                break
            if known >= enough:
                return known, known
        elif free >= left and (limited or sure + possible > known * (1 + 1e-13)):
            _decide(attack, pick, _LOST)
            trail[depth], depth, left = pick, depth + 1, left - 1
            continue
        while depth and sets[trail[depth - 1]].fate == _SPARED:
            depth -= 1
            _decide(attack, trail[depth], _FREE)
        if not depth:
            return known, known
        _decide(attack, trail[depth - 1], _SPARED)
        left += 1
    return known, ceiling


@small
def _remember(attack: ZoneAttack) -> None:
    attack.now.hits = 0
    for k in range(attack.now.sets):
        if attack.sets[k].fate == _LOST:
            attack.hit[attack.now.hits] = k
            attack.now.hits += 1
    for slot in range(len(attack.assignment.plan)):
        attack.slots[slot].lost = attack.assignment.facilities[slot].down > 0


@entry
def attack_plan(costs: Floats, attack: ZoneAttack, r: int, work: float) -> tuple[float, float]:
    set_up(costs, attack, r)
    return worst_zones(attack, r, np.inf, work)


def warm_up(loss: ZoneLoss) -> None:
    nothing = np.zeros(4, np.bool_)
    attack = new_zone_attack(loss, nothing, 4, np.zeros(1, np.int64))
    attack_plan(np.eye(4), attack, 1, 1.0)
    assign_plan(np.eye(4), nothing, attack.assignment)
