"""A Dask cluster as the workers of one proof. Whatever becomes of it, the proof goes on."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from lidm_models.errors import InputError, LidmWarning, import_extra

_CONNECT_SECONDS, _ANSWER_SECONDS, _RECOUNT_SECONDS = 10, 5, 1.0


def connect(address: str) -> Any:
    """A client, which listens on no port."""
    distributed = import_extra("distributed", "cluster", "A Dask cluster")
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address such as tcp://host:8786, not {address!r}")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error


@contextmanager
def cluster_at(address: str | None) -> Iterator[DaskCluster | None]:
    if address is None:
        yield None
        return
    # Dask would log a lost scheduler with tracebacks, and we tell of it in a line.
    client, log = connect(address), logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        yield DaskCluster(client, address)
    finally:
        with suppress(Exception):  # a scheduler that is gone must not cost the answer
            client.close(timeout=_ANSWER_SECONDS)
        log.disabled = was_disabled


class DaskCluster:
    """A client that has lost its scheduler fails in many ways, so all of them are caught."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address, self.executor = client, address, client.get_executor(pure=False)
        self._threads, self._next_count, self._told = 0, 0.0, False
        self._thing: object = None
        self._copy: Any = None

    def threads(self) -> int:
        if time.monotonic() >= self._next_count:
            self._next_count, self._threads = time.monotonic() + _RECOUNT_SECONDS, 0
            try:
                self._threads = sum(self.client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
            except Exception:
                self.give_up("its scheduler does not answer")
                return 0
            if not self._threads and not self._told:
                self._warn("it has no workers. Any that join will be used")
            self._told = not self._threads
        return self._threads

    def shared(self, thing: object) -> object:
        # The copy is lost with the last worker that holds it.
        if thing is not self._thing or self._copy.status != "finished":
            self._thing = self._copy = None
            with suppress(Exception):
                (self._copy,) = self.client.scatter([thing], hash=False, direct=False, timeout=1)
                self._thing = thing
        return self._copy

    def submit(self, function: Callable[..., bytes], *arguments: object) -> Future[bytes]:
        try:
            return self.executor.submit(function, *arguments)
        except Exception as error:
            failed: Future[bytes] = Future()
            failed.set_exception(error)
            return failed

    def give_up(self, reason: str) -> None:
        if self._next_count < float("inf"):
            self._threads, self._next_count = 0, float("inf")
            self._warn(reason)

    def _warn(self, reason: str) -> None:
        message = f"the proof goes on here, without the cluster at {self.address}: {reason}"
        warnings.warn(message, LidmWarning, stacklevel=2)
