"""The worst attack on a network, and for r > 1 a pool of attacks that were worst not long ago."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.losses.sites.network import Network
from solvers.losses.sites.prefix_tree import Tree, damage, grow, strongest
from solvers.runtime.arrays import Floats, Ints, Mask, Record
from solvers.runtime.jit import kernel, small

# A few milliseconds for each swap. Where that cuts the attack short, the caller rescores.
_MOST_WORK = 1e6


class Assessment(Record):
    cost: float
    least_loss: float  # of a slot that may be dropped
    unproved: bool


class AttackPool(NamedTuple):
    kept: Mask  # by site
    protected: Mask  # by site
    losable: Mask  # by slot
    attacks: Mask  # the pool × slots
    values: Floats  # the cost under each attack of the pool
    order: Ints  # the pool, from the worst attack on
    tree: Tree
    now: Assessment


def new_attack_pool(kept: Mask, protected: Mask, p: int, r: int, tree: Tree) -> AttackPool:
    # A pool that is too small forgets attacks as fast as swaps are refuted by them.
    size = min(6 * r * r, 400) if r > 1 else 1
    return AttackPool(
        kept.copy(),
        protected.copy(),
        np.zeros(p + 2, np.bool_),
        np.zeros((size, p + 2), np.bool_),
        np.zeros(size),
        np.arange(size, dtype=np.int64),
        tree,
        Assessment.one(),
    )


@small
def promote(order: Ints, position: int, to: int) -> None:
    chosen = order[position]
    for k in range(position, to, -1):
        order[k] = order[k - 1]
    order[to] = chosen


@kernel
def assess(net: Network, pool: AttackPool, enough: float) -> float:
    """Find the network's worst attack and return its cost, or any cost of ``enough`` or more."""
    r, nominal = net.slots.shape[1] - 2, net.totals.nominal
    least, most, worst = np.inf, 0.0, -1
    for slot in range(len(net.plan)):
        site, loss = net.plan[slot], net.loss[slot]
        pool.losable[slot] = not pool.protected[site]
        if loss < least and not pool.kept[site]:
            least = loss
        if r == 1 and loss > most and pool.losable[slot]:
            most, worst = loss, slot
    if r > 1:
        most = _assess_pool(net, pool, enough - nominal)
    else:
        for slot in range(len(net.plan)):
            pool.attacks[0, slot] = slot == worst
    pool.now.cost, pool.now.least_loss = nominal + most, least
    return nominal + most


@kernel
def _assess_pool(net: Network, pool: AttackPool, enough: float) -> float:
    r, order, tree = net.slots.shape[1] - 2, pool.order, pool.tree
    size = grow(tree, net.slots, net.costs, pool.losable, r)
    known, worst = -1.0, 0
    for position in range(len(order)):
        attack = pool.attacks[order[position]]
        for slot in range(len(attack)):
            attack[slot] &= pool.losable[slot]
        value = damage(tree, size, attack)
        pool.values[order[position]] = net.totals.nominal + value
        if value > known:
            known, worst = value, position
    most, ceiling = strongest(tree, size, r, known, enough, _MOST_WORK if known < enough else 0.0)
    if most < enough:
        pool.now.unproved = ceiling > most
    if most > known:
        worst = len(order) - 1
        pool.values[order[worst]] = net.totals.nominal + most
        for slot in range(len(tree.attack)):
            pool.attacks[order[worst], slot] = tree.attack[slot]
    promote(order, worst, 0)
    return most
