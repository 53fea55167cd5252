"""Budgets, and an attacker with any rows, against enumeration.

``python -m tests.questions.test_budgets 5000`` runs more seeds.
"""

import json
import math
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import lidm_models as lidm
from lidm_models.cli import main
from lidm_models.methods import find_method
from lidm_models.methods.checkpoint import Checkpoint
from lidm_models.methods.running import checked_settings, run
from lidm_models.problem.problem import Problem
from solvers.limits import Limits
from solvers.rules import Row
from tests.mixes import Mix, budget_mix, random_budget
from tests.truth import maximal_sets


class RowMix(Mix):
    """As a Pyomo model's follower states them, beside any budget."""

    rows: list

    def attack_rows(self):
        return [*super().attack_rows(), *self.rows]

    def problem(self):
        sites = self.instance.sites
        rows = [
            Row("own", np.array([sites.index(x) for x in costs], int), np.r_[[*costs.values()]], b)
            for costs, b in self.rows
        ]
        return Problem.checked(self.instance, self.p, 0, **self.options).against(rows, self.r)

    def solve(self, method="auto", **how):
        problem = self.problem()
        return run(find_method(method), problem, checked_settings(problem, **how), 60)


def row_mix(seed, sites=7):
    """At most one loss in each of some regions, and further budgets."""
    case, rng = budget_mix(seed, sites, without=["max_cost"]), np.random.default_rng([seed, 6])
    case.options.pop("radius", None), case.options.pop("zone", None)
    labels, case = case.instance.sites, RowMix(*case._replace(r=None if seed % 3 else case.r))
    regions = np.array_split(rng.permutation(labels), rng.integers(1, 5))
    case.rows = [(dict.fromkeys(x.tolist(), 1.0), 1.0) for x in regions[rng.integers(2) :]]
    case.rows += [random_budget(rng, labels) for _ in range(rng.integers(not case.rows, 3))]
    return case


class FailingMix(Mix):
    def judge(self, plan, protected):
        """By the expected cost, over every set of sites that can fail."""
        if (judged := super().judge(plan, protected)) is None:
            return None
        chances, expected = self.options["failure_chance"], 0.0
        for fates in product([False, True], repeat=len(plan)):
            odds = [chances[x] * (x not in protected) for x in plan]
            chance = math.prod(x if lost else 1 - x for x, lost in zip(odds, fates, strict=True))
            left = [x for x, lost in zip(plan, fates, strict=True) if not lost]
            expected += chance * self.served_by(left)
        return judged if self.options.get("objective") else judged._replace(value=expected)


def failing_mix(seed, chance=0.3):
    without = ["capacity", "unit_cost", "nominal_share"]
    case, rng = budget_mix(seed, 6, chance, without), np.random.default_rng([seed, 7])
    sites, options = case.instance.sites, case.options
    chances = rng.choice([0, 0.05, 0.2, 0.5, 1], len(sites)).tolist()
    options["failure_chance"] = dict(zip(sites, chances, strict=True))
    if options.get("penalty") is None:
        options["penalty"] = float(np.median(case.instance.costs.clip(max=1e6)) * 3)
    return FailingMix(*case)


def prove(case, seed):
    plans, method = case.plans(), "auto" if seed % 3 == 0 else "branch-and-bound"
    print(seed, case.p, case.r, case.options)
    # From the runner-up, a bound that is only a little too high loses the optimum.
    worse = [x for x in plans if x.value > plans[0].value] or plans
    start = worse[0 if seed % 3 == 1 else -1].open if plans else False
    result = case.solve(method=method, warm_start=start, threads=1)
    case.check(result, plans)
    assert plans or result.conflict or result.stranded.customers


@pytest.mark.parametrize("batch", range(4))
def test_mixes_are_proved_from_bad_starts(batch):
    for seed in range(75 * batch, 75 * batch + 75):
        prove(budget_mix(seed), seed)


def test_several_rows_are_proved_from_bad_starts():
    for seed in range(100):
        prove(row_mix(seed), seed)


def branching(seed):
    without = ["q", "protection_budget", "capacity", "max_cost"]
    return budget_mix(4 * seed + 2, sites=12, chance=0.1, without=without)


def test_mixes_where_it_must_branch():
    for seed in range(1000, 1016):
        prove(branching(seed), 1)


@pytest.mark.slow
def test_the_search_nearly_always_finds_the_optimum():
    hits = []
    for seed in range(2000, 2040):
        case = budget_mix(seed)
        plans, result = case.plans(), case.solve(method="search", threads=1)
        assert bool(plans) == bool(result.open), seed
        if plans:
            hits.append(math.isclose(case.check_plan(result), plans[0].value, rel_tol=1e-8))
    assert np.mean(hits) > 0.95


