"""TSPLIB and OR-Library files, and the answers that are published for them."""

import csv

import numpy as np
import pytest

import lidm_models as lidm
from tests.conftest import ROOT
from tests.truth import true_cost

TOURS = {"pcb442": 221440, "gr666": 423710, "att532": 309636, "dsj1000": 557634042}
TOURS |= {"gr17": 4722, "bayg29": 4625, "bays29": 5752, "si175": 26361}
HEAD = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
EXPLICIT = (
    "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {}\nEDGE_WEIGHT_SECTION\n{}\n"
)


def table(name):
    with (ROOT / "data" / name).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", TOURS)
def test_each_metric_gives_the_published_tour_length(name, public_data):
    costs = lidm.read(public_data / "tsplib" / f"{name}.tsp").costs
    nodes = np.arange(len(costs))
    assert costs[nodes, np.roll(nodes, 1)].sum() == TOURS[name]


def test_every_tsplib_file_reads(public_data):
    paths = sorted((public_data / "tsplib").glob("*.tsp"))
    assert paths
    for path in paths:
        assert path.stem.endswith(str(lidm.read(path).num_sites))


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3\n4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_matrix_layouts(layout, numbers, save):
    costs = lidm.read(save("a.tsp", EXPLICIT.format(layout, numbers))).costs
    assert costs.tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def test_of_repeated_edges_the_last_wins(save):
    assert lidm.read(save("g.txt", "3 3 1\n1 2 1\n2 3 4\n2 1 5\n")).costs[0].tolist() == [0, 5, 9]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "1 0 0\n2 1 1\n", "line 5.*2 nodes.*cut off"),
        (HEAD + "1 0 0\n2 1 1\n3 2", "line 6: expected a node and two coordinates"),
        (HEAD + "1 0 0\n2 1 nan\n3 2 2\n", "line 5: 'nan'"),
        (HEAD + "1 0 0\n1 1 1\n3 2 2\n", "line 5: node 1 is listed twice"),
        (HEAD.replace("3", "1000000000"), "line 1: 1,000,000,000 points is past the limit"),
        (HEAD.replace("EUC_2D", "XRAY1"), "line 2: EDGE_WEIGHT_TYPE 'XRAY1' is not supported"),
        (EXPLICIT.format("UPPER_ROW", "1 2 3"), "3 costs.*cut off"),
        (EXPLICIT.format("UPPER_ROW", "1 2 3\n4 -5 6"), "line 6: a cost is negative"),
        ("3 2 1\n1 2 5\n", "2 edges are declared, but 1 follow"),
        ("3 1 1\n1 4 5\n", "line 2: a node must be a whole number from 1 to 3"),
        ("1000000000 1 1\n1 2 5\n", "nodes is past the limit"),
    ],
)
def test_bad_files(content, message, save):
    with pytest.raises(lidm.InputError, match=f"bad.txt.*{message}"):
        lidm.read(save("bad.txt", content))


@pytest.mark.parametrize("row", [row for row in table("table1.csv") if row["optimum"]])
def test_the_small_rows_of_table_1(row, public_data):
    instance = lidm.read(public_data / "tsplib" / f"{row['instance']}.tsp", metric="euclidean")
    median, robust = (lidm.solve(instance, int(row["p"]), r) for r in (0, 1))
    assert (median.status, robust.status) == ("optimal", "optimal")
    assert median.cost == pytest.approx(float(row["p_median"]), abs=0.006)
    assert robust.cost == pytest.approx(float(row["optimum"]), abs=1e-4)


def test_the_best_plans_known_cost_what_they_claim(public_data):
    for row in table("records.csv"):
        instance = lidm.read(public_data / "tsplib" / f"{row['instance']}.tsp", metric="euclidean")
        plan = row["open"].split()
        assert len(set(plan)) == int(row["p"])
        assert true_cost(instance, plan, int(row["r"])) == pytest.approx(
            float(row["cost"]), abs=1e-4
        )


@pytest.mark.parametrize(("name", "p", "optimum"), [("pmed1", 5, 5819), ("pmed10", 67, 1255)])
def test_published_p_median_optima(name, p, optimum, public_data):
    result = lidm.solve(lidm.read(public_data / "orlib" / f"{name}.txt"), p, 0)
    assert (result.status, result.cost) == ("optimal", optimum)


def test_spopts_san_francisco_objective(public_data):
    columns = {"site_column": "name", "customer_column": "DestinationName", "weight": "demand"}
    instance = lidm.read(public_data / "real" / "sf_distances.csv", **columns)
    assert "060750479.01" in instance.customers
    assert lidm.solve(instance, 4, 0).cost == pytest.approx(2848268129.7145)
