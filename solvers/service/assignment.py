"""A plan's costs, its customers' rankings, and who serves whom while some sites are down."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints, Record, Records
from solvers.runtime.jit import kernel
from solvers.service import Service


class Facility(Record):
    """A slot of the plan. Slot p stands for going unserved."""

    down: int  # how many of the losses in hand take it
    capacity: float
    load: float
    price: float  # of a unit of its capacity
    stale: bool  # its row of gaps is out of date
    distance: float
    hops: int
    previous: int
    reached: bool


class Effort(Record):
    depth: int  # of the rankings
    work: float
    abandoned: bool  # some transportation problem was, since the plan was laid out


class Assignment(NamedTuple):
    service: Service
    plan: Ints
    facilities: Records[Facility]
    costs: Floats  # customers × slots
    order: Ints  # customers × slots: the nearest first, as deep as an attack can reach
    amounts: Floats  # slots × customers
    gaps: Floats  # slots × slots: the least cost of moving a unit
    movers: Ints  # and whose unit that is
    now: Effort
    halt: Ints


def new_assignment(service: Service, p: int, halt: Ints) -> Assignment:
    n = len(service.weights)
    return Assignment(
        service,
        np.zeros(p, np.int64),
        Facility.many(p + 1),
        np.zeros((n, p + 1)),
        np.zeros((n, p + 1), np.int64),
        np.zeros((p + 1, n)),
        np.zeros((p + 1, p + 1)),
        np.zeros((p + 1, p + 1), np.int64),
        Effort.one(),
        halt,
    )


@kernel
def lay_out(costs: Floats, assignment: Assignment, fallen: int) -> float:
    """Rank the plan's sites, one deeper than can fall, and sum the nearest. O(n p).

    Every site stands afterwards. Going unserved fills the places that none beats.
    """
    plan, now, service = assignment.plan, assignment.now, assignment.service
    p, nominal = len(plan), 0.0
    for slot in range(p + 1):
        facility = assignment.facilities[slot]
        facility.down, facility.capacity = 0, service.capacities[plan[slot]] if slot < p else np.inf
    now.depth = depth = (fallen if fallen < p else p) + 1
    for j in range(len(assignment.costs)):
        row, order = assignment.costs[j], assignment.order[j]
        row[p] = service.outside[j]
        for k in range(depth):
            order[k] = p
        for slot in range(p):
            cost, k = costs[plan[slot], j], depth - 1
            row[slot] = cost
            if cost < row[order[k]]:
                while k and cost < row[order[k - 1]]:
                    order[k] = order[k - 1]
                    k -= 1
                order[k] = slot
        nominal += row[order[0]]
    now.work, now.abandoned = now.work + 3 * len(assignment.costs) * p, False
    return nominal
