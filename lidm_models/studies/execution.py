"""Run jobs on this machine or on a Dask cluster, and yield each row as it arrives."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from lidm_models.errors import LidmWarning, SolverError
from lidm_models.methods.cluster import connect
from lidm_models.studies.grid import Job
from lidm_models.studies.isolation import run_isolated

Row = dict[str, Any]
# How to hand over a job, and how many to have out at once.
Pool = tuple[Callable[[Job], "Future[Row]"], Callable[[], int]]


@contextmanager
def _local(workers: int) -> Iterator[Pool]:
    """Threads only watch the runs' processes, so nothing listens on any port."""
    cancelled = threading.Event()
    with ThreadPoolExecutor(workers) as threads:
        try:
            yield (lambda job: threads.submit(run_isolated, job, cancelled.is_set)), lambda: workers
        finally:
            cancelled.set()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    """A job carries its own data, and Dask reruns those of a worker that is lost."""
    with connect(address) as client:
        executor = client.get_executor(pure=False)

        idle = False

        def capacity() -> int:
            nonlocal idle
            try:
                threads = sum(client.nthreads().values())
            except Exception as error:  # a closed client fails in several ways
                raise SolverError(
                    f"lost the Dask scheduler at {address}; the same command resumes the study"
                ) from error
            if not threads and not idle:
                warnings.warn(
                    f"waiting: the cluster at {address} has no workers", LidmWarning, stacklevel=2
                )
            idle = not threads
            return 2 * max(1, threads)

        try:
            yield (lambda job: executor.submit(_run_while_wanted, job)), capacity
        finally:
            executor.shutdown(wait=False)


def _run_while_wanted(job: Job) -> Row:
    """On a worker. Dask cannot stop a running task, but marks one that no client waits for."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return run_isolated(job, lambda: task.state == "cancelled")


def execute(
    jobs: Sequence[Job], workers: int, scheduler: str | None
) -> Generator[tuple[Job, Row], None, None]:
    waiting, running = list(reversed(jobs)), dict[Future[Row], Job]()
    if not jobs:
        return
    with _local(workers) if scheduler is None else _cluster(scheduler) as (submit, capacity):
        while waiting or running:
            for _ in range(min(len(waiting), capacity() - len(running))):
                job = waiting.pop()
                running[submit(job)] = job
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                job = running.pop(future)
                if future.cancelled():
                    waiting.append(job)
                elif (error := future.exception()) is not None:
                    yield job, job.row | {"status": "failed", "reason": f"worker failed: {error!r}"}
                else:
                    yield job, future.result()
