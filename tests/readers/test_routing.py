"""The matrices of routing services."""

import json

import pytest

import lidm_models as lidm


def test_what_rounding_took_below_zero_is_zero(save):
    instance = lidm.read(save("a.json", json.dumps({"durations": [[0, -0.1], [0.4, 0]]})))
    assert instance.costs.tolist() == [[0, 0], [0.4, 0]] and "below 0" in str(instance.source.notes)
    with pytest.raises(lidm.InputError, match=r"source 1.*is negative"):
        lidm.read(save("a.json", json.dumps({"durations": [[0, -1], [0.4, 0]]})))
