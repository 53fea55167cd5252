"""Descent where losses take zones or sites fill up, so that the usual screens do not hold.

A pool holds attacks on the present plan, each with the sites' prices under it. Any prices give a
floor under that attack's cost for every swap at once, in O(n) a site. A swap that no floor rules
out is put on the bench, and an attack that refutes it there joins the pool.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.attack.by_zones import lay_out, worst_zones
from solvers.attack.exposure import Bench, Exposure, new_bench
from solvers.attack.transport import transport
from solvers.runtime.arrays import Floats, Ints, Mask, Record
from solvers.runtime.jit import entry, kernel
from solvers.search.ledger import (
    NO_MOVE,
    UNBOUNDED,
    Ledger,
    Move,
    affordable,
    charged,
    enter,
    excess_change,
    reckon,
    standing,
)
from solvers.search.walk import LEVEL, PLACE
from solvers.task import Task

# The pool holds no attack, the worst, the worst less each of its zones, and this many that refuted.
_REFUTERS = 8
# Some tens of milliseconds for each swap. Where that cuts the attack short, the caller rescores.
_MOST_WORK = 4e7


class State(Record):
    nominal: float
    cost: float
    unproved: bool
    priced: int
    refuted: int


class ExposedWalk(NamedTuple):
    costs: Floats
    kept: Mask
    protected: Mask
    exposure: Exposure
    bench: Bench
    trial: Bench
    taken: Ints  # by each attack of the pool; with fewer than r zones, it can take a newcomer too
    zones: Ints  # pool × r
    nearest: Ints  # pool × customers: the slot that is cheapest with its price
    first: Floats  # what that costs
    second: Floats  # and the next
    prices: Floats  # pool × slots
    alone: Floats  # pool × slots: the floor if the slot is dropped, and nothing added
    floors: Floats
    order: Ints
    now: State


def new_exposed_walk(
    costs: Floats, task: Task, rng: np.random.Generator, halt: Ints
) -> ExposedWalk:
    assert task.exposure is not None
    (m, n), size = costs.shape, 2 + task.r + _REFUTERS
    return ExposedWalk(
        costs,
        task.kept.copy(),
        task.protected.copy(),
        task.exposure,
        bench=new_bench(task.exposure, task.p, task.r, halt),
        trial=new_bench(task.exposure, task.p, task.r, halt),
        taken=np.zeros(size, np.int64),
        zones=np.zeros((size, task.r), np.int64),
        nearest=np.zeros((size, n), np.int64),
        first=np.zeros((size, n)),
        second=np.zeros((size, n)),
        prices=np.zeros((size, task.p + 1)),
        alone=np.zeros((size, task.p + 1)),
        floors=np.zeros(task.p + 1),
        order=rng.permutation(m).astype(np.int64),
        now=State.one(),
    )


@kernel
def _in_zones(exposure: Exposure, site: int, zones: Ints) -> bool:
    for zone in exposure.site_zones[exposure.site_starts[site] : exposure.site_starts[site + 1]]:
        for taken in zones:
            if zone == taken:
                return True
    return False


@kernel
def _prime(walk: ExposedWalk, h: int) -> None:
    """Price the present plan under the pool's attack h."""
    bench, exposure, p, base = walk.bench, walk.exposure, len(walk.bench.plan), 0.0
    zones, prices, alone = walk.zones[h, : walk.taken[h]], walk.prices[h], walk.alone[h]
    for slot in range(p):
        bench.stands[slot].down = bench.stands[slot].losable and _in_zones(
            exposure, bench.plan[slot], zones
        )
    if exposure.limited:
        transport(exposure, bench)
    for slot in range(p + 1):
        stand = bench.stands[slot]
        prices[slot] = np.inf if stand.down else stand.price
        alone[slot] = stand.price * stand.capacity if stand.price > 0 and not stand.down else 0.0
        base -= alone[slot]
    for j in range(len(bench.costs)):
        nearest, first, second = p, exposure.outside[j], exposure.outside[j]
        for slot in range(p):
            cost = bench.costs[j, slot] + exposure.weights[j] * prices[slot]
            if cost < second:
                nearest, first, second = (
                    (slot, cost, first) if cost < first else (nearest, first, cost)
                )
        walk.nearest[h, j], walk.first[h, j], walk.second[h, j] = nearest, first, second
        base += first
        alone[nearest] += second - first
    for slot in range(p):
        alone[slot] += base


@kernel
def _adopt(walk: ExposedWalk, tested: Bench) -> None:
    """Make the tested plan the present one, and renew the pool from its worst attack."""
    r, hits = walk.zones.shape[1], tested.now.hits
    for h in range(1, r + 2):
        count = 0
        for k in range(hits):
            walk.zones[h, count] = tested.cuts[tested.hit[k]].zone
            count += k != h - 2
        walk.taken[h] = count
    for slot in range(len(tested.plan)):
        walk.bench.plan[slot] = tested.plan[slot]
    lay_out(walk.costs, walk.protected, walk.exposure, walk.bench, r)
    for h in range(len(walk.taken)):
        if h == 0 or walk.taken[h]:
            _prime(walk, h)


