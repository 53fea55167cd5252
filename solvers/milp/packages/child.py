"""The solver's process: ``python -m solvers.milp.packages.child MODULE``, in the job's folder."""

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


def _watch_parent() -> None:
    """Standard input ends when the parent asks us to stop, and when it dies."""
    os.read(0, 1)
    STOP.set()
    time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def main(module: str) -> None:
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: STOP.set())
    threading.Thread(target=_watch_parent, daemon=True).start()
    program, job = pickle.loads(Path("job").read_bytes())
    answer: Reply | Exception
    try:
        answer = import_module(f"{__package__}.{module}").solve(program, job)
    except (OptionError, SolverFailure) as error:
        answer = error
    except Exception as error:  # each package has errors of its own, as for a missing licence
        answer = SolverFailure(f"{job.name} failed: {str(error) or repr(error)}")
    Path("draft").write_bytes(pickle.dumps(answer))
    Path("draft").replace("answer")
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
