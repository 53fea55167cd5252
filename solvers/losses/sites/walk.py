"""One thread's walk through the plans: sweeps over the sites, at a temperature or straight down."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from solvers.losses.sites.attack_pool import AttackPool, assess, new_attack_pool
from solvers.losses.sites.network import Network, new_network, rebuild, swap
from solvers.losses.sites.prefix_tree import new_tree
from solvers.losses.sites.pricing import Trial, best_drop, new_trial
from solvers.losses.sites.ruled_pricing import best_ruled_drop
from solvers.runtime.arrays import Floats, Ints, Record
from solvers.runtime.jit import entry, kernel, small
from solvers.search.activities import NO_MOVE, Activities, commit, reckon, standing
from solvers.search.space import Space
from solvers.search.worker import LEVEL, PLACE
from solvers.task import Task


class Counts(Record):
    priced: int
    random: int  # the state of the generator


class Walk(NamedTuple):
    net: Network
    pool: AttackPool
    trial: Trial
    order: Ints  # the order in which a sweep tries the sites
    counts: Counts
    halt: Ints


def new_walk(
    space: Space, task: Task, farthest: Floats, rng: np.random.Generator, halt: Ints
) -> Walk:
    m, n, p, r = len(task.kept), len(farthest), task.p, task.loss.r
    return Walk(
        new_network(space, m, farthest, p, r),
        new_attack_pool(task.kept, task.protected, p, r, new_tree(n, p + 2, r, halt)),
        new_trial(n, p),
        rng.permutation(m).astype(np.int64),
        Counts.one(random=int(rng.integers(1, 2**31 - 1))),
        halt,
    )


@small
def _uniform(counts: Counts) -> float:
    """Park and Miller's generator: a walk carries its own state, whichever thread runs it."""
    counts.random = counts.random * 48271 % 2147483647
    return counts.random / 2147483647


@kernel
def _try_site(
    space: Space, walk: Walk, activities: Activities | None, site: int, limit: float, nominal: float
) -> bool:
    """Make the best swap that opens the site, if it brings value and nominal cost below these."""
    net, pool, trial = walk.net, walk.pool, walk.trial
    # For r > 1 the pool may flatter a swap. The attack that refutes it then joins the pool.
    for _ in range(len(net.plan)):
        if activities is None:
            slot, enough = best_drop(space, net, pool, trial, site, limit)[0], limit
        else:
            slot, enough = best_ruled_drop(space, net, pool, trial, activities, site, limit)
        if slot < 0 or walk.halt[0]:
            break
        closed, before = net.plan[slot], pool.now.cost
        swap(space, net, slot, site, trial.added)
        cheaper = assess(net, pool, enough) < enough
        gains = cheaper and net.totals.nominal < nominal
        if activities is not None:
            move, cost = (site, closed), pool.now.cost
            gains = gains and commit(activities, net.plan, move, net.totals.nominal, cost, limit)
        if gains:
            return True
        swap(space, net, slot, closed, trial.added)
        # The old worst attack is still in the pool, and need not be proved again.
        assess(net, pool, before * (1 - 1e-13))
        if cheaper:
            break
    return False


@entry
def sweep(
    space: Space,
    walk: Walk,
    activities: Activities | None,
    mode: int,
    steps: int,
    hot: float,
    cold: float,
) -> None:
    """Try up to ``steps`` sites in turn, while the temperature falls from hot to cold.

    A swap that adds x to the cost passes with chance exp(−x / temperature). At temperature zero
    only gains pass, and it ends once every site was tried since the last swap.
    For the plain problem ``activities`` is None, which leaves the code for rules uncompiled.
    """
    net, now, counts, m = walk.net, walk.pool.now, walk.counts, len(walk.order)
    if mode == PLACE:
        rebuild(space, net, walk.trial.added)
        assess(net, walk.pool, np.inf)
    noise = 0.0
    if activities is not None:
        reckon(activities, net.plan)
        noise = 1e-11 * activities.state.row_weight
    for cost in net.farthest:
        noise += 1e-14 * cost
    cooling = math.exp(math.log(cold / hot) / steps) if hot else 0.0
    idle, position = 0, counts.priced % m
    for _ in range(steps):
        if walk.halt[0]:
            break
        site = walk.order[position]
        position = position + 1 if position + 1 < m else 0
        counts.priced += 1
        idle += 1
        hot *= cooling
        if not net.is_open[site]:
            value = now.cost
            if activities is not None:
                value = standing(activities, NO_MOVE, net.totals.nominal, now.cost)
            limit, nominal = value * (1 - 1e-12) - noise, np.inf
            if mode == LEVEL:
                limit, nominal = value * (1 + 1e-12), net.totals.nominal * (1 - 1e-12) - noise
            if hot:
                limit -= hot * math.log(_uniform(counts))
            if _try_site(space, walk, activities, site, limit, nominal):
                idle = 0
        if idle >= m and not hot:
            break
