import dataclasses
import math

import geopandas
import numpy as np
import pandas as pd
import pytest

import lidm_models as lidm
from lidm_models import Instance
from lidm_models.problem.metrics import METRICS


def test_an_instance_cannot_change():
    costs = np.ones((2, 3))
    instance = Instance.from_matrix(costs)
    costs[0, 0] = 5
    assert instance.costs[0, 0] == 1 and instance.sites == ("1", "2", "3")
    with pytest.raises(ValueError, match="read-only"):
        instance.costs[0, 0] = 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        instance.name = "other"


@pytest.mark.parametrize(
    ("metric", "cost"), [("euclidean", math.sqrt(13)), ("floor", 3), ("manhattan", 5)]
)
def test_metrics(metric, cost):
    assert Instance.from_points([(0, 0), (2, 3)], metric=metric).costs[0, 1] == cost


def test_great_circle_takes_the_short_way_round():
    instance = Instance.from_points([(179.5, 0), (-179.5, 0), (0, 90)], metric="great-circle")
    assert instance.costs[0] == pytest.approx(np.radians([0, 1, 90]) * 6371.0088)


def test_frames_bring_labels_and_weights_join_by_them():
    costs = pd.DataFrame([[1, 2], [3, 4]], index=["a", "b"], columns=["S", "T"])
    instance = Instance.from_matrix(costs, weights=pd.Series({"b": 7, "a": 5}))
    assert (instance.sites, instance.customers, list(instance.weights)) == (
        ("S", "T"),
        ("a", "b"),
        [5, 7],
    )


def test_frames_in_degrees_are_measured_on_the_globe():
    frame = pd.DataFrame({"lat": [0, 0], "lon": [0, 1]})
    located = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy([0, 1], [0, 0]), crs=4326)
    for points in (frame, located):
        assert Instance.from_points(points).costs[0, 1] == pytest.approx(111.195, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Instance.from_matrix([[1, -2]]), "customer '1' to site '2' is negative"),
        (lambda: Instance.from_matrix([[math.nan]]), "is not a number"),
        (lambda: Instance.from_matrix([[1], [1, 2]]), "array of numbers"),
        (lambda: Instance.from_matrix([]), "not be empty"),
        (lambda: Instance.from_matrix([[1, 2]], sites="AA"), "'A' repeats"),
        (lambda: Instance.from_matrix([[1]], weights=[1, 2]), "2 weights"),
        (lambda: Instance.from_matrix([[1]], weights={"x": 1}), "'1' has no weight"),
        (lambda: Instance.from_matrix(np.broadcast_to(1.0, (10**5, 10**5))), "past the limit"),
        (lambda: Instance.from_points([(0, 91)], metric="great-circle"), "past 90"),
        (lambda: Instance.from_points([(0, math.inf)]), "not a usable coordinate"),
        (lambda: Instance.from_points([(0, 0)], metric="taxi"), "no metric 'taxi'"),
    ],
)
def test_bad_data_is_named(make, message):
    with pytest.raises(lidm.InputError, match=message):
        make()


@pytest.mark.parametrize("metric", METRICS)
def test_tiles_find_the_same_nearest_sites_as_a_full_pass(metric, monkeypatch):
    points = np.random.default_rng(0).uniform([-180, -80], [180, 80], (3000, 2)).round()
    instance = lidm.Instance.from_points(points, metric=metric)
    whole = lidm.evaluate(instance, range(1, 301), 1)
    monkeypatch.setattr("lidm_models.problem.neighbours._LEAST_CELLS_TO_TILE", 0)
    monkeypatch.setattr("lidm_models.problem.neighbours._TILE_CELLS", 0)
    tiled = lidm.evaluate(instance, range(1, 301), 1)
    assert (
        tiled.assignments_after.equals(whole.assignments_after) and tiled.critical == whole.critical
    )
