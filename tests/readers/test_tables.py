"""Files as people save them give the same instance as clean ones, or say what is wrong."""

import json
import math

import geopandas
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import lidm_models as lidm
from lidm_models.readers.tables import delimited

NAMES = ("Köln", "007", "060750479.01", "Bad Tölz")
CLEAN = {
    "points": [
        ["name", "x", "y", "weight"],
        *zip(NAMES, [1.5, 1200.25, 3, 4], [0, 2.5, 7, 1], [1500, 2, 3, 1250000], strict=True),
    ],
    "matrix": [
        ["customer", "Süd", "01"],
        *zip(NAMES, [1.5, 1200.25, 3, 4], [0, 2500, 7.5, 1], strict=True),
    ],
    "pairs": [
        ["origin", "destination", "distance"],
        *([c, s, 999.5 + k + j] for k, c in enumerate(NAMES) for j, s in enumerate(["Süd", "01"])),
    ],
}


def text(rows, separator=",", number=str, end="\n"):
    return "".join(
        separator.join(c if isinstance(c, str) else number(c) for c in row) + end for row in rows
    )


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-le"),
    "cp1252": lambda rows: text(rows).encode("cp1252"),
    "old mac line ends": lambda rows: text(rows, end="\r"),
    "decimal commas": lambda rows: text(rows, ";", lambda v: str(v).replace(".", ",")),
    "decimal commas and thousands": lambda rows: text(rows, ";", german),
    "quoted thousands": lambda rows: text(rows, number=lambda v: f'"{v:,}"'),
    "spaced thousands": lambda rows: text(rows, ";", lambda v: german(v).replace(".", "\u202f")),
    "title": lambda rows: (
        "Depots, as of 2024\n\n" + text(rows) if len(rows[0]) > 3 else "Depots\n\n" + text(rows)
    ),
    "padded title": lambda rows: "Depots" + "," * (len(rows[0]) - 1) + "\n" + text(rows),
    "empty rows": lambda rows: text(rows, end="\n,,\n\n"),
    "sep line": lambda rows: "sep=|\n" + text(rows, "|"),
    "spaces": lambda rows: text(rows, " , "),
    "trailing separators": lambda rows: text(rows, end=",,\n"),
    "footnote": lambda rows: text(rows) + "\nSource: the census\n",
    "upper case": lambda rows: text(
        [[c if c in ("Süd", "01") else c.upper() for c in rows[0]], *rows[1:]]
    ),
    "remarks": lambda rows: text([[*rows[0], "Remarks"], *([*row, "checked"] for row in rows[1:])]),
    "labels last": lambda rows: text([[*row[1:], row[0]] for row in rows]),
}


def assert_same(found, expected):
    assert (found.sites, found.customers) == (expected.sites, expected.customers)
    assert np.array_equal(found.costs, expected.costs) and np.array_equal(
        found.weights, expected.weights
    )


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_reads_like_the_clean_one(kind, way, save):
    clean = lidm.read(save("clean.csv", text(CLEAN[kind])))
    assert (clean.customers, clean.source.format) == (NAMES, kind)
    assert_same(lidm.read(save("saved.csv", SAVED[way](CLEAN[kind]))), clean)


@pytest.mark.parametrize("kind", CLEAN)
def test_workbooks_and_frames_read_like_the_file(kind, save, tmp_path):
    clean, book = lidm.read(save("clean.csv", text(CLEAN[kind]))), openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("data")
    for row in [["A title"], [], *CLEAN[kind]]:
        sheet.append(list(row))
    for cell in sheet["A"]:
        if cell.value == "007":
            cell.value, cell.number_format = 7, "000"
    book.save(tmp_path / "book.xlsx")
    assert_same(lidm.read(tmp_path / "book.xlsx"), clean)
    assert_same(lidm.read(pd.DataFrame(CLEAN[kind][1:], columns=CLEAN[kind][0])), clean)


def test_the_clean_files_hold_what_they_say(save):
    points, matrix, pairs = (lidm.read(save("a.csv", text(rows))) for rows in CLEAN.values())
    assert points.costs[2, 3] == math.sqrt(37) and points.weights[3] == 1250000
    assert matrix.costs[1].tolist() == [1200.25, 2500] and pairs.costs[3].tolist() == [
        1002.5,
        1003.5,
    ]


