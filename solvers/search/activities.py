"""The rules in the search. A plan may break them on the way, and pays a penalty for it.

    value = constant + fees + nominal × nominal cost + worst × cost + weight × excess

The expected cost counts too where it has a weight; the caller leaves it in ``state.expected``.

The excess sums what each row and each cap is past, in units of about one site.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.rules import RuleArrays
from solvers.runtime.arrays import Floats, Ints, Record
from solvers.runtime.jit import kernel, small
from solvers.task import Task

Move = tuple[int, int]  # the site that opens, and the one that closes
Span = tuple[float, float]  # the least and the most that a cost may be
NO_MOVE, UNBOUNDED = (-1, -1), 1e300


class Penalties(Record):
    fees: float  # with the constant
    excess: float  # of the rows
    expected: float  # the expected cost of the plan or the move in hand
    row_weight: float  # for each unit of that
    cap_weight: float  # for each unit of cost past a cap


class Activities(NamedTuple):
    rules: RuleArrays
    sums: Floats  # of each row
    rooms: Floats  # what each cap leaves for the costs, after the plan's fees
    state: Penalties


def new_activities(task: Task) -> Activities:
    sums, rooms = np.zeros(len(task.rows)), np.zeros(len(task.goal.caps))
    return Activities(task.rule_arrays, sums, rooms, Penalties.one())


@kernel
def reckon(activities: Activities, plan: Ints) -> None:
    """From scratch, which also clears the rounding in the running sums."""
    rules, state = activities.rules, activities.state
    state.fees = rules.terms.constant
    for k in range(len(activities.sums)):
        activities.sums[k] = 0.0
    for site in plan:
        enter(activities, site, 1.0)
    state.excess = 0.0
    for k in range(len(activities.sums)):
        state.excess += _past(activities.sums[k], rules.limits[k])
    measure_rooms(activities, plan)


@kernel
def measure_rooms(activities: Activities, plan: Ints) -> None:
    for k in range(len(activities.rooms)):
        activities.rooms[k] = activities.rules.caps[k].limit
        for site in plan:
            activities.rooms[k] -= activities.rules.cap_fees[site, k]


@kernel
def enter(activities: Activities, site: int, sign: float) -> None:
    """Open or close the site in the fees and the rows. The caps' rooms stay as they are."""
    rules = activities.rules
    activities.state.fees += sign * rules.fees[site]
    activities.state.excess += excess_change(rules, activities.sums, site, sign)
    for entry in range(rules.starts[site], rules.starts[site + 1]):
        activities.sums[rules.rows[entry]] += sign * rules.factors[entry]


@small
def excess_change(rules: RuleArrays, sums: Floats, site: int, sign: float) -> float:
    """What opening or closing the site would add to the excess."""
    change = 0.0
    for entry in range(rules.starts[site], rules.starts[site + 1]):
        now, limit = sums[rules.rows[entry]], rules.limits[rules.rows[entry]]
        change += _past(now + sign * rules.factors[entry], limit) - _past(now, limit)
    return change


@small
def _past(value: float, limit: float) -> float:
    return value - limit if value > limit else 0.0


@small
def _room(activities: Activities, k: int, move: Move, nominal: Span) -> float:
    """The most that cap k can leave for its term in the cost, after the move."""
    fees, weight = activities.rules.cap_fees, activities.rules.caps[k].nominal
    room = activities.rooms[k] - (fees[move[0], k] - fees[move[1], k])
    room -= activities.rules.caps[k].expected * activities.state.expected
    return room - weight * (nominal[0] if weight > 0 else nominal[1])


@small
def charged(activities: Activities, move: Move, nominal: Span, cost: Span) -> float:
    """The least that costs in these spans add to the value after the move, with their penalties."""
    terms, past = activities.rules.terms, 0.0
    for k in range(len(activities.rooms)):
        weight = activities.rules.caps[k].worst
        past += _past(
            weight * (cost[0] if weight > 0 else cost[1]), _room(activities, k, move, nominal)
        )
    costs = terms.nominal * nominal[0] + terms.worst * cost[0]
    return costs + terms.expected * activities.state.expected + activities.state.cap_weight * past


@kernel
def standing(activities: Activities, move: Move, nominal: float, cost: float) -> float:
    """The value. A move must be entered already, in all but the caps' rooms."""
    value = activities.state.fees + activities.state.row_weight * activities.state.excess
    return value + charged(activities, move, (nominal, nominal), (cost, cost))


@small
def affordable(activities: Activities, move: Move, nominal: Span, allowance: float) -> float:
    """From this cost on, the charge is past the allowance. Under several caps it may be sooner."""
    worst, cap_weight = activities.rules.terms.worst, activities.state.cap_weight
    allowance -= activities.rules.terms.nominal * nominal[0]
    allowance -= activities.rules.terms.expected * activities.state.expected
    for k in range(len(activities.rooms)):
        if not activities.rules.caps[k].worst:
            allowance -= cap_weight * _past(0.0, _room(activities, k, move, nominal))
    if not allowance > 0:
        return -1.0
    most = allowance / worst if worst else np.inf
    for k in range(len(activities.rooms)):
        weight = activities.rules.caps[k].worst
        if weight > 0:
            cost = (allowance + cap_weight * _room(activities, k, move, nominal)) / (
                worst + cap_weight * weight
            )
            most = cost if cost < most else most
    return most


@kernel
def commit(
    activities: Activities, plan: Ints, move: Move, nominal: float, cost: float, limit: float
) -> bool:
    """Enter the move that led to this plan, if its true costs bring the value below the limit."""
    fees, excess = activities.state.fees, activities.state.excess
    enter(activities, move[0], 1.0)
    enter(activities, move[1], -1.0)
    if standing(activities, move, nominal, cost) < limit:
        measure_rooms(activities, plan)
        return True
    enter(activities, move[1], 1.0)
    enter(activities, move[0], -1.0)
    activities.state.fees, activities.state.excess = fees, excess
    return False
