"""The rules in the branch and bound: prices on them, and the sites that they rule out.

With prices π ≥ 0 on the rows a·y ≤ b, and κ ≥ 0 on the caps α nominal + β cost + c·y ≤ d:

    site_cost[i] = fee[i] + Σ_k π_k a_ki + Σ_k κ_k c_ki
    offset       = constant − π·b − κ·d

The pattern that loses nothing has the weight nominal + κ·α, and the others share worst + κ·β.
Patterns bound a cost only from below. So where a weight is negative, the most that the cost can
be in the node stands in for them.

The expected cost has the weight expected + κ·γ, and its own bound, in `chance_prices`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.exact.node import Node, Stack, list_members, sites_of
from solvers.exact.relaxation import Ascent, growth
from solvers.rules import LARGEST_WHOLE, WRITTEN_TOLERANCE, RuleArrays
from solvers.runtime.arrays import Floats, Ints, Mask, Record, Records
from solvers.runtime.jit import kernel, small
from solvers.task import Task

_SHARPNESS, _LEAST_STRIDE, _MOST_PRICE = 6.0, 0.05, 1e6


class CapPrice(Record):
    price: float
    trend: float
    column: int  # where a stack keeps it


class Tally(Record):
    """A region's least share of the row in hand."""

    row: int
    entries: int
    needed: int
    last: float  # the largest factor in that share


class Multipliers(NamedTuple):
    """Row k has the entries ``starts[k]`` to ``starts[k + 1]``, by rising factor."""

    rules: RuleArrays
    starts: Ints
    sites: Ints
    factors: Floats
    sure: Floats
    written: Floats
    written_limits: Floats
    prices: Floats
    directions: Floats
    sums: Floats  # of each row, over the picks
    strides: Floats  # how much farther a row's price moves than a customer's
    caps: Records[CapPrice]
    most: Floats  # the largest nominal cost and cost in the node
    tallies: Records[Tally]
    seen_in: Ints  # the last row in which each site was seen
    picked: Mask  # false between uses


def num_prices(task: Task) -> int:
    """A stack keeps those of the two simple caps, then the rows', then the mixed caps'."""
    return 0 if task.is_plain else 2 + len(task.rows) + len(task.goal.mixed)


def new_multipliers(task: Task, n: int) -> Multipliers:
    rows, (prices, directions, sums) = task.rows, np.zeros((3, len(task.rows)))
    # Rows that share their sites move together, and so each moves less. A short row is dodged by
    # opening a neighbour, so its price stays low.
    lengths = np.diff(rows.starts)
    crowding = np.bincount(rows.row_of, np.diff(task.rule_arrays.starts)[rows.sites], len(rows))
    strides = n * np.minimum(1 / task.p, lengths / len(task.kept)) * (1 + lengths) / (1 + crowding)
    caps, m = CapPrice.many(len(task.goal.caps)), len(task.kept)
    for k, key in enumerate(task.goal.caps):
        caps[k].column = key if key < 2 else key + len(rows)
    scratch = (
        np.zeros(2),
        Tally.many(task.p + 1),
        np.zeros(m, np.int64),
        np.zeros(m, np.bool_),
    )
    entries = rows.starts, rows.sites, rows.factors, rows.sure, rows.written, rows.written_limits
    return Multipliers(
        task.rule_arrays, *entries, prices, directions, sums, strides, caps, *scratch
    )


@kernel
def store_prices(multipliers: Multipliers, stack: Stack, row: int, unit: float) -> None:
    for k in range(len(multipliers.caps)):
        stack.row_prices[row, multipliers.caps[k].column] = multipliers.caps[k].price
    for k in range(len(multipliers.prices)):
        stack.row_prices[row, 2 + k] = multipliers.prices[k] / unit


@kernel
def load_prices(multipliers: Multipliers, stack: Stack, row: int, unit: float) -> None:
    for k in range(len(multipliers.caps)):
        multipliers.caps[k].price = stack.row_prices[row, multipliers.caps[k].column]
    for k in range(len(multipliers.prices)):
        multipliers.prices[k] = stack.row_prices[row, 2 + k] * unit


@kernel
def charge(multipliers: Multipliers, node: Node, ascent: Ascent) -> None:
    """Set the sites' costs, the offset and the patterns' total weights from the prices."""
    rules, terms, pace = multipliers.rules, multipliers.rules.terms, ascent.pace
    pace.offset = pace.offset_size = terms.constant
    for site in range(len(rules.fees)):
        ascent.site_costs[site] = rules.fees[site]
    node.pool.expected_weight = terms.expected
    if len(multipliers.caps):
        _charge_caps(multipliers, node, ascent)
    else:
        node.pool.nominal_weight, node.pool.attack_weight = terms.nominal, terms.worst
    for k in range(len(multipliers.prices)):
        price = multipliers.prices[k]
        if price > 0:
            pace.offset -= price * rules.limits[k]
            pace.offset_size += price * (abs(rules.limits[k]) + len(node.regions))
            for entry in range(multipliers.starts[k], multipliers.starts[k + 1]):
                ascent.site_costs[multipliers.sites[entry]] += price * multipliers.factors[entry]


