"""The best swap that opens a given site, from the customers near that site alone.

Add the site first. Let L[a] be what losing slot a alone then adds. Losses are supermodular, so
dropping a and suffering an attack costs at least the attack's own cost plus L[a]. That rules out
most sites at once and most drops of the rest; what remains is priced in full.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.losses.sites.attack_pool import AttackPool, promote
from solvers.losses.sites.network import Network, Totals
from solvers.runtime.arrays import Floats, Mask
from solvers.runtime.jit import kernel, small
from solvers.search.reach import Hits, gather, new_hits
from solvers.search.space import Space, cost_of


class Trial(NamedTuple):
    """Scratch space for one site on trial."""

    added: Hits
    dropped: Hits
    relief: Floats  # what the site takes off each slot's loss; zero between calls
    pair: Floats  # Q for each slot; zero between calls
    loss: Floats  # L for each slot, and for the site in slot p
    floor: Floats  # under the cost of dropping each slot
    # Under rules: each drop's value without the costs' part, and a floor under all of it.
    extras: Floats
    values: Floats
    totals: Totals  # with the site added


def new_trial(n: int, p: int) -> Trial:
    relief, pair, loss, floor, extras, values = np.zeros((6, p + 2))
    return Trial(new_hits(n), new_hits(n), relief, pair, loss, floor, extras, values, Totals.one())


@small
def _survivor(net: Network, j: int, attack: Mask, rank: int) -> int:
    while attack[net.slots[j, rank]]:
        rank += 1
    return rank


@kernel
def screen(
    net: Network, pool: AttackPool, trial: Trial, site: int, count: int, limit: float
) -> bool:
    """Leave a floor under each drop's cost in the trial, unless no drop can be below the limit.

    O(count) for a site that is ruled out, and O(count + p) otherwise. Swapping out a site of the
    worst attack never lowers the cost, since the attacker takes its replacement instead.
    """
    hits, relief, attack = trial.added, trial.relief, pool.attacks[pool.order[0]]
    gain, gain_attacked, least = 0.0, 0.0, pool.now.least_loss
    for k in range(count):
        j, cost = hits.customers[k], hits.costs[k]
        slot, first, second = net.slots[j, 0], net.costs[j, 0], net.costs[j, 1]
        fallback = cost if cost > first else first
        gain += fallback - cost
        relief[slot] += second - (fallback if fallback < second else second)
        loss = net.loss[slot] - relief[slot]
        least = loss if loss < least else least
        if attack[slot]:
            attacked = net.costs[j, _survivor(net, j, attack, 0)]
            gain_attacked += (attacked if attacked > cost else cost) - fallback
    attacked = pool.now.cost - gain - gain_attacked
    promising = attacked + least < limit or pool.protected[site]
    if promising:
        _floors(net, pool, trial, site, gain, attacked)
    for k in range(count):
        relief[net.slots[hits.customers[k], 0]] = 0.0
    return promising


@kernel
def _floors(
    net: Network, pool: AttackPool, trial: Trial, site: int, gain: float, attacked: float
) -> None:
    p, r, loss, floor = len(net.plan), net.slots.shape[1] - 2, trial.loss, trial.floor
    nominal, attack = net.totals.nominal - gain, pool.attacks[pool.order[0]]
    for slot in range(p):
        loss[slot] = net.loss[slot] - trial.relief[slot]
    loss[p], pool.losable[p] = gain, not pool.protected[site]
    most, next_most, worst = 0.0, 0.0, -1
    for slot in range(p + 1 if r else 0):
        if loss[slot] > next_most and pool.losable[slot]:
            next_most = loss[slot]
            if next_most > most:
                most, next_most, worst = next_most, most, slot
    for slot in range(p):
        value = nominal + loss[slot] + (next_most if slot == worst else most)
        if r > 1:
            other = attacked + loss[slot]
            if attack[slot]:
                other = pool.now.cost if pool.losable[p] else attacked
            value = other if other > value else value
        floor[slot] = np.inf if pool.kept[net.plan[slot]] else value
    trial.totals.nominal = nominal


@kernel
def _single_loss(net: Network, pool: AttackPool, trial: Trial, slot: int, count: int) -> float:
    """The exact cost of the swap for r = 1: nominal + L[a] + the largest L[b] + Q[a, b].

    Q[a, b] sums the step to the third site over the customers whose two nearest are a and b.
    """
    p, hits, pair, loss = len(net.plan), trial.dropped, trial.pair, trial.loss
    for k in range(count):
        j, cost = hits.customers[k], hits.costs[k]
        a, b = net.slots[j, 0], net.slots[j, 1]
        first, second, third = net.costs[j, 0], net.costs[j, 1], net.costs[j, 2]
        if cost < second:
            if a == slot:
                pair[p] += second - (cost if cost > first else first)
        elif a == slot or b == slot:
            pair[b if a == slot else a] += (cost if cost < third else third) - second
    most, base = trial.floor[slot], trial.totals.nominal + loss[slot]
    for other in range(p + 2):
        if pair[other]:
            value = base + loss[other] + pair[other]
            most = value if value > most and pool.losable[other] else most
            pair[other] = 0.0
    return most


@kernel
def _pooled_loss(
    net: Network, pool: AttackPool, trial: Trial, slot: int, counts: tuple[int, int], limit: float
) -> float:
    """The swap's cost under the pool's worst attack, which is a floor under its true cost."""
    most = trial.floor[slot]
    for position in range(len(pool.order)):
        value, attack = (
            pool.values[pool.order[position]],
            pool.attacks[pool.order[position]],
        )
        if not (attack[slot] and pool.losable[len(net.plan)]):
            for k in range(counts[0]):
                j, cost = trial.added.customers[k], trial.added.costs[k]
                now = net.costs[j, _survivor(net, j, attack, 0)]
                value -= now - cost if cost < now else 0.0
            for k in range(counts[1]):
                j, cost = trial.dropped.customers[k], trial.dropped.costs[k]
                rank = _survivor(net, j, attack, 0)
                if net.slots[j, rank] == slot and cost > net.costs[j, rank]:
                    backup = net.costs[j, _survivor(net, j, attack, rank + 1)]
                    value += (cost if cost < backup else backup) - net.costs[j, rank]
        most = value if value > most else most
        if most >= limit:
            promote(pool.order, position, 1 if position else 0)
            break
    return most


@kernel
def price_drop(
    space: Space,
    net: Network,
    pool: AttackPool,
    trial: Trial,
    move: tuple[int, int, int],
    limit: float,
) -> float:
    """The cost of the move (slot, site, its count of hits) after `screen`; exact for r ≤ 1."""
    slot, site, added = move
    r, hits = net.slots.shape[1] - 2, trial.dropped
    if r == 0:
        return trial.floor[slot]
    count = gather(space, net.priced_reach, net.plan[slot], hits)
    for k in range(count):
        hits.costs[k] = cost_of(space, site, hits.customers[k])
    if r > 1:
        return _pooled_loss(net, pool, trial, slot, (added, count), limit)
    return _single_loss(net, pool, trial, slot, count)


@small
def cheapest(floor: Floats, p: int, limit: float) -> int:
    """The slot with the lowest floor below the limit, or −1."""
    best = -1
    for slot in range(p):
        if floor[slot] < limit:
            best, limit = slot, floor[slot]
    return best


@kernel
def best_drop(
    space: Space,
    net: Network,
    pool: AttackPool,
    trial: Trial,
    site: int,
    limit: float,
) -> tuple[int, float]:
    """The slot best swapped for the site, and the cost then; −1 if none is below the limit."""
    count, best = gather(space, net.priced_reach, site, trial.added), -1
    if not screen(net, pool, trial, site, count, limit):
        return best, limit
    for _ in range(len(net.plan)):
        slot = cheapest(trial.floor, len(net.plan), limit)
        if slot < 0:
            break
        cost = price_drop(space, net, pool, trial, (slot, site, count), limit)
        trial.floor[slot] = np.inf
        if cost < limit:
            best, limit = slot, cost
    return best, limit
