"""Every option with every other, on every method, against enumeration."""

import math
from itertools import combinations

import numpy as np
import pytest

import lidm_models as lidm
from tests.conftest import no_room_for_a_matrix
from tests.mixes import Mix, mix


@pytest.mark.parametrize("batch", range(8))
def test_mixes_are_proved_from_the_worst_plan(batch):
    for seed in range(80 * batch, 80 * batch + 80):
        case = mix(seed)
        plans, method = case.plans(), "auto" if seed % 3 == 0 else "branch-and-bound"
        print(seed, case.p, case.r, case.options)
        start = plans[-1].open if plans and seed % 5 else False
        case.check(case.solve(method=method, warm_start=start, threads=1 + seed % 2), plans)


@pytest.mark.parametrize("seed", range(26))
def test_mixes_where_it_must_branch(seed):
    case = mix(seed + 5000, sites=13, without=["q"] if seed % 4 else [])
    case.check(case.solve(method="branch-and-bound", warm_start=False), case.plans())


@pytest.mark.parametrize("method", ["search", "local-search"])
@pytest.mark.slow
def test_the_searches_obey_the_rules_and_nearly_always_find_the_optimum(method):
    hits = []
    for seed in range(1000, 1060):
        case = mix(seed, sites=7)
        plans, result = case.plans(), case.solve(method=method, threads=1)
        assert bool(plans) == bool(result.open), seed
        hits += (
            [math.isclose(case.check_plan(result), plans[0].value, rel_tol=1e-8)] if plans else []
        )
    assert np.mean(hits) > 0.95


@pytest.mark.parametrize("method", ["pattern", "slot"])
def test_the_milp_solvers_are_a_second_witness(method, solver):
    for seed in range(2000, 2026):
        case = mix(seed, sites=6)
        print(seed, case.p, case.r, case.options)
        case.check(
            case.solve(method=method, solver=solver, warm_start=seed % 2 == 0), case.plans(), 1e-6
        )


@pytest.mark.parametrize(("method", "r"), [("bilevel", 1), ("pair", 1), ("p-median", 0)])
def test_other_formulations_obey_an_option_or_refuse_it_by_name(method, r):
    solved = 0
    for seed in range(3000, 3040):
        case = mix(seed, sites=6)._replace(r=r)
        try:
            result = case.solve(method=method)
        except lidm.InputError as error:
            assert str(error).partition("cannot take ")[2].partition("=")[0] in case.options
        else:
            case.check(result, case.plans(), 1e-6)
            solved += 1
    assert solved >= 8


def test_a_milp_starts_from_a_plan_that_meets_the_rules(line, solver):
    for method in ("pattern", "slot"):
        result = lidm.solve(
            line, 3, method=method, solver=solver, spacing=6, nominal_share=0.5, q=1
        )
        assert (result.status, result.warm_start) == ("optimal", "accepted")


def test_models_state_the_options_under_their_names(line, tmp_path):
    fees, groups = dict.fromkeys(line.sites, 1), dict(zip(line.sites, "aabbcc", strict=True))
    options = {
        "opening_cost": fees,
        "budget": 3,
        "spacing": 2,
        "group": groups,
        "per_group": "0-1",
        "max_nominal": 20,
        "q": 1,
    }
    for name in ("pattern", "slot"):
        model = lidm.build_model(line, (2, 4), formulation=name, **options)
        assert all(
            model.component(x) is not None
            for x in ("budget", "spacing", "per_group", "max_nominal", "protect_q")
        )
        optimum = lidm.solve(line, (2, 4), **options).cost
        assert lidm.solve_model(model).cost == optimum
        assert 0 < lidm.lp_bound(line, (2, 4), formulation=name, **options) <= optimum + 1e-9
        assert len(lidm.export_model(model, tmp_path / "m.lp")) == 3
        assert " budget:" in (tmp_path / "m.lp").read_text()
        with pytest.raises(lidm.InputError, match="cannot hold opening_cost="):
            lidm.export_model(model, tmp_path / "m.dat")


@pytest.fixture(scope="module")
def medium():
    instance = lidm.generate(110, seed=4)
    fees = dict(
        zip(instance.sites, np.random.default_rng(0).integers(1, 20, 110).tolist(), strict=True)
    )
    options = {
        "opening_cost": fees,
        "budget": 90,
        "unit_cost": 0.03,
        "nominal_share": 0.3,
        "spacing": 90,
    }
    result = lidm.solve(instance, (13, 16), time_limit=None, **options)
    assert result.status == "optimal"
    return Mix(instance, (13, 16), 1, options), result.objective


