"""The worst attack as a MILP with one variable for each set of nearest sites.

    max Σ weight_S · z_S   with   Σ s_i ≤ r,   z_S ≤ s_i   and   z_S ≤ z_(S − i)

where i is the farthest member of S for some customer. Chaining the sets takes two rows each,
where a row for every member would take |S|.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from solvers.milp.highs import Highs
from solvers.milp.program import Program
from solvers.milp.protocol import Request
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.control import Control
from solvers.runtime.watchdog import unless_stopped

_TOLERANCE = 1e-7


def attack_by_milp(
    slots: Ints, costs: Floats, losable: Mask, start: list[int], control: Control
) -> tuple[list[int], float, float]:
    """An attack at least as bad as the given one, its damage, and a ceiling on any attack's."""
    steps = np.diff(costs)

    def damage(attack: list[int]) -> float:
        return float(steps[np.logical_and.accumulate(np.isin(slots[:, :-1], attack), 1)].sum())

    if (built := unless_stopped(control, lambda: _program(slots, costs, losable, start))) is None:
        return start, damage(start), math.inf
    program, point, unit = built
    reply, best = Highs().solve(program, Request(control=control, start=point)), start
    if reply.values is not None and program.admits(reply.values, 1e-6):
        best = max(np.flatnonzero(reply.values[: len(losable)] > 0.5).tolist(), start, key=damage)
    found, ceiling = damage(best), math.inf if reply.bound is None else reply.bound * unit
    if reply.ending == "finished" and math.isclose(ceiling, found, rel_tol=_TOLERANCE):
        return best, found, found
    # A bound below an attack in hand is no bound.
    return best, found, ceiling * (1 + _TOLERANCE) if ceiling >= found else math.inf


def _program(
    slots: Ints, costs: Floats, losable: Mask, start: list[int]
) -> tuple[Program, Floats, float]:
    """The program, the start as a point of it, and the damage that one unit of its objective is."""
    p, r = len(losable), slots.shape[1] - 1
    columns = {frozenset([slot]): slot for slot in range(p)}
    weights: dict[int, float] = defaultdict(float)
    at_most: set[tuple[int, int]] = set()
    for ranking, steps in zip(slots.tolist(), np.diff(costs).tolist(), strict=True):
        shorter = None
        for k, slot in enumerate(ranking[:r]):
            if not losable[slot]:
                break
            column = columns.setdefault(frozenset(ranking[: k + 1]), len(columns))
            weights[column] += steps[k]
            if shorter is not None:
                at_most |= {(column, slot), (column, shorter)}
            shorter = column
    gains = np.array([weights[column] for column in range(len(columns))])
    # Each set can be lost, so the optimum is at least the largest gain; that fixes the scale.
    unit = -float(gains.max() or 1) / 1e5
    pairs, width = np.array(sorted(at_most), np.int64).ravel(), len(columns) + 1
    program = Program(
        objective=np.r_[gains / unit, 0.0],
        lower=np.r_[np.zeros(width - 1), 1.0],
        upper=np.r_[losable, np.ones(width - p)],
        integer=np.arange(width) < p,
        starts=np.r_[0, np.arange(p, p + len(pairs) + 1, 2)],
        columns=np.r_[np.arange(p), pairs],
        coefficients=np.r_[np.ones(p), np.tile([1.0, -1.0], len(at_most))],
        row_lower=np.full(len(at_most) + 1, -np.inf),
        row_upper=np.r_[float(r), np.zeros(len(at_most))],
    )
    return program, np.r_[[members.issubset(start) for members in columns], 1.0], unit
