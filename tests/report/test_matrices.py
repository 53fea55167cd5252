"""A matrix that we wrote is read back as it was."""

import numpy as np
import pytest

import lidm_models as lidm
from tests.conftest import ROOT

TOWNS = ROOT / "data/valley.csv"


@pytest.mark.parametrize(
    ("sites", "customers"),
    [
        (["weight", "x", "y", "Total", "=A1", "capacity"], ["-1", "Köln, Süd", "demand", "007"]),
        (list("123456"), list("1234")),
        (["from", "to", "cost", "a;b", "lat", "lon"], list("abcd")),
    ],
)
@pytest.mark.parametrize("rows", [1, 1500])
def test_any_labels_and_costs(sites, customers, rows, tmp_path):
    costs = np.random.default_rng(0).random((4 * rows, 6)) * [1, 1e9, 1e-9, 1, 0, 1]
    costs[0, 0], costs[:, 3] = np.inf, 1.234
    customers = [*customers, *(f"{k}0" for k in range(4, 4 * rows))]
    made = lidm.Instance.from_matrix(costs, sites=sites, customers=customers, weights=costs[:, 5])
    lidm.write_matrix(tmp_path / "costs.csv", made)
    again = lidm.read(tmp_path / "costs.csv")
    assert (again.sites, again.customers) == (made.sites, made.customers)
    assert np.allclose(again.costs, costs, 1e-14, 0) and np.allclose(again.weights, made.weights)


def test_the_unit_and_the_weights_stay_and_the_places_bring_back_the_map(tmp_path):
    made = lidm.read(TOWNS, weight="people", roads=ROOT / "data/valley_roads.geojson")
    lidm.write_matrix(path := tmp_path / "costs.csv", made)
    for options in {}, {"weight": "people"}, {"demand": TOWNS}:
        again = lidm.read(path, **options)
        assert (again.source.unit, again.source.weight) == ("min", "people")
        assert np.array_equal(again.costs, made.costs)
        assert np.array_equal(again.weights, made.weights)
    assert np.array_equal(again.site_points, made.site_points)
    with pytest.raises(lidm.InputError, match="no column 'jobs'"):
        lidm.read(path, weight="jobs")