@pytest.mark.parametrize("method", ["auto", "branch-and-bound"])
@pytest.mark.parametrize("limit", [0, 0.12, 0.2])
def test_a_run_cut_short_has_a_valid_bound(medium, method, limit, clock):
    (case, optimum), seen = medium, []
    how = {"warm_start": False, "threads": 1, "progress": seen.append}
    result = case.solve(method=method, time_limit=limit, **how)
    assert all(x.bound <= optimum * (1 + 1e-9) for x in (*seen, result) if x.bound is not None)
    assert result.stop == "time limit" and bool(result.bound) == bool(limit)
    if limit or result.open:
        assert case.check_plan(result) >= optimum * (1 - 1e-9)


@pytest.mark.slow
def test_rules_hold_without_a_matrix(clock):
    instance = lidm.generate(10_500)
    fees = dict(zip(instance.sites, instance.site_points[:, 0].tolist(), strict=True))
    rules = {"opening_cost": fees, "budget": 20_000, "spacing": 25, "within": 70}
    with no_room_for_a_matrix(instance):
        result = lidm.solve(instance, 60, time_limit=0.2, threads=1, **rules)
    at = instance.site_points[[int(site) - 1 for site in result.open]]
    assert result.method == "search"
    assert at[:, 0].sum() <= 20_000 and min(math.dist(*pair) for pair in combinations(at, 2)) >= 25
    assert result.cost < 0.45 * 10_500


def test_a_conflict_is_a_smallest_one():
    conflicts = 0
    for seed in range(4000, 4120):
        case = mix(seed, sites=6, chance=0.55, without=["q", "unit_cost"])
        if case.plans() or "group" in case.options:
            continue
        rules = [
            x for x in ("keep", "forbid", "budget", "spacing", "max_nominal") if x in case.options
        ]

        def fails(some, case=case, rules=rules):
            kept = {k: v for k, v in case.options.items() if k in some or k not in rules}
            sizes = max(case.p[0], len(case.options.get("keep", ()))), case.p[1]
            return not case._replace(options=kept, p=sizes).plans()

        named = case.solve().conflict
        assert fails(named) and not (
            named and any(map(fails, combinations(rules, len(named) - 1)))
        ), seed
        conflicts += bool(named)
    assert conflicts >= 5


def test_a_conflict_is_told_in_the_users_words(line):
    groups = dict(zip(line.sites, "aaabbb", strict=True))
    result = lidm.solve(
        line, 4, group=groups, per_group=(2, 3), spacing=4, forbid="F", max_nominal=99
    )
    assert result.conflict == ("forbid", "spacing") and "--spacing 4" in str(result)
    result = lidm.solve(line, 3, group=groups, per_group=(0, 2), keep=["A", "B", "C"], spacing=1)
    assert result.conflict == ("keep", "per_group[a]")
    assert "--keep A, B, C and --per-group 0-2 for a together" in str(result)


@pytest.mark.parametrize(("method", "seeds"), [("auto", 60), ("slot", 8)])
def test_alternatives_are_the_best_that_differ_enough(method, seeds):
    for seed in range(6000, 6000 + seeds):
        case, differ = mix(seed, sites=7), 1 + seed % 2
        left, result = case.plans(), case.solve(alternatives=4, differ=differ, method=method)
        for plan in result.alternatives:
            assert plan.status == "optimal" and math.isclose(
                case.check_plan(plan), left[0].value, rel_tol=1e-6
            ), seed
            left = [x for x in left if len(set(x.open) - set(plan.open)) >= differ]
        assert len(result.alternatives) == 4 or not left, seed
        assert not result.open or result.open == result.alternatives[0].open


@pytest.mark.slow
def test_the_trade_off_is_the_set_of_unbeaten_plans():
    for seed in range(7000, 7080):
        case = mix(seed, without=["unit_cost", "nominal_share"])
        front = []
        for nominal, cost in sorted((x.nominal, x.cost) for x in case.plans()):
            if front and nominal <= front[-1][0] * (1 + 1e-8):
                front[-1] = nominal, min(cost, front[-1][1])
            elif not front or cost < front[-1][1] * (1 - 1e-8):
                front.append((nominal, cost))
        result = lidm.tradeoff(case.instance, case.p, case.r, **case.options)
        assert result.status == ("optimal" if front else "infeasible"), seed
        assert np.allclose([(x.nominal_cost, x.cost) for x in result.plans], front, 1e-7, 0), seed
        assert all(x.status == "optimal" and case.check_plan(x) >= 0 for x in result.plans), seed


def test_a_trade_off_out_of_time_gives_its_points_and_claims_no_more(tmp_path, clock):
    instance = lidm.generate(300)
    result = lidm.tradeoff(instance, 25, time_limit=1.5, threads=1)
    assert (result.status, result.stop) == ("feasible", "time limit") and len(result.plans) > 1
    assert {plan.status for plan in result.plans[1:]} == {"feasible"} and "may be others" in str(
        result
    )
    for name in ("t.json", "t.csv", "t.png"):
        lidm.write(tmp_path / name, result, instance)
    assert lidm.load(tmp_path / "t.json") == result
    assert len((tmp_path / "t.csv").read_text().splitlines()) == 1 + len(result.plans)


