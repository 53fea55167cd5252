"""One proof on many machines. The frontier stays here, and lends branchings for a moment each.

What is lent counts as open until its job is back. So a job may fail, be late or never return: its
branchings are lent again, and the bound holds throughout.
"""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from solvers.exact.frontier import Branching, Frontier
from solvers.exact.proof import Proof, Snapshot
from solvers.runtime.arrays import Floats
from solvers.runtime.sources import digest, read_sources
from solvers.task import Task

RELEASE = digest(read_sources())

# One job waits behind each that runs, so that no thread waits for the network.
_JOBS_PER_THREAD = 2
# Jobs grow with the cluster, which caps the traffic here. They are short while nodes are few.
_SHORTEST_JOB, _USUAL_JOB, _JOBS_PER_SECOND = 0.05, 0.5, 25
# Past this, a job works depth first, and so has little more to send back.
_JOB_BYTES, _LARGEST_BATCH = 1_000_000, 64
_OVERDUE_SECONDS, _MOST_FAILURES = 20.0, 8


class Cluster(Protocol):
    def threads(self) -> int:
        """How many jobs can run at once now; 0 if none can."""

    def shared(self, thing: object) -> object:
        """What to give to jobs in the place of something that is too large to send with each."""

    def submit(self, function: Callable[..., bytes], *arguments: object) -> Future[bytes]: ...

    def give_up(self, reason: str) -> None:
        """From now on there are no threads."""


class ProblemData:
    """What all jobs of a problem need. On a worker, it also keeps each thread's last proof."""

    def __init__(
        self, costs: Floats, task: Task, gap: float, ceiling: float, release: str = RELEASE
    ) -> None:
        self.costs, self.task, self.gap, self.ceiling = costs, task, gap, ceiling
        self.release, self.proofs = release, dict[int, Proof]()

    def __reduce__(self) -> tuple[Any, ...]:
        return ProblemData, (self.costs, replace(self.task), self.gap, self.ceiling, self.release)


def job_seconds(threads: int) -> float:
    return _USUAL_JOB + threads / _JOBS_PER_SECOND


def explore(data: ProblemData, size: int, message: bytes, seconds: float) -> bytes:
    """A job. Snapshots travel as bytes, which no scheduler takes apart."""
    if data.release != RELEASE:
        raise RuntimeError("the worker has another release of lidm-models")
    part: Snapshot = pickle.loads(message)
    proof = data.proofs.get(threading.get_ident())
    if proof is None or proof.task.p != size:
        task = data.task.with_size(size)
        proof = Proof(data.costs, task, part.plan, part.cost, 1, data.gap, data.ceiling)
        data.proofs[threading.get_ident()] = proof
    proof.resume(part, _JOB_BYTES + sum(branching.size for branching in part.branchings))
    proof.run_part(seconds)
    return pickle.dumps(proof.snapshot())


class _WorkUnit(NamedTuple):
    proof: Proof
    frontier: Frontier
    ticket: object
    branchings: list[Branching]
    due: float


class Coordinator:
    """Call `tend` often, and only while no thread here works on the proofs."""

    def __init__(self, cluster: Cluster, data: ProblemData) -> None:
        self.cluster, self.data = cluster, data
        self._units: dict[Future[bytes], _WorkUnit] = {}
        self._greeting: Future[bytes] | None = None
        self._batch, self._failures, self._turn = 1, 0, 0

    def takes_on(self, proof: Proof) -> bool:
        """Whether to leave the proof to the workers."""
        if not self.cluster.threads():
            self.recall()
            return False
        return self._is_greeted(proof)

    def _is_greeted(self, proof: Proof) -> bool:
        """The first job is empty. It may take long, since the worker may have to compile."""
        if self._greeting is None:
            self._greeting = self._submit(proof, [], 0.0)
        if not self._greeting.done():
            return False
        if self._greeting.cancelled() or self._greeting.exception():
            self._succeeded(self._greeting)
            self._greeting = None
        return self._greeting is not None

    def wait(self, seconds: float) -> None:
        """Until a job is back."""
        if self._units:
            wait(self._units, seconds, FIRST_COMPLETED)

    def tend(self, proofs: Iterable[Proof]) -> None:
        """Take in the jobs that are back, and send out more."""
        for job, unit in list(self._units.items()):
            if job.done() or time.monotonic() > unit.due:
                self._settle(job)
        proofs = [proof for proof in proofs if not proof.done and self.takes_on(proof)]
        for proof in proofs:
            proof.renew()
        threads = self.cluster.threads()
        while len(self._units) < _JOBS_PER_THREAD * threads:
            if not (ready := [proof for proof in proofs if len(proof.frontier)]):
                break
            self._turn += 1
            self._lend(ready[self._turn % len(ready)], threads)

    def recall(self) -> None:
        for job in list(self._units):
            self._settle(job)

    def _lend(self, proof: Proof, threads: int) -> None:
        frontier, each = proof.frontier, len(proof.frontier) // (_JOBS_PER_THREAD * threads)
        seconds = job_seconds(threads) if each else _SHORTEST_JOB
        branchings = frontier.lend(ticket := object(), max(1, min(self._batch, each)))
        job = self._submit(proof, branchings, seconds)
        due = time.monotonic() + _OVERDUE_SECONDS * (1 + seconds)
        self._units[job] = _WorkUnit(proof, frontier, ticket, branchings, due)

    def _submit(self, proof: Proof, branchings: list[Branching], seconds: float) -> Future[bytes]:
        data, message = self.cluster.shared(self.data), pickle.dumps(proof.part(branchings))
        return self.cluster.submit(explore, data, proof.task.p, message, seconds)

    def _settle(self, job: Future[bytes]) -> None:
        unit = self._units.pop(job)
        left = unit.branchings
        if job.done() and self._succeeded(job):
            report: Snapshot = pickle.loads(job.result())
            unit.proof.count_in(report)
            left = report.branchings
            # A job that ran out of nodes was too small for what it cost to send.
            self._batch = max(1, self._batch - 1) if left else min(_LARGEST_BATCH, 2 * self._batch)
        job.cancel()
        unit.frontier.give_back(unit.ticket, left)

    def _succeeded(self, job: Future[bytes]) -> bool:
        if job.cancelled():
            return False
        self._failures = self._failures + 1 if job.exception() else 0
        if self._failures == _MOST_FAILURES:
            self.cluster.give_up(f"its workers fail: {job.exception()!r}")
        return not self._failures
