"""Small files after real exports: each is read rightly, or the error leads to the right reading."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import lidm_models as lidm
from lidm_models.cli import main

SAVED = Path(__file__).parent / "saved"
ZONES, DEPOTS = ("Ash", "Elm", "Oak", "Yew"), ("North", "South", "East")
MINUTES = np.array([[12, 30, 41], [25, 14, 33], [38, 22, 11], [27, 35, 16]], float)
PLANAR = [(2, 9), (11, 3), (25, 14), (31, 40), (58, 22), (70, 5)]
DEMANDS = [5, 80, 10, 15, 60, 20]
GERMANY = [(8.7, 50.1), (11.6, 48.1), (13.4, 52.5), (10, 53.6), (7, 50.9), (9.2, 48.8)]
ALASKA = [(-149.8, 62.3), (-151.8, 61.3), (-149.8, 61.4), (-151.2, 60.7), (-148.6, 61.2)]


def read(name, **options):
    return lidm.read(SAVED / name, **options)


def notes(instance):
    return "\n".join(instance.source.notes)


@pytest.fixture
def inspect(capsys, monkeypatch):
    monkeypatch.chdir(SAVED)
    return lambda *words: (main(["inspect", *words]), *capsys.readouterr())


@pytest.mark.parametrize(
    ("name", "options", "note"),
    [
        ("matrix_fid.csv", {}, "'fid' counts the rows"),
        ("matrix_min.csv", {}, "'Min' is the least of the others"),
        ("matrix_population.csv", {"ignore": "pop_2020"}, ""),
        ("matrix_population.csv", {"weight": "pop_2020"}, ""),
        ("matrix_latlon.csv", {"format": "matrix"}, ""),
        ("pairs_coordinates.csv", {}, "sites are in 'destination_id'"),
        ("osrm.json", {}, ""),
    ],
)
def test_only_sites_become_sites(name, options, note):
    instance = read(name, **options)
    assert (instance.sites, instance.customers) == (DEPOTS, ZONES)
    assert np.array_equal(instance.costs, MINUTES) and note in notes(instance)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pandas_header.csv", {"format": "matrix"}),
        ("matrix_no_labels.csv", {"format": "matrix"}),
        ("pairs_oid.csv", {"cost_column": "Total_Time"}),
    ],
)
def test_costs_without_names(name, options):
    assert np.array_equal(read(name, **options).costs, MINUTES)


@pytest.mark.parametrize("name", ["pairs_blank.csv", "pairs_null.csv"])
def test_blank_costs_are_unreachable_only_if_told(name):
    with pytest.raises(lidm.InputError, match=r"row 4.*unreachable='blank'"):
        read(name)
    costs = read(name, unreachable="blank").costs
    assert costs[0, 2] == np.inf and np.array_equal(costs[1:], MINUTES[1:])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("spaced_header.txt", {"weight": "demand"}),
        ("no_header.txt", {"no_header": True, "id": "1", "x": "2", "y": "3", "weight": "4"}),
    ],
)
def test_planar_points_and_their_demands(name, options):
    instance = read(name, **options)
    assert np.array_equal(instance.customer_points, PLANAR) and list(instance.weights) == DEMANDS


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("empty_label.csv", "1"),
        ("geoid.csv", "9903100000"),
        ("aligned_thousands.txt", None),
        ("wkt.csv", "A"),
        ("points.gpkg", "A"),
        ("shapefile.zip", "A"),
    ],
)
def test_degrees(name, first):
    instance = read(name)
    assert instance.metric == "great-circle" and first in (None, instance.sites[0])
    assert np.allclose(instance.customer_points, GERMANY)


def test_what_each_other_file_holds():
    assert read("aligned_thousands.txt", weight="Demand").weights[1] == 9_876_560
    assert np.array_equal(read("gazetteer.txt").customer_points[:5], ALASKA)
    assert list(read("demand.vrp", weight="demand").weights) == [0, 5, 5, 10, 90, 60]
    assert read("sirgas.geojson").metric == "great-circle"
    assert read("quoted_lines.csv").costs[0].tolist() == [0, 5, 10]
    assert read("no_self_pairs.csv").costs.min(axis=1).tolist() == [0] * 6
    assert lidm.solve(read("no_self_pairs.csv"), 3).cost == 22
    clock = read("clock_times.xlsx")
    assert (clock.costs[0, 0], clock.costs.max()) == (5, 20) and "as minutes" in notes(clock)
    assert read("gbk.csv").sites[0] == "武汉"
    assert read("degrees_as_xy.csv").metric == "euclidean"


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("demand.vrp", "DEMAND_SECTION was not used; pass weight='demand'"),
        ("degrees_as_xy.csv", "look like degrees.*metric='great-circle'"),
        ("gbk.csv", "code page is in doubt.*encoding="),
        ("empty_label.csv", "row 4, column 'city': the label is empty"),
        ("spaced_header.txt", "where an option names them: 'opens at'"),
    ],
)
def test_what_is_left_out_or_in_doubt_is_noted(name, note):
    assert re.search(note, notes(read(name)))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formula_row.xlsx", "row 5, column 'x': this formula has no stored value"),
        ("addresses.csv", "it has no coordinates"),
        ("pairs_units.csv", "row 2, column 'time': '12 min' is not a number"),
        ("pairs_cost_first.csv", "table of pairs"),
        ("matrix_population.csv", "'pop_2020' is on quite another scale"),
    ],
)
def test_the_error_names_the_cause(name, cause):
    with pytest.raises(lidm.InputError, match=cause):
        read(name)


@pytest.mark.parametrize(
    ("name", "sites", "dearest"),
    [
        ("matrix_population.csv", 3, 41),
        ("matrix_latlon.csv", 3, 41),
        ("matrix_no_labels.csv", 3, 41),
        ("pandas_header.csv", 3, 41),
        ("pairs_index.csv", 3, 41),
        ("pairs_cost_first.csv", 3, 41.5),
        ("german_points.csv", 6, 621.76),
        ("coordinate_cell.csv", None, None),
        ("no_header.txt", 6, 68.12),
    ],
)
def test_one_of_the_commands_offered_is_right(inspect, name, sites, dearest):
    status, _, error = inspect(name, "--json")
    commands = [shlex.split(line)[2:] for line in error.splitlines() if line.startswith("  lidm ")]
    assert status == 2 and len(commands) > 1
    readings = [json.loads(out) for _, out, _ in (inspect(*words) for words in commands) if out]
    if sites is None:
        assert [x["metric"] for x in readings] == ["great-circle", "great-circle", "euclidean"]
    else:
        assert (sites, dearest) in [
            (x["num_sites"], round(x["cost_range"][1], 2)) for x in readings
        ]


def test_inspect_shows_the_reading(inspect):
    status, out, _ = inspect("matrix_fid.csv")
    words = " ".join(out.split())
    assert status == 0
    for part in ("Format matrix", "3: North, South, East", "11 to 41", "not used fid", "Note: "):
        assert part in words
    found = json.loads(inspect("wkt.csv", "--weight", "population", "--json")[1])
    assert found["columns"]["wkt.csv"]["population"] == "weights"
    assert (found["total_weight"], found["crs"]) == (sum(DEMANDS), "EPSG:4326")


def test_a_section_that_plays_no_part_is_noted(save):
    text = (SAVED / "demand.vrp").read_text().replace("EOF", "EDGE_DATA_SECTION\n1 2\n-1\nEOF")
    assert "EDGE_DATA_SECTION" in notes(lidm.read(save("a.vrp", text)))


def test_letters_are_likelier_than_symbols(save):
    text = (SAVED / "gazetteer.txt").read_text().replace("A County", "Faë Dôdé-Maçvôtü")
    assert lidm.read(save("a.txt", text.encode("cp1252"))).sites[0] == "Faë Dôdé-Maçvôtü"


def test_a_broken_geometry_is_placed(save):
    text = (SAVED / "wkt.csv").read_text().replace("POINT (8.7 50.1)", "unknown")
    with pytest.raises(lidm.InputError, match="row 2: there is no readable geometry"):
        lidm.read(save("a.csv", text))