def test_evaluate_judges_a_network_by_the_same_options():
    for seed in range(8000, 8080):
        case = mix(seed, without=["q", "keep"])
        plan = case.instance.sites[: case.p[1]]
        result, judged = (
            lidm.evaluate(case.instance, plan, case.r, **case.options),
            case.judge(plan, ()),
        )
        assert result.status == ("feasible" if judged else "infeasible"), seed
        assert case.check_plan(result) >= 0 if judged else result.conflict or result.stranded


def test_the_baseline_and_the_sweep_obey_the_rules():
    for seed in range(9000, 9030):
        case = mix(seed, sites=7)
        if not case.plans():
            continue
        result = case.solve()
        median = lidm.price_of_robustness(case.instance, result).baseline
        calm = case._replace(p=(max(case.p[0], case.r + 1), case.p[1]), r=0)
        assert math.isclose(
            calm.judge(median.open, ()).value, calm.plans()[0].value, rel_tol=1e-8
        ), seed
        table = lidm.sweep(case.instance, result.p, case.r, **case.options)
        value = table["objective" if result.objective is not None else "cost"].item()
        assert math.isclose(value, case.plans()[0].value, rel_tol=1e-8), seed


TABLE = "name,x,y,rent,region\nA,0,0,1,n\nB,1,0,{},{}\nC,3,0,2,s\n"


@pytest.mark.parametrize(
    ("rent", "region", "options", "message"),
    [
        (
            "",
            "n",
            {"opening_cost": "rent", "budget": 5},
            "t.csv, row 3, column 'rent': the cell is empty",
        ),
        (
            "-4",
            "n",
            {"opening_cost": "rent", "budget": 5},
            "row 3, column 'rent': the opening cost is negative",
        ),
        (
            "much",
            "n",
            {"opening_cost": "rent", "budget": 5},
            "row 3, column 'rent': 'much' is not a number",
        ),
        ("1", "", {"group": "region", "per_group": 1}, "row 3, column 'region': the cell is empty"),
        ("1", "n", {"opening_cost": "rant", "budget": 5}, "Did you mean 'rent'"),
        ("1", "n", {"opening_cost": "rent"}, "opening_cost needs budget or unit_cost"),
        ("1", "n", {"budget": 5}, "budget needs opening_cost"),
        ("1", "n", {"opening_cost": {"A": 1}, "budget": 5}, "the site 'B' has no value"),
        ("1", "n", {"group": "region", "per_group": "2-1"}, "is empty"),
        ("1", "n", {"nominal_share": 2}, "between 0 and 1"),
        ("1", "n", {"q": 3}, "only p = 2"),
        ("1", "n", {"differ": 2}, "differ needs alternatives"),
    ],
)
def test_a_bad_value_is_named_with_its_place(save, rent, region, options, message):
    with pytest.raises(lidm.InputError, match=message):
        lidm.solve(lidm.read(save("t.csv", TABLE.format(rent, region))), 2, **options)


def test_columns_are_joined_to_a_matrix_by_label(save):
    costs, sites = (
        save("m.csv", "zone,S,T,U\na,1,5,9\nb,1,5,9\n"),
        save("s.csv", "site,rent\nU,1\nS,50\nT,2\n"),
    )
    result = lidm.solve(lidm.read(costs, sites=sites), opening_cost="rent", budget=10)
    assert (result.open, result.opening_cost) == (("T", "U"), 3)
    with pytest.raises(lidm.InputError, match="distances between sites"):
        lidm.solve(lidm.read(costs), 2, spacing=1)


def test_a_study_tells_apart_columns_of_one_name(save, tmp_path):
    def cost(rent):
        instance = lidm.read(save("t.csv", TABLE.format(rent, "n")))
        return lidm.compare(instance, 2, opening_cost="rent", budget=3, out=tmp_path / "s")[
            "cost"
        ].item()

    assert [cost(1), cost(9)] == [4, 5]


def test_the_known_figures_of_berlin52(public_data):
    berlin = lidm.read(public_data / "tsplib/berlin52.tsp", metric="euclidean")
    curve = [(x.nominal_cost, x.cost) for x in lidm.tradeoff(berlin, 5).plans]
    assert len(curve) == 11 and np.allclose(
        [curve[0], curve[-1]], [(8888.7396, 13583.4284), (10259.2428, 12143.1998)], 0, 1e-4
    )
    best = [x.cost for x in lidm.solve(berlin, 5, alternatives=5).alternatives]
    assert best == pytest.approx([12143.1998] * 2 + [12158.5969] * 2 + [12169.0297], abs=1e-4)
    assert lidm.solve(berlin, 8, spacing=300).cost == pytest.approx(8981.1863, abs=1e-4)
