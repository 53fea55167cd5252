"""A proof that is shared, killed or stopped must end where an undisturbed one does."""

import json
import pickle
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import Future
from contextlib import nullcontext
from importlib import import_module

import numpy as np
import psutil
import pytest

import lidm_models as lidm
from lidm_models.cli import main
from lidm_models.methods import checkpoint
from lidm_models.methods.cluster import Workers
from lidm_models.problem.problem import Problem
from solvers.exact import coordinator, proof
from solvers.schedule import engines, scheduler
from tests.chance_mixes import chance_mix
from tests.clusters import local_cluster, wait_until
from tests.conftest import ROOT
from tests.mixes import budget_mix, hazard_mix, mix

CITIES = [str(ROOT / "data/cities.csv"), "--weight", "population"]
COLD = {"method": "branch-and-bound", "warm_start": False, "threads": 1}


def case_of(seed):
    if seed % 8 == 4:
        return chance_mix(seed // 8, sites=9)
    if seed % 8 == 2:
        return budget_mix(seed, sites=9)
    return hazard_mix(seed) if seed % 4 == 3 else mix(seed, sites=9)


@pytest.fixture
def node_by_node(monkeypatch):
    monkeypatch.setattr(proof, "_DIVE_SECONDS", 1e-12)
    monkeypatch.setattr(scheduler, "_FIRST_TURN", 1e-9)
    monkeypatch.setattr(scheduler, "_LONGEST_TURN", 1e-9)


class Unreliable:
    """Jobs that fail, are cancelled or never return, and workers that come and go."""

    def __init__(self, seed):
        self.rng, self.copies, self.done = np.random.default_rng(seed), {}, 0

    def threads(self):
        return int(self.rng.choice([0, 1, 3], p=[0.02, 0.49, 0.49]))

    def shared(self, thing):
        return self.copies.setdefault(thing, pickle.loads(pickle.dumps(thing)))

    def submit(self, function, data, size, message, seconds):
        job, fate = Future(), self.rng.random()
        report = function(data, size, message, 2e-4)
        if fate < 0.1:
            job.set_exception(OSError())
        elif fate < 0.2:
            job.cancel()
        elif fate > 0.3:
            job.set_result(report)
            self.done += pickle.loads(report).nodes
        return job

    def give_up(self, reason):
        raise AssertionError(reason)


@pytest.mark.parametrize("batch", range(3))
def test_unreliable_workers_reach_the_true_optimum(batch, monkeypatch, node_by_node):
    monkeypatch.setattr(engines, "_WORK_BEFORE_SHARING", -1.0)
    monkeypatch.setattr(coordinator, "_OVERDUE_SECONDS", 0.002)
    monkeypatch.setattr(scheduler, "_FIRST_TURN", 0.01)
    monkeypatch.setattr(scheduler, "_LONGEST_TURN", 0.01)
    cluster, module = Unreliable(batch), import_module("lidm_models.questions.solve")
    monkeypatch.setattr(module, "cluster_at", lambda _: nullcontext(cluster))
    monkeypatch.setattr(coordinator.Coordinator, "_is_greeted", lambda *_: True)
    bounds = []
    for seed in range(25 * batch, 25 * batch + 25):
        case, seen = case_of(seed), []
        plans = case.plans()
        case.check(case.solve(scheduler="here", progress=seen.append, **COLD), plans)
        if plans:
            bounds += (shown := [x.bound for x in seen if x.bound is not None])
            assert all(bound <= plans[0].value * 1.000001 for bound in shown)
    assert np.count_nonzero(bounds) > 25
    assert cluster.done > 40


@pytest.mark.parametrize("batch", range(3))
def test_a_proof_stopped_again_and_again_reaches_the_true_optimum(
    batch, monkeypatch, tmp_path, node_by_node
):
    take_turn, stops, bounded = scheduler.Scheduler.take_turn, 0, 0

    def take_one_turn(self, engine):
        take_turn(self, engine)
        self.state.control.time_limit = 0.0

    monkeypatch.setattr(scheduler.Scheduler, "take_turn", take_one_turn)
    for seed in range(20 * batch, 20 * batch + 20):
        case = case_of(seed)
        plans, how = case.plans(), COLD | {"checkpoint": tmp_path / str(seed)}
        while (result := case.solve(**how)).stop == "time limit":
            if plans and result.bound:
                assert result.bound <= plans[0].value * (1 + 1e-8)
                bounded += 1
            assert (stops := stops + 1) < 5000
        case.check(result, plans)
    assert bounded > 30


def test_alternatives_each_have_their_place_in_the_file(tmp_path):
    instance, how = lidm.generate(30), {"alternatives": 3, "threads": 1}
    first = lidm.solve(instance, 5, checkpoint=tmp_path / "proof", **how)
    with zipfile.ZipFile(tmp_path / "proof") as archive:
        assert len(json.loads(archive.read("checkpoint.json"))["races"]) == 3
    for result in first, lidm.solve(instance, 5, checkpoint=tmp_path / "proof", **how):
        costs = [plan.cost for plan in lidm.solve(instance, 5, **how).alternatives]
        assert [plan.cost for plan in result.alternatives] == pytest.approx(costs)


def test_a_checkpoint_of_format_1_goes_on(tmp_path):
    villages = lidm.read(ROOT / "data/villages.csv", weight="people")
    path = shutil.copy(ROOT / "tests/fixtures/checkpoint-1.zip", tmp_path)
    with pytest.warns(lidm.LidmWarning, match="has no digest"):
        result = lidm.solve(villages, 4, 2, checkpoint=path, **COLD)
    assert (result.status, result.cost) == ("optimal", lidm.solve(villages, 4, 2).cost)
    # The file was given this count, which shows that the proof did not start afresh.
    assert result.nodes > 1_000_000


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"instance": lidm.generate(12, seed=1)}, "for other data"),
        ({"p": (3, 5)}, "for p = 4"),
        ({"r": 2}, "for r = 1"),
        ({"keep": ["2"]}, "for other options"),
        ({"gap": 0.001}, "for the larger gap 0.01"),
        ({"method": "search"}, "serves only the methods"),
        ({"checkpoint": 3}, "must be the name of a file"),
        ({"checkpoint": "no/such/folder"}, "there is no folder"),
    ],
)
def test_a_checkpoint_is_refused_for_another_question(change, words, tmp_path):
    asked = {"instance": lidm.generate(12), "p": 4, "gap": 0.01, "checkpoint": tmp_path / "proof"}
    lidm.solve(**asked)
    before = (tmp_path / "proof").read_bytes()
    with pytest.raises(lidm.InputError, match=words):
        lidm.solve(**asked | change)
    assert (tmp_path / "proof").read_bytes() == before


