"""Tables of links and layers of lines, and how places join them."""

import logging
from itertools import count

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from shapely import LineString, MultiLineString

import lidm_models as lidm
from lidm_models.readers.roads import ways
from tests.conftest import ROOT

TOWNS, ROADS = ROOT / "data/valley.csv", ROOT / "data/valley_roads.geojson"
ABC = pd.DataFrame({"name": list("abc")})
CORNERS = pd.DataFrame({"name": list("abc"), "x": [0, 400, 400], "y": [0, 0, 300]})
SIDES = [LineString([(0, 0), (400, 0)]), LineString([(400, 0), (400, 300)])]


def links(text, tmp_path, places=ABC, **options):
    (path := tmp_path / "links.csv").write_text(text.replace(" ", "\n"))
    return lidm.read(places, roads=path, **options)


def test_links_are_two_way_unless_the_table_says_otherwise(tmp_path):
    ring = links("from,to,km a,b,1 b,c,2 c,a,7", tmp_path)
    assert ring.costs.tolist() == [[0, 1, 3], [1, 0, 2], [3, 2, 0]] and ring.source.unit == "km"
    assert "no link has its reverse" in " ".join(ring.source.notes)
    directed = links("u,v,time a,b,1 b,a,4 b,c,2 c,a,7", tmp_path)
    assert directed.costs.tolist() == [[0, 1, 3], [4, 0, 2], [7, 8, 0]]
    told = links("from,to,cost,oneway a,b,1,no c,b,2,-1 c,a,7,", tmp_path)
    assert told.costs.tolist() == [[0, 1, 3], [1, 0, 2], [7, 8, 0]]
    with pytest.warns(lidm.LidmWarning, match="'B' and 'b' count as different nodes"):
        links("from,to,km a,b,1 B,c,2 c,a,7", tmp_path)
    with pytest.warns(lidm.LidmWarning, match=r"in pieces: 4 of 9 pairs .* from 'a' to 'c'"):
        assert np.isinf(links("from,to,km a,b,1 c,d,1", tmp_path).costs[0, 2])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("from,to,km,minutes a,b,1,2 b,c,1,2", {}, "road_cost='km' or road_cost='minutes'"),
        ("from,to,km a,b,1 b,c,1", {"road_cost": "minutes"}, "no column 'minutes'"),
        ("from,to,km a,b,1 b,c,-1", {}, "row 3, column 'km': the cost is negative"),
        ("from,to,km a,b,1 b,,1", {}, "row 3, column 'to': the label is empty"),
        ("from,to,km a,b,1 b,d,1", {}, "'c' is no node of"),
        ("from,to,kind a,b,x b,c,x", {}, "found no column of costs"),
        ("p,q,km a,b,1 b,c,1", {}, "no columns 'from' and 'to'"),
        ("from,to,km,oneway a,b,1,T b,c,1,F", {}, "'t' does not say which way"),
        ("from,to,km a,b,1 b,c,1", {"format": "matrix"}, "roads= does not apply"),
    ],
)
def test_faults_in_links(text, options, message, tmp_path):
    with pytest.raises(lidm.InputError, match=message):
        links(text, tmp_path, **options)


def test_options_of_roads_need_roads():
    with pytest.raises(lidm.InputError, match="direction needs roads"):
        lidm.read(TOWNS, direction="from-site")
    with pytest.raises(lidm.InputError, match="Name a table of places"):
        lidm.read("city.osm.pbf")


def test_every_form_of_a_layer_gives_the_same(tmp_path):
    usual, layer = lidm.read(TOWNS, roads=ROADS), gpd.read_file(ROADS)
    # Castle Bridge is a primary road, on which a kilometre takes a minute.
    bridge = layer[layer["name"] == "Castle Bridge"].to_crs(2154).length.item() / 1000
    assert usual.source.unit == "min" and usual.costs[2, 10] == pytest.approx(bridge, rel=2e-3)
    path = LineString(layer.geometry[0].coords[:1] + layer.geometry[6].coords[:1])
    more = pd.concat([layer, gpd.GeoDataFrame({"highway": ["path"]}, geometry=[path], crs=4326)])
    more.to_crs(2154).to_file(tmp_path / "study.gpkg", layer="network")
    towns = pd.read_csv(TOWNS)
    towns = gpd.GeoDataFrame(towns, geometry=gpd.points_from_xy(towns.lon, towns.lat), crs=4326)
    towns.to_crs(2154).to_file(tmp_path / "study.gpkg", layer="towns")
    layer.to_crs(3857).to_file(tmp_path / "roads.shp")
    layer.to_csv(tmp_path / "roads.csv")
    layer.to_parquet(tmp_path / "roads.parquet")
    files = [tmp_path / x for x in ("study.gpkg", "roads.shp", "roads.csv", "roads.parquet")]
    for roads in *files, layer.dissolve(["name", "highway"]):
        assert lidm.read(TOWNS, roads=roads).costs == pytest.approx(usual.costs, rel=5e-3, abs=1e-4)
    projected = lidm.read(tmp_path / "study.gpkg", sheet="towns", roads=ROADS)
    assert projected.costs == pytest.approx(usual.costs, abs=1e-4)


