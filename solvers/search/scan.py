"""Price all swaps of a plan without making one, to check the pricing and to time it."""

from __future__ import annotations

import numpy as np

from solvers.arrays import Floats
from solvers.jit import entry
from solvers.search.network import gather
from solvers.search.pricing import FLOOR, price_drop, screen
from solvers.search.space import Space
from solvers.search.walk import Walk
from solvers.search.walker import Walker


def swap_costs(walker: Walker, limit: float = np.inf) -> Floats:
    """Sites × slots, for r ≤ 1. A swap that cannot cost less than the limit may show as inf."""
    costs = np.full((len(walker.task.kept), walker.task.p), np.inf)
    _scan(walker.space, walker.walk, limit, costs)
    return costs


@entry
def _scan(space: Space, walk: Walk, limit: float, costs: Floats) -> None:
    net, threat, trial = walk.net, walk.threat, walk.trial
    for site in range(len(costs)):
        if net.is_open[site]:
            continue
        count = gather(space, net.reach, site, trial.added)
        if screen(net, threat, trial, site, count, limit):
            for slot in range(len(net.plan)):
                if trial.sums[FLOOR, slot] < limit:
                    move = (slot, site, count)
                    costs[site, slot] = price_drop(space, net, threat, None, trial, move, limit)
