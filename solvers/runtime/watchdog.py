"""Stop Python code that never looks at the clock, such as Pyomo building a model."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

from solvers.runtime.control import Control

Value = TypeVar("Value")


class _Abandoned(BaseException):
    """Not an Exception, so that the code being stopped does not catch it."""


def unless_stopped(control: Control, work: Callable[[], Value]) -> Value | None:
    """The work's result, or None if it was abandoned. It must leave nothing shared half done."""
    if control.stop:
        return None
    worker = ctypes.c_ulong(threading.get_ident())
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        while not finished.wait(0.02):
            with lock:
                if control.stop and not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(_Abandoned))
                    return

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return work()
        finally:
            with lock:
                finished.set()
            # An exception that is already on its way arrives here, still inside the outer try.
            watcher.join()
    except _Abandoned:
        return None
