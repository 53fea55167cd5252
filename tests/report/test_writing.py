import csv
import json
import math
from xml.etree import ElementTree

import matplotlib.figure
import numpy as np
import openpyxl
import pytest

import lidm_models as lidm
from lidm_models.common import files

HOSTILE = ["=cmd|x", "<script>alert(1)</script>", r"$\frac{$", "007", "\x1b[31mred", "東京"]


@pytest.fixture
def hostile(line):
    instance = lidm.Instance.from_points(line.site_points, labels=HOSTILE, name="<b>name</b>")
    return instance, lidm.evaluate(instance, HOSTILE, 2)


def test_every_kind_of_result_comes_back_whole(line, tmp_path):
    cut_off = lidm.Instance.from_matrix([[1, math.inf], [2, 3]])
    for result in (
        lidm.price_of_robustness(line, lidm.solve(line, 3, keep="A", penalty=9)),
        lidm.evaluate(line, ["A", "C", "F"], 2),
        lidm.fortify(line, ["A", "C", "F"], 1, 1),
        lidm.solve(cut_off, 2),
        lidm.evaluate(cut_off, ["1", "2"]),
    ):
        lidm.write(tmp_path / "r.json", result)
        assert lidm.load(tmp_path / "r.json") == result


def test_a_newer_format_is_refused(save):
    with pytest.raises(lidm.InputError, match="format version 2"):
        lidm.load(save("r.json", '{"schema": 2}'))


def test_labels_stay_text_in_spreadsheets(hostile, tmp_path):
    with pytest.warns(lidm.LidmWarning, match="'007'.*xlsx"):
        lidm.write(tmp_path / "a.csv", hostile[1])
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["customer"] for row in csv.DictReader(file)] == ["'=cmd|x", *HOSTILE[1:]]
    lidm.write(tmp_path / "a.xlsx", hostile[1])
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"][1:5]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in HOSTILE[:4]]


def test_labels_stay_text_on_the_terminal_and_in_the_page(hostile, tmp_path):
    instance, result = hostile
    assert "\x1b" not in str(result) and r"\x1b[31mred" in str(result)
    lidm.write(tmp_path / "a.html", result, instance)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.count("<script") == 2 and "<b>" not in page and "&lt;script&gt;" in page


def test_geojson_marks_the_lost_site(line, tmp_path):
    lidm.write(tmp_path / "a.geojson", lidm.evaluate(line, ["B", "E", "F"]), line)
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [f["geometry"]["coordinates"] for f in features if f["properties"].get("lost")] == [
        [1, 0]
    ]
    assert features[3]["properties"] == {
        "role": "customer",
        "customer": "A",
        "weight": 1,
        "site": "B",
        "cost": 1,
        "site_after": "E",
        "cost_after": 12,
    }


def test_figures_draw_the_results_numbers_on_the_given_axes(line):
    audit = lidm.evaluate(line, ["B", "E", "F"], 2)
    solved = lidm.price_of_robustness(line, lidm.solve(line, 3))
    for plot, result, lengths in (
        (lidm.plot_critical_sites, audit, [29, 9, 8]),
        (lidm.plot_losses, audit, [8, 37, 77]),
        (lidm.plot_baseline, solved, [solved.nominal_cost, 8, 22, solved.baseline.cost]),
        (lidm.plot_bound, solved, [22, pytest.approx(22)]),
    ):
        ax = matplotlib.figure.Figure().subplots()
        assert plot(result, ax=ax) is ax and [bar.get_width() for bar in ax.patches] == lengths
    drawn = {c.get_label(): c for c in lidm.plot_map(line, audit, attacked=True).collections}
    assert drawn["lost site"].get_offsets().tolist() == [[1, 0], [12, 0]]


def test_without_coordinates_there_are_charts_but_no_map(line, tmp_path):
    instance = lidm.Instance.from_matrix(line.costs)
    result = lidm.solve(instance, 3)
    lidm.write(tmp_path / "a.html", result, instance)
    lidm.write(tmp_path / "a.png", result, instance)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count('class="bar"') == 3 and "<svg" not in page
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(lidm.InputError, match="needs coordinates"):
        lidm.write(tmp_path / "a.geojson", result, instance)


def test_a_failed_write_leaves_the_old_file(line, save, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = save("r.json", "old")
    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.raises(lidm.InputError, match="No space left"):
        lidm.write(path, lidm.evaluate(line, ["A", "B"]))
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


def test_characters_that_xml_lacks_spoil_no_file(tmp_path):
    import openpyxl

    instance = lidm.Instance.from_points([(0, 0), (1, 1)], labels=["a\uffff", "b\ufffe\x01"])
    for name in ("a.xlsx", "a.svg"):
        lidm.write(tmp_path / name, lidm.solve(instance, 2), instance)
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["A2"].value == "a\\uffff"
    assert "a\\uffff" in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


def test_rows_past_a_sheets_end_go_on_the_next(line, tmp_path, monkeypatch):
    import openpyxl

    monkeypatch.setattr("lidm_models.report.spreadsheets._SHEET_ROWS", 4)
    lidm.write(tmp_path / "a.xlsx", lidm.solve(line, 3))
    sheets = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [[cell.value for cell in sheet["A"]] for sheet in sheets] == [
        ["customer", *"ABCD"],
        ["customer", *"EF"],
    ]


def test_a_still_map_has_land_where_there_is_land():
    from matplotlib.path import Path

    from lidm_models.report.outlines import outlines_around

    for land, sea in [
        ([(2.35, 48.86), (-3.7, 40.4)], [(-4, 45), (5, 42)]),
        ([(-122.44, 37.76), (-122.2, 37.8)], [(-122.3, 37.7), (-122.6, 37.7)]),
        ([(178, -17.8), (187.6, -13.65)], [(183, -16), (176, -20)]),  # across the date line
        ([(100, 60), (-100, 40), (20, -80)], [(-30, 30), (51, 42)]),  # the last is the Caspian
    ]:
        points = np.array(land + sea, float)
        instance = lidm.Instance.from_points(points, metric="great-circle")
        rings = outlines_around(instance, points, 1.5, 900).land
        inside = sum(Path(ring).contains_points(points).astype(int) for ring in rings) % 2
        assert inside.tolist() == [1] * len(land) + [0] * len(sea)
    ax = lidm.plot_map(instance, lidm.solve(instance, 2), ax=matplotlib.figure.Figure().subplots())
    assert len(ax.patches) == 1 and -150 < ax.get_xlim()[0] < ax.get_xlim()[1] < 150


def test_projected_points_get_outlines_and_plain_ones_do_not(line):
    import geopandas

    from lidm_models.report.outlines import outlines_around

    towns = geopandas.points_from_xy([-4.5, -1.7, -2.8], [48.4, 48.1, 47.7], crs=4326).to_crs(2154)
    brittany = lidm.read(geopandas.GeoDataFrame(geometry=towns))
    land = np.vstack(outlines_around(brittany, brittany.site_points, 1.5, 900).land)
    # Brest is on the coast.
    assert (
        brittany.source.unit == "m" and np.hypot(*(land - brittany.site_points[0]).T).min() < 5000
    )
    assert outlines_around(line, line.site_points, 1.5, 900) is None
