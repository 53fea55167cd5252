"""The best swap that opens a given site, by the goal's value with the rules' penalties."""

from __future__ import annotations

import numpy as np

from solvers.losses.sites.attack_pool import AttackPool
from solvers.losses.sites.network import Network
from solvers.losses.sites.pricing import Trial, cheapest, price_drop, screen
from solvers.runtime.jit import kernel
from solvers.search.activities import (
    UNBOUNDED,
    Activities,
    affordable,
    charged,
    enter,
    excess_change,
)
from solvers.search.reach import gather
from solvers.search.space import Space


@kernel
def best_ruled_drop(
    space: Space,
    net: Network,
    pool: AttackPool,
    trial: Trial,
    activities: Activities,
    site: int,
    limit: float,
) -> tuple[int, float]:
    """As `best_drop`, by value. Returns the slot, and the cost that its swap must stay below."""
    rules, state, p = activities.rules, activities.state, len(net.plan)
    count, before = gather(space, net.priced_reach, site, trial.added), state.excess
    screen(net, pool, trial, site, count, np.inf)
    fees, entered = state.fees, False
    for slot in range(p):
        trial.values[slot] = np.inf
        if trial.floor[slot] == np.inf:
            continue
        nominal, leaving = trial.totals.nominal + trial.loss[slot], net.plan[slot]
        extra = fees + (rules.fees[site] - rules.fees[leaving])
        floor = charged(
            activities, (site, leaving), (nominal, nominal), (trial.floor[slot], UNBOUNDED)
        )
        if extra + floor < limit:
            if not entered:
                enter(activities, site, 1.0)
                entered = True
            extra += state.row_weight * (
                state.excess + excess_change(rules, activities.sums, leaving, -1.0)
            )
            trial.extras[slot], trial.values[slot] = extra, extra + floor
    if entered:
        enter(activities, site, -1.0)
        state.fees, state.excess = fees, before
    best, least, most = -1, limit, np.inf
    for _ in range(p):
        slot = cheapest(trial.values, p, least)
        if slot < 0:
            break
        trial.values[slot], extra, move = np.inf, trial.extras[slot], (site, net.plan[slot])
        nominal = trial.totals.nominal + trial.loss[slot]
        enough = affordable(activities, move, (nominal, nominal), least - extra)
        cost = price_drop(space, net, pool, trial, (slot, site, count), enough)
        if cost < enough:
            value = extra + charged(activities, move, (nominal, nominal), (cost, cost))
            if value < least:
                best, least = slot, value
                most = affordable(activities, move, (nominal, nominal), limit - extra)
    return best, most
