"""Run a solver's command with a folder for its files, and leave neither behind."""

from __future__ import annotations

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from solvers.milp.protocol import FalseClaim, Request, SolverFailure
from solvers.runtime.control import Control

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.6


class Run(NamedTuple):
    log: str
    code: int
    cut_short: bool

    def failure(self, name: str) -> SolverFailure:
        how = f"signal {-self.code}" if self.code < 0 else f"exit status {self.code}"
        lines = [line.strip() for line in self.log.strip().splitlines()]
        last = " | ".join([line for line in lines if "error" in line.lower()][-2:] or lines[-3:])
        # One that ends in good order has given up on this model, as for numerical trouble.
        return (SolverFailure if self.code else FalseClaim)(
            f"{name} ended without an answer ({how}). Its log says: {last[-300:]}"
        )


def command_version(command: list[str], pattern: str) -> str | None:
    if shutil.which(command[0]) is None:
        return None
    with suppress(OSError, subprocess.TimeoutExpired):
        done = subprocess.run(command, capture_output=True, input=b"", timeout=5, check=False)
        if found := re.search(pattern, done.stdout.decode(errors="replace")):
            return found[1]
    return "unknown"


def option_words(options: Mapping[str, Any], dashes: str) -> list[str]:
    """Native options as arguments. None, True and "" make a flag, and False leaves it out."""
    words = []
    for key, value in options.items():
        if value is not False:
            flag = value is None or value is True or value == ""
            words += [dashes + key.lstrip("-"), *([] if flag else [str(value)])]
    return words


@contextmanager
def workspace() -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(prefix="lidm-", ignore_cleanup_errors=True) as folder:
            yield Path(folder).absolute()
    except OSError as error:
        raise SolverFailure(
            f"the solver's files cannot be written: {error.strerror or error}. "
            "TMPDIR names the folder for them."
        ) from error


def write_files(folder: Path, files: Mapping[str, Iterable[str]], control: Control) -> bool:
    """False if it was time to stop before all were written."""
    for name, lines in files.items():
        with (folder / name).open("w", encoding="ascii") as file:
            for count, line in enumerate(lines):
                if count % 4096 == 0 and control.stop:
                    return False
                file.write(line)
    return True


def seen_by_solver(folder: Path, request: Request) -> Path:
    """Native options may name files, so a solver that has any runs in the user's folder."""
    return folder if request.options else Path()


def run_command(
    command: list[str],
    folder: Path,
    request: Request,
    unsaved: str | None = None,
    environment: Mapping[str, str] | None = None,
) -> Run:
    """Wait for the command, and end it at our limit or on Ctrl-C.

    If its log matches ``unsaved``, it holds an incumbent, and gets a moment to write that down.
    The request to do so is the end of its standard input, and SIGINT where there are signals.
    """
    name, path = command[0], folder / "solver.log"
    command = [os.path.abspath(shutil.which(name) or name), *command[1:]]
    # A solver that is killed loses what its C library has buffered.
    if sys.platform == "linux" and (stdbuf := shutil.which("stdbuf")):
        command = [stdbuf, "-oL", *command]
    with path.open("wb") as sink, path.open(errors="replace") as echo:
        try:
            process = subprocess.Popen(
                command,
                cwd=None if request.options else folder,
                env=environment,
                stdin=subprocess.DEVNULL if environment is None else subprocess.PIPE,
                stdout=sink,
                stderr=sink,
            )
        except OSError as error:
            raise SolverFailure(f"{name} could not be started: {error.strerror}") from error
        try:
            while process.poll() is None and not request.control.stop:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(min(_POLL_SECONDS, request.control.remaining))
                if request.log:
                    sys.stderr.write(echo.read())
            # A terminal's Ctrl-C reaches the solver as well, and may end it first.
            cut_short = process.poll() is None or request.control.interrupted
            if unsaved is not None and re.search(unsaved, path.read_text(errors="replace")):
                _ask_to_stop(process)
        finally:
            for member in _family(process):
                with suppress(psutil.Error):
                    member.kill()
            process.wait()
            if process.stdin:
                process.stdin.close()
        if request.log:
            sys.stderr.write(echo.read())
    return Run(path.read_text(errors="replace"), process.returncode, cut_short)


def _family(process: subprocess.Popen[bytes]) -> list[psutil.Process]:
    with suppress(psutil.Error):
        if process.poll() is None:
            root = psutil.Process(process.pid)
            return [root, *root.children(recursive=True)]
    return []


def _ask_to_stop(process: subprocess.Popen[bytes]) -> None:
    if process.stdin:
        process.stdin.close()
    for member in _family(process) if os.name == "posix" else ():
        with suppress(psutil.Error):
            member.send_signal(signal.SIGINT)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_GRACE_SECONDS)