@kernel
def _floors(walk: ExposedWalk, h: int, site: int, lost: bool) -> None:
    """Under attack h, for dropping each slot. The site takes the price of the slot next to it."""
    floors, row, weights, p = (
        walk.floors,
        walk.costs[site],
        walk.exposure.weights,
        len(walk.bench.plan),
    )
    for slot in range(p + 1):
        floors[slot] = walk.alone[h, slot]
    if lost:
        return
    price, room, closest = 0.0, walk.exposure.capacities[site], np.inf
    for j in range(len(row) if room < np.inf else 0):
        if row[j] < closest * weights[j]:
            price, closest = walk.prices[h, walk.nearest[h, j]], row[j] / weights[j]
    gain = price * room if price else 0.0
    for j in range(len(row)):
        cost, first = row[j] + price * weights[j], walk.first[h, j]
        if cost < walk.second[h, j]:
            fallback = cost if cost > first else first
            gain += fallback - cost
            floors[walk.nearest[h, j]] -= walk.second[h, j] - fallback
    for slot in range(p):
        floors[slot] -= gain


@kernel
def _allowance(walk: ExposedWalk, ledger: Ledger, move: Move, limit: float) -> float:
    """With the newcomer entered: what the costs may be charged after the move; −1 if barred."""
    account, leaving = ledger.account, move[1]
    room = limit - (account.fees - ledger.book.fees[leaving])
    room -= account.fine * (account.excess + excess_change(ledger.book, ledger.sums, leaving, -1.0))
    return -1.0 if walk.kept[leaving] else room


@kernel
def _screen(walk: ExposedWalk, ledger: Ledger, site: int, limit: float, nominal: float) -> None:
    """Leave in ``ledger.floors`` how far below its allowance each drop may cost; > 0 if it may."""
    p, r, allowed, margins = len(walk.bench.plan), walk.zones.shape[1], ledger.extras, ledger.floors
    losable = not walk.protected[site]
    _floors(walk, 0, site, False)
    for slot in range(p):
        move, calm = (site, walk.bench.plan[slot]), (walk.floors[slot], UNBOUNDED)
        allowed[slot] = affordable(ledger, move, calm, _allowance(walk, ledger, move, limit))
        margins[slot] = allowed[slot] - walk.floors[slot] if walk.floors[slot] < nominal else -1.0
    for h in range(len(walk.taken)):
        zones, hopeful = walk.zones[h, : walk.taken[h]], False
        if h and not len(zones):
            continue
        _floors(
            walk, h, site, losable and (len(zones) < r or _in_zones(walk.exposure, site, zones))
        )
        for slot in range(p):
            margin = allowed[slot] - walk.floors[slot]
            margins[slot] = margin if margin < margins[slot] else margins[slot]
            hopeful |= margins[slot] > 0
        if not hopeful:
            break


@kernel
def _try_site(walk: ExposedWalk, ledger: Ledger, site: int, limit: float, nominal: float) -> bool:
    """Make a swap that opens the site, if one brings value and nominal cost below these."""
    plan, trial, now, r = walk.bench.plan, walk.trial, walk.now, walk.zones.shape[1]
    fees, excess = ledger.account.fees, ledger.account.excess
    enter(ledger, site, 1.0)
    _screen(walk, ledger, site, limit, nominal)
    while not trial.halt[0]:
        slot = 0
        for other in range(len(plan)):
            trial.plan[other] = plan[other]
            slot = other if ledger.floors[other] > ledger.floors[slot] else slot
        if not ledger.floors[slot] > 0:
            break
        trial.plan[slot], ledger.floors[slot] = site, -1.0
        calm = lay_out(walk.costs, walk.protected, walk.exposure, trial, r)
        move = site, plan[slot]
        allowance = _allowance(walk, ledger, move, limit)
        enough = affordable(ledger, move, (calm, calm), allowance)
        if calm >= nominal or calm >= enough:
            continue
        cost, ceiling = worst_zones(walk.exposure, trial, r, enough, _MOST_WORK)
        gains = cost < enough and charged(ledger, move, (calm, calm), (cost, cost)) < allowance
        if gains and not trial.halt[0]:
            now.nominal, now.cost, now.unproved = calm, cost, ceiling > cost
            _adopt(walk, trial)
            reckon(ledger, plan)
            return True
        if not trial.stands[slot].lost and trial.now.hits:
            h, now.refuted = 2 + r + now.refuted % _REFUTERS, now.refuted + 1
            walk.taken[h] = trial.now.hits
            for k in range(trial.now.hits):
                walk.zones[h, k] = trial.cuts[trial.hit[k]].zone
            _prime(walk, h)
    enter(ledger, site, -1.0)
    ledger.account.fees, ledger.account.excess = fees, excess
    return False


@entry
def exposed_sweep(walk: ExposedWalk, ledger: Ledger, mode: int, steps: int, work: float) -> None:
    """As `sweep` at temperature zero. A plan is placed with so much ``work`` on its attack."""
    now, bench, m, r, idle = walk.now, walk.bench, len(walk.order), walk.zones.shape[1], 0
    if mode == PLACE:
        now.nominal = lay_out(walk.costs, walk.protected, walk.exposure, bench, r)
        now.nominal = np.inf if bench.now.abandoned else now.nominal
        now.cost, ceiling = worst_zones(walk.exposure, bench, r, np.inf, work * _MOST_WORK)
        now.unproved = ceiling > now.cost
        _adopt(walk, bench)
    reckon(ledger, bench.plan)
    for _ in range(steps):
        if bench.halt[0] or idle >= m:
            break
        site, closed = walk.order[now.priced % m], True
        now.priced, idle = now.priced + 1, idle + 1
        for other in bench.plan:
            closed &= other != site
        value = standing(ledger, NO_MOVE, now.nominal, now.cost)
        limit, nominal = value * (1 - 1e-10) - 1e-11 * ledger.account.fine, np.inf
        if mode == LEVEL:
            limit, nominal = value * (1 + 1e-12), now.nominal * (1 - 1e-10)
        if closed and _try_site(walk, ledger, site, limit, nominal):
            idle = 0
