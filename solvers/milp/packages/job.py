"""What a solver's process is given."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from solvers.runtime.arrays import Floats

STOP = threading.Event()


@dataclass(frozen=True, kw_only=True)
class Job:
    """``deadline`` is a time of day. ``interface`` is the Pyomo class to use, if one is needed."""

    name: str
    deadline: float
    gap: float
    threads: int
    seed: int
    options: dict[str, Any]
    start: Floats | None
    interface: Any = None

    @property
    def seconds(self) -> float:
        return max(0.01, self.deadline - time.time())


def on_stop(interrupt: Callable[[], object]) -> None:
    """Call this from another thread once it is time to stop, and again until the process ends."""

    def watch() -> None:
        STOP.wait()
        while True:
            interrupt()
            time.sleep(0.02)

    threading.Thread(target=watch, daemon=True).start()
