"""Scenarios from files, frames and mappings all come to one form, or to an error with a place."""

import json

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely

import lidm_models as lidm
from lidm_models.readers.scenarios import checked_scenarios, listed
from tests.conftest import ROOT

STORMS = {
    "north": {"chance": 0.05, "sites": ["Ashby", "Brook"]},
    "east": {"chance": 0.007, "sites": ["Ford"]},
}
ROWS = [("north", 0.05, "Brook"), ("east", 0.007, "Ford"), ("north", 0.05, "Ashby")]
FRAME = pd.DataFrame(ROWS, columns=["scenario", "chance", "site"])
NORTH, EAST = shapely.box(0, 7, 2.5, 10), shapely.box(10, 0, 12, 3)


@pytest.fixture(scope="module")
def places():
    return lidm.read(ROOT / "data/villages.csv", weight="people")


@pytest.fixture
def typed(places, tmp_path):
    def typed(text):
        (path := tmp_path / "storms.csv").write_text(text)
        return checked_scenarios(places, path)

    return typed


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_csv(index=False),
        FRAME.to_csv(),
        "Risks\n\nSite;Storm;Probability\nbrook;north;5 %\nFORD;east;0,7%\nAshby;North;0,05\n",
        "event\tAnnual chance (%)\tvillage\nnorth\t5\tAshby\n\t\tBrook\neast\t0.7\tFord\n",
        'name,p,sites\nnorth,0.05,"Brook, Ashby"\neast,7e-3,Ford\n',
        "scenario,chance,site\nnorth,,Ashby\neast,.007,Ford\nnorth,.05,Brook\nnorth,,Brook\n",
        f'scenario,chance,wkt\nnorth,5%,"{NORTH}"\neast,0.007,"{EAST}"\n',
    ],
)
def test_tables_as_people_write_them(typed, text):
    assert typed(text) == STORMS


@pytest.mark.parametrize(
    "given",
    [
        STORMS,
        FRAME,
        FRAME.set_index("scenario"),
        FRAME.groupby(["scenario", "chance"], sort=False).agg(list).reset_index(),
        {"north": (0.05, {"Ashby", "Brook"}), "east": ("0.7 %", "Ford")},
        {"north": (NORTH, 0.05), "east": (0.007, EAST)},
        gpd.GeoDataFrame({"name": list(STORMS), "chance": [0.05, 0.007]}, geometry=[NORTH, EAST]),
    ],
)
def test_python_objects(places, given):
    assert checked_scenarios(places, given) == STORMS


def test_without_chances_they_are_only_choices(places, typed):
    bare = {name: {**x, "chance": None} for name, x in STORMS.items()}
    assert typed(FRAME.drop(columns="chance").to_csv(index=False)) == bare
    assert checked_scenarios(places, {"north": ["Ashby", "Brook"], "east": "Ford"}) == bare
    assert list(checked_scenarios(places, [{"Ashby"}, {"Ford"}])) == ["1", "2"]
    with pytest.warns(lidm.LidmWarning, match="'odds' holds chances"):
        assert typed(FRAME.rename(columns={"chance": "odds"}).to_csv(index=False)) == bare