def test_other_code_pages_are_recognised_or_named(save):
    rows = "name,x,y\nМосква,0,0\nСанкт-Петербург,1,1\nНовосибирск,2,2\n"
    guessed = lidm.read(save("a.csv", rows.encode("cp1251")))
    assert guessed.sites[0] == "Москва" and "cp1251" in guessed.source.notes[0]
    polish = save("b.csv", "name,x,y\nŁódź,0,0\n".encode("cp1250"))
    assert lidm.read(polish, encoding="cp1250").sites == ("Łódź",)


def test_files_are_joined_by_label(save):
    instance = lidm.read(
        save("m.csv", "zone,S,T\na,1,2\nb,3,inf\n"),
        demand=save("d.csv", "row,code,people,x,y\n1,B,7,0,1\n2,A,5,0,2\n"),
        sites=save("s.csv", "site,x,y\nT,9,9\nS,8,8\n"),
    )
    assert instance.weights.tolist() == [5, 7] and instance.costs[1, 1] == math.inf
    assert instance.site_points[:, 0].tolist() == [8, 9] and instance.customer_points[
        :, 1
    ].tolist() == [2, 1]


def test_missing_pairs_and_sentinels_are_unreachable(save):
    path = save("p.csv", "customer,site,minutes\na,S,1\na,T,9999\nb,S,2\nb,S,2\n")
    with pytest.warns(lidm.LidmWarning, match="1 of 4 pairs are missing"):
        assert lidm.read(path, unreachable=9999).costs.tolist() == [[1, math.inf], [2, math.inf]]


def test_notes_tell_of_repeated_names_and_an_unused_weight(save):
    instance = lidm.read(save("a.csv", "city,lat,lon,Population\nParis,48,2,9\nParis,33,-95,1\n"))
    assert (instance.sites, instance.metric, list(instance.weights)) == (
        ("1", "2"),
        "great-circle",
        [1, 1],
    )
    assert (
        "weight='Population'" in instance.source.notes[0]
        and "row numbers" in instance.source.notes[1]
    )


def test_geojson_and_geodataframes(save):
    frame = geopandas.GeoDataFrame(
        {"pointID": [60830031021305, 7], "pop": [2, 3]},
        geometry=geopandas.points_from_xy([0, 1], [0, 0]),
        crs=4326,
    )
    instance = lidm.read(frame, weight="pop")
    assert instance.sites == ("60830031021305", "7") and instance.costs[0, 1] == pytest.approx(
        111.195, abs=1e-3
    )
    assert_same(lidm.read(save("a.geojson", frame.to_json(drop_id=True)), weight="pop"), instance)
    projected = lidm.read(save("b.geojson", frame.to_crs(3857).to_json()))
    assert projected.metric == "euclidean" and projected.costs[0, 1] == pytest.approx(111319.5)


def test_a_graph_gives_shortest_paths_from_customer_to_site():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 1), ("b", "c", 2), ("a", "c", 9)], weight="length")
    nx.set_node_attributes(graph, {"a": 4, "b": 5, "c": 6}, "people")
    instance = lidm.read(graph, sites=["a", "c"], weight="people")
    assert (
        instance.costs.tolist() == [[0, 3], [math.inf, 2], [math.inf, 0]]
        and instance.weights[2] == 6
    )
    graph.add_edge("c", "a")
    with pytest.raises(lidm.InputError, match="edge from 'c' to 'a'"):
        lidm.read(graph)


