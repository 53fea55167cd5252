"""Chances, scenarios and budgets in `compare` and `sweep`."""

import pytest

import lidm_models as lidm
from lidm_models.studies.grid import Axes, jobs_for
from tests.formulations.test_threats import CHANCES, COSTS, STORMS, THREATS, on


def test_level_is_compared_on_the_expected_cost(line, tmp_path):
    case = on(line, {"failure_chance": CHANCES})
    runs = lidm.compare(line, 3, methods=["level", "slot"], out=tmp_path, **case.options)
    assert list(runs["status"]) == ["optimal", "skipped"] and "'level'" in runs["reason"][1]
    best = pytest.approx(case.plans()[0].value)
    assert runs["objective"][0] == runs["expected_cost"][0] == best
    assert "expected cost" in (tmp_path / "results.md").read_text()


def test_each_threat_has_a_fingerprint_of_its_own(line):
    def key(r=None, **options):
        axes = Axes([3], r, ["auto"], ["highs"], [True], [0])
        effort = {"time_limit": 1, "threads": 1}
        return jobs_for([line], axes, {"penalty": 30, **options}, effort, None)[0].key

    likelier = STORMS | {"west": STORMS["west"] | {"chance": 0.3}}
    budget = {"attack_cost": COSTS, "attack_budget": 3}
    keys = [
        key(),
        key(max_cost=50),
        key(failure_chance=CHANCES),
        key(failure_chance=CHANCES | {"A": 0.2}),
        key(failure_chance=CHANCES, objective="cost"),
        key(scenarios=STORMS),
        key(scenarios=likelier),
        key(**budget),
        key([1], **budget),
        key(protection_cost=COSTS, protection_budget=2),
    ]
    assert len(set(keys)) == len(keys) and key([1]) == keys[0]


@pytest.mark.parametrize("name", ["unequal", "scenarios", "budget"])
def test_a_sweep_sets_each_threat_beside_the_plan_that_ignores_it(line, name):
    case = on(line, THREATS[name][1])
    row = lidm.sweep(line, [2, 3], threads=1, **case.options).set_index("p").loc[3]
    cost = "cost" if name == "budget" else "expected_cost"
    assert row[cost] == pytest.approx(case.plans()[0].value)
    assert row["median_nominal_cost"] == lidm.solve(line, 3, 0).cost
    assert row[f"median_{cost}"] == pytest.approx(case.judge(row["median_open"], ()).value)
