"""Zones in the branch and bound.

A pattern takes some zones for certain, where σ is 0, and spends its other losses at random. Its
targets are those zones, counted from 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.exact import hooks
from solvers.exact.node import Node, append_pattern, nearest_pattern, sites_of
from solvers.exact.reach import Reach
from solvers.losses.zones import ZoneLoss
from solvers.losses.zones.attack import ZoneAttack, holds, new_zone_attack, set_up, worst_zones
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.jit import kernel, replaces
from solvers.service.savings import Knapsack, new_knapsack, saving_within, serve_within
from solvers.service.transport import transport
from solvers.task import Task

_AT_RANDOM, _WIDE_FOR_CERTAIN, _FOR_CERTAIN = range(3)


class ZonePatterns(NamedTuple):
    attack: ZoneAttack
    knapsack: Knapsack
    spared: Mask  # patterns × sites: outside the pattern's zones
    losses: Ints  # of the pattern in the making
    targets: Ints
    changes: Floats  # what it adds to each customer's price
    chances: Floats  # that it takes each slot
    wide: bool  # some zone holds several sites


def new_zone_patterns(loss: ZoneLoss, task: Task, patterns: int, halt: Ints) -> ZonePatterns:
    return ZonePatterns(
        new_zone_attack(loss, task.protected, task.p, halt),
        new_knapsack(loss.service),
        np.ones((patterns, len(task.kept)), np.bool_),
        np.zeros(task.p + 1, np.int64),
        np.zeros(loss.r, np.int64),
        np.zeros(len(loss.service.weights)),
        np.zeros(task.p + 1),
        bool((np.diff(loss.zones.starts) > 1).any()),
    )


@replaces(hooks.read_patterns, ZonePatterns)
def _mark_zones(loss: ZonePatterns, node: Node) -> None:
    zones = loss.attack.zones
    for h in range(node.pool.used if loss.wide else 0):
        spared = loss.spared[h]
        for site in range(len(spared)):
            spared[site] = True
        for zone in node.targets[h]:
            for place in range(zones.starts[zone - 1], zones.starts[zone] if zone else 0):
                spared[zones.sites[place]] = loss.attack.protected[zones.sites[place]]


@replaces(hooks.survival, ZonePatterns)
def _survival(loss: ZonePatterns, node: Node, h: int, k: int, site: int) -> float:
    return 1.0 - node.losses[h, k] / node.regions[k].count if loss.spared[h, site] else 0.0


@replaces(hooks.survivors, ZonePatterns)
def _survivors(loss: ZonePatterns, node: Node, h: int, k: int) -> int:
    if node.losses[h, k] >= node.regions[k].count:
        return hooks.NONE
    for site in sites_of(node.members, node.regions[k], node.regions[k].length):
        if not loss.spared[h, site] or loss.knapsack.capacities[site] < np.inf:
            return hooks.MAYBE
    return hooks.SURELY


@replaces(hooks.pack, ZonePatterns)
def _pack_nothing(loss: ZonePatterns, reach: Reach, node: Node, k: int, sites: int) -> int:
    return len(reach.listed)


@replaces(hooks.saving, ZonePatterns)
def _saving(loss: ZonePatterns, h: int, prices: Floats, costs: Floats, site: int) -> float:
    return saving_within(loss.knapsack, prices, costs, site)


@replaces(hooks.serve, ZonePatterns)
def _serve(
    loss: ZonePatterns,
    h: int,
    gradient: Floats,
    prices: Floats,
    costs: Floats,
    site: int,
    chance: float,
) -> None:
    serve_within(loss.knapsack, gradient, prices, costs, site, chance)


@replaces(hooks.score_plan, ZonePatterns)
def _score_plan(
    loss: ZonePatterns, costs: Floats, plan: Ints, work: float
) -> tuple[float, float, bool, float]:
    assignment, r = loss.attack.assignment, len(loss.targets)
    for slot in range(len(plan)):
        assignment.plan[slot] = plan[slot]
    nominal = set_up(costs, loss.attack, r)
    cost, ceiling = worst_zones(loss.attack, r, np.inf, 10 * work)
    seconds, assignment.now.work = 5e-10 * assignment.now.work, 0.0
    return nominal, cost, ceiling <= cost, seconds


@replaces(hooks.add_patterns, ZonePatterns)
def _add_patterns(loss: ZonePatterns, node: Node, plan: Ints, directions: Floats) -> None:
    """With the attack's zones as random losses, for certain, and mixed."""
    attack, losses, targets = loss.attack, loss.losses, loss.targets
    for way in range(_FOR_CERTAIN + 1 if loss.wide else 1):
        for k in range(len(losses)):
            losses[k] = 0
        for k in range(len(targets)):
            targets[k] = 0
        certain = 0
        for index in attack.hit[: attack.now.hits]:
            width, region = 0, 0
            for slot in range(len(plan)):
                if holds(attack.members, index, slot):
                    width, region = width + 1, node.region_of[plan[slot]]
            if way == _FOR_CERTAIN or (way == _WIDE_FOR_CERTAIN and width > 1):
                k, certain, zone = certain, certain + 1, attack.sets[index].zone + 1
                while k and targets[k - 1] > zone:
                    targets[k], k = targets[k - 1], k - 1
                targets[k] = zone
            else:
                losses[region] += losses[region] < node.regions[region].count
        _add(loss, node, directions)


