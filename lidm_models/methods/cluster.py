"""A Dask cluster: which of its workers can serve, and those as the workers of one proof."""

from __future__ import annotations

import logging
import math
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import Any

from lidm_models.errors import InputError, LidmWarning, import_extra

_CONNECT_SECONDS, _ANSWER_SECONDS, _RECOUNT_SECONDS = 10, 5, 1.0


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client, which listens on no port."""
    distributed = import_extra("distributed", "cluster", "A Dask cluster")
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"--scheduler must be an address such as tcp://host:8786, not {address!r}")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    # Dask would log a lost scheduler with tracebacks, and we tell of it in a line.
    logs = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched")]
    logs = [log for log in logs if not log.disabled]
    for log in logs:
        log.disabled = True
    try:
        yield client
    finally:
        with suppress(Exception):  # a scheduler that is gone must not cost the answer
            client.close(timeout=_ANSWER_SECONDS)
        for log in logs:
            log.disabled = False


class Workers:
    """Those at which ``name``, as in ``module:attribute``, can be imported and has this value.

    A worker dies of a message that it cannot unpickle. So each is asked first, by a function of
    Python's own, and is sent nothing else until it has answered.
    """

    def __init__(self, client: Any, name: str, value: str) -> None:
        self.client, self.name, self.value = client, name, value
        self.threads, self.faults, self.asking = dict[str, int](), dict[str, str](), False
        self._answers: dict[str, Future[str]] = {}
        self._jobs: dict[Future[Any], list[str]] = {}
        self._demand: Future[Any] | None = None
        # The scheduler unpickles jobs too. It need not allow the question.
        with suppress(Exception):
            try:
                client.run_on_scheduler(resolve_name, "lidm_models:__version__")
            except ImportError as error:
                self.faults["scheduler"] = f"the scheduler {_lacks(error)}"

    def count(self, timeout: float | None = None) -> int:
        """The threads that can serve. It raises, in many ways, if the scheduler is lost."""
        if "scheduler" in self.faults:
            return 0
        present = self.client.nthreads(callback_timeout=timeout)
        if not present and (self._demand is None or self._demand.done()):
            # An adaptive cluster starts workers only while some job waits.
            self._demand = self.client.get_executor(pure=False).submit(int)
        self._jobs = {job: places for job, places in self._jobs.items() if not job.done()}
        for job, places in self._jobs.items():
            if present.keys().isdisjoint(places):
                job.cancel()
        answers = {worker: x for worker, x in self._answers.items() if not x.cancelled()}
        self._answers = {
            worker: answers.get(worker) or self._submit([worker], resolve_name, self.name)
            for worker in present
        }
        faults = {
            worker: self._fault(answer)
            for worker, answer in self._answers.items()
            if answer.done() and not answer.cancelled()
        }
        self.faults = {x: f"the worker at {x} {fault}" for x, fault in faults.items() if fault}
        self.threads = {worker: present[worker] for worker, fault in faults.items() if not fault}
        self.asking = len(faults) < len(present)
        return sum(self.threads.values())

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        """The job is cancelled once all the workers that can serve at present are gone."""
        if not self.threads:
            raise ConnectionError("no worker is left")
        return self._submit(list(self.threads), function, *arguments)

    def _submit(self, places: list[str], *call: Any) -> Future[Any]:
        job = self.client.get_executor(pure=False, workers=places).submit(*call)
        self._jobs[job] = places
        return job

    def _fault(self, answer: Future[str]) -> str | None:
        if error := answer.exception():
            return _lacks(error)
        return None if answer.result() == self.value else "has another release of lidm-models"


def in_short(faults: Collection[str]) -> str:
    return min(faults) + f", and {len(faults) - 1} more cannot serve" * (len(faults) > 1)


def _lacks(error: BaseException) -> str:
    return f"needs this release of lidm-models installed ({error})"


@contextmanager
def cluster_at(address: str | None) -> Iterator[DaskCluster | None]:
    if address is None:
        yield None
        return
    with connected(address) as client:
        yield DaskCluster(client, address)


class DaskCluster:
    """Whatever becomes of it, the proof goes on. So every failure of the client is caught."""

    def __init__(self, client: Any, address: str) -> None:
        from solvers.exact.coordinator import RELEASE, Coordinator

        self.client, self.address = client, address
        self.workers = Workers(client, f"{Coordinator.__module__}:RELEASE", RELEASE)
        self._threads, self._next_count, self._told = 0, 0.0, set[str]()
        self._thing: object = None
        self._copy: Any = None

    def threads(self) -> int:
        if time.monotonic() >= self._next_count:
            try:
                self._threads = self.workers.count(_ANSWER_SECONDS)
            except Exception:
                self.give_up("its scheduler does not answer")
                return 0
            self._next_count = time.monotonic() + _RECOUNT_SECONDS / (1 + 9 * self.workers.asking)
            faults = set(self.workers.faults.values())
            if not (self._threads or faults or self.workers.asking):
                faults = {"it has no workers. Any that join will be used"}
            if news := faults - self._told:
                self._warn(in_short(news))
            self._told = faults
        return self._threads

    def shared(self, thing: object) -> object:
        # The copy is lost with the last worker that holds it.
        if thing is not self._thing or self._copy.status != "finished":
            self._thing = self._copy = None
            with suppress(Exception):
                if places := list(self.workers.threads):
                    how = {"workers": places, "hash": False, "direct": False, "timeout": 1}
                    (self._copy,), self._thing = self.client.scatter([thing], **how), thing
        return self._copy

    def submit(self, function: Callable[..., bytes], *arguments: object) -> Future[bytes]:
        try:
            return self.workers.submit(function, *arguments)
        except Exception as error:
            failed: Future[bytes] = Future()
            failed.set_exception(error)
            return failed

    def give_up(self, reason: str) -> None:
        if self._next_count < math.inf:
            self._threads, self._next_count = 0, math.inf
            self._warn(reason)

    def _warn(self, reason: str) -> None:
        how = "goes on without part of" if self._threads else "goes on here, without"
        message = f"the proof {how} the cluster at {self.address}: {reason}"
        warnings.warn(message, LidmWarning, stacklevel=2)
