"""The bound that needs no matrix, against the proved optimum of the same problem."""

import numpy as np
import pytest

import lidm_models as lidm
from lidm_models.problem import costs, neighbours
from solvers.exact import loss_bound
from solvers.schedule import engines

FEES = {str(k + 1): 900 + 37 * (k % 11) for k in range(70)}
OPTIONS = [
    {"r": 0},
    {"r": 1},
    {"r": 2},
    {"r": 3, "penalty": 150},
    {"r": 1, "keep": ["1"], "forbid": ["2", "3"], "protect": ["1", "4"]},
    {"r": 1, "nominal_share": 1},
    {"r": 2, "nominal_share": 0.5},
    {"r": 1, "spacing": 120},
    {"r": 1, "q": 1},
    {"r": 1, "p": (8, 10)},
    {"r": 2, "p": None, "opening_cost": FEES, "unit_cost": 1},
    {"r": 0, "p": (12, 30), "opening_cost": FEES, "unit_cost": 1},
]


@pytest.mark.parametrize("listed", [12, 60])
@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: "-".join(options))
def test_it_is_valid_and_with_long_lists_close(options, listed, monkeypatch):
    rng = np.random.default_rng(listed)
    points = rng.uniform(0, 1000, (70, 2))
    points[5] = points[6]
    instance = lidm.Instance.from_points(points, weights=rng.integers(0, 4, 70))
    options = {"p": 10} | options
    exact = lidm.solve(instance, **options)
    monkeypatch.setattr(costs, "MAX_MATRIX_CELLS", 0)
    monkeypatch.setattr(neighbours, "_LEAST_CELLS_TO_TILE", 0)
    monkeypatch.setattr(neighbours, "_TILE_CELLS", 0)
    monkeypatch.setattr(loss_bound, "_MOST_NEIGHBOURS", listed * 70)
    monkeypatch.setattr(loss_bound, "_MOST_ASCENTS", 9)
    made = []

    def unclamped(near, task, known, sizes):
        # A bound is cut off at the known cost, which would hide one that is too high.
        made.append(loss_bound.LossBound(near, task, 1.3 * known, sizes))
        return made[-1]

    monkeypatch.setattr(engines, "LossBound", unclamped)
    result = lidm.solve(instance, threads=1, **options)
    assert (exact.status, result.method) == ("optimal", "search")
    assert 0 < max(result.bound, made[0].bound) <= exact.bound * (1 + 1e-6)
    assert listed == 12 or result.bound > 0.75 * exact.bound
