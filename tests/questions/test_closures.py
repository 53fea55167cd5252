"""Scenarios that close roads, against enumeration with paths found by networkx."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import lidm_models as lidm
from tests.mixes import Judged, Mix, mix


class RoadMix(Mix):
    def day(self, plan, protected, scenarios):
        graph = self.graph.copy()
        for a, b in (road for x in scenarios for road in x.get("roads", ())):
            graph.remove_edges_from([(a, b), (b, a)])
        key, sites = frozenset(graph.edges), self.instance.sites
        if key not in self.instances:
            costs = nx.floyd_warshall_numpy(graph, list(graph), "cost")[: len(sites), : len(sites)]
            weights = self.instance.weights
            self.instances[key] = lidm.Instance.from_matrix(costs, sites=sites, weights=weights)
        lost = {site for x in scenarios for site in x["sites"]}.difference(protected)
        return Mix(self.instances[key], *self[1:]).served_by([x for x in plan if x not in lost])

    def expected(self, plan, protected):
        listed = self.options["scenarios"].values()
        days = [(x["chance"], [x]) for x in listed if x["chance"]]
        days += [(1 - sum(chance for chance, _ in days), [])]
        return sum(chance * self.day(plan, protected, some) for chance, some in days)

    def judge(self, plan, protected):
        options, listed = self.options, list(self.options["scenarios"].values())
        if (usual := Mix(self.instance, self.p, 0, options).judge(plan, protected)) is None:
            return None
        attacks = combinations(listed, min(self.r, len(listed)))
        cost = max(self.day(plan, protected, some) for some in attacks)
        expected = self.expected(plan, protected)
        if cost + expected == math.inf or cost > options.get("max_cost", math.inf) * (1 + 1e-10):
            return None
        by_chance = listed[0]["chance"] is not None and "objective" not in options
        extra = (1 - options.get("nominal_share", 0)) * (
            (expected if by_chance else cost) - usual.nominal
        )
        return Judged(
            usual.value + options.get("unit_cost", 1) * extra, usual.nominal, cost, plan, protected
        )


def road_mix(seed, sites=6):
    """On a ring with chords, some of them one-way, and two junctions that are no places."""
    rng = np.random.default_rng([seed, 7])
    other = mix(seed, sites, 0.2, without=["spacing", "within", "max_nominal"])
    labels, graph = other.instance.sites, nx.DiGraph()
    graph.add_nodes_from(nodes := [*labels, "x", "y"])
    ring = rng.permutation(nodes).tolist()
    roads = list(zip(ring, ring[1:] + ring[:1], strict=True))
    chords = [tuple(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(3)]
    for a, b in [*roads, *(road[::-1] for road in roads), *chords]:
        graph.add_edge(a, b, cost=float(rng.choice([0, 1, 1, 2, 5, 9, rng.random(), 1e4])))
    places = pd.DataFrame({"id": labels, "weight": rng.choice([0, 1, 1, 2, 7], len(labels))})
    places.loc[0, "weight"] = 1
    instance, options = lidm.read(places, roads=graph, id="id", weight="weight"), other.options
    chances = rng.choice([0, 1e-9, 0.05, 0.15], 5).tolist() if seed % 4 else [None] * 5
    options["scenarios"] = {
        f"s{k}": {"chance": chance, "sites": rng.permutation(labels)[: rng.integers(3)].tolist()}
        | {"roads": rng.permutation(roads + chords)[: rng.integers(k < 2, 4)].tolist()}
        for k, chance in enumerate(chances)
    }
    options["penalty"] = [None, 12.0, 1e5][rng.integers(3)]
    options |= {"objective": "cost"} if seed % 4 == 1 else {}
    options |= {"within": 3.0} if rng.random() < 0.1 else {}
    if rng.random() < 0.25:
        options["capacity"] = dict.fromkeys(labels, 1.5 * places["weight"].sum() / other.p[1])
    if options.get("unit_cost"):
        options["unit_cost"] = 0.5
    case = RoadMix(instance, other.p, other.r, options)
    case.graph, case.instances = graph, {}
    if rng.random() < 0.3 and (plans := case.plans()):
        options["max_cost"] = plans[rng.integers(len(plans))].cost
    return case


@pytest.mark.parametrize("batch", range(2))
def test_mixes_are_proved_from_the_worst_plan(batch):
    for seed in range(40 * batch, 40 * batch + 40):
        case = road_mix(seed)
        plans, method = case.plans(), "auto" if seed % 5 == 0 else "branch-and-bound"
        print(seed, case.p, case.r, case.options)
        result = case.solve(method=method, warm_start=plans[-1].open if plans else False)
        case.check(result, plans)
        if result.expected_cost is not None:
            expected = case.expected(result.open, result.protected)
            assert result.expected_cost == pytest.approx(expected)


@pytest.mark.parametrize(("method", "count"), [("search", 24), ("local-search", 2)])
@pytest.mark.slow
def test_the_searches_nearly_always_find_the_optimum(method, count):
    hits = []
    for seed in range(500, 500 + count):
        case = road_mix(seed)
        if plans := case.plans():
            found = case.check_plan(case.solve(method=method, threads=1))
            hits.append(math.isclose(found, plans[0].value, rel_tol=1e-8))
    assert np.mean(hits) > 0.95


@pytest.fixture
def ring():
    """Four places, 1 apart. The bridge is the only short way from A to B."""
    links = pd.DataFrame({"from": list("ABCD"), "to": list("BCDA"), "minutes": [1, 1, 1, 1]})
    places = pd.DataFrame({"id": list("ABCD"), "weight": [10, 9, 1, 1]})
    scenarios = {
        "fire": {"chance": 0.1, "sites": ["C"]},
        "bridge": {"chance": 0.2, "sites": [], "roads": [["A", "B"]]},
        "flood": {"chance": 0.01, "sites": [], "roads": [["A", "B"], ["C", "B"]]},
    }
    return lidm.read(places, roads=links), {"scenarios": scenarios, "penalty": 20}


def test_evaluate_ranks_the_closures_and_assigns_by_the_detours(ring):
    instance, options = ring
    result = lidm.evaluate(instance, ["A", "D"], **options)
    assert [(x.name, x.cost) for x in result.scenarios] == [
        ("bridge", 19),
        ("flood", 181),
        ("fire", 10),
    ]
    assert (result.hit, result.attack, result.cost) == (("flood",), (), 181)
    assert result.expected_cost == pytest.approx(10 + 0.2 * 9 + 0.01 * 171)
    after = result.assignments_after
    assert (after["cost"] * after["weight"]).sum() == 181 and pd.isna(after["site"]["B"])


def test_a_closure_that_cuts_someone_off_is_named(ring):
    instance, options = ring
    result = lidm.evaluate(instance, ["A", "D"], scenarios=options["scenarios"])
    assert (result.status, result.hit) == ("infeasible", ("flood",))
    assert result.stranded.customers == ("B",)


def test_protection_does_not_keep_a_road_open():
    for seed in range(600, 640, 4):
        case = road_mix(seed)
        options = {x: case.options[x] for x in ("scenarios", "penalty")}
        case.options.clear(), case.options.update(options)
        plan = case.instance.sites[:4]
        costs = [x.cost for x in (case.judge(plan, (site,)) for site in plan) if x]
        result = lidm.fortify(case.instance, plan, case.r, 1, **options)
        assert result.cost == (pytest.approx(min(costs)) if costs else None)


@pytest.mark.parametrize("method", ["pattern", "slot", "bilevel"])
def test_other_methods_refuse_by_name(ring, method):
    with pytest.raises(lidm.InputError, match=r"cannot take (closed roads|scenarios)"):
        lidm.solve(ring[0], 2, method=method, **ring[1])
