"""What chance does to a plan, against a list of all its days; and how that is said and stored."""

import json
import math
from itertools import combinations, product

import numpy as np
import openpyxl
import pytest

import lidm_models as lidm
from lidm_models.results import failures, scenarios
from lidm_models.results.words.decision import decision
from tests.conftest import ROOT
from tests.truth import ALL_KINDS, awkward_instance, mixed_instance

STORMS = {"north": (0.1, ["Ashby", "Brook", "Croft"]), "east": (0.2, ["Ford", "Glen"])}
NETWORK = ["Ashby", "Dale", "Ford"]


@pytest.fixture(scope="module")
def places():
    return lidm.read(ROOT / "data/villages.csv", weight="people")


def day_cost(instance, standing, penalty=None, within=None):
    columns, counted = [instance.sites.index(x) for x in standing], instance.weights > 0
    paid = instance.costs[counted][:, columns].min(axis=1, initial=math.inf)
    paid = np.minimum(paid if within is None else paid > within, penalty or math.inf)
    return math.fsum(paid * instance.weights[counted])


def all_days(instance, plan, options):
    """Each day's chance and cost."""
    exposed = [x for x in plan if x not in options.get("protect", ())]
    if "failure_chance" in options:
        q, days = options["failure_chance"], []
        for down in product([False, True], repeat=len(exposed)):
            chance = math.prod(q[x] if y else 1 - q[x] for x, y in zip(exposed, down, strict=True))
            days.append((chance, {x for x, y in zip(exposed, down, strict=True) if y}))
    else:
        days = [(x, set(sites) & set(exposed)) for x, sites in options["scenarios"].values()]
        days.append((max(0, 1 - math.fsum(x for x, _ in days)), set()))
    pricing = options.get("penalty"), options.get("within")
    return [(x, day_cost(instance, set(plan) - lost, *pricing)) for x, lost in days]


def expected(instance, plan, options):
    return math.fsum(x * cost for x, cost in all_days(instance, plan, options) if x)


