"""The matrices of routing services."""

import json
import math

import pytest

import lidm_models as lidm


def test_what_rounding_took_below_zero_is_zero(save):
    instance = lidm.read(save("a.json", json.dumps({"durations": [[0, -0.1], [0.4, 0]]})))
    assert instance.costs.tolist() == [[0, 0], [0.4, 0]] and "below 0" in str(instance.source.notes)
    with pytest.raises(lidm.InputError, match=r"source 1.*is negative"):
        lidm.read(save("a.json", json.dumps({"durations": [[0, -1], [0.4, 0]]})))


SECONDS, KM = [[0, 600, None], [90, 30, 1200]], [[0, 9.5, None], [1.25, 0.5, 20]]
PAIRS = [(j, i, SECONDS[j][i], KM[j][i]) for j in range(2) for i in range(3)]
FROM, TO = [[8.3, 48.1], [9.0, 48.5]], [[8.3, 48.1], [9.1, 49.2], [9.9, 48.6]]


def valhalla(flat=False, wrapped=False):
    records = [{"from_index": j, "to_index": i, "time": s, "distance": km} for j, i, s, km in PAIRS]
    ends = [[{"lon": x, "lat": y} for x, y in side] for side in (FROM, TO)]
    return {
        "sources_to_targets": records[::-1] if flat else [records[:3], records[3:]],
        "sources": [ends[0]] if wrapped else ends[0],
        "targets": [ends[1]] if wrapped else ends[1],
        "units": "kilometers",
    }


def google(missing="ZERO_RESULTS"):
    def element(seconds, km):
        # The texts may be in miles, but the values never are.
        distance = {"text": "1 mi", "value": 1000 * km}
        return {"status": "OK", "duration": {"value": seconds}, "distance": distance}

    elements = [{"status": missing} if s is None else element(s, km) for *_, s, km in PAIRS]
    return {
        "origin_addresses": ["Ash, UK", "Elm, UK"],
        "destination_addresses": ["North", "South", "East"],
        "rows": [{"elements": elements[:3]}, {"elements": elements[3:]}],
        "status": "OK",
    }


def routes(missing=None):
    elements = []
    for j, i, seconds, km in PAIRS[::-1]:
        found = missing or {"condition": "ROUTE_NOT_FOUND"}
        if seconds is not None:
            found = {
                "condition": "ROUTE_EXISTS",
                "duration": f"{seconds}s",
                "distanceMeters": 1000 * km,
            }
        element = {"originIndex": j, "destinationIndex": i, "status": {}} | found
        elements.append({key: value for key, value in element.items() if value != 0})
    return elements


ANSWERS = {
    "valhalla": (valhalla(), "km", 1),
    "valhalla, flat": (valhalla(flat=True), "km", 1),
    "valhalla, wrapped": (valhalla(wrapped=True), "km", 1),
    "valhalla, concise": (
        {"sources_to_targets": {"durations": SECONDS, "distances": KM}, "units": "miles"},
        "miles",
        1,
    ),
    "distance matrix": (google(), "m", 1000),
    "routes": (routes(), "m", 1000),
    "openrouteservice": (
        {"durations": SECONDS, "distances": KM, "metadata": {"query": {"units": "mi"}}},
        "miles",
        1,
    ),
}


@pytest.mark.parametrize("service", ANSWERS)
def test_times_lengths_units_and_missing_routes(save, service):
    document, unit, factor = ANSWERS[service]
    path = save("a.json", json.dumps(document))
    times, lengths = lidm.read(path), lidm.read(path, cost_column="distances")
    assert times.costs.tolist() == [[0, 600, math.inf], [90, 30, 1200]]
    assert (lengths.costs / factor).tolist() == [[0, 9.5, math.inf], [1.25, 0.5, 20]]
    assert (times.source.unit, lengths.source.unit) == ("s", unit)
    turned = lidm.read(path, transpose=True, unreachable=600)
    assert (turned.sites, turned.costs[:, 0].tolist()) == (times.customers, [0, math.inf, math.inf])


def test_names_and_points_come_along(save):
    assert lidm.read(save("a.json", json.dumps(google()))).customers == ("Ash, UK", "Elm, UK")
    instance = lidm.read(save("a.json", json.dumps(valhalla(wrapped=True))))
    assert (instance.customer_points.tolist(), instance.site_points.tolist()) == (FROM, TO)


@pytest.mark.parametrize("document", [google("NOT_FOUND"), routes({"status": {"code": 5}})])
def test_a_pair_that_the_service_failed_on_is_warned_of(save, document):
    with pytest.warns(lidm.LidmWarning, match="source 1 with destination 3"):
        assert lidm.read(save("a.json", json.dumps(document))).costs[0, 2] == math.inf


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (google() | {"status": "REQUEST_DENIED", "rows": []}, "its status is REQUEST_DENIED"),
        (routes()[1:], "only 5 of 2 × 3 pairs"),
        ([*routes(), routes()[0]], "listed twice"),
        (valhalla() | {"units": "leagues"}, "'leagues' is missing or not known"),
        (google() | {"origin_addresses": ["Ash"]}, "does not list as many"),
    ],
)
def test_a_broken_answer_is_refused(save, document, cause):
    with pytest.raises(lidm.InputError, match=rf"a\.json.*{cause}"):
        lidm.read(save("a.json", json.dumps(document)))
