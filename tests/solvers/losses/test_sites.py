"""An attack that cannot be proved in time comes as a range, and never as exact."""

import math
import signal

import numpy as np
import pytest

import lidm_models as lidm
from solvers.losses.sites import attack as worst
from tests.truth import awkward_instance, true_cost


@pytest.fixture
def hurried(monkeypatch):
    """Every attack takes the tree, which gets a few steps and no help from the MILP."""
    monkeypatch.setattr(worst, "_MOST_LOOKUPS", 0)
    monkeypatch.setattr(worst, "_MOST_TREE_WORK", 100.0)
    monkeypatch.setattr("solvers.losses.sites.by_milp.unless_stopped", lambda *_: None)


@pytest.mark.parametrize("kind", ["points", "rectangular", "wide", "unreachable"])
def test_the_range_holds_the_true_cost(hurried, kind):
    ranges = 0
    for seed in range(25):
        instance = awkward_instance(seed, kind, 10, 20)
        result, truth = (
            lidm.evaluate(instance, instance.sites, 4),
            true_cost(instance, instance.sites, 4),
        )
        if math.isinf(truth):
            assert result.status == "infeasible"
            continue
        assert result.cost <= truth * (1 + 1e-12)
        assert truth <= (result.cost_at_most or result.cost) * (1 + 1e-12)
        assert ("not proved to be the worst" in str(result)) == (result.cost_at_most is not None)
        assert all(
            x.cost == pytest.approx(true_cost(instance, instance.sites, k))
            for k, x in enumerate(result.losses)
        )
        ranges += result.cost_at_most is not None
    assert ranges


def test_no_plan_is_optimal_while_its_attack_is_in_doubt(hurried, tmp_path):
    instance = lidm.generate(12)
    for result in (
        lidm.solve(instance, 12, 4),
        lidm.solve(instance, 10, 4),
        lidm.fortify(instance, instance.sites, 4, 1),
    ):
        assert result.status == "feasible" and result.cost < result.cost_at_most
        assert 0 <= result.bound <= result.cost
        lidm.write(tmp_path / "r.json", result)
        lidm.write(tmp_path / "r.html", result, instance)
        assert lidm.load(tmp_path / "r.json") == result


@pytest.fixture(scope="module")
def tangled():
    """No geometry helps here, so an attack of 40 on 120 sites takes far longer than any test."""
    return lidm.Instance.from_matrix(np.random.default_rng(0).random((2000, 150)) ** 0.1)


@pytest.mark.parametrize("method", ["auto", "search", "branch-and-bound", "local-search"])
def test_the_clock_ends_a_hopeless_attack(tangled, method):
    result = lidm.solve(tangled, 120, 40, method=method, time_limit=1)
    assert (result.status, result.stop, len(result.attack)) == ("feasible", "time limit", 40)
    assert result.nominal_cost < result.cost < result.cost_at_most


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_too(tangled, number, monkeypatch):
    def signalled(*arguments):
        signal.raise_signal(number)
        monkeypatch.undo()
        return worst._by_tree(*arguments)

    monkeypatch.setattr(worst, "_by_tree", signalled)
    before = signal.getsignal(number)
    result = lidm.evaluate(tangled, tangled.sites[:120], 40)
    assert result.stop == "interrupt" and result.cost < result.cost_at_most
    assert signal.getsignal(number) is before
