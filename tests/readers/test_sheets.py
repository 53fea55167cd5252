"""One workbook or GeoPackage that holds a whole study."""

import geopandas
import pandas as pd
import pytest

import lidm_models as lidm

TABLES = {
    "Towns": pd.DataFrame({"name": ["Ash", "Elm"], "x": [500, 530], "y": [1000, 1040]}),
    "Depots": pd.DataFrame({"name": ["Mill"], "x": [500], "y": [1040]}),
    "Orders": pd.DataFrame({"name": ["Elm", "Ash"], "orders": [7, 3], "x": 600, "y": 900}),
}


@pytest.fixture(params=["study.xlsx", "study.gpkg"])
def study(request, tmp_path):
    path = tmp_path / request.param
    if path.suffix == ".xlsx":
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"Read me": ["first"]}).to_excel(book, sheet_name="Notes", index=False)
            for name, frame in TABLES.items():
                frame.to_excel(book, sheet_name=name, index=False)
        return path
    for name, frame in TABLES.items():
        points = geopandas.points_from_xy(frame.x, frame.y, crs=27700)
        layer = geopandas.GeoDataFrame(frame.drop(columns=["x", "y"]), geometry=points)
        layer.to_file(path, layer=name)
    return path


def test_each_role_names_its_own_sheet(study):
    instance = lidm.read(
        study, sites=study, sites_sheet="Depots", demand=study, demand_sheet="Orders"
    )
    assert instance.sites == ("Mill",) and instance.costs.tolist() == [[40], [30]]
    assert instance.weights.tolist() == [3, 7]


@pytest.mark.parametrize("role", ["sites", "demand"])
def test_the_main_sheet_is_not_read_twice_unasked(study, role):
    with pytest.raises(
        lidm.InputError, match=f"'Towns' is read already(?s:.*){role}.sheet.*Depots"
    ):
        lidm.read(study, **{role: study})


def test_the_first_sheet_serves_where_it_is_free(study):
    instance = lidm.read(study, sheet="Depots", sites=study)
    assert instance.sites == ("Ash", "Elm") and "sites_sheet=" in instance.source.notes[0]


def test_a_sheet_needs_its_file_and_must_exist(study):
    with pytest.raises(lidm.InputError, match=r"sites.sheet.? needs"):
        lidm.read(study, sites_sheet="Depots")
    with pytest.raises(lidm.InputError, match=r"'Stores'.*Towns, Depots, Orders"):
        lidm.read(study, sites=study, sites_sheet="Stores")
