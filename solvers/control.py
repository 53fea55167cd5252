"""The clock, Ctrl-C and progress reports, shared by every engine."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

Stop = Literal["proof", "gap", "time limit", "local optimum", "interrupt"]
Reporter = Callable[[float | None, float | None, int], None]


class Control:
    """Tells an engine when to stop, and carries its progress out. The clock starts on creation."""

    def __init__(self, time_limit: float | None = None, reporter: Reporter | None = None) -> None:
        self.started = time.perf_counter()
        self.time_limit = math.inf if time_limit is None else time_limit
        self._reporter = reporter
        self._interrupt = threading.Event()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.elapsed)

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def stop(self) -> Stop | None:
        """Why the engine must stop now, or None while it may go on."""
        if self.interrupted:
            return "interrupt"
        return "time limit" if self.remaining <= 0 else None

    def interrupt(self) -> None:
        self._interrupt.set()

    def report(self, cost: float | None, bound: float | None = None, nodes: int = 0) -> None:
        if self._reporter is not None:
            self._reporter(cost, bound, nodes)

    def part(self, seconds: float) -> Control:
        """A control for one phase: it ends sooner, and shares Ctrl-C and the reporter."""
        phase = Control(min(seconds, self.remaining), self._reporter)
        phase._interrupt = self._interrupt
        return phase

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop. A second one raises as usual."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def request_stop(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupt()

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
