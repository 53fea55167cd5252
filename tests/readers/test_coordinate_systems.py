"""A coordinate system is understood or asked about, and output carries it."""

import json
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import lidm_models as lidm
from lidm_models.cli import main
from lidm_models.problem import systems
from lidm_models.problem.digests import instance_digest

OSLO = [(10.7, 59.9), (10.9, 60.0), (10.5, 60.1), (11.0, 59.8)]
TRUE_KM = lidm.Instance.from_points(OSLO, metric="great-circle").costs


def layer(crs):
    frame = geopandas.GeoDataFrame({"name": list("ABCD")}, geometry=shapely.points(OSLO), crs=4326)
    return frame.to_crs(crs)


@pytest.mark.parametrize("form", ["frame", "a.geojson", "a.gpkg", "a.shp", "a.parquet"])
@pytest.mark.parametrize(("crs", "per_km"), [(4326, 1), (4171, 1), (3857, 1), (25832, 1000)])
def test_lengths_are_true_in_any_system(tmp_path, form, crs, per_km):
    source = layer(crs)
    if form != "frame":
        (source.to_parquet if "parquet" in form else source.to_file)(source := tmp_path / form)
    instance = lidm.read(source)
    assert instance.sites == tuple("ABCD")
    assert np.allclose(instance.costs / per_km, TRUE_KM, rtol=0.006, atol=1e-3)


def test_web_mercator_stays_planar_if_asked_with_a_note():
    instance = lidm.read(layer(3857), metric="euclidean")
    assert instance.costs[0, 1] / TRUE_KM[0, 1] == pytest.approx(2000, rel=0.01)
    assert "distorts lengths" in instance.source.notes[0]


def test_sites_in_another_geographic_system_are_converted():
    instance = lidm.read(layer(4326), sites=layer(4230))
    assert np.allclose(instance.costs, TRUE_KM, atol=0.01)
    assert not np.allclose(layer(4230).geometry.x, layer(4326).geometry.x, rtol=0, atol=1e-3)


@pytest.mark.parametrize("theirs", [4326, 25832, 32633, 3857, "columns"])
@pytest.mark.parametrize(("ours", "per_km"), [(4326, 1), (25832, 1000), (3857, 1), ("columns", 1)])
def test_sites_are_brought_into_the_customers_system(ours, theirs, per_km):
    plain = pd.DataFrame(OSLO, columns=["lon", "lat"])
    customers, sites = (plain if crs == "columns" else layer(crs) for crs in (ours, theirs))
    assert np.allclose(lidm.read(customers, sites=sites).costs / per_km, TRUE_KM, 0.006, 1e-3)


def test_the_map_of_a_matrix_converts_them_too():
    costs = pd.DataFrame(TRUE_KM, list("ABCD"), list("ABCD"))
    instance = lidm.read(costs, demand=layer(4326), sites=layer(25832))
    assert instance.geographic and np.allclose(instance.site_points, OSLO)


def test_points_in_no_system_are_not_mixed_with_degrees():
    with pytest.raises(lidm.InputError, match="that of the sites is not named"):
        lidm.read(layer(4326), sites=pd.DataFrame({"x": [5e5], "y": [6e6]}))


