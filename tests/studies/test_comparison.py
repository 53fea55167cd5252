import os
import subprocess
import sys
import time
from dataclasses import replace

import pandas as pd
import psutil
import pyomo.environ as pyo
import pytest

import lidm_models as lidm
from lidm_models.studies import isolation
from tests.clusters import local_cluster, wait_until
from tests.conftest import ROOT
from tests.truth import true_cost, true_optimum


class Faulty:
    def __init__(self, name):
        self.name = name

    def version(self):
        return "1"

    def solve(self, program, request):
        if self.name == "crash":
            os._exit(9)
        hoard = []
        while self.name == "hog" and len(hoard) < 200:
            hoard.append(b"x" * 10**7)
        if self.name == "boast":
            return lidm.Reply(ending="infeasible")
        if self.name != "wrapped":
            time.sleep(600)
        return lidm.adapter("highs").solve(program, request)


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "runs").glob("*.json")}


@pytest.mark.slow
def test_a_grid_with_its_tables_and_figures(line, tmp_path):
    results = lidm.compare(
        line, 3, [1, 2], methods=["pair", "auto"], warm_start="both", out=tmp_path
    )
    assert results["status"].tolist() == ["optimal"] * 3 + ["skipped"] * 2 + ["optimal"]
    assert results["cost"].dropna().tolist() == [22, 22, 22, 39]
    assert results["warm_start"].tolist()[:2] == ["accepted", "none"]
    assert results.loc[0, ["num_variables", "build_seconds", "peak_memory_mb"]].min() > 0
    pd.testing.assert_frame_equal(lidm.load_study(tmp_path), results)
    assert pd.read_csv(tmp_path / "results.csv")["cost"].sum() == 105
    assert "| pair | highs | no | 1 | 1 |" in (tmp_path / "summary.md").read_text()
    assert "0.0 \\% \\\\" in (tmp_path / "summary.tex").read_text()
    assert (tmp_path / "profile.png").exists() and (tmp_path / "warm-start.png").exists()
    profile = {
        curve.get_label(): curve.get_ydata()[-1] for curve in lidm.plot_profile(results).lines
    }
    assert profile == {"pair, highs": 50, "auto": 100}


def test_a_hang_becomes_a_row(line, monkeypatch):
    assert isolation.hard_time_limit(60) == 80
    monkeypatch.setattr(isolation, "hard_time_limit", lambda _: 1)
    (row,) = lidm.compare(line, 3, methods="slot", solvers=[Faulty("hang")]).itertuples()
    assert (row.status, row.reason) == ("failed", "killed at the hard time cap of 1 s")


def test_a_crash_a_hog_and_a_missing_solver_become_rows(line):
    solvers = [*map(Faulty, ["crash", "hog", "wrapped"]), "knitroampl"]
    results = lidm.compare(line, 3, methods="slot", solvers=solvers, memory_limit=600)
    assert results["status"].tolist() == ["failed", "failed", "optimal", "failed"]
    for reason, words in zip(
        results["reason"].dropna(),
        ["exit status 9", "memory cap", "not installed"],
        strict=True,
    ):
        assert words in reason


def without(site):
    def abstract_model():
        model = lidm.formulation("slot").abstract_model()
        model.closed = pyo.Constraint(rule=lambda m: m.y[site] == 0)
        return model

    return replace(lidm.formulation("slot"), name="mine", abstract_model=abstract_model)


@pytest.mark.slow
def test_runs_that_contradict_each_other_are_flagged(line):
    with pytest.warns(lidm.LidmWarning, match="CONTRADICTION"):
        results = lidm.compare(line, 3, methods=[without("D"), "slot", "local-search"])
    assert results["cost"].tolist() == [31, 22, 22] and results["contradiction"].all()
    with pytest.warns(lidm.LidmWarning, match="CONTRADICTION"):
        lidm.compare(line, 6, methods=[without("D"), "slot"])


def test_a_solver_that_boasts_of_infeasibility_contradicts_nobody(line):
    results = lidm.compare(line, 3, methods="slot", solvers=[Faulty("boast"), "highs"])
    assert results["stop"].tolist() == ["solver fault", "proof"]
    assert results["cost"].tolist() == [22, 22] and not results["contradiction"].any()