@kernel
def _add(loss: ZonePatterns, node: Node, directions: Floats) -> None:
    """Prices start from the most similar pattern's, moved by what the two do to this plan."""
    like = nearest_pattern(node, loss.losses, loss.targets, 1)
    if like < 0:
        return
    for j in range(len(loss.changes)):
        loss.changes[j] = 0.0
    _add_damage(loss, node, loss.losses, loss.targets, 1.0)
    _add_damage(loss, node, node.losses[like], node.targets[like], -1.0)
    h = append_pattern(node, directions, loss.losses, loss.targets, like, loss.changes)
    if loss.attack.assignment.service.limited:
        lean_on_duals(loss.attack, node, h)


@kernel
def lean_on_duals(attack: ZoneAttack, node: Node, h: int) -> None:
    """The smaller the regions, the more this very attack's dual prices are those of the pattern."""
    assignment, sites = attack.assignment, 0.0
    service, facilities, plan = assignment.service, assignment.facilities, assignment.plan
    for slot in range(len(plan)):
        facilities[slot].down = lost = attack.slots[slot].lost
        sites += lost * (node.regions[node.region_of[plan[slot]]].count - 1)
    transport(assignment)
    trust = 1 / (1 + sites)
    for j in range(len(assignment.costs)):
        dual = service.outside[j]
        for slot in range(len(plan)):
            cost = assignment.costs[j, slot] + service.weights[j] * facilities[slot].price
            dual = cost if cost < dual and not facilities[slot].down else dual
        node.prices[h, j] += trust * (dual - node.prices[h, j]) if dual < service.no_route else 0.0


@kernel
def _add_damage(loss: ZonePatterns, node: Node, losses: Ints, targets: Ints, sign: float) -> None:
    """What this pattern can be expected to add to each customer's cost, under the scored plan."""
    assignment, zones, chances = loss.attack.assignment, loss.attack.zones, loss.chances
    for slot in range(len(assignment.plan)):
        site = assignment.plan[slot]
        chances[slot] = losses[node.region_of[site]] / node.regions[node.region_of[site]].count
        for zone in zones.site_zones[zones.site_starts[site] : zones.site_starts[site + 1]]:
            for taken in targets:
                if taken == zone + 1 and loss.attack.slots[slot].losable:
                    chances[slot] = 1.0
    add_damage(loss, sign)


@kernel
def add_damage(loss: ZonePatterns, sign: float) -> None:
    """The same for a pattern that takes the slots with these ``chances``."""
    assignment, chances = loss.attack.assignment, loss.chances
    for j in range(len(assignment.costs)):
        row, order, reached = assignment.costs[j], assignment.order[j], sign
        for k in range(assignment.now.depth - 1):
            reached *= chances[order[k]]
            if row[order[k + 1]] < assignment.service.no_route:
                loss.changes[j] += reached * (row[order[k + 1]] - row[order[k]])
