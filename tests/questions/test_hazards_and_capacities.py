"""Hazards and capacities against enumeration, where an LP solver does the assignment."""

import csv
import math
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from lidm_models.problem.problem import Problem
from lidm_models.results.scoring import scorer
from solvers.losses.zones.attack import attack_plan
from tests.mixes import hazard_mix


@pytest.mark.parametrize("batch", range(9))
def test_mixes_are_proved_from_the_worst_plan(batch):
    for seed in range(50 * batch, 50 * batch + 50):
        case = hazard_mix(seed)
        plans, method = case.plans(), "auto" if seed % 4 == 0 else "branch-and-bound"
        print(seed, case.p, case.r, case.options)
        result = case.solve(
            method=method, warm_start=plans[-1].open if plans else False, threads=1 + seed % 2
        )
        case.check(result, plans)
        assert plans or result.conflict or result.stranded.customers


@pytest.mark.parametrize("seed", range(18))
def test_mixes_where_it_must_branch(seed):
    case = hazard_mix(seed + 5000, sites=11, chance=0.1, without=["q"])
    case.check(case.solve(method="branch-and-bound", warm_start=False), case.plans())


@pytest.mark.parametrize("method", ["search", "local-search"])
@pytest.mark.slow
def test_the_searches_nearly_always_find_the_optimum(method):
    hits = []
    for seed in range(1000, 1040):
        case = hazard_mix(seed)
        plans, result = case.plans(), case.solve(method=method, threads=1)
        assert bool(plans) == bool(result.open), seed
        hits += (
            [math.isclose(case.check_plan(result), plans[0].value, rel_tol=1e-8)] if plans else []
        )
    assert np.mean(hits) > 0.95


def test_pattern_is_a_second_witness(solver):
    for seed in range(2000, 2036):
        case = hazard_mix(seed)
        print(seed, case.p, case.r, case.options)
        case.check(
            case.solve(method="pattern", solver=solver, warm_start=seed % 2 == 0),
            case.plans(),
            1e-6,
        )


@pytest.mark.parametrize("option", [{"radius": 2}, {"zone": [{"A", "B"}]}, {"capacity": 3}])
def test_other_formulations_refuse_by_name(line, option):
    message = f"cannot take {next(iter(option))}"
    for method in ("slot", "pair", "bilevel"):
        with pytest.raises(lidm.InputError, match=message):
            lidm.solve(line, 3, method=method, **option)
    with pytest.raises(lidm.InputError, match=message):
        lidm.evaluate(line, ["A", "B", "F"], solver="highs", **option)


def networks(count):
    for seed in range(3000, 3000 + count):
        case = hazard_mix(seed, sites=8, chance=0)
        plan = case.instance.sites[: max(case.p[1], case.instance.num_sites - 1)]
        yield case._replace(p=(len(plan),) * 2), plan


def test_evaluate_finds_each_worst_attack_and_its_figures_add_up():
    for case, plan in networks(90):
        result = lidm.evaluate(case.instance, plan, case.r, **case.options)
        assert result.status == ("feasible" if case.judge(plan, ()) else "infeasible")
        for r, loss in enumerate(result.losses):
            judged = case._replace(r=r).judge(plan, ())
            assert loss.cost == (judged and pytest.approx(judged.cost, rel=1e-8))
        if result.open:
            after = result.assignments_after
            amounts = after.get("amount", after["weight"])
            assert (amounts * after["cost"].where(amounts > 0, 0)).sum() == pytest.approx(
                result.cost
            )
            assert sum(x.after for x in result.loads) + result.unmet == pytest.approx(
                case.instance.weights.sum()
            )
            assert all(
                max(x.before, x.after) <= (math.inf if x.capacity is None else x.capacity) + 1e-9
                for x in result.loads
            )
            assert not set(result.attack) & set(after["site"]) and len(result.hit) <= case.r


def test_fortify_is_exact():
    for k, (case, plan) in enumerate(networks(45)):
        costs = [
            x.cost
            for x in (case.judge(plan, chosen) for chosen in combinations(plan, 1 + k % 2))
            if x
        ]
        result = lidm.fortify(case.instance, plan, case.r, 1 + k % 2, **case.options)
        assert result.status == ("optimal" if costs else "infeasible")
        assert not costs or result.cost == pytest.approx(min(costs), rel=1e-8)


