"""How long whole processes take, beside a bare import of numba."""

import os
import statistics
import subprocess
import sys
import tempfile

from common import header, public, row, timed


def main():
    lidm = [sys.executable, "-m", "lidm_models"]
    solve = [*lidm, "solve", public("tsplib", "berlin52.tsp"), "-p", "8"]
    header("command", "s")
    with tempfile.TemporaryDirectory() as cache:
        options = {
            "env": os.environ | {"NUMBA_CACHE_DIR": cache},
            "capture_output": True,
            "check": True,
        }
        for title, command, repeats in (
            ("`lidm solve berlin52.tsp -p 8`, first run", solve, 1),
            ("the same, once compiled", solve, 7),
            ("`lidm --help`", [*lidm, "--help"], 7),
            ('`python -c "import numba"`', [sys.executable, "-c", "import numba"], 7),
        ):
            times = [timed(subprocess.run, command, **options)[0] for _ in range(repeats)]
            row(title, f"{statistics.median(times):.2f}")


if __name__ == "__main__":
    main()
