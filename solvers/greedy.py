"""What the rows allow, by quick looks: which sizes, and which sites fit beside a plan's."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.task import Task

_LONGEST_ROWS = 20


def least_sums(values: Floats, sizes: Ints) -> Floats:
    return np.cumsum(np.sort(values))[sizes - 1]


def typical_sums(values: Floats, sizes: Ints) -> Floats:
    """Of good plans, which take low values, but have a choice of √(size × all) sites for that."""
    choice = np.sqrt(sizes * len(values)).astype(np.int64)
    return least_sums(values, choice) * sizes / choice


def possible_sizes(task: Task, sizes: range) -> range:
    """Without the sizes at either end that a long row rules out alone, as a budget does."""
    return _within_rows(task, sizes, least_sums)


def affordable_sizes(task: Task, sizes: range) -> range:
    """Those at which the long rows still leave a choice of sites."""
    return _within_rows(task, sizes, typical_sums)


def _within_rows(task: Task, sizes: range, sums: Callable[[Floats, Ints], Floats]) -> range:
    rows, within = task.rows, np.ones(len(sizes), np.bool_)
    for k in np.argsort(-np.diff(rows.starts))[:_LONGEST_ROWS] if len(sizes) > 1 else ():
        factors = rows.factors[rows.starts[k] : rows.starts[k + 1]]
        factors = np.r_[factors, np.zeros(len(task.kept) - len(factors))]
        if sums is least_sums or factors.min() >= 0:
            within &= sums(factors, np.array(sizes)) <= rows.limits[k] + 1e-9
    left = np.flatnonzero(within)
    return sizes[left[0] : left[-1] + 1] if len(left) else sizes[:1]


def filled(plan: Ints, task: Task, size: int, control: Control, most: int = 0) -> Ints:
    """Add the sites that load the rows least, while they fit, until the plan has the size.

    Those that mend a broken row come first, and may take it up to ``most`` sites.
    """
    rules, room, count = task.rule_arrays, -task.rows.excess(plan), len(plan)
    chosen = np.isin(np.arange(len(task.kept)), plan)
    load = task.rows.site_costs(1 / np.maximum(np.abs(rules.limits), 1.0), len(chosen))
    # Ties go by chance, since a file often lists neighbours together.
    order = np.lexsort((np.random.default_rng(0).random(len(load)), load)).tolist()
    for mending in True, False:
        broken = int((room < 0).sum())
        for site in order:
            if count >= max(size, most * mending) or (mending and not broken) or control.stop:
                break
            entries = slice(rules.starts[site], rules.starts[site + 1])
            rows, factors = rules.rows[entries], rules.factors[entries]
            left = room[rows]
            if chosen[site] or (mending and not (left < 0)[factors < 0].any()):
                continue
            if ((factors <= left) | (factors < 0)).all():
                chosen[site], count, room[rows] = True, count + 1, left - factors
                broken -= int(((left < 0) & (left >= factors)).sum())
    return np.flatnonzero(chosen)
