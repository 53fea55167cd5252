"""How kernels are compiled and cached.

Kernels allocate nothing: their callers own every array. So they are compiled without numba's
reference counting, which makes passing a named tuple of arrays cheap, and compiling quick.
"""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger("lidm_models")

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# Sums may be reordered, which lets them use vector instructions. All values in them are finite.
_ANY_ORDER = {"reassoc", "nsz", "nnan", "ninf", "contract"}


def _fingerprint() -> str:
    here = Path(__file__).parent
    files = [Path(__file__), *sorted(here.glob("search/*.py")), *sorted(here.glob("exact/*.py"))]
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"


_FINGERPRINT = _fingerprint()


def _compiled(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return _compiled(function, no_cpython_wrapper=True)


def small(function: Function) -> Function:
    """A kernel that is merged into its callers, because a call would cost more than it does."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def vectorised(function: Function) -> Function:
    """A small kernel whose sums may be taken in any order."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True, fastmath=_ANY_ORDER)


def glue(function: Function) -> Function:
    """A kernel that mostly calls others, and is pasted into its caller.

    Every kernel optimises all that it calls over again, so leaving out a level saves seconds.
    """
    return _compiled(function, inline="always")


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba notices changes to the entry's own file only, so the cache's name covers the rest.
    function.__qualname__ += f"_{_FINGERPRINT}"
    compiled: Any = _compiled(function)
    # With no writable folder at all, every process compiles for itself.
    with suppress(RuntimeError):
        compiled.enable_caching()
    return cast(Function, compiled)


class _OnFirstCompile(event.Listener):
    def __init__(self, action: Callable[[], object]) -> None:
        self.pending = [action]

    def on_start(self, _: event.Event) -> None:
        if self.pending:
            self.pending.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


def announcing(what: str) -> Any:
    """A context that logs one line if anything in it is compiled rather than loaded."""
    notice = partial(logger.info, "Compiling %s. This happens once, and takes some seconds.", what)
    return event.install_listener("numba:compile", _OnFirstCompile(notice))


@contextmanager
def compiling_meanwhile(prepare: Callable[[int], None], r: int) -> Iterator[None]:
    """If anything in this context has to be compiled, a second process runs ``prepare`` meanwhile.

    numba compiles on one core. The helper only fills the cache, so nothing is lost if it fails.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        code = f"from {prepare.__module__} import {prepare.__name__} as prepare; prepare({r})"
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        if sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                helpers.append(
                    subprocess.Popen([sys.executable, "-Pc", code], env=environment, **quiet)
                )

    try:
        with event.install_listener("numba:compile", _OnFirstCompile(start)):
            yield
        for helper in helpers:
            helper.wait()
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()
