"""Run kernels on worker threads, so that the main thread can watch the clock and Ctrl-C."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from solvers.runtime.arrays import Ints
from solvers.runtime.control import Control

Value = TypeVar("Value")

_TICK_SECONDS = 0.1


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    jobs: Sequence[Callable[[], Value]], control: Control, halt: Ints, on_tick: Callable[[], None]
) -> list[Value]:
    """Run each job on a thread of its own. Jobs must end soon after ``halt[0]`` is set."""
    halt[0] = control.stop is not None
    with ThreadPoolExecutor(len(jobs)) as pool:
        futures = [pool.submit(job) for job in jobs]
        try:
            while not control.stop:
                timeout = min(_TICK_SECONDS, control.remaining)
                done, running = wait(futures, timeout, FIRST_EXCEPTION)
                if not running or any(future.exception() for future in done):
                    break
                on_tick()
        finally:
            halt[0] = 1
    return [future.result() for future in futures]