POLYGON = json.dumps({"features": [{"geometry": {"type": "Polygon", "coordinates": []}}]})


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("name,x,y\nA,1,2\nB,,3\n", {}, "row 3, column 'x': the cell is empty"),
        ("name,x,y\nA,1,2\nB,3", {}, "row 3, column 'y': the cell is empty"),
        ("name,x,y\nA,1,2\nB", {}, "row 3, column 'x': the cell is empty"),
        ("name,x,y\nA,1,NaN\n", {}, "row 2, column 'y': 'NaN' is not a number"),
        ("name,x,y\nA,1,1_0\n", {}, "'1_0' is not a number"),
        ("name,x,y\nA,1,2\nB,1,5,2\nC,3,4\n", {}, "row 3: 4 cells, but the header has 3"),
        ("name,x,y\nA,1,5,2,5\nB,3,5,4,5\n", {}, "row 2: 5 cells, but the header has 3"),
        ('name,x,y\n"A,1,2\nB,1,2\nC,3,4\n', {}, "row 2"),
        ("name,lat,lon\nA,122,37\n", {}, "row 2, column 'lat': the latitude 122 is past 90"),
        ("name,lat,z\nA,12,37\n", {}, "found no columns x and y"),
        ("name;x;y\nA;1.234;2\n", {}, "1.234 is ambiguous.*decimal=','"),
        ("name;x;y\nA;1,5;2\nB;2.5;1\n", {}, "row 3, column 'x'.*does not fit"),
        (
            "name,x,y,pop\nA,1,2,-3\n",
            {"weight": "pop"},
            "row 2, column 'pop': the weight is negative",
        ),
        ("name,x,y,pop\nA,1,2,3\n", {"weight": "pops"}, "no column 'pops'.*Did you mean 'pop'"),
        ("name,x,y\nA,1,2\n", {"id": "code"}, "no column 'code'"),
        ("name,x,y\nA,1,2\n", {"unreachable": 9}, "unreachable= does not apply"),
        ("A,1,2\nB,3,4\n", {}, "there is no header"),
        ("1,2\n3,4\n", {}, "there is no header"),
        ("zone,S,T\na,1,-2\n", {}, "row 2, column 'T': the cost is negative"),
        ("zone,S,T\na,1,n/a\nb,2,n/a\n", {}, "row 2, column 'T': 'n/a' is not a number"),
        ("zone,S,S\na,1,2\n", {}, "the site 'S' has 2 columns"),
        ("zone,S,T\na,1,2\na,3,4\n", {}, "row 3.*also in row 2"),
        ("zone,S,population\na,1,2\n", {}, "looks like weights"),
        ("S,T,U\n1,2,3\n4,5,6\n", {}, "may hold labels or costs"),
        ("zone,S\na,1\nb,2\n", {"demand": {"a": 1}}, "row 3: the customer 'b' is missing"),
        ("zone,S\na,1\n", {"demand": {"a": 1, "c": 2}}, "the customer 'c' is missing from"),
        ("from,to,cost\na,S,1\na,S,2\n", {}, "row 3, column 'cost'.*2 here, but 1 in row 2"),
        ("from,to,time,distance\na,S,1,2\n", {}, "choose with cost_column="),
        ("who,where,far\na,S,1\na,T,1\nb,S,1\nb,T,2\n", {}, "site_column="),
        (POLYGON, {}, "feature 1: the geometry is Polygon"),
        (b"PK\x03\x04 cut off", {}, "not a readable .xlsx"),
        ("", {}, "the file is empty"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_cause(content, options, message, save):
    with pytest.raises(lidm.InputError, match=message) as caught:
        lidm.read(save("bad.csv", content), **options)
    assert "bad.csv" in str(caught.value)


def test_a_decimal_mark_settles_what_is_ambiguous(save):
    path = save("a.csv", "name;x;y\nA;1.234;0\nB;0;0\n")
    assert [lidm.read(path, decimal=mark).costs[0, 1] for mark in ".,"] == [1.234, 1234]


@pytest.mark.parametrize("role", ["source", "sites"])
def test_too_many_rows_are_refused_before_they_are_parsed(role, save, monkeypatch):
    split = delimited._rows

    def sparing(text, *rest):
        assert len(text) < 100_000
        return split(text, *rest)

    monkeypatch.setattr(delimited, "_rows", sparing)
    files = {
        "source": save("few.csv", "x,y\n1,2\n"),
        role: save("a.csv", "x,y\n" + "1,2\n" * 2_100_000),
    }
    with pytest.raises(lidm.TooLargeError, match=r"a\.csv.*rows or more is past the limit"):
        lidm.read(**files)


@pytest.mark.parametrize("role", ["source", "sites"])
def test_parquet_is_refused_by_the_count_in_its_footer(role, save, monkeypatch):
    many = pd.DataFrame(np.zeros((2_000_001, 2), np.int8), columns=["x", "y"]).to_parquet()
    files = {"source": save("few.csv", "x,y\n1,2\n"), role: save("a.parquet", many)}
    monkeypatch.delattr("pyarrow.parquet.ParquetFile.read")
    with pytest.raises(lidm.TooLargeError, match=r"a\.parquet: 2,000,001 rows"):
        lidm.read(**files)


def test_parquet_may_hold_more_pairs_than_it_may_points(save):
    origin, target = np.divmod(np.arange(2_100_000), 100)
    pairs = pd.DataFrame({"origin": origin, "target": target + 50_000, "cost": target / 2})
    assert lidm.read(save("a.parquet", pairs.to_parquet())).costs.shape == (21_000, 100)