@kernel
def _charge_caps(multipliers: Multipliers, node: Node, ascent: Ascent) -> None:
    """No customer pays more than its highest price, in a plan that can beat the best one."""
    rules, pace, most_nominal, most = multipliers.rules, ascent.pace, 0.0, 0.0
    for j in range(len(ascent.cap)):
        most_nominal, most = most_nominal + ascent.high[0, j], most + ascent.cap[j]
    multipliers.most[0], multipliers.most[1] = most_nominal, most
    nominal, worst = rules.terms.nominal, rules.terms.worst
    for k in range(len(multipliers.caps)):
        price, cap, largest = multipliers.caps[k].price, rules.caps[k], 0.0
        nominal, worst = nominal + price * cap.nominal, worst + price * cap.worst
        node.pool.expected_weight += price * cap.expected
        for site in range(len(rules.fees) if price > 0 and multipliers.caps[k].column > 1 else 0):
            fee = rules.cap_fees[site, k]
            ascent.site_costs[site] += price * fee
            largest = abs(fee) if abs(fee) > largest and node.region_of[site] >= 0 else largest
        pace.offset -= price * cap.limit
        pace.offset_size += price * (abs(cap.limit) + largest * len(node.regions))
    owed = (-nominal * most_nominal if nominal < 0 else 0.0) + (-worst * most if worst < 0 else 0.0)
    pace.offset, pace.offset_size = pace.offset - owed, pace.offset_size + owed
    node.pool.nominal_weight = nominal if nominal > 0 else 0.0
    node.pool.attack_weight = worst if worst > 0 else 0.0


@kernel
def add_up(multipliers: Multipliers, node: Node) -> bool:
    """Sum each row over the picks, and say whether all hold."""
    rules, held = multipliers.rules, True
    for k in range(len(multipliers.sums)):
        multipliers.sums[k] = 0.0
    for index in range(len(node.regions)):
        for site in sites_of(node.members, node.regions[index], node.regions[index].count):
            for entry in range(rules.starts[site], rules.starts[site + 1]):
                multipliers.sums[rules.rows[entry]] += rules.factors[entry]
    for k in range(len(multipliers.sums)):
        held &= multipliers.sums[k] <= rules.limits[k]
    return held


@small
def _plus(total: tuple[float, float], term: float) -> tuple[float, float]:
    """Knuth's two-sum: a total, and what rounding has taken from it."""
    high = total[0] + term
    part = high - total[0]
    return high, total[1] + ((total[0] - (high - part)) + (term - part))


@small
def _uncertainty(number: float) -> float:
    size = abs(number)
    return WRITTEN_TOLERANCE * size if size > LARGEST_WHOLE or size != np.floor(size) else 0.0


@kernel
def _passes(multipliers: Multipliers, k: int) -> bool:
    """As `solvers.rules.passes`, for row k and the picked sites."""
    limit = multipliers.written_limits[k]
    total, slack, least, inexact = (-limit, 0.0), _uncertainty(limit), np.inf, 0
    for entry in range(multipliers.starts[k], multipliers.starts[k + 1]):
        if multipliers.picked[multipliers.sites[entry]]:
            factor = multipliers.written[entry]
            total, slack = _plus(total, factor), slack + _uncertainty(factor)
            least = abs(factor) if abs(factor) < least else least
            inexact += _uncertainty(factor) > 0
    past, last_digits = (
        total[0] + total[1],
        (inexact if inexact else 1) * abs(limit) / LARGEST_WHOLE,
    )
    return (past > slack or past > least / 4) and past > last_digits


@kernel
def _room(multipliers: Multipliers, node: Node, k: int) -> float:
    """What cap k leaves for the costs, after the picks' fees."""
    total = multipliers.rules.caps[k].limit, 0.0
    for index in range(len(node.regions) if multipliers.caps[k].column > 1 else 0):
        for site in sites_of(node.members, node.regions[index], node.regions[index].count):
            total = _plus(total, -multipliers.rules.cap_fees[site, k])
    return total[0] + total[1]


@kernel
def judge(
    multipliers: Multipliers, node: Node, plan: Ints, costs: tuple[float, float, float], exact: bool
) -> tuple[float, bool]:
    """The picked plan's value, and whether it meets the rules, or may if the cost is a floor."""
    terms, held = multipliers.rules.terms, add_up(multipliers, node)
    nominal, cost, expected = costs
    value = terms.constant + terms.nominal * nominal + terms.worst * cost
    value += terms.expected * expected
    for site in plan:
        value, multipliers.picked[site] = value + multipliers.rules.fees[site], True
    for k in range(len(multipliers.caps)):
        cap = multipliers.rules.caps[k]
        if held and (exact or cap.worst >= 0):
            room = _room(multipliers, node, k) - cap.expected * expected
            held = cap.nominal * nominal + cap.worst * cost <= room
    for k in range(len(multipliers.sums)):
        if held and multipliers.sums[k] > multipliers.sure[k]:
            held = not _passes(multipliers, k)
    for site in plan:
        multipliers.picked[site] = False
    return value, held


