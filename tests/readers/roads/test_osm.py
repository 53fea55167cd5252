"""OpenStreetMap's files and tags."""

import bz2
import sys

import osmium
import pandas as pd
import pytest

import lidm_models as lidm
from lidm_models.readers.roads import osm

# A degree of the equator is 111.195 km, so the nodes 1 and 2 are 10 km apart.
EAST = 10 / 111.19508
NODES = {1: (0, 0), 2: (EAST, 0), 3: (EAST / 2, 0.3), 4: (2 * EAST, 0)}
ENDS = pd.DataFrame({"name": ["west", "east"], "lon": [0, EAST], "lat": [0, 0]})
DETOUR = [1, 3, 2], {"highway": "residential"}


def osm_text(ways, nodes=NODES, nodes_first=True):
    points = [f'<node id="{k}" lon="{x:.7f}" lat="{y:.7f}"/>' for k, (x, y) in nodes.items()]
    lines = [
        f'<way id="{k}">'
        + "".join(f'<nd ref="{node}"/>' for node in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for k, (refs, tags) in enumerate(ways, 1)
    ]
    parts = points + lines if nodes_first else lines + points
    return "\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *parts, "</osm>"])


@pytest.fixture
def trips(tmp_path):
    """The costs from west to east, and back, with a road of these tags beside a long detour."""

    def trips(tags, **options):
        path = tmp_path / "map.osm"
        path.write_text(osm_text([([1, 2], {"highway": "primary"} | tags), DETOUR]))
        costs = lidm.read(ENDS, roads=path, **options).costs
        return costs[0, 1], costs[1, 0]

    return trips


@pytest.mark.parametrize(
    ("limit", "speed"),
    {
        "50": 50,
        "30 mph": 48.28032,
        "30mph": 48.28032,
        "10 knots": 18.52,
        "70 km/h": 70,
        "50;70": 60,
        "80|100|120": 100,
        "30 mph; 50": 49.14016,
        "7,5": 7.5,
        "walk": 6,
        "DE:urban": 50,
        "DE:zone:30": 30,
        "GB:nsl_single": 96.56064,
        **dict.fromkeys(["none", "signals", "0", "-5", "5000", "fast", ""], 60),
    }.items(),
)
def test_speed_limits_as_they_are_tagged(limit, speed, trips):
    assert trips({"maxspeed": limit}) == pytest.approx([600 / speed] * 2, rel=1e-5)


def test_speeds_by_class_and_direction(trips):
    assert trips({"highway": "trunk", "maxspeed": "none"})[0] == pytest.approx(600 / 130, rel=1e-5)
    assert trips({"highway": "tertiary_link"})[0] == pytest.approx(20, rel=1e-5)
    uneven = {"maxspeed": "100", "maxspeed:backward": "50"}
    assert trips(uneven) == pytest.approx([6, 12], rel=1e-5)
    assert trips(uneven, direction="from-site") == pytest.approx([12, 6], rel=1e-5)
    assert trips({}, road_cost="miles")[0] == pytest.approx(6.21371, rel=1e-5)


@pytest.mark.parametrize(
    ("tags", "allowed"),
    [
        ({"oneway": "yes"}, [True, False]),
        ({"oneway": "-1"}, [False, True]),
        ({"oneway": "alternating"}, [True, True]),
        ({"oneway": "reversible"}, [False, False]),
        ({"junction": "roundabout"}, [True, False]),
        ({"highway": "motorway"}, [True, False]),
        ({"highway": "motorway", "oneway": "no"}, [True, True]),
        ({"access": "private"}, [False, False]),
        ({"access": "destination"}, [True, True]),
        ({"access": "no", "motor_vehicle": "yes"}, [True, True]),
        ({"access": "yes", "motorcar": "no"}, [False, False]),
        ({"vehicle": "agricultural;forestry"}, [False, False]),
        ({"highway": "footway"}, [False, False]),
        ({"area": "yes"}, [False, False]),
    ],
)
def test_who_may_go_which_way(tags, allowed, trips):
    assert [km < 11 for km in trips(tags, road_cost="km")] == allowed


def test_every_form_of_an_extract_gives_the_same(tmp_path):
    ways = [([1, 2], {"highway": "primary", "oneway": "yes"}), DETOUR]
    negative = [([-k for k in refs], tags) for refs, tags in ways]
    files = {
        "plain.osm": osm_text(ways).encode(),
        "map": osm_text(ways).encode(),
        "packed.osm.bz2": bz2.compress(osm_text(ways).encode()),
        "overpass.osm": osm_text(ways, nodes_first=False).encode(),
        "drawn.osm": osm_text(negative, {-k: at for k, at in NODES.items()}).encode(),
        "cut.osm": osm_text([([9, 1, 2, 8, 4], ways[0][1]), DETOUR]).encode(),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    with osmium.SimpleWriter(tmp_path / "binary.osm.pbf") as writer:
        osmium.apply(tmp_path / "plain.osm", writer)
    found = {path.name: lidm.read(ENDS, roads=path) for path in tmp_path.iterdir()}
    for instance in found.values():
        assert instance.costs.ravel() == pytest.approx([0, 10, 134.9, 0], rel=1e-3)
        assert instance.source.unit == "min" and "OpenStreetMap" in " ".join(instance.source.notes)
    assert "lacks some nodes of 1 road" in " ".join(found["cut.osm"].source.notes)

    (tmp_path / "short.pbf").write_bytes((tmp_path / "binary.osm.pbf").read_bytes()[:-20])
    with pytest.raises(lidm.InputError, match=r"short\.pbf: this is not a readable OpenStreetMap"):
        lidm.read(ENDS, roads=tmp_path / "short.pbf")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (osm_text([DETOUR])[:-30], {}, "not a readable OpenStreetMap file"),
        ("<html>Too many requests</html>", {}, "not a readable OpenStreetMap file"),
        ("", {}, "the file is empty"),
        (osm_text([([1, 2], {"highway": "path"})]), {}, "no road that is open to cars"),
        (osm_text([DETOUR], {}), {}, "has roads, but not their nodes"),
        (osm_text([([1, 2], {"highway": "motorway"})]), {}, "no two nodes reach each other"),
        (osm_text([DETOUR]), {"road_cost": "minute"}, "Did you mean 'minutes'"),
        (osm_text([DETOUR]), {"direction": "up"}, "'to-site' or 'from-site'"),
        (osm_text([DETOUR]), {"miles": True}, "miles=True does not apply"),
        (osm_text([DETOUR]), {"unit": "km"}, "these distances are in min"),
    ],
    ids=lambda value: value if isinstance(value, str) and "<" not in value else "",
)
def test_faults(text, options, message, tmp_path):
    (path := tmp_path / "map.osm").write_text(text)
    with pytest.raises(lidm.InputError, match=message):
        lidm.read(ENDS, roads=path, **options)


@pytest.mark.parametrize("limit", ["MAX_OSM_BYTES", "MAX_ROAD_POINTS"])
def test_a_large_extract_is_refused(limit, trips, monkeypatch):
    monkeypatch.setattr(osm, limit, 4)
    with pytest.raises(lidm.TooLargeError, match="past the limit of 4"):
        trips({})


@pytest.mark.parametrize("module", ["osmium", "scipy"])
def test_a_missing_extra_is_named(module, trips, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(lidm.InputError, match=rf'needs {module}.*pip install "\.\[roads\]"'):
        trips({})
