"""A search for open sites that meet rows of the form Σ value × open ≥ need.

Each step takes a broken row at random, and makes the move that helps it and leaves the least
weighted shortfall. Where that gains nothing, the broken rows' weights rise, so that the rows that
are hard to meet come to be met first. Values may be negative, so any rule is such a row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.covering.sparse import Lines
from solvers.runtime.arrays import Floats, Ints, Mask, Record, Records
from solvers.runtime.jit import entry, kernel, small

# Of a longer row's sites, a step tries about so many.
_MOST_TRIED = 64
_SECONDS_PER_ENTRY, _MET = 8e-9, 1e-11


class RowState(Record):
    lack: float  # the need less the sum
    weight: float
    least: float  # of its values
    most: float
    first: int  # where its entries start, and its open sites in `Walk.holders`
    held: int
    listed: int  # its position in `Walk.broken`


class Tally(Record):
    opened: int
    limit: int  # on that
    broken: int
    step: int
    random: int
    work: int


class Walk(NamedTuple):
    """``gain`` and ``loss`` are what opening or closing one site does to the weighted shortfall."""

    rows: Lines
    columns: Lines
    states: Records[RowState]
    holders: Lines  # each row's open sites
    broken: Ints
    plan: Ints
    slot: Ints  # in the plan, or −1
    kept: Mask
    gain: Floats
    loss: Floats
    moved: Ints  # the step until which a site stays as it is
    relief: Floats  # of an open site's loss, by the site that is being tried
    relieved: Ints
    tally: Tally


class Weighting:
    """From the plan, of at most ``limit`` sites, and these weights on the rows."""

    def __init__(
        self, rows: Lines, needs: Floats, weights: Floats, kept: Mask, limit: int, seed: int
    ) -> None:
        m, count = len(kept), len(needs)
        holders = Lines(rows.starts, np.empty_like(rows.places), np.empty_like(rows.values))
        self._walk = Walk(
            rows,
            rows.crossed(m),
            RowState.many(count),
            holders,
            np.zeros(count, np.int64),
            np.zeros(m, np.int64),
            np.full(m, -1),
            kept,
            np.zeros(m),
            np.zeros(m),
            np.zeros(m, np.int64),
            np.zeros(m),
            np.zeros(len(rows.places) + 1, np.int64),
            Tally.one(limit=limit, random=seed),
        )
        self._needs, self._weights = needs, weights

    def start(self, plan: Ints) -> None:
        _start(self._walk, self._needs, self._weights, plan)

    def run(self, seconds: float) -> bool:
        """Do about so much work. True as soon as every row is met."""
        _run(self._walk, self._walk.tally.work + 1 + int(seconds / _SECONDS_PER_ENTRY))
        return not self._walk.tally.broken

    @property
    def plan(self) -> Ints:
        return self._walk.plan[: self._walk.tally.opened].copy()

    @property
    def weights(self) -> Floats:
        return np.asarray(self._walk.states)["weight"].copy()

    @property
    def work(self) -> float:
        return self._walk.tally.work * _SECONDS_PER_ENTRY


@small
def _eased(lack: float, value: float) -> float:
    """How much of a row's shortfall this value takes away."""
    return max(lack, 0.0) - max(lack - value, 0.0)


@small
def _below(tally: Tally, count: int) -> int:
    tally.random = tally.random * 6364136223846793005 + 1442695040888963407
    return ((tally.random >> 33 & 0x7FFFFFFF) * count) >> 31


@kernel
def _set_row(walk: Walk, k: int, lack: float, weight: float) -> None:
    """Give a row another lack or weight, and bring the gains, losses and broken rows up to date."""
    row, rows, holders, tally = walk.states[k], walk.rows, walk.holders, walk.tally
    old, was = row.lack, row.weight
    if max(old, lack) > min(row.least, 0.0):
        end = rows.starts[k + 1]
        tally.work += end - row.first
        if row.least == row.most:
            change = weight * _eased(lack, row.most) - was * _eased(old, row.most)
            for e in range(row.first, end if change else 0):
                walk.gain[rows.places[e]] += change
        else:
            for e in range(row.first, end):
                value = rows.values[e]
                walk.gain[rows.places[e]] += weight * _eased(lack, value) - was * _eased(old, value)
    for e in range(row.first, row.first + row.held):
        value = holders.values[e]
        walk.loss[holders.places[e]] += was * _eased(old, -value) - weight * _eased(lack, -value)
    if old <= _MET < lack:
        walk.broken[tally.broken], row.listed = k, tally.broken
        tally.broken += 1
    elif lack <= _MET < old:
        tally.broken -= 1
        last = walk.broken[row.listed] = walk.broken[tally.broken]
        walk.states[last].listed = row.listed
    row.lack, row.weight = lack, weight
    tally.work += 3 + row.held


@kernel
def _open(walk: Walk, i: int) -> None:
    columns, holders, tally, loss = walk.columns, walk.holders, walk.tally, 0.0
    for e in range(columns.starts[i], columns.starts[i + 1]):
        row, value = walk.states[columns.places[e]], columns.values[e]
        loss += row.weight * _eased(row.lack, value)
        _set_row(walk, columns.places[e], row.lack - value, row.weight)
        holders.places[row.first + row.held], holders.values[row.first + row.held] = i, value
        row.held += 1
    walk.loss[i], walk.slot[i], walk.plan[tally.opened] = loss, tally.opened, i
    tally.opened += 1