@pytest.mark.slow
def test_tradeoff_sweep_baseline_and_the_leaders_model():
    for seed in range(4000, 4030):
        case = hazard_mix(seed, without=["unit_cost", "nominal_share"])
        if not (plans := case.plans()):
            continue
        curve = lidm.tradeoff(case.instance, case.p, case.r, **case.options)
        assert curve.status == "optimal" and curve.cost == pytest.approx(plans[0].cost, rel=1e-7), (
            seed
        )
        assert curve.plans[0].nominal_cost == pytest.approx(
            min(x.nominal for x in plans), rel=1e-7
        ), seed
        table = lidm.sweep(case.instance, len(plans[0].open), case.r, **case.options)
        assert table["cost"].item() == pytest.approx(plans[0].cost, rel=1e-8), seed
        model = lidm.build_model(
            case.instance, case.p, case.r, formulation="leader", **case.options
        )
        model.without = pyo.Constraint(expr=model.y[plans[0].open[0]] == 0)
        case.check(lidm.solve_model(model), [x for x in plans if plans[0].open[0] not in x.open])


@pytest.mark.slow
def test_a_study_takes_them(line):
    rows = lidm.compare(line, 4, methods=["auto", "pattern", "slot"], radius=2, capacity=2.5)
    assert rows["status"].tolist() == ["optimal", "optimal", "skipped"]
    assert (
        rows["cost"][0] == pytest.approx(rows["cost"][1])
        and rows["cost"][0] > lidm.solve(line, 4).cost
    )


def test_too_little_room_and_a_zone_that_holds_all_give_the_numbers(line):
    short = lidm.solve(line, 3, capacity=2)
    assert (short.status, short.cost, short.unmet) == ("infeasible", None, 2)
    assert "2 of 6, with room for 4" in str(short)
    flooded = lidm.solve(line, 3, radius=15)
    assert (flooded.status, flooded.cost, flooded.unmet) == ("infeasible", None, 6)
    assert "none of the 3" in str(flooded) and f"around {flooded.hit[0]}" in str(flooded)
    assert lidm.solve(line, 3, radius=15, penalty=50).cost == 300


@pytest.mark.parametrize("option", ["zone", "capacity"])
def test_a_blank_cell_is_named(save, option):
    instance = lidm.read(save("t.csv", "name,x,y,it\nA,0,0,1\nB,1,0,\nC,3,0,2\n"))
    with pytest.raises(lidm.InputError, match=r"t\.csv, row 3, column 'it': the cell is empty"):
        lidm.solve(instance, 2, **{option: "it"})


def test_split_customers_reach_every_output(line, tmp_path):
    result = lidm.solve(line, 4, capacity=1.75, penalty=30)
    assert result.unmet == pytest.approx(0.75) and result.assignments_after.index.has_duplicates
    for name in ("r.json", "r.csv", "r.xlsx", "r.geojson", "r.html"):
        lidm.write(tmp_path / name, result, line)
    assert lidm.load(tmp_path / "r.json") == result and "Split among sites" in str(result)
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    for column, total in ("cost", result.nominal_cost), ("cost_after", result.cost):
        assert sum(float(row["amount"]) * float(row[column]) for row in rows) == pytest.approx(
            total
        )


@pytest.mark.parametrize("options", [{"radius": 120}, {"capacity": 9, "penalty": 900}])
def test_a_run_cut_short_has_a_valid_bound(options, clock):
    instance, seen = lidm.generate(60, seed=2), []
    optimum = lidm.solve(instance, 8, progress=seen.append, time_limit=None, **options)
    assert optimum.status == "optimal"
    cold = {"method": "branch-and-bound", "warm_start": False, "threads": 1}
    short = [lidm.solve(instance, 8, time_limit=t, **cold, **options) for t in (0, 0.04, 0.1)]
    bounds = [x.bound for x in seen + short if x.bound is not None]
    assert max(bounds) <= optimum.cost * (1 + 1e-9)
    assert all(x.bound > 0 and x.stop == "time limit" for x in short[1:])


