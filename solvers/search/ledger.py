"""The rules in the search. A plan may break them on the way, and pays a fine for it.

    value = constant + fees + calm × nominal cost + worst × cost + fine × excess

The excess sums what each row and each cap is past, in units of about one site.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.rules import Rulebook
from solvers.runtime.arrays import Floats, Ints, Record
from solvers.runtime.jit import kernel, small
from solvers.search.network import Network
from solvers.search.pricing import Trial, cheapest, price_drop, screen
from solvers.search.reach import gather
from solvers.search.space import Space
from solvers.search.threat import Threat
from solvers.task import Task

Move = tuple[int, int]  # the site that opens, and the one that closes
Span = tuple[float, float]  # the least and the most that a cost may be
NO_MOVE, UNBOUNDED = (-1, -1), 1e300


class Account(Record):
    fees: float  # with the constant
    excess: float  # of the rows
    fine: float
    cost_fine: float  # for each unit of cost past a cap


class Ledger(NamedTuple):
    book: Rulebook
    sums: Floats  # of each row
    rooms: Floats  # what each cap leaves for the costs, after the plan's fees
    account: Account
    # For each slot's swap: its value without the costs' part, and a floor under all of it.
    extras: Floats
    floors: Floats


def new_ledger(task: Task) -> Ledger:
    extras, floors = np.zeros((2, task.p))
    sums, rooms = np.zeros(len(task.rows)), np.zeros(len(task.goal.caps))
    return Ledger(task.rulebook, sums, rooms, Account.one(), extras, floors)


@kernel
def reckon(ledger: Ledger, plan: Ints) -> None:
    """From scratch, which also clears the rounding in the running sums."""
    book, account = ledger.book, ledger.account
    account.fees = book.terms.constant
    for k in range(len(ledger.sums)):
        ledger.sums[k] = 0.0
    for site in plan:
        enter(ledger, site, 1.0)
    account.excess = 0.0
    for k in range(len(ledger.sums)):
        account.excess += _past(ledger.sums[k], book.limits[k])
    measure_rooms(ledger, plan)


@kernel
def measure_rooms(ledger: Ledger, plan: Ints) -> None:
    for k in range(len(ledger.rooms)):
        ledger.rooms[k] = ledger.book.caps[k].limit
        for site in plan:
            ledger.rooms[k] -= ledger.book.cap_fees[site, k]


@kernel
def enter(ledger: Ledger, site: int, sign: float) -> None:
    """Open or close the site in the fees and the rows. The caps' rooms stay as they are."""
    book = ledger.book
    ledger.account.fees += sign * book.fees[site]
    ledger.account.excess += excess_change(book, ledger.sums, site, sign)
    for entry in range(book.starts[site], book.starts[site + 1]):
        ledger.sums[book.rows[entry]] += sign * book.factors[entry]


@small
def excess_change(book: Rulebook, sums: Floats, site: int, sign: float) -> float:
    """What opening or closing the site would add to the excess."""
    change = 0.0
    for entry in range(book.starts[site], book.starts[site + 1]):
        now, limit = sums[book.rows[entry]], book.limits[book.rows[entry]]
        change += _past(now + sign * book.factors[entry], limit) - _past(now, limit)
    return change


@small
def _past(value: float, limit: float) -> float:
    return value - limit if value > limit else 0.0


@small
def _room(ledger: Ledger, k: int, move: Move, nominal: Span) -> float:
    """The most that cap k can leave for its term in the cost, after the move."""
    fees, weight = ledger.book.cap_fees, ledger.book.caps[k].nominal
    room = ledger.rooms[k] - (fees[move[0], k] - fees[move[1], k])
    return room - weight * (nominal[0] if weight > 0 else nominal[1])


@small
def charged(ledger: Ledger, move: Move, nominal: Span, cost: Span) -> float:
    """The least that costs in these spans add to the value after the move, with their fines."""
    terms, past = ledger.book.terms, 0.0
    for k in range(len(ledger.rooms)):
        weight = ledger.book.caps[k].worst
        past += _past(
            weight * (cost[0] if weight > 0 else cost[1]), _room(ledger, k, move, nominal)
        )
    return terms.calm * nominal[0] + terms.worst * cost[0] + ledger.account.cost_fine * past


