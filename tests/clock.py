"""A clock for `Control` that work drives, so that a time limit means the same on any machine."""

import time
from types import SimpleNamespace

from numba.core.registry import CPUDispatcher

from solvers.runtime import control, threads

# About as long as one dive of the branch and bound takes.
TICK = 0.004


class WorkClock:
    """It moves by `TICK` with each call of a kernel from Python, and otherwise stands still."""

    def __init__(self, monkeypatch):
        self.calls, self._lead, self._condition = 0, 0.0, None
        call = CPUDispatcher.__call__

        def counted(kernel, *arguments, **keywords):
            try:
                return call(kernel, *arguments, **keywords)
            finally:
                self.calls += 1

        monkeypatch.setattr(CPUDispatcher, "__call__", counted)
        ours = SimpleNamespace(**vars(time) | {"perf_counter": self.now})
        monkeypatch.setattr(control, "time", ours)
        # Kernels go on until the thread that watches them has looked.
        monkeypatch.setattr(threads, "_TICK_SECONDS", 0.001)

    def now(self):
        if (condition := self._condition) and condition():
            self._condition, self._lead = None, self._lead + self._seconds
        return TICK * self.calls + self._lead

    def jump(self, seconds, when):
        """For work in no kernel: so many seconds pass at once, as soon as ``when()`` is true."""
        self._seconds, self._condition = seconds, when
