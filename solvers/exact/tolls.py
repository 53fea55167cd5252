"""The rules in the branch and bound: prices on them, and the sites that they rule out.

With prices π ≥ 0 on the rows a·y ≤ b, κ ≥ 0 on the nominal cost's limit and ω ≥ 0 on the cost's:

    toll[i] = fee[i] + Σ_k π_k a_ki
    offset  = constant − π·b − κ × (most nominal cost) − ω × (most cost)

The pattern that loses nothing has the weight calm + κ, and the others share worst + ω.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.exact.node import Node, Stack, list_members, sites_of
from solvers.exact.relaxation import Ascent, growth
from solvers.rules import Rulebook
from solvers.runtime.arrays import Floats, Ints, Record, Records
from solvers.runtime.jit import kernel, small
from solvers.task import Task

_SHARPNESS, _LEAST_STRIDE, _MOST_PRICE = 6.0, 0.05, 1e6


class Limit(Record):
    price: float
    trend: float


class Tally(Record):
    """A region's least share of the row in hand."""

    row: int
    entries: int
    needed: int
    last: float  # the largest factor in that share


class Tolls(NamedTuple):
    """Row k has the entries ``starts[k]`` to ``starts[k + 1]``, by rising factor."""

    book: Rulebook
    starts: Ints
    sites: Ints
    factors: Floats
    prices: Floats
    directions: Floats
    sums: Floats  # of each row, over the picks
    strides: Floats  # how much farther a row's price moves than a customer's
    limits: Records[Limit]  # κ, then ω
    tallies: Records[Tally]
    seen_in: Ints  # the last row in which each site was seen


def new_tolls(task: Task, n: int) -> Tolls:
    rows, (prices, directions, sums) = task.rows, np.zeros((3, len(task.rows)))
    # Rows that share their sites move together, and so each moves less. A short row is dodged by
    # opening a neighbour, so its price stays low.
    lengths = np.diff(rows.starts)
    crowding = np.bincount(rows.row_of, np.diff(task.rulebook.starts)[rows.sites], len(rows))
    strides = n * np.minimum(1 / task.p, lengths / len(task.kept)) * (1 + lengths) / (1 + crowding)
    scratch = Limit.many(2), Tally.many(task.p + 1), np.zeros(len(task.kept), np.int64)
    entries = rows.starts, rows.sites, rows.factors
    return Tolls(task.rulebook, *entries, prices, directions, sums, strides, *scratch)


@kernel
def store_prices(tolls: Tolls, stack: Stack, row: int, unit: float) -> None:
    for k in range(2):
        stack.row_prices[row, k] = tolls.limits[k].price
    for k in range(len(tolls.prices)):
        stack.row_prices[row, 2 + k] = tolls.prices[k] / unit


@kernel
def load_prices(tolls: Tolls, stack: Stack, row: int, unit: float) -> None:
    for k in range(2):
        tolls.limits[k].price = stack.row_prices[row, k]
    for k in range(len(tolls.prices)):
        tolls.prices[k] = stack.row_prices[row, 2 + k] * unit


@kernel
def charge(tolls: Tolls, node: Node, ascent: Ascent) -> None:
    """Set the tolls, the offset and the patterns' total weights from the prices."""
    book, terms, pace = tolls.book, tolls.book.terms, ascent.pace
    kappa, omega = tolls.limits[0].price, tolls.limits[1].price
    node.pool.calm_pull, node.pool.attack_pull = terms.calm + kappa, terms.worst + omega
    owed = (kappa * terms.max_nominal if kappa else 0.0) + (
        omega * terms.max_cost if omega else 0.0
    )
    pace.offset, pace.offset_size = terms.constant - owed, terms.constant + owed
    for site in range(len(book.fees)):
        ascent.tolls[site] = book.fees[site]
    for k in range(len(tolls.prices)):
        price = tolls.prices[k]
        if price > 0:
            pace.offset -= price * book.limits[k]
            pace.offset_size += price * (abs(book.limits[k]) + len(node.regions))
            for entry in range(tolls.starts[k], tolls.starts[k + 1]):
                ascent.tolls[tolls.sites[entry]] += price * tolls.factors[entry]


@kernel
def add_up(tolls: Tolls, node: Node) -> bool:
    """Sum each row over the picks, and say whether all hold."""
    book, held = tolls.book, True
    for k in range(len(tolls.sums)):
        tolls.sums[k] = 0.0
    for index in range(len(node.regions)):
        for site in sites_of(node.members, node.regions[index], node.regions[index].count):
            for entry in range(book.starts[site], book.starts[site + 1]):
                tolls.sums[book.rows[entry]] += book.factors[entry]
    for k in range(len(tolls.sums)):
        held &= tolls.sums[k] <= book.limits[k]
    return held


