"""The rules in the search. A plan may break them on the way, and pays a fine for it.

    value = constant + fees + calm × nominal cost + worst × cost + fine × excess

The excess sums what each row and each limit is past, in units of about one site.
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


class Account(Record):
    fees: float  # with the constant
    excess: float  # of the rows
    fine: float
    cost_fine: float  # for each unit of cost past a limit


class Ledger(NamedTuple):
    book: Rulebook
    sums: Floats  # of each row
    account: Account
    # For each slot's swap: its value but for what depends on the cost, and a floor under all of it.
    extras: Floats
    floors: Floats


def new_ledger(task: Task) -> Ledger:
    extras, floors = np.zeros((2, task.p))
    return Ledger(task.rulebook, np.zeros(len(task.rows)), Account.one(), extras, floors)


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


@kernel
def enter(ledger: Ledger, site: int, sign: float) -> None:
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
def charged(value: float, weight: float, limit: float, fine: float) -> float:
    return weight * value + fine * _past(value, limit)


@kernel
def standing(ledger: Ledger, nominal: float, cost: float) -> float:
    terms, account = ledger.book.terms, ledger.account
    value = account.fees + account.fine * account.excess
    value += charged(nominal, terms.calm, terms.max_nominal, account.cost_fine)
    return value + charged(cost, terms.worst, terms.max_cost, account.cost_fine)


@small
def affordable(ledger: Ledger, room: float) -> float:
    """The cost that is charged this much."""
    worst, most = ledger.book.terms.worst, ledger.book.terms.max_cost
    if most < np.inf and room > worst * most:
        return most + (room - worst * most) / (worst + ledger.account.cost_fine)
    return room / worst if worst else np.inf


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
    book, terms, account, p = ledger.book, ledger.book.terms, ledger.account, len(net.plan)
    count, before = gather(space, net.priced_reach, site, trial.added), account.excess
    screen(net, threat, trial, site, count, np.inf)
    fees, entered = account.fees, False
    for slot in range(p):
        ledger.floors[slot] = np.inf
        if trial.floor[slot] == np.inf:
            continue
        nominal, leaving = trial.totals.nominal + trial.loss[slot], net.plan[slot]
        extra = fees + (book.fees[site] - book.fees[leaving])
        extra += charged(nominal, terms.calm, terms.max_nominal, account.cost_fine)
        floor = charged(trial.floor[slot], terms.worst, terms.max_cost, account.cost_fine)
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
    best, least = -1, limit
    for _ in range(p):
        slot = cheapest(ledger.floors, p, least)
        if slot < 0:
            break
        ledger.floors[slot], extra = np.inf, ledger.extras[slot]
        enough = affordable(ledger, least - extra)
        cost = price_drop(space, net, threat, trial, (slot, site, count), enough)
        if cost < enough:
            value = extra + charged(cost, terms.worst, terms.max_cost, account.cost_fine)
            best, least = (slot, value) if value < least else (best, least)
    return best, affordable(ledger, limit - ledger.extras[best])
