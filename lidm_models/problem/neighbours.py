"""Cut the customers into blocks, each with the few sites that can be among their nearest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lidm_models.problem.instance import Instance, costs_to, given_matrix, metric_of
from solvers.runtime.arrays import Ints

_BLOCK_CELLS = 1 << 20
_LEAST_CELLS_TO_TILE = 5_000_000
_LEAST_TILE, _TILE_CELLS = 8, 30_000


def blocks_of_neighbours(
    instance: Instance, sites: Ints, depth: int, beyond: float = 0.0
) -> Iterator[tuple[Ints, Ints]]:
    """Customers, and rising positions in ``sites`` that hold the ``depth`` nearest of each.

    They also hold all that lie up to ``beyond`` farther than those.
    """
    count, points = instance.num_customers, instance.customer_points
    if (
        points is None
        or given_matrix(instance) is not None
        or count * len(sites) < _LEAST_CELLS_TO_TILE
    ):
        step = max(1, _BLOCK_CELLS // len(sites))
        for first in range(0, count, step):
            yield np.arange(first, min(first + step, count)), np.arange(len(sites))
        return
    metric = metric_of(instance)
    rounds = instance.metric not in ("euclidean", "manhattan", "great-circle")
    stack = [(np.arange(count), np.arange(len(sites)))]
    while stack:
        tile, near = stack.pop()
        here = points[tile]
        centre = tile[np.abs(here - here.mean(axis=0)).sum(axis=1).argmin()][None]
        away = costs_to(instance, sites[near], centre)[0]
        # By the triangle inequality, with room for the metrics that round.
        reach = np.partition(away, depth - 1)[depth - 1] + 2 * metric(here, points[centre]).max()
        near = near[away <= (reach + beyond) * (1 + 1e-6) + 6 * rounds]
        if len(tile) <= _LEAST_TILE or len(tile) * len(near) <= _TILE_CELLS:
            yield tile, near
        else:
            order = np.argpartition(here[:, np.ptp(here, axis=0).argmax()], len(tile) // 2)
            stack += [(half, near) for half in np.array_split(tile[order], 2)]
