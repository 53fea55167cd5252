"""Scenarios that close roads."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString, box

import lidm_models as lidm
from lidm_models.problem.instance import road_network
from lidm_models.readers.scenarios import checked_scenarios
from tests.conftest import ROOT
from tests.readers.roads.test_osm import ENDS, NODES, osm_text

TOWNS, ROADS = ROOT / "data/valley.csv", ROOT / "data/valley_roads.geojson"
FLOODS = ROOT / "data/valley_floods.geojson"
LINKS = pd.DataFrame({"from": [1, 2, 3, 3], "to": [2, 3, 1, 4], "km": [1, 1, 5, 1]})


@pytest.fixture(scope="module")
def valley():
    return lidm.read(TOWNS, roads=ROADS)


@pytest.fixture(scope="module")
def ring():
    return lidm.read(pd.DataFrame({"node": [1, 2, 3, 4]}), roads=LINKS)


def after(instance, scenario):
    return road_network(instance).costs(slice(None), closed=scenario["roads"])


def test_rows_close_roads_beside_sites(ring, tmp_path):
    path = tmp_path / "floods.csv"
    path.write_text("scenario,chance,site,from,to\na,0.1,,2,1\na,,4,,\na,,,1,2\nb,0.2,3,,\n")
    checked = checked_scenarios(ring, path)
    assert checked == {
        "a": {"chance": 0.1, "sites": ["4"], "roads": [["1", "2"]]},
        "b": {"chance": 0.2, "sites": ["3"]},
    }
    assert checked_scenarios(ring, pd.read_csv(path)) == checked
    assert checked_scenarios(ring, json.loads(json.dumps(checked))) == checked
    addressed = pd.DataFrame({"scenario": ["b"], "site": [3], "street": ["High Street"]})
    assert checked_scenarios(ring, addressed)["b"].keys() == {"chance", "sites"}
    assert after(ring, checked["a"])[0].tolist() == [0, 6, 5, 6]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"from": [1], "to": [4]}, "no road links '1' and '4'. Those from '1' lead to '2', '3'"),
        ({"from": [1], "to": [9]}, "row 1: the roads have no junction '9'"),
        ({"from": [1], "to": [None]}, "needs both of its ends"),
        ({"site": [1], "to": [2]}, "needs 'from' and 'to', not 'to'"),
        ({"road": ["High Street"]}, "the roads have no names"),
    ],
)
def test_faults(ring, given, message):
    with pytest.raises(lidm.InputError, match=message):
        checked_scenarios(ring, pd.DataFrame({"scenario": ["a"], **given}))


def test_roads_close_only_where_there_are_roads_and_polygons(ring):
    with pytest.raises(lidm.InputError, match="read with roads"):
        checked_scenarios(lidm.read(TOWNS), FLOODS, "roads")
    with pytest.raises(lidm.InputError, match="read with roads"):
        checked_scenarios(lidm.read(TOWNS), {"a": {"roads": [(1, 2)]}})
    with pytest.raises(lidm.InputError, match="needs the roads' coordinates"):
        checked_scenarios(ring, {"a": box(0, 0, 1, 1)}, "roads")
    with pytest.raises(lidm.InputError, match="closes does not apply"):
        checked_scenarios(ring, {"a": ["1"]}, "roads")


def test_a_polygon_closes_the_roads_that_it_touches(valley):
    sites, roads, both = (checked_scenarios(valley, FLOODS, x) for x in (None, "roads", "both"))
    assert sites["Great flood"] == {"chance": 0.01, "sites": ["Kingsferry"]}
    assert roads["Great flood"]["sites"] == []
    assert both["Great flood"] == roads["Great flood"] | {"sites": ["Kingsferry"]}
    named = pd.DataFrame({"scenario": "a", "road": ["castle bridge", "Old Bridge"]})
    assert checked_scenarios(valley, named)["a"]["roads"] == roads["Lower valley flood"]["roads"]
    layer = gpd.read_file(ROADS)
    left = lidm.read(TOWNS, roads=layer[~layer["name"].isin(["Castle Bridge", "Old Bridge"])])
    assert after(valley, roads["Lower valley flood"]) == pytest.approx(left.costs)
    assert np.isinf(after(valley, roads["Great flood"])[0, -1])
    moved = checked_scenarios(valley, gpd.read_file(FLOODS).to_crs(2154), "roads")
    assert moved == roads
    with pytest.raises(lidm.InputError, match="Did you mean 'Old Bridge'"):
        checked_scenarios(valley, {"a": {"roads": ["Old Brige"]}})


def test_a_polygon_spares_a_parallel_road():
    bows = [LineString([(0, 0), (4, y), (8, 0)]) for y in (3, -3)]
    places = pd.DataFrame({"x": [0, 8], "y": [0, 0]})
    instance = lidm.read(places, roads=gpd.GeoDataFrame({"km": [1, 2]}, geometry=bows))
    checked = checked_scenarios(instance, {"north": box(3, 2, 5, 4)}, "roads")
    assert after(instance, checked["north"])[0, 1] == 2


def test_on_a_map_two_junctions_name_the_road_between_them(tmp_path):
    kind = {"highway": "residential"}
    ways = [([1, 3], kind), ([3, 2], kind), ([2, 4], kind | {"ref": "B 7;B 9"})]
    (path := tmp_path / "map.osm").write_text(osm_text(ways, NODES))
    checked = checked_scenarios(lidm.read(ENDS, roads=path), {"a": {"roads": [(2, 1), "B 9"]}})
    assert checked["a"]["roads"] == [["1", "3"], ["2", "3"], ["2", "4"]]
