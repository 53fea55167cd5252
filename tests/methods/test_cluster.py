"""A worker or a scheduler that cannot serve is named, and nothing is sent that would kill it."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

import lidm_models as lidm
from lidm_models.methods.cluster import Workers, cluster_at, connected
from tests.clusters import OF_ANOTHER_RELEASE, WITHOUT_PACKAGE, local_cluster, wait_until
from tests.conftest import ROOT


@pytest.mark.slow
def test_a_study_names_a_worker_without_the_package_and_uses_the_others(line, tmp_path):
    with local_cluster(tmp_path) as (cluster, start_worker):
        start_worker(WITHOUT_PACKAGE)
        wait_until(lambda: cluster.scheduler.workers)
        (bare,), how = cluster.scheduler.workers, {"scheduler": cluster.scheduler_address}
        with pytest.raises(lidm.SolverError, match=f"worker at {bare} needs .* installed"):
            lidm.compare(line, 3, **how)
        start_worker()
        wait_until(lambda: len(cluster.scheduler.workers) == 2)
        with pytest.warns(lidm.LidmWarning, match=f"without part of the cluster: .* {bare}"):
            results = lidm.compare(line, 3, methods="local-search", seeds=[0, 1], **how)
        assert results["cost"].tolist() == [22, 22] and bare in cluster.scheduler.workers


@pytest.mark.slow
def test_a_proofs_jobs_go_only_to_workers_of_this_release_and_do_not_outwait_them(tmp_path):
    with local_cluster(tmp_path) as (cluster, start_worker):
        unfit = [start_worker(WITHOUT_PACKAGE), start_worker(OF_ANOTHER_RELEASE)]
        good = start_worker()
        with cluster_at(cluster.scheduler_address) as ours:
            with pytest.warns(lidm.LidmWarning) as caught:
                wait_until(lambda: ours.threads() == 1 and len(ours.workers.faults) == 2)
            assert "the worker at" in str(caught[-1].message)
            assert sum("another release" in x for x in ours.workers.faults.values()) == 1
            jobs = [ours.submit(os.getpid) for _ in range(12)]
            assert {job.result(60) for job in jobs} == {good.pid}
            good.kill()
            orphan = ours.submit(os.getpid)
            wait_until(lambda: not ours.threads() and orphan.done())
        assert all(worker.poll() is None for worker in unfit)


def test_an_empty_cluster_is_shown_that_work_waits(tmp_path):
    with local_cluster(tmp_path) as (cluster, _), connected(cluster.scheduler_address) as client:
        workers = Workers(client, "os:name", os.name)
        assert workers.count() == 0
        wait_until(lambda: client.sync(client.scheduler.adaptive_target) > 0)


def test_a_scheduler_without_the_package_is_named():
    def lacking(*_):
        raise ModuleNotFoundError("No module named 'lidm_models'")

    workers = Workers(SimpleNamespace(run_on_scheduler=lacking), "os:name", os.name)
    assert workers.count() == 0 and "the scheduler needs" in workers.faults["scheduler"]


SCHEDULER = """
import asyncio, distributed
async def main():
    local = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(**local) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(main())
"""


@pytest.mark.slow
def test_a_study_whose_scheduler_is_killed_says_so_in_one_line(tmp_path):
    pipes = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], **pipes) as scheduler:
        try:
            words = [
                "compare",
                str(ROOT / "data/villages.csv"),
                "-p3",
                "--weight=people",
                "--scheduler",
            ]
            words.append(scheduler.stdout.readline().strip())
            study = subprocess.Popen([sys.executable, "-m", "lidm_models", *words], **pipes)
            assert "has no workers" in study.stderr.readline()
        finally:
            scheduler.kill()
    (said,) = study.communicate(timeout=120)[1].splitlines()
    assert said.startswith("lidm: lost the Dask scheduler") and study.returncode
