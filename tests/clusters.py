"""A Dask cluster on this machine, whose workers are processes that a test can kill."""

import sys
import time
from contextlib import contextmanager

import psutil

WORKER = """
import asyncio, sys, distributed
exec(sys.argv[2])
async def main():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(sys.argv[1], nthreads=1, **local) as w:
        await w.finished()
asyncio.run(main())
"""
WITHOUT_PACKAGE = "sys.modules.update(lidm_models=None, solvers=None)"
OF_ANOTHER_RELEASE = "import solvers.exact.coordinator as it; it.RELEASE = 'another'"


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


@contextmanager
def local_cluster(folder):
    """Yields the cluster, and a function that starts one more worker, after the code given."""
    from distributed import LocalCluster

    workers = []

    def start_worker(first=""):
        command = [sys.executable, "-c", WORKER, cluster.scheduler_address, first]
        workers.append(psutil.Popen(command, cwd=folder))
        return workers[-1]

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **local) as cluster:
        try:
            yield cluster, start_worker
        finally:
            for worker in workers:
                if worker.poll() is None:
                    worker.kill()
                worker.wait()