@kernel
def aim_prices(multipliers: Multipliers, node: Node, memory: float) -> float:
    """Blend each row's excess into its direction, and return their squared length."""
    add_up(multipliers, node)
    norm = 0.0
    for k in range(len(multipliers.prices)):
        excess = multipliers.sums[k] - multipliers.rules.limits[k]
        direction = memory * multipliers.directions[k] + (1 - memory) * excess
        multipliers.directions[k] = direction if direction > 0 or multipliers.prices[k] > 0 else 0.0
        norm += multipliers.strides[k] * multipliers.directions[k] * multipliers.directions[k]
    return norm


@kernel
def move_prices(multipliers: Multipliers, node: Node, ascent: Ascent, length: float) -> None:
    for k in range(len(multipliers.prices)):
        price = multipliers.prices[k] + length * multipliers.strides[k] * multipliers.directions[k]
        multipliers.prices[k] = price if price > 0 else 0.0
    pool, pace = node.pool, ascent.pace
    for k in range(len(multipliers.caps)):
        cap, room = multipliers.rules.caps[k], _room(multipliers, node, k)
        priced = pool.nominal_weight > 0 or cap.nominal > 0, pool.attack_weight > 0 or cap.worst > 0
        nominal = cap.nominal * (node.patterns[0].value if priced[0] else multipliers.most[0])
        cost = cap.worst * (pace.attacked if priced[1] else multipliers.most[1])
        cost += cap.expected * pace.expected
        size = abs(nominal) if abs(nominal) > abs(cost) else abs(cost)
        size = size if size > abs(room) else abs(room)
        if size > 0:
            _press(multipliers.caps[k], (nominal + cost - room) / size, pace.memory)


@small
def _press(cap: CapPrice, lead: float, memory: float) -> None:
    """A cap's price grows by a factor, as a pattern's weight does, but it can reach 0."""
    cap.trend = memory * cap.trend + (1 - memory) * _SHARPNESS * lead
    price = (cap.price + _LEAST_STRIDE) * growth(cap.trend) - _LEAST_STRIDE
    cap.price = 0.0 if not price > 0 else price if price < _MOST_PRICE else _MOST_PRICE


@kernel
def obey_rows(multipliers: Multipliers, node: Node) -> bool:
    """Drop the sites that some row cannot afford. False if a row fails whatever is opened."""
    for _ in range(3):
        dropped = 0
        for index in range(len(multipliers.tallies)):
            multipliers.tallies[index].row = -1
        for k in range(len(multipliers.prices)):
            if not _count_entries(multipliers, node, k) and multipliers.rules.limits[k] >= 1:
                continue
            room = multipliers.rules.limits[k] - _least_sum(multipliers, node, k)
            if room < 0:
                return False
            dropped += _drop_dear_sites(multipliers, node, k, room)
        if not dropped:
            break
        list_members(node.regions, node.region_of, node.members)
    return True


@kernel
def _count_entries(multipliers: Multipliers, node: Node, k: int) -> bool:
    """Start the tallies for row k. False if its least sum is surely 0."""
    binding = False
    for entry in range(multipliers.starts[k], multipliers.starts[k + 1]):
        index = node.region_of[multipliers.sites[entry]]
        if index >= 0:
            tally, multipliers.seen_in[multipliers.sites[entry]] = (
                multipliers.tallies[index],
                -1 - k,
            )
            if tally.row != k:
                tally.row, tally.entries, tally.last = k, 0, 0.0
                tally.needed = node.regions[index].count
            tally.entries += 1
            binding |= tally.needed > node.regions[index].length - tally.entries
            binding |= multipliers.factors[entry] < 0
    return binding


@kernel
def _least_sum(multipliers: Multipliers, node: Node, k: int) -> float:
    """Row k's sum if each region opens its smallest factors; a site not in the row has 0."""
    total = 0.0
    for entry in range(multipliers.starts[k], multipliers.starts[k + 1]):
        index, factor = node.region_of[multipliers.sites[entry]], multipliers.factors[entry]
        if index >= 0:
            tally = multipliers.tallies[index]
            absent = node.regions[index].length - tally.entries if factor > 0 else 0
            if tally.needed > absent:
                total, tally.needed = total + factor, tally.needed - 1
                tally.last = factor if factor > 0 or not tally.needed else 0.0
    return total


@kernel
def _drop_dear_sites(multipliers: Multipliers, node: Node, k: int, room: float) -> int:
    """Those whose factor is past the region's last by more than the room. Returns their number."""
    dropped = 0
    for entry in range(multipliers.starts[k], multipliers.starts[k + 1]):
        index = node.region_of[multipliers.sites[entry]]
        if index < 0:
            continue
        region, tally = node.regions[index], multipliers.tallies[index]
        if multipliers.factors[entry] - tally.last > room:
            node.region_of[multipliers.sites[entry]], region.length = -1, region.length - 1
            dropped += 1
        if -tally.last > room and tally.entries:
            tally.entries = 0
            for site in sites_of(node.members, region, region.listed):
                if node.region_of[site] >= 0 and multipliers.seen_in[site] != -1 - k:
                    node.region_of[site], region.length = -1, region.length - 1
                    dropped += 1
    return dropped