def test_chances_beside_budgets():
    for seed in range(4000, 4040):
        prove(failing_mix(seed), seed)


def fortify_a_network(case, seed):
    plan, q = case.instance.sites[1:], None if seed % 4 < 2 and seed % 3 else seed % 3
    options = case.options | ({} if q is None else {"q": q})
    if "attack_budget" not in options:
        case = case._replace(r=min(case.r, len(plan) - 1))
    case = case._replace(p=(len(plan),) * 2, options=options)
    print(seed, case.r, options)
    best = sorted(filter(None, (case.judge(plan, x) for x in case.protections(plan))))
    case.check(lidm.fortify(case.instance, plan, case.r, **options), best)
    options = {k: v for k, v in options.items() if k != "q" and not k.startswith("protection")}
    result, judged = lidm.evaluate(case.instance, plan, case.r, **options), case.judge(plan, ())
    assert result.cost == (judged and pytest.approx(judged.cost, rel=1e-8))


def test_fortify_and_evaluate():
    for seed in range(3000, 3060):
        fortify_a_network(budget_mix(seed, sites=10, chance=0), seed)


def test_fortify_goes_by_the_objective():
    for seed in range(5000, 5024):
        case = failing_mix(seed, chance=0)
        case.options.update({"objective": "cost"} if seed % 5 == 0 else {})
        fortify_a_network(case, seed)


def test_the_attacks_that_a_formulation_lists():
    for seed in range(60):
        case = row_mix(seed)
        problem = case.problem()
        listed = [sorted(problem.labels[k] for k in x) for x in problem.threat.attacks(problem)]
        losable = set(problem.labels) - set(problem.protect)
        wanted = maximal_sets(losable, case.attack_rows(), problem.r)
        assert sorted(map(tuple, listed)) == sorted(wanted), seed
        assert problem.threat.num_attacks(problem) == len(wanted)


@pytest.mark.parametrize(
    ("costs", "limit", "most"),
    [
        ([0.1, 0.2], 0.3, 2),
        ([0.1] * 300, 30, 300),
        ([0.1, 0.2], 0.3 - 1e-12, 1),
        ([1e15, 1], 1e15, 1),
        ([1, 1e-13], 1, 1),
        ([0, 1e-300, 1e40], 0, 1),
        ([1e40] * 20, 1e-40, 0),
        ([5] * 100, 9, 1),
    ],
)
def test_limits_forgive_rounding_and_nothing_else(costs, limit, most):
    row = Row("", np.arange(len(costs)), np.array(costs, float), limit)
    assert Limits.of([row], len(costs)).most == most


def towns(count=40):
    rng = np.random.default_rng(1)
    instance = lidm.Instance.from_points(rng.random((count, 2)) * 100)
    costs = dict(zip(instance.sites, rng.integers(1, 4, count).tolist(), strict=True))
    return instance, {"attack_cost": costs, "attack_budget": 4, "penalty": 200}


def test_a_run_cut_short_has_a_valid_bound_and_goes_on_from_its_checkpoint(clock, tmp_path):
    instance, options = towns()
    options |= {"method": "branch-and-bound", "warm_start": False, "threads": 1}
    best, runs = lidm.solve(instance, 6, **options, time_limit=None), []
    while not runs or runs[-1].status != "optimal":
        limit = 0.01 * 1.5 ** len(runs)
        runs += [lidm.solve(instance, 6, **options, time_limit=limit, checkpoint=tmp_path / "a")]
    assert any(x.bound and x.status == "feasible" for x in runs)
    assert all((x.bound or 0) <= best.cost * (1 + 1e-9) for x in runs)
    assert runs[-1].cost == pytest.approx(best.cost, rel=1e-9)
    with pytest.raises(lidm.InputError, match="other options"):
        lidm.solve(instance, 6, **options | {"attack_budget": 4.5}, checkpoint=tmp_path / "a")


def test_a_checkpoint_keeps_other_rows_apart(tmp_path):
    instance, costs = towns(12)[0], []
    for sites, name in (range(6), "a"), (range(6, 12), "a"), (range(6, 12), "b"):
        row = Row("own", np.array(sites), np.ones(6), 0)
        problem = Problem.checked(instance, 4, 2).against([row], 2)
        settings = checked_settings(problem, threads=1)
        saved = Checkpoint(tmp_path / name, problem, 0.0)
        result = run(find_method("auto"), problem, replace(settings, checkpoint=saved), 60)
        costs.append(result.cost)
    assert costs[0] != costs[1] == costs[2]