@kernel
def standing(ledger: Ledger, move: Move, nominal: float, cost: float) -> float:
    """The value. A move must be entered already, in all but the caps' rooms."""
    value = ledger.account.fees + ledger.account.fine * ledger.account.excess
    return value + charged(ledger, move, (nominal, nominal), (cost, cost))


@small
def affordable(ledger: Ledger, move: Move, nominal: Span, allowance: float) -> float:
    """From this cost on, the charge is past the allowance. Under several caps it may be sooner."""
    worst, fine = ledger.book.terms.worst, ledger.account.cost_fine
    allowance -= ledger.book.terms.calm * nominal[0]
    for k in range(len(ledger.rooms)):
        if not ledger.book.caps[k].worst:
            allowance -= fine * _past(0.0, _room(ledger, k, move, nominal))
    if not allowance > 0:
        return -1.0
    most = allowance / worst if worst else np.inf
    for k in range(len(ledger.rooms)):
        weight = ledger.book.caps[k].worst
        if weight > 0:
            cost = (allowance + fine * _room(ledger, k, move, nominal)) / (worst + fine * weight)
            most = cost if cost < most else most
    return most


@kernel
def best_ruled_drop(
    space: Space,
    net: Network,
    threat: Threat,
    trial: Trial,
    ledger: Ledger,
    site: int,
    limit: float,
) -> tuple[int, float]:
    """As `best_drop`, by value. Returns the slot, and the cost that its swap must stay below."""
    book, account, p = ledger.book, ledger.account, len(net.plan)
    count, before = gather(space, net.priced_reach, site, trial.added), account.excess
    screen(net, threat, trial, site, count, np.inf)
    fees, entered = account.fees, False
    for slot in range(p):
        ledger.floors[slot] = np.inf
        if trial.floor[slot] == np.inf:
            continue
        nominal, leaving = trial.totals.nominal + trial.loss[slot], net.plan[slot]
        extra = fees + (book.fees[site] - book.fees[leaving])
        floor = charged(ledger, (site, leaving), (nominal, nominal), (trial.floor[slot], UNBOUNDED))
        if extra + floor < limit:
            if not entered:
                enter(ledger, site, 1.0)
                entered = True
            extra += account.fine * (
                account.excess + excess_change(book, ledger.sums, leaving, -1.0)
            )
            ledger.extras[slot], ledger.floors[slot] = extra, extra + floor
    if entered:
        enter(ledger, site, -1.0)
        account.fees, account.excess = fees, before
    best, least, most = -1, limit, np.inf
    for _ in range(p):
        slot = cheapest(ledger.floors, p, least)
        if slot < 0:
            break
        ledger.floors[slot], extra, move = np.inf, ledger.extras[slot], (site, net.plan[slot])
        nominal = trial.totals.nominal + trial.loss[slot]
        enough = affordable(ledger, move, (nominal, nominal), least - extra)
        cost = price_drop(space, net, threat, trial, (slot, site, count), enough)
        if cost < enough:
            value = extra + charged(ledger, move, (nominal, nominal), (cost, cost))
            if value < least:
                best, least = slot, value
                most = affordable(ledger, move, (nominal, nominal), limit - extra)
    return best, most


@kernel
def commit(
    ledger: Ledger, plan: Ints, move: Move, nominal: float, cost: float, limit: float
) -> bool:
    """Enter the move that led to this plan, if its true costs bring the value below the limit."""
    fees, excess = ledger.account.fees, ledger.account.excess
    enter(ledger, move[0], 1.0)
    enter(ledger, move[1], -1.0)
    if standing(ledger, move, nominal, cost) < limit:
        measure_rooms(ledger, plan)
        return True
    enter(ledger, move[1], 1.0)
    enter(ledger, move[0], -1.0)
    ledger.account.fees, ledger.account.excess = fees, excess
    return False