def test_a_line_shares_its_cost_by_length_and_a_leg_counts_at_the_usual_pace():
    bent = gpd.GeoDataFrame({"minutes": [14]}, geometry=[MultiLineString(SIDES)])
    places = CORNERS.assign(y=[-10, 0, 300])
    expected = np.array([[0, 8.2, 14.2], [8.2, 0, 6], [14.2, 6, 0]])
    assert lidm.read(places, roads=bent).costs == pytest.approx(expected)
    plain = gpd.GeoDataFrame({"Shape_Length": [1, 1]}, geometry=SIDES)
    assert lidm.read(places, roads=plain).costs[0, 2] == pytest.approx(710)


def test_lines_with_named_ends_however_they_were_drawn():
    drawn = [SIDES[0], SIDES[1].reverse()]
    roads = gpd.GeoDataFrame({"from": list("ab"), "to": list("bc"), "km": [4, 3]}, geometry=drawn)
    by_label, by_position = lidm.read(ABC, roads=roads), lidm.read(CORNERS, roads=roads)
    assert (
        by_label.costs.tolist() == by_position.costs.tolist() == [[0, 4, 7], [4, 0, 3], [7, 3, 0]]
    )
    assert by_label.site_points.tolist() == CORNERS[["x", "y"]].to_numpy().tolist()


def test_an_osmnx_graph_has_minutes_from_its_tags():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(1, {"x": 0, "y": 0}), (2, {"x": 0.1, "y": 0})])
    common = {"osmid": 7, "length": 11120.0, "highway": ["primary", "secondary"]}
    graph.add_edge(1, 2, maxspeed=["40", "80"], **common)
    graph.add_edge(2, 1, geometry=LineString([(0, 0), (0, 0.1), (0.1, 0.1), (0.1, 0)]), **common)
    places = pd.DataFrame({"x": [0, 0.1], "y": [0, 0]})
    assert lidm.read(places, roads=graph).source.unit == "m"
    timed = lidm.read(places, roads=graph, road_cost="minutes")
    assert timed.geographic
    assert timed.costs.ravel() == pytest.approx([0, 11.12, 3 * 11.12 * 60 / 55, 0], rel=1e-3)


def test_places_that_the_roads_do_not_reach_are_pointed_out():
    towns, layer = pd.read_csv(TOWNS), gpd.read_file(ROADS)
    for at, message in ((2.66, 46.16), "no road has a node near"), ((3.5, 46), "end short of"):
        towns.loc[len(pd.read_csv(TOWNS))] = "Lone Farm", *at, 5
        with pytest.warns(lidm.LidmWarning, match=rf"{message} 1 place: 'Lone Farm' \(.* km\)"):
            lidm.read(towns, roads=ROADS)
    with pytest.raises(lidm.InputError, match=r"does not cover the places.*swapped"):
        lidm.read(towns.assign(lon=towns.lat, lat=towns.lon), roads=ROADS)
    with pytest.raises(lidm.InputError, match="the places' coordinates are not"):
        lidm.read(CORNERS, roads=ROADS)
    with pytest.raises(lidm.InputError, match="cannot join the roads"):
        lidm.read(ABC, roads=ROADS)
    with pytest.warns(lidm.LidmWarning) as said:
        lidm.read(TOWNS, roads=layer[~layer["name"].str.contains("Bridge")])
    assert "is in pieces" in str(said[0].message) and "do not connect" in str(said[1].message)


@pytest.mark.parametrize("sites", [None, slice(None, None, 2)])
def test_spacing_is_measured_on_the_roads(sites):
    towns = pd.read_csv(TOWNS)
    among = lidm.read(towns, roads=ROADS)
    instance = lidm.read(towns, sites=sites and towns[sites], roads=ROADS, weight="people")
    result = lidm.solve(instance, 3, spacing=20, threads=1)
    opened = [among.sites.index(site) for site in result.open]
    assert among.costs[np.ix_(opened, opened)][~np.eye(3, dtype=bool)].min() >= 20
    assert result.cost > lidm.solve(instance, 3, threads=1).cost


def test_long_reading_shows_progress(caplog, monkeypatch):
    monkeypatch.setattr(ways.time, "monotonic", count(step=2).__next__)
    monkeypatch.setattr("lidm_models.readers.roads._LONG_BYTES", 100)
    with caplog.at_level(logging.DEBUG, "lidm_models"):
        lidm.read(TOWNS, roads=ROADS)
    shown = [record.progress for record in caplog.records]
    assert shown[0].startswith(f"reading {ROADS}") and shown[-2:] == [
        "finding paths: 15 of 15 sites",
        "",
    ]