def test_a_workbook_with_other_sheets_and_cells_shown_as_percentages(places, tmp_path):
    book = openpyxl.Workbook()
    for row in ("name", "x"), ("Ashby", 1):
        book.active.append(row)
    sheet = book.create_sheet("risks")
    for row in ("Storm", "Chance, %", "Site"), *ROWS:
        sheet.append(row)
        sheet.cell(sheet.max_row, 2).number_format = "0.0%"
    book.save(path := tmp_path / "study.xlsx")
    assert checked_scenarios(places, path) == STORMS


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "parquet"])
def test_polygons_with_holes_and_parts_in_another_system(suffix, tmp_path):
    cities = lidm.read(ROOT / "data/depots.csv", weight="population")
    at = dict(zip(cities.sites, shapely.points(cities.site_points), strict=True))
    ring = at["Paris"].buffer(0.4).difference(at["Paris"].buffer(0.05))
    pair = shapely.MultiPolygon([at["Lyon"].buffer(0.05), at["Nice"].buffer(0.05)])
    shapes = [ring, pair, at["Brest"].buffer(0.05), shapely.box(-9, 44, -8, 45)]
    columns = {"flood": ["ring", "parts", "parts", "at sea"], "chance": [0.1, 0.2, 0.2, 0.3]}
    layer = gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_crs(2154)
    (layer.to_parquet if suffix == "parquet" else layer.to_file)(path := tmp_path / f"a.{suffix}")
    found = checked_scenarios(cities, path)
    around = [site for site, point in at.items() if 0.05 < point.distance(at["Paris"]) < 0.4]
    assert around and [x["sites"] for x in found.values()] == [
        around,
        ["Lyon", "Nice", "Brest"],
        [],
    ]
    assert found == checked_scenarios(cities, layer) and not found.notes


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,0.1,Ashby\nb,5,Ford", r"row 3, column 'chance': the chance 5 is not .* write 5 %"),
        ("a,-0.1,Ashby", r"row 2, column 'chance': the chance -0.1 is not between"),
        ("a,120 %,Ashby", r"row 2, column 'chance': the chance 120 % is not between 0 and 1$"),
        ("a,0.1,Ashby\nb,often,Ford", r"row 3, column 'chance': 'often' is not a number"),
        ("a,0.6,Ashby\nb,0.5,Ford\nc,0,Glen", r"row 3: with 'b' the chances pass 1, .* to 1\.1\."),
        ("a,0.5001,Ashby\nb,0.5002,Ford", r"row 3: with 'b' the chances pass 1"),
        ("a,0.1,Ashby\nb,0.1,Ford\na,0.2,Glen", r"row 4, .*two chances, 0.2 here and 0.1 in row 2"),
        (
            "a,0.1,Ashby\na,0.1,Frod",
            r"row 3, column 'site': .* no site 'Frod'. Did you mean 'Ford'",
        ),
        ("a,0.1,Ashby\nb,,Ford", r"row 3: 'b' has no chance, though others have"),
        ("a,0.1,Ashby\n,0.2,Ford", r"row 3, column 'scenario': the scenario has no name"),
    ],
)
def test_a_fault_names_its_file_row_and_cause(typed, rows, message):
    with pytest.raises(lidm.InputError, match=rf"storms\.csv, {message}"):
        typed(f"scenario,chance,site\n{rows}\n")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "there is no scenario"),
        (0.1, "must be a file, a frame or a mapping"),
        (["Ashby", "Ford"], "must be a set of sites"),
        ({"a": (1.5, ["Ashby"])}, "scenario 'a': the chance 1.5 is not"),
        ({"a": {"p": 0.1, "sites": []}}, "expected the keys 'chance' and 'sites'"),
        (FRAME.to_dict("list"), "pass columns as a DataFrame"),
        (FRAME.drop(columns="site"), "has no column 'site'"),
        (gpd.GeoSeries([NORTH, shapely.Point(1, 7)]), "row 2: expected a polygon"),
        (gpd.GeoSeries([shapely.box(50, 50, 60, 60)]), "no site of villages lies in any polygon"),
    ],
)
def test_what_python_cannot_mean(places, given, message):
    with pytest.raises(lidm.InputError, match=message):
        checked_scenarios(places, given)


def test_rounded_chances_are_scaled_once(places, typed):
    found = typed("scenario,chance,site\n" + "".join(f"s{k},0.167,Ford\n" for k in range(6)))
    assert [x["chance"] for x in found.values()] == pytest.approx([1 / 6] * 6)
    assert checked_scenarios(places, json.loads(json.dumps(found))) == found
    assert "sum to 1.002" in str(lidm.evaluate(places, ["Ashby", "Ford"], scenarios=found))


def test_a_long_file_and_the_limit(typed, monkeypatch):
    text = "scenario,chance,site\n" + "".join(
        f"{k:05},0.001 %,{site}\n" for site in ("Ford", "Glen") for k in range(12_000)
    )
    found = typed(text)
    assert len(found) == 12_000 and found["00007"] == {"chance": 1e-5, "sites": ["Ford", "Glen"]}
    monkeypatch.setattr(listed, "MAX_SCENARIOS", 100)
    with pytest.raises(lidm.TooLargeError, match="past the limit of 100"):
        typed(text)


def test_a_chance_of_failing_may_be_a_percentage(tmp_path):
    (path := tmp_path / "a.csv").write_text("name;x;y;risk;bad\na;0;0;5 %;0,1\nb;3;4;0,05;1,5\n")
    instance = lidm.read(path)
    for chance in "risk", "5 %", "5%", 0.05, {"a": "5 %", "b": 0.05}:
        result = lidm.evaluate(instance, ["a", "b"], failure_chance=chance, penalty=9)
        assert result.expected_cost == pytest.approx(2 * (0.05 * 5 + 0.05**2 * 4))
    with pytest.raises(lidm.InputError, match=r"a\.csv, row 3, column 'bad': the chance 1,5 is"):
        lidm.evaluate(instance, ["a", "b"], failure_chance="bad", penalty=9)
