"""Labels, money, marks and zones, as planners type them."""

import json

import pandas as pd
import pytest

import lidm_models as lidm
from lidm_models.cli import main
from lidm_models.problem.values import site_amounts
from tests.readers.test_saved_files import SAVED

TOWNS = pd.DataFrame({"town": list("ABCDE"), "x": [0, 1, 3, 7, 12], "y": 0})


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ["$1,200", "$950"], [1200, 950]),
        (",", ["£1,200", "£2,400"], [1200, 2400]),
        ("\t", ["$ 1,200.50", "$ -"], [1200.5, 0]),
        (",", ["1.200 €", "950 €"], [1200, 950]),
        (";", ["1.200\xa0€", "2.400\xa0€"], [1200, 2400]),
        (";", ["€ 1.200,50", "1.200,- €"], [1200.5, 1200]),
        (";", ["CHF 1'200.–", "950"], [1200, 950]),
        (";", ["1 200,00 zł", "3,5 zł"], [1200, 3.5]),
        (",", ["$1.259", "$0.985"], [1.259, 0.985]),
        (",", ["$1.259", "$2.985"], "is ambiguous"),
        (",", ["$1,200", "€950"], "row 3, column 'rent': '€950' is in €"),
        (",", ["-$5", "$5"], "is negative"),
        (",", ["$1.2M", "$5"], "is not a number"),
    ],
)
def test_money(save, separator, cells, values):
    text = TOWNS[:2].assign(rent=cells).to_csv(sep=separator, index=False)
    instance = lidm.read(save("a.csv", text))
    if isinstance(values, str):
        with pytest.raises(lidm.InputError, match=values):
            site_amounts(instance, "rent", "opening_cost")
    else:
        assert site_amounts(instance, "rent", "opening_cost").tolist() == values


def test_the_other_columns_show_the_decimal_mark_of_an_options_column(save):
    instance = lidm.read(save("a.tsv", "town\tx\ty\tbeds\nA\t4,5\t0\t1.200\nB\t2\t0\t950\n"))
    assert site_amounts(instance, "beds", "capacity").tolist() == [1200, 950]


@pytest.mark.parametrize(("typed", "paid"), [("2025", 3), ("2025.0", 4050), ("7", 14)])
def test_a_title_beats_a_number(save, capsys, typed, paid):
    path = save("a.csv", TOWNS.assign(**{"2025": range(1, 6)}).to_csv(index=False))
    main(["evaluate", str(path), "--open=A,B", "--opening-cost", typed, "--budget=9e9", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["opening_cost"] == paid and ("column '2025'" in str(found["notes"])) == (
        paid != 14
    )


def test_a_site_that_is_called_by_a_number_is_no_such_title(save):
    instance = lidm.read(save("a.csv", "id,10,20,weight\n10,0,4,1\n20,4,0,1\n"))
    assert lidm.evaluate(instance, [10, 20], opening_cost="10", budget=99).opening_cost == 20


@pytest.mark.parametrize(
    ("columns", "labels"),
    [
        ("Filiale,x,y", ("105", "3", "88")),
        ("x,y,No.", ("105", "3", "88")),
        ("#,x,y,region", ("105", "3", "88")),
        ("rent,x,y", ("1", "2", "3")),
        ("Einwohner,x,y", ("1", "2", "3")),
        ("x,y,staff", ("1", "2", "3")),
    ],
)
def test_numeric_ids_beat_row_numbers(columns, labels):
    cells = {"x": [1, 2, 3], "y": [1, 5, 2], "region": ["West", "West", "East"]}
    frame = pd.DataFrame({title: cells.get(title, [105, 3, 88]) for title in columns.split(",")})
    assert lidm.read(frame).sites == labels
    assert lidm.read(frame.astype(str).replace(r"^(\d+)$", r"\1.0", regex=True)).sites == labels


@pytest.mark.parametrize("options", [{"zone": "area"}, {"group": "area", "per_group": "0-1"}])
def test_names_that_differ_only_in_case_are_one(options):
    typed, clean = (
        lidm.solve(lidm.read(TOWNS.assign(area=areas)), 3, **options)
        for areas in (["Far West", "ｆａｒ  west. ", "FAR WEST", "Mid", "East"], list("WWWME"))
    )
    assert (typed.cost, typed.open) == (clean.cost, clean.open)
    assert "'FAR WEST' count as one" in str(typed) and "count as one" not in str(clean)


@pytest.mark.parametrize(
    "marks", [["Yes", "no", "", "NO", "y"], [1, 0, None, 0, 1], [True, False, False, False, True]]
)
def test_a_column_marks_the_sites_to_keep(marks):
    instance = lidm.read(frame := TOWNS.assign(existing=marks))
    for given in "existing", frame.set_index("town")["existing"]:
        result = lidm.solve(instance, 3, keep_column=given, keep=["A", "B"])
        assert result.keep == result.open == ("A", "B", "E")


def test_an_unclear_mark_is_placed():
    instance = lidm.read(TOWNS.assign(existing=["yes", "maybe", "", "", ""]))
    with pytest.raises(lidm.InputError, match=r"row 2, column 'existing'.*'maybe'"):
        lidm.solve(instance, 3, keep_column="existing")


def test_lines_that_count_the_rows_are_no_points():
    with pytest.raises(lidm.InputError, match="there is no header"):
        lidm.read(SAVED / "count_line.txt")
    instance = lidm.read(SAVED / "count_line.txt", no_header=True, x="2", y="3", weight="4")
    assert instance.weights.tolist() == [14, 6, 21, 9, 30, 12, 17]
    with pytest.warns(lidm.LidmWarning, match="row 1 seems to count the rows"):
        assert lidm.read(SAVED / "count_point.txt", no_header=True, x="1", y="2").num_sites == 7


def test_a_row_that_fills_its_columns_still_stands_below_the_titles():
    assert lidm.read(SAVED / "tight_header.txt", weight="demand").weights[2] == 146_000


def test_two_tables_side_by_side_are_named_but_mere_spacing_is_read(save):
    for options in {}, {"site_column": "Plant Id", "customer_column": "Customer ID"}:
        with pytest.raises(lidm.InputError, match="side by side, with an empty column"):
            lidm.read(SAVED / "side_by_side.xlsx", **options)
    assert lidm.read(save("a.csv", "town,S,,T,U\na,1,,2,4\nb,3,,1,2\n")).sites == tuple("STU")
