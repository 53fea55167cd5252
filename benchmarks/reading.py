"""Time and memory for reading large CSV files, beside pandas.read_csv. Linux only."""

import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
from common import header, row

MEASURE = """
import sys, time, pandas, lidm_models as lidm
def peak(): return int(next(x for x in open("/proc/self/status") if "VmHWM" in x).split()[1]) / 1024
reader = lidm.read if sys.argv[1] == "lidm" else pandas.read_csv
before, began = peak(), time.perf_counter()
reader(sys.argv[2])
print(time.perf_counter() - began, peak() - before)
"""


def measure(reader, path):
    """The least seconds and MiB of seven fresh processes, without their imports."""
    runs = [
        subprocess.check_output([sys.executable, "-c", MEASURE, reader, path]).split()
        for _ in range(7)
    ]
    return np.array(runs, float).min(axis=0)


def main():
    costs = np.random.default_rng(0).uniform(1, 5000, (10_000, 500)).round(2)
    matrix = (
        pd.DataFrame(costs).add_prefix("site").rename(index="zone{}".format).rename_axis("zone")
    )
    pairs = matrix[:2000].rename_axis(index="origin", columns="destination").stack().rename("time")
    header("file", "pandas, s", "ours, s", "ratio", "pandas, MiB", "ours, MiB", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for title, table in ("10,000 × 500 matrix", matrix), ("a million pairs", pairs):
            table.to_csv(path := f"{folder}/costs.csv")
            both = zip(measure("pandas", path), measure("lidm", path), strict=True)
            row(
                title, *(f"{x:.3g}" for theirs, ours in both for x in (theirs, ours, ours / theirs))
            )


if __name__ == "__main__":
    main()