def test_geojson_output_names_a_projected_system(tmp_path, capsys):
    layer(25832).to_file(given := tmp_path / "in.gpkg")
    assert (
        main(["solve", str(given), "-p", "2", "--json", "--output", str(tmp_path / "o.geojson")])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["crs"] == "EPSG:25832"
    assert geopandas.read_file(tmp_path / "o.geojson").crs.to_epsg() == 25832


def test_without_pyproj_an_unknown_system_is_named(tmp_path, monkeypatch):
    layer(4171).to_file(path := tmp_path / "a.geojson")
    monkeypatch.setattr(systems, "find_spec", lambda name: None)
    with pytest.raises(lidm.InputError, match=r"EPSG:4171.*\[gis\].*metric='great-circle'"):
        lidm.read(path)
    assert np.allclose(lidm.read(path, metric="great-circle").costs, TRUE_KM, atol=0.01)


@pytest.mark.parametrize("form", ["frame", "a.geojson", "a.gpkg", "a.csv"])
def test_a_polygon_counts_as_a_point_inside_it(tmp_path, form):
    hook = shapely.Polygon([(0, 50), (3, 50), (3, 51), (1, 51), (1, 53), (0, 53)])
    source = geopandas.GeoDataFrame(geometry=[hook, shapely.box(5, 50, 6, 51)], crs=4326)
    source["name"] = ["hook", "box"]
    if form != "frame":
        (source.to_csv if "csv" in form else source.to_file)(source := tmp_path / form)
    instance = lidm.read(source)
    assert hook.contains(shapely.Point(instance.customer_points[0]))
    assert any("inside" in note for note in instance.source.notes)


@pytest.mark.parametrize("form", ["frame", "a.geojson", "a.gpkg", "a.parquet"])
@pytest.mark.parametrize(
    ("crs", "per_km"), [("4326+5773", 1), ("4258+5703", 1), ("25832+5773", 1000)]
)
def test_heights_do_not_hide_the_system(tmp_path, form, crs, per_km):
    source = layer(int(crs.partition("+")[0])).set_crs(f"EPSG:{crs}", allow_override=True)
    assert np.allclose(lidm.Instance.from_points(source).costs / per_km, TRUE_KM, rtol=0.006)
    if form != "frame":
        (source.to_parquet if "parquet" in form else source.to_file)(source := tmp_path / form)
    assert np.allclose(lidm.read(source).costs / per_km, TRUE_KM, rtol=0.006)


@pytest.mark.parametrize(
    "spelt",
    [
        "EPSG:4269+EPSG:5703",
        "urn:ogc:def:crs,crs:EPSG::4269,crs:EPSG::5703",
        "crs-compound?1=def/crs/EPSG/0/4269&2=def/crs/EPSG/0/5703",
    ],
)
def test_a_compound_system_is_named_by_its_horizontal_part(spelt):
    assert systems.system_name(spelt) == "EPSG:4269"


@pytest.mark.parametrize("metric", [None, "great-circle"])
@pytest.mark.parametrize("crs", [4807, 4805, 4817, 3857], ids=["grads", "Ferro", "Oslo", "web"])
def test_degrees_are_counted_from_greenwich(crs, metric):
    for make in lidm.read, lidm.Instance.from_points:
        instance = make(layer(crs), metric=metric)
        assert np.allclose(instance.site_points, OSLO, atol=0.01)
        assert np.allclose(instance.costs, TRUE_KM, atol=0.05)


def test_great_circles_may_be_asked_of_a_true_projection():
    assert np.allclose(lidm.read(layer(25832), metric="great-circle").costs, TRUE_KM, atol=1e-3)


SHAPES = {
    "points": lambda points: points,
    "multipoints": lambda points: [shapely.MultiPoint([x]) for x in points],
    "polygons": lambda points: shapely.buffer(points, 1e-6),
    "multipolygons": lambda points: [shapely.MultiPolygon([x.buffer(1e-6)]) for x in points],
}


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet_in_each_encoding_and_with_more_than_its_shapes(tmp_path, kind, encoding):
    frame = geopandas.GeoDataFrame(geometry=SHAPES[kind](shapely.points(OSLO)), crs=4326)
    frame["outline"] = frame.envelope
    frame.to_parquet(tmp_path / "a.parquet", geometry_encoding=encoding, write_covering_bbox=True)
    for instance in map(lidm.read, (tmp_path / "a.parquet", frame)):
        assert instance.sites == tuple("1234") and np.allclose(instance.costs, TRUE_KM, atol=1e-3)


@pytest.mark.parametrize("crs", [4326, 3857, 25832, "+proj=utm +zone=32 +units=us-ft"])
def test_miles_in_any_system(crs):
    instance = lidm.read(layer(crs), miles=True)
    assert np.allclose(instance.costs * 1.609344, TRUE_KM, rtol=0.006)
    assert instance.source.unit == "miles"


@pytest.mark.parametrize("option", [None, "penalty", "within", "spacing"])
@pytest.mark.parametrize(("crs", "per_mile"), [(4326, 1.609344), (25832, 1609.344)])
def test_a_problem_in_miles_is_the_same_problem(crs, per_mile, option):
    points = shapely.points(np.random.default_rng(0).uniform([10, 59], [11, 60], (25, 2)))
    frame = geopandas.GeoDataFrame(geometry=points, crs=4326).to_crs(crs)
    miles, own = lidm.read(frame, miles=True), lidm.read(frame)
    found, truth = (
        lidm.solve(instance, 4, **({option: 14 * factor} if option else {}))
        for instance, factor in ((miles, 1), (own, per_mile))
    )
    assert found.status == truth.status == "optimal"
    assert found.cost * (1 if option == "within" else per_mile) == pytest.approx(truth.cost)
    assert "miles" in str(found) and instance_digest(miles) != instance_digest(own)


def test_miles_need_a_unit_to_convert_from():
    with pytest.raises(lidm.InputError, match="needs degrees or a known coordinate system"):
        lidm.read(pd.DataFrame({"x": [1, 2], "y": [3, 4]}), miles=True)


def placemarks(rows):
    point = "<Point><coordinates>{},{},12</coordinates></Point>"
    data = '<ExtendedData><Data name="people"><value>{}</value></Data></ExtendedData>'
    return "".join(
        f'<Placemark id="0F{k}"><name>{"ABCD"[k]}</name>{data.format(k + 1)}'
        f"{point.format(*OSLO[k])}</Placemark>"
        for k in rows
    )


@pytest.mark.parametrize("name", ["a.kml", "a.kmz"])
def test_google_earth_with_a_folder_for_each_side(tmp_path, name):
    folders = {"Empty": [], "Towns": range(4), "Depots": [1, 2]}
    body = "".join(f"<Folder><name>{x}</name>{placemarks(y)}</Folder>" for x, y in folders.items())
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
    (path := tmp_path / name).write_text(text)
    if name.endswith("z"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", text)
    instance = lidm.read(path, weight="people", sites=path, sites_sheet="Depots")
    assert (instance.sites, instance.weights.tolist()) == (("B", "C"), [1, 2, 3, 4])
    assert np.allclose(instance.costs, TRUE_KM[:, 1:3])


@pytest.mark.parametrize(("kind", "around"), [("wpt", "{}"), ("rtept", "<rte>{}</rte>")])
def test_gpx_waypoints_or_else_the_stops_of_a_route(save, kind, around):
    stops = "".join(
        f'<{kind} lat="{y}" lon="{x}"><ele>9</ele><name>{name}</name></{kind}>'
        for name, (x, y) in zip("ABCD", OSLO, strict=True)
    )
    instance = lidm.read(save("a.gpx", f'<gpx version="1.1">{around.format(stops)}</gpx>'))
    assert instance.sites == tuple("ABCD") and np.allclose(instance.costs, TRUE_KM)
