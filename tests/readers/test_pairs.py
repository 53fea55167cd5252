"""Long tables that are more than a cost for each customer and site."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import lidm_models as lidm
from tests.readers.test_saved_files import SAVED


def network(seed):
    graph = nx.connected_watts_strogatz_graph(12, 4, 0.4, seed=seed)
    lengths = np.random.default_rng(seed).integers(1, 30, len(graph.edges)).tolist()
    return [(a + 1, b + 1, km) for (a, b), km in zip(graph.edges, lengths, strict=True)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("twice", [False, True])
def test_roads_are_asked_about_and_give_shortest_paths(seed, twice):
    roads = network(seed)
    # Listed twice, a road may be longer one way, and one that is listed once is one-way.
    roads += [(b, a, km + 3) for a, b, km in roads[2:]] * twice
    frame = pd.DataFrame(roads, columns=["from", "to", "length"])
    with pytest.raises(lidm.InputError, match=r"may be roads(?s:.*)edges(?s:.*)pairs"):
        lidm.read(frame)
    graph = nx.from_pandas_edgelist(
        frame, "from", "to", "length", nx.DiGraph if twice else nx.Graph
    )
    instance = lidm.read(frame.set_axis(list("uvw"), axis=1), format="edges")
    truth = nx.floyd_warshall_numpy(graph, list(map(int, instance.sites)), "length")
    assert instance.customers == instance.sites and np.array_equal(instance.costs, truth)
    with pytest.warns(lidm.LidmWarning, match="pairs are missing"):
        assert np.isinf(lidm.read(frame, format="pairs").costs).any()


def test_junctions_that_no_table_lists_are_only_passed_through():
    sites, demand = pd.DataFrame({"site": ["Garth", "Ashby"]}), {"Fenby": 3, "Birkle": 2}
    instance = lidm.read(SAVED / "road_edges.csv", format="edges", sites=sites, demand=demand)
    assert (instance.sites, instance.customers) == (("Ashby", "Garth"), ("Birkle", "Fenby"))
    assert instance.costs.tolist() == [[11, 63], [80, 57]] and instance.weights.tolist() == [2, 3]


@pytest.mark.parametrize("count", [3, 4, 9])
@pytest.mark.parametrize("diagonal", [0, 1])
def test_half_a_table_counts_both_ways(count, diagonal):
    full = lidm.generate(count).costs
    rows = [
        (f"P{a}", f"P{b}", full[a, b]) for a in range(count) for b in range(a + diagonal, count)
    ]
    instance = lidm.read(pd.DataFrame(rows, columns=["origin", "destination", "km"]))
    assert np.array_equal(instance.costs, full) and "both ways" in str(instance.source.notes)


@pytest.mark.parametrize("kept", ["the nearest", "with themselves", "to a few"])
def test_a_table_that_was_cut_short_is_no_network(kept):
    full = lidm.generate(15).costs
    wanted = {
        "the nearest": (full > 0) & (full <= np.sort(full)[:, 3:4]),
        "with themselves": full <= np.quantile(full, 0.3),
        "to a few": (np.arange(15) < 4) & (full > 0) & (full < full[:, :4].max()),
    }
    rows = [(f"P{a}", f"P{b}", full[a, b]) for a, b in np.argwhere(wanted[kept])]
    with pytest.warns(lidm.LidmWarning, match="pairs are missing"):
        instance = lidm.read(pd.DataFrame(rows, columns=["from", "to", "km"]))
    assert instance.costs.max() == math.inf


def test_a_column_with_one_value_for_each_site_describes_the_sites():
    instance = lidm.read(SAVED / "pairs_site_columns.csv")
    assert lidm.solve(instance, 2, 0, opening_cost="rent", budget=1100).cost == 560
    frame = pd.read_csv(SAVED / "pairs_site_columns.csv")
    frame.loc[4, "rent"] = 450
    with pytest.raises(lidm.InputError, match=r"row 5, column 'rent'.*'South'.*than in row 2"):
        lidm.solve(lidm.read(frame), 2, opening_cost="rent", budget=1100)


def test_the_two_sides_can_be_swapped():
    usual, turned = (lidm.read(SAVED / "pairs_coordinates.csv", transpose=x) for x in (False, True))
    assert turned.sites == usual.customers and np.array_equal(turned.costs, usual.costs.T)