def test_a_checkpoint_is_refused_for_other_chances(line, tmp_path):
    how = {"penalty": 50, "objective": "cost", "threads": 1}
    storms = (0.1, "A"), (0.2, "A"), (0.1, "B")
    for name, first, *others in (
        ("failure_chance", 0.1, 0.2),
        ("scenarios", *({"storm": {"chance": x, "sites": [y]}} for x, y in storms)),
    ):
        lidm.solve(line, 3, **{name: first}, **how, checkpoint=tmp_path / name)
        for other in others:
            with pytest.raises(lidm.InputError, match="other options"):
                lidm.solve(line, 3, **{name: other}, **how, checkpoint=tmp_path / name)


@pytest.mark.parametrize("goal", [{"objective": "cost"}, {"nominal_share": 1}])
def test_with_no_attack_a_scenario_must_still_strand_nobody(line, goal):
    storm = {"storm": {"chance": 0.1, "sites": lidm.solve(line, 2, 0).open}}
    result = lidm.solve(line, 2, 0, scenarios=storm, **goal)
    assert result.status == "optimal" and result.expected_cost < math.inf


def test_r_limits_the_count_only_if_it_is_given(save, capsys):
    path = save("line.csv", "id,x,y,cost\nA,0,0,1\nB,1,0,1\nC,5,0,1\nD,9,0,3\n")
    flags = [str(path), "--attack-cost", "cost", "--attack-budget", "2", "--json"]
    for command in ["solve", "-p", "4"], ["evaluate", "--open", "A,B,C,D"]:
        for count, cost in ([], 9), (["-r", "1"], 4), (["-r", "9"], 9):
            assert main([*command, *flags, *count]) == 0
            assert json.loads(capsys.readouterr().out)["cost"] == cost
    line, options = lidm.read(path), {"attack_cost": "cost", "attack_budget": 2}
    assert [lidm.solve(line, 4, *r, **options).r for r in ([], [1], [None])] == [2, 1, 2]
    assert lidm.solve(line, 4, None).r == 1


def test_an_attacker_who_can_take_every_site(line):
    options = {"attack_cost": 0, "attack_budget": 0}
    assert lidm.solve(line, 2, **options).stranded.attack
    assert lidm.solve(line, 2, penalty=100, **options).cost == 100 * line.weights.sum()
    assert lidm.solve(line, 1, q=1, **options).cost == lidm.solve(line, 1, 0).cost


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"attack_cost": 1}, "attack_cost needs attack_budget"),
        ({"protection_budget": 1}, "protection_budget needs protection_cost"),
        ({"attack_cost": -1, "attack_budget": 1}, "attack_cost"),
        ({"attack_cost": 1, "attack_budget": math.nan}, "attack_budget"),
        ({"attack_cost": 1, "attack_budget": 1, "radius": 1}, "cannot be combined with radius"),
        ({"attack_cost": 1, "attack_budget": 1, "zone": [{"A"}]}, "cannot be combined with zone"),
    ],
)
def test_bad_options_are_named(line, options, message):
    with pytest.raises(lidm.InputError, match=message):
        lidm.solve(line, 3, **options)
    with pytest.raises(lidm.InputError, match=message):
        lidm.fortify(line, ["A", "B", "C"], q=1, **options)


def test_fortify_needs_a_count_or_a_budget(line):
    with pytest.raises(lidm.InputError, match="or else protection_cost"):
        lidm.fortify(line, ["A", "B", "C"])


@pytest.mark.parametrize(("factor", "limit"), [(-1.0, 1), (1.0, -1), (math.nan, 1)])
def test_a_row_that_a_smaller_attack_could_break_is_refused(line, factor, limit):
    with pytest.raises(lidm.InputError, match="row mine"):
        Problem.checked(line, 3, 1).against([Row("mine", np.array([0]), np.r_[factor], limit)], 1)


if __name__ == "__main__":
    for seed in range(10_000, 10_000 + int(sys.argv[1])):
        prove(budget_mix(seed), seed)
        prove(row_mix(seed), seed)
        if seed % 5 == 0:
            prove(branching(seed), 1)
            prove(failing_mix(seed // 5), seed)
            fortify_a_network(failing_mix(seed // 5, chance=0), seed // 5)
            fortify_a_network(budget_mix(seed // 5, sites=10, chance=0), seed // 5)
