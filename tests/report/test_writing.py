import csv
import json
import math
import os
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib.figure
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
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;" in page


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
    assert (tmp_path / "a.html").read_text().count("<img") == 1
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


def open_in_chromium(page):
    """The console's lines, and the addresses that the page asked for."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("there is no chromium on the PATH")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync", "dump-dom"]
    flags += ["disable-background-networking", "disable-component-update", "enable-logging=stderr"]
    flags += [
        "host-resolver-rules=MAP * ~NOTFOUND",
        f"user-data-dir={page}.profile",
        f"log-net-log={page}.net",
    ]
    flags += ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *(f"--{flag}" for flag in flags), page.as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert "</html>" in done.stdout
    events = json.loads(page.with_name(f"{page.name}.net").read_text())["events"]
    # The browser's own requests have no initiator; a file's have the opaque origin "null".
    requests = [
        e["params"]["url"] for e in events if e.get("params", {}).get("initiator") == "null"
    ]
    return [line for line in done.stderr.splitlines() if "CONSOLE" in line], requests


def test_the_report_opens_with_no_console_error_and_no_request(hostile, tmp_path, save):
    instance, result = hostile
    lidm.write(tmp_path / "report.html", lidm.price_of_robustness(instance, result), instance)
    assert open_in_chromium(tmp_path / "report.html") == ([], [])
    # The same check must notice a page that does both.
    errors, requests = open_in_chromium(
        save("bad.html", '<img src="http://localhost:1999/a"><script>x</script>')
    )
    assert errors and requests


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
