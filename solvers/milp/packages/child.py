"""The solver's process: ``python -m solvers.milp.packages.child MODULE FOLDER``."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
import time
from importlib import import_module
from pathlib import Path

from solvers.milp.packages.job import STOP
from solvers.milp.protocol import OptionError, Reply, SolverFailure

_ORPHAN_SECONDS = 3


def _watch_parent(pipe: int) -> None:
    """The pipe ends when the parent asks us to stop, and when it dies."""
    os.read(pipe, 1)
    STOP.set()
    time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def main(module: str, folder: Path) -> None:
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: STOP.set())
    # Commands inherit standard input, and on Windows they hang if a thread is waiting on it.
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    threading.Thread(target=_watch_parent, args=[pipe], daemon=True).start()
    program, job = pickle.loads((folder / "job").read_bytes())
    answer: Reply | Exception
    try:
        answer = import_module(f"{__package__}.{module}").solve(program, job)
    except (OptionError, SolverFailure) as error:
        answer = error
    except Exception as error:  # each package has errors of its own, as for a missing licence
        answer = SolverFailure(f"{job.name} failed: {str(error) or repr(error)}")
    (folder / "draft").write_bytes(pickle.dumps(answer))
    (folder / "draft").replace(folder / "answer")
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