def chance_case(seed):
    rng = np.random.default_rng(seed)
    instance = awkward_instance(seed, ALL_KINDS[seed // 2 % len(ALL_KINDS)])
    instance = mixed_instance(seed, 7, 8) if seed % 7 == 3 else instance
    sites, finite = instance.sites, instance.costs[np.isfinite(instance.costs)]
    options = {"protect": [x for x in sites if rng.random() < 0.15]}
    if seed % 2 or seed % 3:
        options["penalty" if seed % 5 else "within"] = float(np.quantile(finite, 0.8)) or 1.0
    if seed % 2:
        chances = rng.choice([0, 1, 1e-7, 0.1, 0.1, 0.37, 0.9], len(sites)).tolist()
        return instance, options | {"failure_chance": dict(zip(sites, chances, strict=True))}
    chances = rng.choice([0, 1 / 4, 1 / 4, 1e-9, 1 / 16], 4).tolist()
    taken = [[x for x in sites if rng.random() < 0.35] for _ in chances]
    return instance, options | {"scenarios": dict(enumerate(zip(chances, taken, strict=True)))}


@pytest.mark.parametrize("first", range(0, 240, 60))
def test_evaluate_agrees_with_a_list_of_all_days(first, tmp_path):
    for seed in range(first, first + 60):
        instance, options = chance_case(seed)
        plan, r = instance.sites[seed % 3 : 5], seed // 4 % 2
        result, days = (
            lidm.evaluate(instance, plan, r, **options),
            all_days(instance, plan, options),
        )
        assert str(result) and decision(result)
        lidm.write(path := tmp_path / "result.json", result)
        assert lidm.load(path) == result
        if any(cost == math.inf for chance, cost in days if chance or r):
            assert result.status == "infeasible" and result.stranded.customers, seed
            continue
        mean = expected(instance, plan, options)
        assert result.objective == result.expected_cost == pytest.approx(mean, rel=1e-12), seed
        for level in {0.0, *(x * cost for _, cost in days for x in (0.999, 1) if cost < math.inf)}:
            above = math.fsum(chance for chance, cost in days if cost > level * (1 + 1e-11))
            assert result.worse_days.above(level) == pytest.approx((above, 0), rel=1e-9), seed
        assert len(result.scenarios or result.failures) == (len(plan) if seed % 2 else 4)
        for event in result.scenarios:
            assert (math.inf if event.cost is None else event.cost) == pytest.approx(
                days[int(event.name)][1], rel=1e-12
            )
        for event in result.failures:
            safer = expected(
                instance, plan, options | {"protect": [event.name, *options["protect"]]}
            )
            assert event.added == pytest.approx(mean - safer, abs=1e-12 * mean), seed
        added = [event.added for event in result.scenarios or result.failures]
        assert added == sorted(added, reverse=True)
        if result.scenarios:
            assert math.fsum([result.nominal_cost, *added]) == pytest.approx(mean, rel=1e-12)


@pytest.mark.parametrize("listed", [16, 0])
def test_the_stated_error_holds_where_levels_are_merged_or_drawn(listed, monkeypatch):
    monkeypatch.setattr(failures, "_MOST_LISTED", listed)
    instance = lidm.generate(40, seed=1)
    plan = instance.sites[:13]
    chances = dict(zip(instance.sites, np.linspace(0.05, 0.9, 40).tolist(), strict=True))
    options = {"failure_chance": chances, "penalty": float(instance.costs.max())}
    found = lidm.evaluate(instance, plan, **options).worse_days
    assert len(found.costs) < 2500 and bool(found.draws) != bool(listed)
    chance, cost = np.array(all_days(instance, plan, options)).T
    for level in np.sort(cost)[[*range(0, len(cost), 37), -1]]:
        value, error = found.above(level)
        assert abs(value - chance[cost > level * (1 + 1e-11)].sum()) <= error + 1e-12
        assert error < 0.011


def test_scenarios_with_capacities_cost_what_the_survivors_do(places):
    options = {"capacity": 600, "penalty": 20}
    result = lidm.evaluate(places, NETWORK, scenarios=STORMS, **options)
    left = NETWORK, ["Dale", "Ford"], ["Ashby", "Dale"]
    costs = [lidm.evaluate(places, sites, 0, **options).cost for sites in left]
    assert result.expected_cost == pytest.approx(np.dot([0.7, 0.1, 0.2], costs))
    assert costs[1] > day_cost(places, left[1], 20)


def test_scenarios_without_chances_still_have_their_costs(places):
    bare = {name: sites for name, (_, sites) in STORMS.items()}
    result = lidm.evaluate(places, NETWORK, scenarios=bare)
    assert result.expected_cost is result.worse_days is result.objective is None
    assert result.scenarios[0].cost == pytest.approx(result.cost) and "xpected" not in str(result)
    both = lidm.evaluate(places, NETWORK, scenarios=bare, failure_chance=0.1, penalty=99)
    assert (len(both.scenarios), len(both.failures)) == (2, 3)
    assert "under random failures and 2 scenarios" in str(both)


def test_a_plan_whose_scenarios_were_not_scored_in_time_is_not_judged(places, monkeypatch):
    monkeypatch.setattr(scenarios, "_BATCH", 1)
    monkeypatch.setattr("solvers.runtime.control._GRACE_SECONDS", 0.0)
    result = lidm.evaluate(places, NETWORK, scenarios=STORMS, time_limit=0)
    assert (result.status, result.expected_cost, result.objective) == ("unknown", None, None)
    assert "before every scenario was scored" in str(result)


def test_the_words_for_chances(places):
    result = lidm.evaluate(places, NETWORK, scenarios=STORMS, max_cost=1e5)
    text = " ".join(str(result).split())
    for words in "under 2 scenarios", "Ford (in east)", "(an ordinary day) 30 %", "--max-cost":
        assert words in text
    assert f"Expected cost {result.expected_cost:,.2f}" in text
    assert "comes from east" in decision(result)[2]
    broken = lidm.evaluate(places, NETWORK, scenarios=STORMS, max_cost=10)
    assert "Infeasible: the network breaks --max-cost 10." in str(broken)


def test_the_words_for_budgets(places):
    prices = dict(zip(places.sites, [1, 9, 9, 2, 9, 4, 9, 9], strict=True))
    attacker = {"attack_cost": prices, "attack_budget": 3.5}
    result = lidm.evaluate(places, NETWORK, **attacker)
    assert (result.attack, result.attack_cost) == (("Ashby", "Dale"), 3)
    assert "under attacks that cost at most 3.50\n" in str(result)
    assert "3 of its budget of 3.50" in str(result)
    assert "and take at most 1 site" in str(lidm.evaluate(places, NETWORK, 1, **attacker))
    guard = {"protection_cost": prices, "protection_budget": 1.5}
    safe = lidm.solve(places, 3, keep=NETWORK, **guard, **attacker)
    assert lidm.fortify(places, NETWORK, **guard, **attacker).protection_cost == 1
    assert safe.protection_cost == 1 and "protect Ashby, for 1." in decision(safe)[0]


def test_files_and_figures(places, tmp_path):
    result = lidm.evaluate(places, NETWORK, scenarios=STORMS)
    lidm.write(tmp_path / "a.xlsx", result)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [row[:2] for row in book["scenarios"].values][1:] == [("east", 0.2), ("north", 0.1)]
    assert [row[1] for row in book["worse days"].values][1:] == pytest.approx([0.3, 0.2, 0])
    lidm.write(tmp_path / "a.svg", result, places)
    drawn = (tmp_path / "a.svg").read_text()
    assert "east (20 %)" in drawn and "The chance of a worse day" in drawn
    with pytest.raises(lidm.InputError, match="chance"):
        lidm.plot_risks(lidm.evaluate(places, NETWORK))


def test_a_stored_result_asks_the_same_again(places):
    stored = lidm.load(ROOT / "tests/fixtures/result-1-storms.json")
    again = lidm.evaluate(places, stored.open, stored.r, **stored.options)
    assert again.expected_cost == pytest.approx(stored.expected_cost)


def test_a_lone_surrogate_in_a_stored_label(tmp_path):
    stored = json.loads((ROOT / "tests/fixtures/result-1.json").read_text())
    stored["assignments"]["customers"][0] = stored["assignments"]["sites"][0] = "\ud800"
    (path := tmp_path / "a.json").write_text(json.dumps(stored))
    frame = lidm.load(path).assignments
    assert frame.index[0] == frame["site"].iloc[0] == "\ud800"


def worst(instance, plan, options):
    if "scenarios" in options:
        return max(cost for _, cost in all_days(instance, plan, options))
    pricing = options.get("penalty"), options.get("within")
    return max(
        day_cost(instance, set(plan) - ({x} - set(options["protect"])), *pricing) for x in plan
    )


def assert_curve(result, points):
    curve = []
    for mean, most in sorted(points):
        if most < (curve[-1][1] * (1 - 1e-8) if curve else math.inf):
            curve = [*(x for x in curve if x[0] < mean * (1 - 1e-8)), (mean, most)]
    assert result.status == ("optimal" if curve else "infeasible")
    found = [(plan.expected_cost, plan.cost) for plan in result.plans]
    assert np.ravel(found) == pytest.approx(np.ravel(curve), rel=1e-7)
    return found


@pytest.mark.parametrize("seed", range(24))
def test_the_curve_of_expected_cost_against_the_worst(seed):
    instance, options = chance_case(seed)
    objective = "cost" if seed % 4 > 1 else None
    result = lidm.tradeoff(instance, 3, threads=1, objective=objective, **options)
    plans = combinations(instance.sites, 3)
    found = assert_curve(
        result, [(expected(instance, x, options), worst(instance, x, options)) for x in plans]
    )
    if found:
        assert (result.expected_cost, result.cost) == found[-1 if objective else 0]
        assert result.gap <= 1e-6 and "expected" in str(result) and decision(result)


def mixed_curve(seed):
    """With r, protection, capacities or a cap. The truth is `evaluate`, which is checked above."""
    instance, options = chance_case(seed)
    rng, r, q = np.random.default_rng([seed, 3]), seed // 2 % 3, int(seed % 5 < 2)
    if "scenarios" in options and rng.random() < 0.4 and not instance.name.startswith("mixed"):
        options["capacity"] = 0.6 * float(instance.weights.sum())
    audits = [
        lidm.evaluate(instance, plan, r, **options | {"protect": {*options["protect"], *safe}})
        for plan in combinations(instance.sites[:6], 3)
        for safe in combinations(plan, q)
    ]
    points = [(audit.expected_cost, audit.cost) for audit in audits if audit.open]
    most = 1.0001 * points[len(points) // 2][1] if points and rng.random() < 0.3 else None
    rules = {"q": q or None, "max_cost": most, "forbid": instance.sites[6:]}
    result = lidm.tradeoff(instance, 3, r, threads=1, **rules, **options)
    assert_curve(result, [x for x in points if most is None or x[1] <= most])


@pytest.mark.parametrize("seed", [*range(12), 96])
def test_the_curve_under_rules(seed):
    mixed_curve(seed)


@pytest.mark.parametrize("seed", range(12))
def test_the_baseline_ignores_the_threat_and_is_scored_under_it(seed):
    instance, options = chance_case(seed)
    q = int(seed % 3 == 1)
    result = lidm.solve(instance, 3, threads=1, q=q or None, **options)
    if not result.open:
        return
    median = lidm.price_of_robustness(instance, result, threads=1).baseline
    pricing = options.get("penalty"), options.get("within")
    least = min(day_cost(instance, plan, *pricing) for plan in combinations(instance.sites, 3))
    assert median.nominal_cost == pytest.approx(least)
    choices = ([*options["protect"], *more] for more in combinations(median.open, q))
    best = min(expected(instance, median.open, options | {"protect": x}) for x in choices)
    assert median.expected_cost == (pytest.approx(best) if best < math.inf else None)
    most = worst(instance, median.open, options | {"protect": median.protected})
    assert median.cost == (pytest.approx(most) if most < math.inf else None)
