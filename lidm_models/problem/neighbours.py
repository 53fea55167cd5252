"""Cut the customers into blocks, each with the few sites that can be among their nearest."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lidm_models.problem.instance import Instance, costs_to, given_matrix
from lidm_models.problem.metrics import METRICS
from solvers.runtime.arrays import Ints

_BLOCK_CELLS = 1 << 20
_LEAST_CELLS_TO_TILE = 5_000_000
_TILE = 256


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
    side, metric = math.isqrt(count // _TILE) + 1, METRICS[str(instance.metric)]
    for strip in np.array_split(np.argsort(points[:, 0]), side):
        for tile in np.array_split(strip[np.argsort(points[strip, 1])], side):
            centre = tile[len(tile) // 2 :][:1]
            away = costs_to(instance, sites, centre)[0]
            # By the triangle inequality, with room for the metrics that round.
            reach = (
                np.partition(away, depth - 1)[depth - 1]
                + 2 * metric(points[tile], points[centre]).max()
            )
            rounds = instance.metric not in ("euclidean", "manhattan", "great-circle")
            yield tile, np.flatnonzero(away <= (reach + beyond) * (1 + 1e-6) + 6 * rounds)