def test_a_table_that_cannot_be_replaced_ends_no_study(line, tmp_path):
    (tmp_path / "results.csv").mkdir()
    with pytest.warns(lidm.LidmWarning, match="results.csv cannot be written"):
        lidm.compare(line, 3, seeds=[0, 1], out=tmp_path)
    assert len(lidm.load_study(tmp_path)) == 2 and (tmp_path / "summary.md").exists()


@pytest.mark.slow
def test_a_row_is_reused_only_while_nothing_has_changed(line, tmp_path):
    def cost(instance=line, method=None, **options):
        return lidm.compare(instance, 3, methods=method or without("A"), out=tmp_path, **options)[
            "cost"
        ].item()

    assert cost() == 22
    first = stamps(tmp_path)
    assert cost() == 22 and stamps(tmp_path) == first
    assert cost(method=without("D")) == 31
    assert cost(forbid="D") == 31
    assert cost(replace(line, weights=2 * line.weights)) == 44
    assert len(stamps(tmp_path)) == 4 and len(lidm.load_study(tmp_path)) == 1


COMPARE = [
    sys.executable,
    "-m",
    "lidm_models",
    "compare",
    str(ROOT / "data/villages.csv"),
    "-p",
    "3",
    "--method",
    "slot",
    "--seeds",
    "0-5",
]


def assert_whole(folder):
    rows = pd.read_csv(folder / "results.csv")
    optimum = true_optimum(lidm.read(ROOT / "data/villages.csv"), 3, 1)
    assert sorted(rows["seed"]) == list(range(6)) and len(stamps(folder)) == 6
    assert rows["cost"].tolist() == pytest.approx([optimum] * 6)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_the_same_command_resumes_after_a_kill(tmp_path):
    command = [*COMPARE, "--out", str(tmp_path), "--workers", "1"]
    with psutil.Popen(command) as process:
        wait_until(lambda: len(stamps(tmp_path)) >= 2 and process.children())
        children = process.children()
        process.kill()
    wait_until(lambda: all(map(gone, children)))
    kept = stamps(tmp_path)
    assert 2 <= len(kept) < 6
    subprocess.run(command, check=True)
    assert_whole(tmp_path)
    assert kept.items() <= stamps(tmp_path).items()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_loses_no_row(tmp_path):
    with local_cluster(tmp_path) as (cluster, start_worker):
        workers, address = [start_worker(), start_worker()], cluster.scheduler_address
        wait_until(lambda: len(cluster.scheduler.workers) == 2)
        with psutil.Popen(
            [*COMPARE, "--out", str(tmp_path / "study"), "--scheduler", address]
        ) as study:
            wait_until(lambda: stamps(tmp_path / "study") and workers[0].children())
            assert all(link.status != psutil.CONN_LISTEN for link in study.net_connections())
            workers[0].kill()
            assert len(stamps(tmp_path / "study")) < 6
            assert study.wait(180) == 0
    assert_whole(tmp_path / "study")


def test_an_empty_cluster_is_reported_and_ctrl_c_ends_the_run_at_the_worker(tmp_path):
    with local_cluster(tmp_path) as (cluster, start_worker):
        words = [
            str(ROOT / "data/cities.csv"),
            "-p",
            "9",
            "--method",
            "slot",
            "--weight",
            "population",
        ]
        command = [*COMPARE[:4], *words, "--scheduler", cluster.scheduler_address]
        with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as study:
            notice = study.stderr.readline()
            worker = start_worker()
            try:
                assert "has no workers" in notice
                wait_until(worker.children)
                runs = worker.children()
                study.terminate()
                assert study.wait(30) == 130
                wait_until(lambda: all(map(gone, runs)), 30)
            finally:
                if study.is_running():
                    study.kill()


def test_a_sweep_agrees_with_enumeration():
    instance = lidm.generate(9, weighted=True)
    table = lidm.sweep(instance, [2, 3, 5], [0, 1, 2], keep="4")
    assert len(table) == 8
    for row in table.itertuples():
        assert row.cost == pytest.approx(true_optimum(instance, row.p, row.r, keep=["4"]))
        assert row.median_nominal_cost == pytest.approx(
            true_optimum(instance, row.p, 0, keep=["4"])
        )
        assert row.median_cost == pytest.approx(true_cost(instance, row.median_open, row.r))
