"""With no losses, good prices rule out most sites and pairs, and HiGHS solves what is left.

A plan costs at least the prices' bound, plus the shortfall of any one site's score, plus what any
one customer pays that site past its price. Where that passes the known cost, the pair goes. The
rest is Elloumi's program: with a customer's costs D_1 < D_2 < … and z_0 = 1,

    min Σ (D_(k+1) − D_k) z_k    with    z_k + (the open sites at cost D_k) ≥ z_(k−1).

At first only the costs close to a customer's price get a z. It pays no more than the highest of
those, and gets the saving below the lowest from every open site. That is a relaxation, and seldom a
loose one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from solvers.exact.loss_prices import Neighbours
from solvers.milp.program import Program
from solvers.milp.protocol import Request, SolverFailure
from solvers.milp.scaling import scale
from solvers.runtime.arrays import Floats, Ints, Mask, rounding
from solvers.runtime.control import Control
from solvers.task import Task

# Each attempt's lowest and highest costs with a z, as multiples of the price.
STRETCHES = ((0.85, 1.1), (0.6, 1.2), (0.0, math.inf))
# Only then are the program's numbers of one size with its optimum, as HiGHS needs them to be.
_WIDEST_GAP, _LARGEST_FEE = 0.02, 100.0
_MOST_PAIRS = 100_000
_TOLERANCE = 1e-8


class Shortlist(NamedTuple):
    """What a plan that costs at most the known one may use. Pairs are by customer, then cost."""

    possible: Mask
    certain: Mask
    fees: Floats
    customers: Ints
    sites: Ints
    costs: Floats
    most: Floats  # what each customer pays if none of its pairs is open; inf if one must be


def shortlist(
    near: Neighbours,
    task: Task,
    prices: Floats,
    row_prices: Floats,
    known: float,
    stretch: tuple[float, float],
) -> Shortlist | None:
    """None if the prices rule out too little."""
    m, fees = len(task.kept), task.rule_arrays.fees
    paying = near.costs < prices[:, None]
    savings = np.repeat(prices, paying.sum(axis=1)) - near.costs[paying]
    scores = (
        np.bincount(near.sites[paying], savings, m) - fees - task.rows.site_costs(row_prices, m)
    )
    picked = np.zeros(m, np.bool_)
    picked[np.argpartition(np.where(task.kept, np.inf, scores), -task.p)[-task.p :]] = True
    terms = np.r_[prices, task.goal.constant, -row_prices * task.rows.limits, -scores[picked]]
    room = known - terms.sum() + 1e-9 * (known + np.abs(terms).sum() + row_prices.sum())
    if not 0 <= room <= _WIDEST_GAP * known:
        return None
    weakest = scores[picked & ~task.kept].min(initial=np.inf)
    shortfall = np.where(picked, 0.0, weakest - scores)
    certain = task.kept | (picked & (scores - scores[~picked].max(initial=-np.inf) > room))
    usable = np.maximum(near.costs - prices[:, None], 0.0) + shortfall[near.sites] <= room
    limits = min(stretch[1], 1e100) * prices[:, None]
    ends = usable & (certain[near.sites] | (near.costs >= limits) & (stretch[1] < math.inf))
    unlisted = np.where(near.costs[:, -1] > prices + room, np.inf, near.costs[:, -1])
    most = np.minimum(near.costs.min(axis=1, where=ends, initial=np.inf), unlisted)
    pairs, possible = usable & (near.costs < most[:, None]), shortfall <= room
    if pairs.sum() > _MOST_PAIRS or np.abs(fees[possible]).max() > _LARGEST_FEE * known:
        return None
    customers, sites, costs = pairs.nonzero()[0], near.sites[pairs], near.costs[pairs]
    raised = np.maximum(costs, np.minimum(stretch[0] * prices, most)[customers])
    fees = np.where(possible, fees, 0.0) - np.bincount(sites, raised - costs, m)
    return Shortlist(possible, certain, fees, customers, sites, raised, most)


def _program(short: Shortlist, task: Task, plan: Ints) -> tuple[Program, Floats]:
    """The columns are the sites, a z for each customer and cost, and 1. Also the plan's point."""
    m, rules = len(task.kept), task.rows
    fresh = (np.diff(short.customers, prepend=-1) != 0) | (np.diff(short.costs, prepend=0) != 0)
    level_of, whose, levels = fresh.cumsum() - 1, short.customers[fresh], short.costs[fresh]
    first, last = np.diff(whose, prepend=-1) != 0, np.diff(whose, append=-1) != 0
    steps = np.where(last, short.most[whose], np.roll(levels, -1)) - levels
    least, z, count = short.most.copy(), np.arange(len(levels)), len(levels)
    least[whose[first]] = levels[first]
    factors, limits = rules.coarse()
    entries = [
        (level_of, short.sites, np.ones(len(level_of))),
        (z, m + z, np.ones(count)),
        (z[~first], m + z[~first] - 1, -np.ones(count)[~first]),
        (np.full(m, count), np.arange(m), np.ones(m)),
        (count + 1 + rules.row_of, rules.sites, factors),
    ]
    rows, columns, coefficients = map(np.concatenate, zip(*entries, strict=True))
    order, endless = np.argsort(rows, kind="stable"), np.isinf(steps)
    program = Program(
        objective=np.r_[
            short.fees, np.where(endless, 0.0, steps), least.sum() + task.goal.constant
        ],
        lower=np.r_[short.certain, np.zeros(count), 1.0],
        upper=np.r_[short.possible, ~endless, 1.0],
        integer=np.arange(m + count + 1) < m,
        starts=np.searchsorted(rows[order], np.arange(count + len(rules) + 2)),
        columns=columns[order],
        coefficients=coefficients[order],
        row_lower=np.r_[first, task.p, np.full(len(rules), -np.inf)],
        row_upper=np.r_[np.full(count, np.inf), task.p, limits],
    )
    opened, paid = np.isin(np.arange(m), plan), short.most.copy()
    np.minimum.at(paid, short.customers[opened[short.sites]], short.costs[opened[short.sites]])
    return program, np.r_[opened, levels < paid[whose], 1.0]


def solve_shortlist(
    short: Shortlist, task: Task, plan: Ints, gap: float, granularity: float, control: Control
) -> tuple[Ints, float]:
    """The relaxation's best plan, and a bound. Unequal costs differ by over ``granularity``.

    The given plan must be the known one. Since it is a point of the program, it checks the answer.
    """
    from solvers.milp.highs import ONLY_BRANCHING, Highs

    program, start = _program(short, task, plan)
    if not (program.admits(start, 1e-9) and np.isfinite(program.objective).all()):
        return plan, 0.0
    scaled, _, unit = scale(program)
    options = ONLY_BRANCHING | {"mip_abs_gap": 0.98 * granularity, "mip_allow_restart": False}
    request = Request(control=control, gap=gap, options=options, start=start, objective_unit=unit)
    try:
        reply = Highs().solve(scaled, request)
    except SolverFailure:
        return plan, 0.0
    best = start
    if reply.values is not None and program.admits(point := reply.values.round(), 1e-9):
        best = min(point, start, key=lambda point: program.objective @ point)
    value, bound = float(program.objective @ best), max(0.0, (reply.bound or 0.0) * unit)
    slack = rounding(len(best)) * float(np.abs(program.objective) @ best)
    if bound > value * (1 + _TOLERANCE):
        bound = 0.0
    elif bound > value * (1 - _TOLERANCE):
        bound = value
    return np.flatnonzero(best[: len(task.kept)]), max(0.0, bound - slack)
