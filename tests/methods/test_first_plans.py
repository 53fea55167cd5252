"""A good plan comes first: the size is guessed, and easier problems give starts."""

import numpy as np
import pytest

import lidm_models as lidm
from lidm_models.methods import running
from lidm_models.problem.problem import Problem
from solvers.schedule.scheduler import Scheduler
from tests.mixes import hazard_mix, mix


def scattered(n, seed=0):
    rng = np.random.default_rng(seed)
    instance = lidm.Instance.from_points(1000 * rng.random((n, 2)), weights=rng.integers(1, 9, n))
    return instance, dict(zip(instance.sites, rng.uniform(1, 3, n).tolist(), strict=True))


@pytest.fixture
def one_turn(monkeypatch):
    """The scheduler stops after its first turn, which is the first descent."""
    take_turn = Scheduler.take_turn

    def only_turn(self, engine):
        take_turn(self, engine)
        self.state.control.time_limit = 0.0

    monkeypatch.setattr(Scheduler, "take_turn", only_turn)


def value(result):
    return result.cost if result.objective is None else result.objective


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"p": (2, 60)}, [60]),
        ({"unit_cost": 1e-3}, [30, 40, 50]),
        ({"budget": 40}, [28, 31, 34]),
        ({"budget": 40, "capacity": 110, "penalty": 900}, [28, 31]),
        ({"unit_cost": 1e-4, "max_nominal": 2e5}, [20, 25, 30]),
    ],
    ids=lambda x: "-".join(x) if isinstance(x, dict) else "",
)
def test_with_a_free_p_the_first_descent_is_near_the_best_size(options, sizes, one_turn):
    instance, fees = scattered(600)
    given = options | ({} if "p" in options else {"opening_cost": fees})
    free = lidm.solve(instance, threads=1, time_limit=None, **given)
    fixed = [lidm.solve(instance, threads=1, time_limit=None, **given | {"p": p}) for p in sizes]
    assert value(free) < 1.06 * min(value(each) for each in fixed if each.open)


def test_groups_that_each_need_a_site_set_the_least_size(one_turn):
    instance, fees = scattered(300)
    groups = dict(zip(instance.sites, (instance.site_points[:, 0] // 50).tolist(), strict=True))
    rules = {"opening_cost": fees, "unit_cost": 1e-6, "group": groups, "per_group": (1, 2)}
    assert lidm.solve(instance, threads=1, **rules).p == 20


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_at_the_p_median_cost_is_met(seed):
    instance, _ = scattered(150, seed)
    limit = lidm.solve(instance, 14, 0).cost
    result = lidm.solve(instance, 14, max_nominal=limit, method="search", threads=1)
    assert result.nominal_cost == pytest.approx(limit)


@pytest.mark.parametrize("seed", [0, 3])
def test_huge_cells_do_not_hide_the_gains_of_a_search_under_rules(seed):
    instance, fees = scattered(60, seed)
    found = [
        lidm.solve(
            lidm.Instance.from_matrix(np.where(instance.costs > 400, far, instance.costs)),
            opening_cost=fees,
            unit_cost=2e-3,
            method=method,
            threads=1,
        ).objective
        for far, method in ((1e5, "auto"), (1e18, "search"))
    ]
    assert found[1] == pytest.approx(found[0], rel=0.005)


@pytest.mark.parametrize("whole_is_built", [True, False])
@pytest.mark.slow
def test_a_sample_of_the_sites_gives_a_true_plan(whole_is_built, monkeypatch):
    is_built_in, sampled = Problem.is_built_in, 0

    def sample(problem, settings):
        count = len(problem.places) - 1
        return problem.sampled(count, 0) if count >= problem.fewest else None

    monkeypatch.setattr(running, "_sample", sample)
    if not whole_is_built:
        monkeypatch.setattr(
            Problem,
            "is_built_in",
            lambda x, control: x.sample is not None and is_built_in(x, control),
        )
    for seed in range(40):
        case = hazard_mix(seed) if seed % 2 else mix(seed, chance=0.5)
        result = case.solve(threads=1)
        if whole_is_built:
            case.check(result, case.plans(), 1e-6)
        elif result.open:
            sampled += 1
            case.check_plan(result)
            assert (result.status, result.bound) == ("feasible", None)
            assert set(result.forbid) == set(case.options.get("forbid", ()))
    assert whole_is_built or sampled > 15


def test_rows_that_are_not_made_in_time_end_the_solve(monkeypatch):
    def endless(*_):
        while True:
            yield from ()

    monkeypatch.setattr("lidm_models.problem.rules.spacing_rows", endless)
    result = lidm.solve(scattered(20)[0], 3, spacing=10, time_limit=0)
    assert (result.status, result.stop, result.open) == ("unknown", "time limit", ())
    assert "time ran out" in str(result)
