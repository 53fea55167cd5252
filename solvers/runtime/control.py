"""The clock, Ctrl-C and progress reports, shared by every engine."""

from __future__ import annotations

import math
import multiprocessing
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

Stop = Literal[
    "proof", "gap", "time limit", "solver limit", "solver fault", "local optimum", "interrupt"
]
Reporter = Callable[[float | None, float | None, int], None]

# How long the last step may go on past the limit or past Ctrl-C, so that the work is not lost.
_GRACE_SECONDS = 0.3


class _Interrupt:
    """The signal handler, which notes when it was first called."""

    def __init__(self) -> None:
        self.at = math.inf

    def __call__(self, number: int = 0, _: object = None) -> None:
        # Schedulers repeat SIGTERM without meaning more by it.
        if number == signal.SIGINT and self.at < math.inf:
            raise KeyboardInterrupt
        self.at = min(self.at, time.perf_counter())


class Control:
    """Tells an engine when to stop, and carries its progress out. The clock starts on creation."""

    def __init__(self, time_limit: float | None = None, reporter: Reporter | None = None) -> None:
        self.started = time.perf_counter()
        self.time_limit = math.inf if time_limit is None else time_limit
        self._reporter, self._grace = reporter, 0.0
        # Inside a larger task that catches interrupts, such as a sweep, this one shares them.
        outer = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
        shared = (x for x in outer if isinstance(x, _Interrupt) and _on_main_thread())
        self._interrupt = next(shared, None) or _Interrupt()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.elapsed)

    @property
    def interrupted(self) -> bool:
        return time.perf_counter() >= self._interrupt.at + self._grace

    @property
    def stop(self) -> Stop | None:
        """Why the engine must stop now, or None while it may go on."""
        if self.interrupted:
            return "interrupt"
        return "time limit" if self.remaining <= 0 else None

    def interrupt(self) -> None:
        self._interrupt()

    def report(self, cost: float | None, bound: float | None = None, nodes: int = 0) -> None:
        if self._reporter is not None:
            self._reporter(cost, bound, nodes)

    def part(self, seconds: float, quiet: bool = False) -> Control:
        """A control for one phase: it ends sooner, and shares Ctrl-C and the reporter."""
        phase = Control(min(seconds, self.remaining), None if quiet else self._reporter)
        return phase.sharing(self._interrupt, self._grace)

    def in_units(self, unit: float, zero: float) -> Control:
        """For an engine whose figures are ours less ``zero``, divided by ``unit``."""

        def report(cost: float | None, bound: float | None, nodes: int) -> None:
            cost, bound = (None if x is None else zero + unit * x for x in (cost, bound))
            self.report(cost, bound, nodes)

        return Control(self.remaining, report).sharing(self._interrupt, self._grace)

    def closing(self) -> Control:
        """A control for the last step, which ends a moment after this one does."""
        phase = Control(self.time_limit - self.elapsed + _GRACE_SECONDS)
        return phase.sharing(self._interrupt, _GRACE_SECONDS)

    def sharing(self, interrupt: _Interrupt, grace: float) -> Control:
        self._interrupt, self._grace = interrupt, grace
        return self

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn Ctrl-C and SIGTERM into a request to stop. A second Ctrl-C raises as usual."""
        previous = {
            number: signal.signal(number, self._interrupt)
            for number in (signal.SIGINT, signal.SIGTERM)
            if _on_main_thread() and _ours_to_catch(number)
        }
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _ours_to_catch(number: int) -> bool:
    handler = signal.getsignal(number)
    if number == signal.SIGINT:
        return callable(handler)
    # A pool ends its workers by SIGTERM and waits for them, and a program's own handler stands.
    by_default = handler == signal.SIG_DFL and multiprocessing.parent_process() is None
    return by_default or handler is signal.default_int_handler
