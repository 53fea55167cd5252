"""The least expected cost against enumeration, under failures and scenarios with every rule."""

import math

import numpy as np
import pytest

import lidm_models as lidm
from tests.chance_mixes import chance_mix, prove


@pytest.mark.parametrize("batch", range(6))
def test_mixes_are_proved_from_the_worst_plan(batch):
    for seed in range(200 + 50 * batch, 250 + 50 * batch):
        print(seed)
        prove(seed)


@pytest.mark.parametrize("seed", range(12))
def test_mixes_where_it_must_branch(seed):
    case = chance_mix(seed + 5000, sites=11, chance=0.1, without=["q", "protection_budget"])
    case.check(case.solve(method="branch-and-bound", warm_start=False), case.plans())


@pytest.mark.slow
def test_the_search_nearly_always_finds_the_optimum():
    hits = []
    for seed in range(1000, 1040):
        case = chance_mix(seed)
        plans, result = case.plans(), case.solve(method="search", threads=1)
        assert bool(plans) == bool(result.open), seed
        if plans:
            hits.append(math.isclose(case.check_plan(result), plans[0].value, rel_tol=1e-8))
    assert np.mean(hits) > 0.95


def threat(kind, instance):
    rng, labels = np.random.default_rng(0), np.array(instance.sites)
    if kind == "failures":
        chances = rng.uniform(0.02, 0.4, len(labels))
        return {"failure_chance": dict(zip(labels, chances, strict=True)), "penalty": 3000}
    storms = (labels[np.argsort(row)[:25]] for row in instance.costs[:40])
    listed = {f"s{k}": {"chance": 0.02, "sites": list(x)} for k, x in enumerate(storms)}
    return {"scenarios": listed, "penalty": 3000}


@pytest.mark.parametrize("kind", ["failures", "scenarios"])
def test_a_run_cut_short_has_a_valid_bound_and_its_checkpoint_goes_on(kind, clock, tmp_path):
    instance = lidm.generate(120, seed=2)
    how = {"threads": 1, "method": "branch-and-bound", **threat(kind, instance)}
    whole, file = lidm.solve(instance, 9, time_limit=None, **how), tmp_path / "proof.npz"
    short = lidm.solve(instance, 9, time_limit=0.06, warm_start=False, checkpoint=file, **how)
    assert (whole.status, short.status) == ("optimal", "feasible")
    assert 0.5 * whole.objective < short.bound <= whole.objective <= short.objective * (1 + 1e-9)
    rest = lidm.solve(instance, 9, time_limit=None, checkpoint=file, **how)
    assert (rest.status, rest.objective) == ("optimal", pytest.approx(whole.objective))
    other = how | {"scenarios": {"one": {"chance": 0.1, "sites": ["1"]}}}
    other = how | {"failure_chance": 0.1} if kind == "failures" else other
    with pytest.raises(lidm.InputError, match="another"):
        lidm.solve(instance, 9, checkpoint=file, **other)


def test_a_huge_penalty_asks_for_the_safest_sites():
    instance = lidm.generate(40, seed=1)
    options = threat("failures", instance) | {"penalty": 1e15}
    result, chances = lidm.solve(instance, 4, **options), options["failure_chance"]
    assert result.status == "optimal"
    assert set(result.open) == set(sorted(chances, key=chances.get)[:4])


@pytest.mark.parametrize("goal", [{}, {"nominal_share": 1}, {"objective": "cost"}])
def test_a_rare_day_that_strands_someone_rules_a_plan_out(line, goal):
    flood = {"flood": {"chance": 1e-12, "sites": list("ABCDE")}}
    result = lidm.solve(line, 1, 0, scenarios=flood, **goal)
    assert (result.status, result.open) == ("optimal", ("F",))
