"""Costs on roads, with networkx as the truth."""

import pickle
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import lidm_models as lidm
from lidm_models.problem.digests import instance_digest
from lidm_models.problem.instance import road_network

pytestmark = pytest.mark.filterwarnings("ignore:.*(in pieces|one-way)")


def seeded_graph(seed):
    """With one-way, parallel and free links, loops, and mixed magnitudes."""
    rng, graph = random.Random(seed), nx.MultiDiGraph()
    nodes = [f"n{k}" for k in range(rng.randint(4, 14))]
    pairs = [(a, rng.choice(nodes)) for a in nodes for _ in range(2)]
    pairs += [nodes[:2], nodes[1::-1], *rng.sample(pairs, 4)]
    pairs += [pair[::-1] for pair in rng.sample(pairs, len(nodes))]
    for a, b in pairs:
        graph.add_edge(a, b, minutes=rng.choice([0, 1, 1, 2.5, rng.random(), 1e6]))
    return graph


def truth(graph, instance, from_site):
    paths = dict(nx.all_pairs_dijkstra_path_length(graph, weight="minutes"))
    trips = [[(i, j) if from_site else (j, i) for i in instance.sites] for j in instance.customers]
    return np.array([[paths[a].get(b, np.inf) for a, b in row] for row in trips])


@pytest.mark.parametrize("direction", ["to-site", "from-site"])
@pytest.mark.parametrize("source", ["graph", "frame", "graphml"])
def test_costs_agree_with_networkx_also_when_roads_close(source, direction, tmp_path):
    for seed in range(12):
        graph, rng = seeded_graph(seed), random.Random(seed)
        nx.write_graphml(graph, tmp_path / "roads.graphml")
        frame = nx.to_pandas_edgelist(graph)
        roads = {"graph": graph, "frame": frame, "graphml": tmp_path / "roads.graphml"}[source]
        places, sites = (pd.DataFrame({"node": rng.sample(list(graph), k)}) for k in (4, 3))
        instance = lidm.read(places, sites=sites, roads=roads, direction=direction)
        assert instance.costs == pytest.approx(truth(graph, instance, direction == "from-site"))

        closed = [edge[:2] for edge in rng.sample(list(graph.edges), 3)]
        graph.remove_edges_from([e for e in graph.edges if {e[:2], e[1::-1]} & set(closed)])
        network = pickle.loads(pickle.dumps(road_network(instance)))
        expected = truth(graph, instance, direction == "from-site")[np.ix_([3, 1], [2, 0])]
        assert network.costs([2, 0], [3, 1], closed) == pytest.approx(expected)
        assert np.array_equal(network.costs(slice(None)), instance.costs)


def test_a_road_that_no_shortest_path_takes_still_changes_the_digest():
    def digest(detour):
        links = pd.DataFrame({"from": list("abb"), "to": list("bca"), "km": [1, 1, 1]})
        links.loc[3] = "a", "c", detour
        links.loc[4] = "c", "b", 1
        return instance_digest(lidm.read(pd.DataFrame({"id": list("abc")}), roads=links))

    assert digest(5) == digest(5) != digest(6)