@kernel
def judge(tolls: Tolls, node: Node, plan: Ints, nominal: float, cost: float) -> tuple[float, bool]:
    """The value of the picked plan, and whether it meets the rules."""
    terms = tolls.book.terms
    value = terms.constant + terms.calm * nominal + terms.worst * cost
    for site in plan:
        value += tolls.book.fees[site]
    return value, add_up(tolls, node) and nominal <= terms.max_nominal and cost <= terms.max_cost


@kernel
def aim_prices(tolls: Tolls, node: Node, memory: float) -> float:
    """Blend each row's excess into its direction, and return their squared length."""
    add_up(tolls, node)
    norm = 0.0
    for k in range(len(tolls.prices)):
        excess = tolls.sums[k] - tolls.book.limits[k]
        direction = memory * tolls.directions[k] + (1 - memory) * excess
        tolls.directions[k] = direction if direction > 0 or tolls.prices[k] > 0 else 0.0
        norm += tolls.strides[k] * tolls.directions[k] * tolls.directions[k]
    return norm


@kernel
def move_prices(tolls: Tolls, node: Node, ascent: Ascent, length: float) -> None:
    for k in range(len(tolls.prices)):
        price = tolls.prices[k] + length * tolls.strides[k] * tolls.directions[k]
        tolls.prices[k] = price if price > 0 else 0.0
    terms, pace = tolls.book.terms, ascent.pace
    _press(tolls.limits[0], node.patterns[0].value, terms.max_nominal, pace.memory)
    _press(tolls.limits[1], pace.attacked, terms.max_cost, pace.memory)


@small
def _press(limit: Limit, value: float, most: float, memory: float) -> None:
    """A limit's price grows by a factor, as a pattern's weight does, but it can reach 0."""
    if most < np.inf and value != most:
        lead = (value - most) / (most if most > value else value)
        limit.trend = memory * limit.trend + (1 - memory) * _SHARPNESS * lead
        price = (limit.price + _LEAST_STRIDE) * growth(limit.trend) - _LEAST_STRIDE
        limit.price = 0.0 if not price > 0 else price if price < _MOST_PRICE else _MOST_PRICE


@kernel
def obey_rows(tolls: Tolls, node: Node) -> bool:
    """Drop the sites that some row cannot afford. False if a row fails whatever is opened."""
    for _ in range(3):
        dropped = 0
        for index in range(len(tolls.tallies)):
            tolls.tallies[index].row = -1
        for k in range(len(tolls.prices)):
            if not _count_entries(tolls, node, k) and tolls.book.limits[k] >= 1:
                continue
            room = tolls.book.limits[k] - _least_sum(tolls, node, k)
            if room < 0:
                return False
            dropped += _drop_dear_sites(tolls, node, k, room)
        if not dropped:
            break
        list_members(node.regions, node.region_of, node.members)
    return True


@kernel
def _count_entries(tolls: Tolls, node: Node, k: int) -> bool:
    """Start the tallies for row k. False if its least sum is surely 0."""
    binding = False
    for entry in range(tolls.starts[k], tolls.starts[k + 1]):
        index = node.region_of[tolls.sites[entry]]
        if index >= 0:
            tally, tolls.seen_in[tolls.sites[entry]] = tolls.tallies[index], -1 - k
            if tally.row != k:
                tally.row, tally.entries, tally.last = k, 0, 0.0
                tally.needed = node.regions[index].count
            tally.entries += 1
            binding |= tally.needed > node.regions[index].length - tally.entries
            binding |= tolls.factors[entry] < 0
    return binding


@kernel
def _least_sum(tolls: Tolls, node: Node, k: int) -> float:
    """Row k's sum if each region opens its smallest factors; a site not in the row has 0."""
    total = 0.0
    for entry in range(tolls.starts[k], tolls.starts[k + 1]):
        index, factor = node.region_of[tolls.sites[entry]], tolls.factors[entry]
        if index >= 0:
            tally = tolls.tallies[index]
            absent = node.regions[index].length - tally.entries if factor > 0 else 0
            if tally.needed > absent:
                total, tally.needed = total + factor, tally.needed - 1
                tally.last = factor if factor > 0 or not tally.needed else 0.0
    return total


@kernel
def _drop_dear_sites(tolls: Tolls, node: Node, k: int, room: float) -> int:
    """Those whose factor is past the region's last by more than the room. Returns their number."""
    dropped = 0
    for entry in range(tolls.starts[k], tolls.starts[k + 1]):
        index = node.region_of[tolls.sites[entry]]
        if index < 0:
            continue
        region, tally = node.regions[index], tolls.tallies[index]
        if tolls.factors[entry] - tally.last > room:
            node.region_of[tolls.sites[entry]], region.length = -1, region.length - 1
            dropped += 1
        if -tally.last > room and tally.entries:
            tally.entries = 0
            # The list of members is older than these drops, and its core still spans it all.
            for site in sites_of(node.members, region, region.core):
                if node.region_of[site] >= 0 and tolls.seen_in[site] != -1 - k:
                    node.region_of[site], region.length = -1, region.length - 1
                    dropped += 1
    return dropped
