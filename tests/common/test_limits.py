import numpy as np
import pytest

import lidm_models as lidm

LARGE = lidm.Instance.from_points(np.random.default_rng(0).random((10_100, 2)))


@pytest.mark.parametrize("method", ["auto", "search", "branch-and-bound", "local-search"])
@pytest.mark.parametrize("options", [{"radius": 0.01}, {"capacity": 5000}])
def test_no_method_is_advised_where_all_need_the_matrix(method, options):
    with pytest.raises(
        lidm.TooLargeError, match=r"hazards, chances or capacities .* Every method does"
    ):
        lidm.solve(LARGE, 5, method=method, **options)


@pytest.mark.parametrize(
    ("asked", "advice"),
    [
        ({"method": "branch-and-bound"}, "'auto' and 'search' need none"),
        ({"method": "local-search", "capacity": 10**6}, "'auto' and 'search' need none"),
        ({"checkpoint": "unused.zip"}, "Without a checkpoint, 'auto' needs none"),
    ],
)
def test_the_advice_names_what_to_change(asked, advice):
    with pytest.raises(lidm.TooLargeError, match=advice):
        lidm.solve(LARGE, 5, **asked)