@pytest.mark.parametrize(
    "options", [{"radius": 60}, {"capacity": 7}, {"capacity": 5, "penalty": 900}]
)
def test_the_clock_ends_a_hopeless_attack(options):
    instance = lidm.generate(600)
    result = lidm.evaluate(instance, instance.sites[:150], 14, time_limit=0.2, **options)
    assert result.stop == "time limit" and result.nominal_cost < result.cost
    assert result.status == "unknown" or result.cost < result.cost_at_most


@pytest.mark.parametrize("sliver", [2e-15, 1e-10, -1e-10])
def test_a_sliver_of_a_customer_does_not_stall_the_assignment(sliver):
    rng = np.random.default_rng(0)
    instance = lidm.Instance.from_points(rng.uniform(0, 1000, (60, 2)))
    for _ in range(60):
        plan = [instance.sites[k] for k in rng.permutation(60)[:10]]
        near, whole = (
            lidm.evaluate(instance, plan, 2, capacity=8 + more, penalty=5000)
            for more in (sliver, 0)
        )
        assert near.cost == pytest.approx(whole.cost, rel=1e-9)


def test_beasleys_optima(public_data):
    for name, optimum in ("cap41", 1040444.375), ("cap71", 932615.750), ("cap92", 855733.5):
        instance = lidm.read(public_data / f"orlib/{name}.txt")
        result = lidm.solve(instance, r=0, unit_cost=1)
        assert (instance.source.format, result.status) == ("orlib-cap", "optimal")
        assert result.objective == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 2\n9 5\n9 5\n3\n1 2\n4\n", "take 12 numbers, and there are 10. Is the file cut off"),
        ("2 1\n9 5\n9 5\n3\n1 -2\n", "line 5: -2 is negative"),
        ("2 1\n9 5\n9 5\n0\n1 2\n", "line 4: 0 is the demand"),
        ("2 1\ncapacity 5\n9 5\n3\n1 2\n", "line 2, column 'capacity'"),
    ],
)
def test_a_faulty_cap_file(save, text, message):
    with pytest.raises(lidm.InputError, match=message):
        lidm.solve(lidm.read(save("cap.txt", text)), 2)


@pytest.mark.parametrize(("option", "limit"), [("penalty", 40), ("within", 30)])
def test_weight_that_pays_for_going_unserved_is_at_no_site(option, limit):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        instance = lidm.Instance.from_matrix(
            rng.integers(1, 100, (12, 8)), weights=rng.integers(1, 9, 12)
        )
        result = lidm.solve(instance, 3, capacity=17, **{option: limit})
        days = zip(
            (result.assignments, result.assignments_after),
            (result.nominal_unmet, result.unmet),
            (result.nominal_cost, result.cost),
            strict=True,
        )
        for table, unmet, cost in days:
            served = table.dropna(subset="site")
            trips = instance.costs[served.index.astype(int) - 1, served["site"].astype(int) - 1]
            assert trips.max() <= limit
            paid = unmet if option == "within" else unmet * limit + trips @ served["amount"]
            assert paid == pytest.approx(cost)


def test_of_assignments_that_cover_as_much_the_trips_are_shortest():
    # B alone can reach the last customer, and is nearer than A to the first but not the second.
    costs = [[5, 1], [2, 8], [9, 3], [50, 9]]
    instance = lidm.Instance.from_matrix(costs, sites=["A", "B"])
    result = lidm.evaluate(instance, ["A", "B"], 0, within=10, capacity=2)
    assert result.cost == 0 and list(result.assignments["site"]) == ["A", "A", "B", "B"]


def test_a_halted_assignment_is_never_taken_for_exact():
    points = np.random.default_rng(0).random((6000, 2))
    problem = Problem.of_network(
        lidm.Instance.from_points(points), [str(k + 1) for k in range(200)], 0, capacity=30
    )
    scored = scorer(problem, range(200))
    whole, ceiling = attack_plan(scored.costs, scored.state, 0, np.inf)
    assert whole == ceiling
    scored.state.assignment.halt[0] = 1
    floor, ceiling = attack_plan(scored.costs, scored.state, 0, np.inf)
    assert floor < whole < ceiling