@kernel
def _close(walk: Walk, i: int) -> None:
    columns, holders, tally = walk.columns, walk.holders, walk.tally
    for e in range(columns.starts[i], columns.starts[i + 1]):
        row = walk.states[columns.places[e]]
        row.held -= 1
        at, last = row.first, row.first + row.held
        while holders.places[at] != i:
            at += 1
        holders.places[at], holders.values[at] = holders.places[last], holders.values[last]
        _set_row(walk, columns.places[e], row.lack + columns.values[e], row.weight)
    tally.opened -= 1
    moved = walk.plan[walk.slot[i]] = walk.plan[tally.opened]
    walk.slot[moved] = walk.slot[i]
    walk.slot[i] = -1


@small
def _may_close(walk: Walk, j: int) -> bool:
    return walk.moved[j] < walk.tally.step and not walk.kept[j]


@kernel
def _least_missed(walk: Walk, sites: Ints, first: int, end: int) -> int:
    """Of some open sites, the one to close, or −1. Of equal ones, it has stayed the longest."""
    best, least = -1, np.inf
    for e in range(first, end):
        j = sites[e]
        loss = walk.loss[j]
        better = loss < least or (loss == least and walk.moved[j] < walk.moved[best])
        if better and _may_close(walk, j):
            best, least = j, loss
    walk.tally.work += (end - first) // 2
    return best


@kernel
def _partner(walk: Walk, i: int, idle: int) -> tuple[int, float]:
    """The site to close for i, or −1 for none, and its loss. ``idle`` has the least without i."""
    columns, holders, tally, count = walk.columns, walk.holders, walk.tally, 0
    for e in range(columns.starts[i], columns.starts[i + 1]):
        row, value = walk.states[columns.places[e]], columns.values[e]
        if row.lack + max(row.most, 0.0) > min(value, 0.0):
            for h in range(row.first, row.first + row.held):
                j, held = holders.places[h], holders.values[h]
                relief = _eased(row.lack - value, -held) - _eased(row.lack, -held)
                walk.relieved[count] = j
                count += walk.relief[j] == 0
                walk.relief[j] += row.weight * relief
    tally.work += columns.starts[i + 1] - columns.starts[i] + count
    best, least = -1, 0.0 if tally.opened < tally.limit else np.inf
    if idle >= 0 and walk.loss[idle] - walk.relief[idle] < least:
        best, least = idle, walk.loss[idle] - walk.relief[idle]
    for h in range(count):
        j = walk.relieved[h]
        loss = walk.loss[j] - walk.relief[j]
        better = loss < least or (loss == least and best >= 0 and walk.moved[j] < walk.moved[best])
        if better and _may_close(walk, j):
            best, least = j, loss
    for h in range(count):
        walk.relief[walk.relieved[h]] = 0.0
    return best, least


@kernel
def _step(walk: Walk) -> None:
    rows, tally = walk.rows, walk.tally
    tally.step += 1
    tally.work += 20
    k = walk.broken[_below(tally, tally.broken)]
    row, length = walk.states[k], rows.starts[k + 1] - rows.starts[k]
    idle, come, go, least = _least_missed(walk, walk.plan, 0, tally.opened), -1, -1, np.inf
    if row.least < 0:
        go = _least_missed(walk, walk.holders.places, row.first, row.first + row.held)
        least = walk.loss[go] if go >= 0 else least
    for t in range(min(length, _MOST_TRIED) if row.most > 0 else 0):
        e = row.first + (t if length <= _MOST_TRIED else _below(tally, length))
        i = rows.places[e]
        if rows.values[e] > 0 and walk.slot[i] < 0 and walk.moved[i] < tally.step:
            j, loss = _partner(walk, i, idle)
            change = loss - walk.gain[i]
            if change < least or (
                change == least and come >= 0 and walk.moved[i] < walk.moved[come]
            ):
                come, go, least = i, j, change
    if come >= 0:
        _open(walk, come)
        walk.moved[come] = tally.step + 1 + _below(tally, 2)
    if go >= 0:
        _close(walk, go)
        walk.moved[go] = tally.step + 1 + _below(tally, 3)
    if least >= 0:
        for at in range(tally.broken):
            row = walk.states[walk.broken[at]]
            _set_row(walk, walk.broken[at], row.lack, row.weight + 1)


@entry
def _start(walk: Walk, needs: Floats, weights: Floats, plan: Ints) -> None:
    rows, tally = walk.rows, walk.tally
    for k in range(len(needs)):
        row = walk.states[k]
        row.first, row.least, row.most = rows.starts[k], np.inf, -np.inf
        for e in range(rows.starts[k], rows.starts[k + 1]):
            row.least, row.most = min(row.least, rows.values[e]), max(row.most, rows.values[e])
        _set_row(walk, k, needs[k], weights[k])
    for i in plan:
        _open(walk, i)
    tally.step = 1
    while tally.opened > tally.limit:
        _close(walk, _least_missed(walk, walk.plan, 0, tally.opened))


@entry
def _run(walk: Walk, work: int) -> None:
    while walk.tally.broken and walk.tally.work < work:
        _step(walk)