def test_a_damaged_newer_or_foreign_file_is_refused_and_left_alone(tmp_path, save):
    villages = lidm.read(ROOT / "data/villages.csv", weight="people")
    whole = (ROOT / "tests/fixtures/checkpoint-1.zip").read_bytes()
    flipped = whole[:700] + bytes([whole[700] ^ 1]) + whole[701:]
    for content in b"", b"my notes", whole[:-40], flipped:
        with pytest.raises(lidm.InputError, match="is not a checkpoint, or is damaged"):
            lidm.solve(villages, 4, 2, checkpoint=(path := save("proof", content)))
        assert path.read_bytes() == content
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("checkpoint.json", '{"schema": 2}')
    with pytest.raises(lidm.InputError, match="format version 2"):
        lidm.solve(villages, 4, 2, checkpoint=path)


def test_a_full_disk_costs_the_checkpoint_but_not_the_answer(line, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(checkpoint, "_stored", fail)
    with pytest.warns(lidm.LidmWarning, match="No space left"):
        assert lidm.solve(line, 3, checkpoint=tmp_path / "proof").status == "optimal"


def test_the_checkpoint_is_no_output(tmp_path, capsys):
    both = str(tmp_path / "x.json")
    assert main(["solve", *CITIES, "-p", "3", "--checkpoint", both, "--output", both]) == 2
    assert "both the checkpoint and an output" in capsys.readouterr().err


@pytest.fixture(scope="module")
def long_proof():
    """The cities, and a question whose proof takes a few seconds."""
    cities = lidm.read(CITIES[0], weight="population")
    result = lidm.solve(cities, P, R, time_limit=None, method="branch-and-bound")
    assert result.status == "optimal"
    return cities, result


P, R = 14, 3
EAGER = "import sys, lidm_models.cli as c, lidm_models.methods.checkpoint as k;"
EAGER += "k._LEAST_SECONDS = 0; sys.exit(c.main())"


@pytest.mark.slow
def test_a_killed_client_goes_on_from_its_checkpoint(long_proof, tmp_path):
    (cities, whole), path = long_proof, tmp_path / "proof"
    words = ["solve", *CITIES, f"-p{P}", f"-r{R}", "--threads=1", "--checkpoint", str(path)]

    def saved_nodes():
        with zipfile.ZipFile(path) as archive:
            (race,) = json.loads(archive.read("checkpoint.json"))["races"].values()
        return sum(proof["nodes"] for proof in race["proofs"].values())

    with psutil.Popen([sys.executable, "-c", EAGER, *words]) as client:
        wait_until(lambda: path.exists() and saved_nodes())
        assert not client.net_connections()
        client.kill()
    seen, done = [], saved_nodes()
    result = lidm.solve(cities, P, R, time_limit=None, checkpoint=path, progress=seen.append)
    assert (result.status, result.cost) == ("optimal", pytest.approx(whole.cost, rel=1e-9))
    assert 0 < done <= seen[0].nodes < result.nodes


@pytest.mark.slow
def test_a_killed_worker_costs_only_time(long_proof, tmp_path, monkeypatch):
    (cities, whole), seen, counted = long_proof, [], []
    count_in = proof.Proof.count_in

    def kill_one_at_work(self, report):
        counted.append(report.nodes)
        if len(counted) == 5:
            workers[0].kill()
        count_in(self, report)

    monkeypatch.setattr(proof.Proof, "count_in", kill_one_at_work)
    monkeypatch.setattr(engines, "_WORK_BEFORE_SHARING", -1.0)
    monkeypatch.setattr(coordinator.Coordinator, "_is_greeted", lambda *_: True)
    # Nothing is proved here while the workers are asked for their release.
    count = Workers.count

    def count_both(self, timeout):
        wait_until(lambda: count(self, timeout) == 2 or counted)
        return count(self, timeout)

    monkeypatch.setattr(Workers, "count", count_both)
    with local_cluster(tmp_path) as (cluster, start_worker):
        workers = [start_worker(), start_worker()]
        wait_until(lambda: len(cluster.scheduler.workers) == 2)
        result = lidm.solve(
            cities, P, R, time_limit=200, scheduler=cluster.scheduler_address, progress=seen.append
        )
    assert (result.status, result.cost) == ("optimal", pytest.approx(whole.cost, rel=1e-9))
    assert len(counted) > 6 and sum(counted) == result.nodes
    assert max(step.bound for step in seen) <= whole.cost * (1 + 1e-9)


@pytest.mark.slow
def test_with_no_workers_and_then_no_scheduler_the_proof_goes_on_here(long_proof, tmp_path):
    with local_cluster(tmp_path) as (cluster, _):
        words = [*CITIES, f"-p{P}", f"-r{R}", "--scheduler", cluster.scheduler_address, "--json"]
        command = [sys.executable, "-m", "lidm_models", "solve", *words, "--threads=1"]
        client = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        assert "it has no workers" in client.stderr.readline()
    output, notes = client.communicate(timeout=120)
    assert client.returncode == 0 and "Traceback" not in notes, notes
    assert json.loads(output)["cost"] == pytest.approx(long_proof[1].cost, rel=1e-9)


def test_workers_of_another_release_are_given_up(line):
    problem, reasons = Problem.checked(line, 3, 1), []

    class Stale(Unreliable):
        give_up, threads = reasons.append, lambda _: 0 if reasons else 1

        def submit(self, function, *arguments):
            with pytest.raises(RuntimeError) as caught:
                function(*arguments)
            (job := Future()).set_exception(caught.value)
            return job

    team = coordinator.Coordinator(
        Stale(0), coordinator.ProblemData(problem.costs, problem.task, 0.0, np.inf, "another")
    )
    alone = proof.Proof(problem.costs, problem.task, np.arange(3), 99.0, 1)
    assert not any(team.takes_on(alone) for _ in range(20))
    assert len(reasons) == 1 and "another release" in reasons[0]
