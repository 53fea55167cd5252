"""The worst attack as a MILP with one variable for each set of nearest sites.

    max Σ weight_S · z_S   with   Σ s_i ≤ r,   z_S ≤ s_i   and   z_S ≤ z_(S − i)

where i is the farthest member of S for some customer. Chaining the sets takes two rows each,
where a row for every member would take |S|.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from solvers.arrays import Floats, Ints, Mask
from solvers.milp.highs import Highs
from solvers.milp.program import Program
from solvers.milp.protocol import Request, SolverFailure


def attack_by_milp(slots: Ints, costs: Floats, losable: Mask, start: list[int]) -> list[int]:
    """The worst attack, given a good one. It may hold fewer than r slots."""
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
    if not gains.any():
        return start

    def values(attack: list[int]) -> Floats:
        return np.array([members.issubset(attack) for members in columns], np.float64)

    pairs, width = np.array(sorted(at_most), np.int64).ravel(), len(columns) + 1
    program = Program(
        # Each set can be lost, so the optimum is at least the largest gain; that fixes the scale.
        objective=np.r_[gains * (-1e5 / gains.max()), 0.0],
        lower=np.r_[np.zeros(width - 1), 1.0],
        upper=np.r_[losable, np.ones(width - p)],
        integer=np.arange(width) < p,
        starts=np.r_[0, np.arange(p, p + len(pairs) + 1, 2)],
        columns=np.r_[np.arange(p), pairs],
        coefficients=np.r_[np.ones(p), np.tile([1.0, -1.0], len(at_most))],
        row_lower=np.full(len(at_most) + 1, -np.inf),
        row_upper=np.r_[float(r), np.zeros(len(at_most))],
    )
    reply = Highs().solve(program, Request(start=np.r_[values(start), 1.0]))
    if reply.ending != "finished" or reply.values is None:
        raise SolverFailure("highs did not find the worst attack")
    found = np.flatnonzero(reply.values[:p] > 0.5).tolist()
    return max(found, start, key=lambda attack: float(gains @ values(attack)))
