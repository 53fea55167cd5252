"""The worst of the listed attacks, by scoring each of the plan's distinct days."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.chance import hooks
from solvers.chance.scenarios.days import Days, day_cost, new_days, sort_out, start_swap
from solvers.losses.closures import ClosureLoss
from solvers.losses.zones.attack import ZoneAttack, adopt, raise_floors, strongest
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.jit import replaces
from solvers.service.floors import subtract_gains

# Some hundredths of a second.
_WORK_PAST_HALT = 1e8


class Listing(NamedTuple):
    days: Days
    worst: Ints  # the attack last found, and its day


def new_listing(loss: ClosureLoss, p: int, halt: Ints) -> Listing:
    return Listing(new_days(loss.attacks, p, halt), np.zeros(2, np.int64))


@replaces(strongest, Listing)
def _strongest(
    limits: Listing, attack: ZoneAttack, r: int, enough: float, work: float
) -> tuple[float, float]:
    days, known, halt = limits.days, -1.0, attack.assignment.halt
    effort, attack.now.hits = days.assignment.now, 0
    count, effort.work = sort_out(days, days.layers[0], attack.assignment.plan), 0.0
    for day in range(count if r else 1):
        if known >= enough:
            break
        if day and halt[0] and effort.work > _WORK_PAST_HALT:
            return known, np.inf
        cost = day_cost(days, day)
        if cost > known:
            known, limits.worst[0], limits.worst[1] = cost, days.days[day].scenario, day
        if effort.abandoned:
            return known, np.inf
    attack.assignment.now.work += effort.work
    return known, known


@replaces(adopt, Listing)
def _adopt(limits: Listing, plan: Ints, r: int) -> None:
    if r:
        hooks.adopt_plan(limits.days, limits.days.layers[0], plan)


@replaces(raise_floors, Listing)
def _raise_floors(limits: Listing, site: int, floors: Floats) -> None:
    """The site gains nothing on a day that some attack which takes it belongs to."""
    days, swapped = limits.days, limits.days.swapped
    start_swap(days, site)
    for day in range(len(days.floors.first)):
        if not days.masses[day]:
            continue
        for slot in range(len(swapped)):
            swapped[slot] = days.floors.alone[day, slot]
        if days.standing[day] == days.masses[day]:
            costs = days.layers[days.adopted_layers[day]]
            subtract_gains(days.floors, day, days.assignment.service, costs, site, 1.0, swapped)
        for slot in range(len(floors)):
            floors[slot] = swapped[slot] if swapped[slot] > floors[slot] else floors[slot]
