"""Run jobs on this machine or on a Dask cluster, and yield each row as it arrives."""

from __future__ import annotations

import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import Any

from lidm_models.errors import LidmWarning, SolverError
from lidm_models.methods.cluster import Workers, connected, in_short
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
    """A job carries its own data, and those of a worker that is lost are run again."""
    told, served = set[str](), False

    def unless_lost(action: Callable[..., Any], *arguments: object) -> Any:
        try:
            return action(*arguments)
        except Exception as error:  # a closed client fails in several ways
            raise SolverError(
                f"lost the Dask scheduler at {address}; the same command resumes the study"
            ) from error

    def capacity() -> int:
        nonlocal told, served
        threads = unless_lost(workers.count)
        faults, served = set(workers.faults.values()), served or threads > 0
        if faults and not (served or workers.asking):
            raise SolverError(f"the cluster at {address} cannot run the study: {in_short(faults)}")
        if not served:
            faults = set()
        if news := faults - told:
            _warn(f"the study goes on without part of the cluster: {in_short(news)}")
        if not (threads or workers.asking):
            faults.add(idle := f"waiting: the cluster at {address} has no workers")
            if idle not in told:
                _warn(idle)
        told = faults
        return 2 * threads

    with connected(address) as client:
        workers = Workers(client, f"{__name__}:__name__", __name__)
        yield partial(unless_lost, workers.submit, _run_while_wanted), capacity


def _warn(message: str) -> None:
    warnings.warn(message, LidmWarning, stacklevel=3)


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
            if not running:
                time.sleep(0.2)
            wait(running, 1.0, FIRST_COMPLETED)
            for future in [each for each in running if each.done()]:
                job = running.pop(future)
                if future.cancelled():
                    waiting.append(job)
                elif (error := future.exception()) is not None:
                    yield job, job.row | {"status": "failed", "reason": f"worker failed: {error!r}"}
                else:
                    yield job, future.result()
