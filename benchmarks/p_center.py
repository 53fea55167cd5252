"""The p-center problem: all published values, and beside spopt.

With --rows FILE, `published` keeps each run in that file, so it can be stopped and run again.
"""

import argparse
import csv
import math
import os
import signal
import time
from collections import defaultdict
from pathlib import Path

from common import csv_rows, header, public, row, tsplib

import lidm_models as lidm

COLUMNS = (
    "instance",
    "points",
    "p",
    "published",
    "radius",
    "bound",
    "status",
    "reached",
    "seconds",
)
# Values are published to two decimals.
ROUNDING = 0.0051
PEER_CASES = ("pmed1", 5), ("pmed2", 10), ("pmed3", 10)


def read(name):
    return lidm.read(public("orlib", f"{name}.txt")) if name.startswith("pmed") else tsplib(name)


def run(case, arguments):
    """Seconds are the processor's, so that they mean the same on a busy machine."""
    instance, p, target = read(case["instance"]), int(case["p"]), float(case["radius"])
    began, reached, stopped = time.process_time(), [], []

    def watch(state):
        seconds = time.process_time() - began
        if state.cost is not None and state.cost <= target + ROUNDING and not reached:
            reached.append(seconds)
        is_over = seconds > (arguments.once_reached if reached else arguments.seconds)
        if is_over and not stopped:
            stopped.append(seconds)
            os.kill(os.getpid(), signal.SIGINT)

    result = lidm.solve(
        instance,
        p,
        0,
        objective="longest",
        threads=1,
        time_limit=arguments.time_limit,
        progress=watch,
    )
    if result.stop == "interrupt" and not stopped:
        raise KeyboardInterrupt
    seconds, radius = time.process_time() - began, result.objective
    status = "missed" if radius > target + ROUNDING else "reached"
    status = "proved" if result.status == "optimal" else status
    figures = target, radius, result.bound, status, min(reached, default=math.nan), seconds
    return dict(zip(COLUMNS, (case["instance"], instance.num_sites, p, *figures), strict=True))


def published(arguments):
    path, rows = arguments.rows, []
    if path and path.exists():
        rows = csv_rows(path)
    lidm.solve(read("pmed1"), 5, 0, objective="longest")  # loads the engines
    done = {(x["instance"], int(x["p"])) for x in rows}
    for case in csv_rows(public("pcenter.csv")):
        if (case["instance"], int(case["p"])) not in done:
            rows.append(run(case, arguments))
            if path:
                with path.open("w", newline="") as file:
                    table = csv.DictWriter(file, COLUMNS)
                    table.writeheader()
                    table.writerows(rows)
    tabulate(rows)


def tabulate(rows):
    groups = defaultdict(list)
    for x in rows:
        name, points = x["instance"], int(x["points"])
        small = "TSPLIB, 200 to 657 points" if points < 1000 else name
        groups["pmed1 to pmed40" if name.startswith("pmed") else small].append(x)
    header(
        "instances", "values", "proved", "reached", "missed", "slowest to reach, s", "to prove, s"
    )
    for name, group in groups.items():
        by = {k: [x for x in group if x["status"] == k] for k in ("proved", "reached", "missed")}
        reach = max((float(x["reached"]) for x in by["proved"] + by["reached"]), default=math.nan)
        prove = max((float(x["seconds"]) for x in by["proved"]), default=math.nan)
        row(name, len(group), *map(len, by.values()), f"{reach:.1f}", f"{prove:.1f}")
    header("instance", "p", "published", "found", "bound", "status", "reached at, s")
    for x in rows:
        if x["status"] != "proved" or abs(float(x["radius"]) - float(x["published"])) > ROUNDING:
            figures = (f"{float(x[key]):.2f}" for key in ("published", "radius", "bound"))
            row(x["instance"], x["p"], *figures, x["status"], f"{float(x['reached']):.1f}")


def spopt(arguments):
    import pulp
    from spopt.locate import PCenter

    lidm.solve(read("pmed1"), 5, 0, objective="longest")
    totals = [0.0, 0.0]
    header("instance", "p", "radius", "auto, s", "spopt on HiGHS, s", "ratio")
    for name, p in PEER_CASES:
        instance, began = read(name), time.process_time()
        ours = lidm.solve(instance, p, 0, objective="longest", threads=1)
        between = time.process_time()
        model = PCenter.from_cost_matrix(instance.costs, p_facilities=p)
        theirs = model.solve(pulp.HiGHS(msg=False, threads=1), results=False).problem
        seconds = between - began, time.process_time() - between
        assert ours.status == "optimal" and round(theirs.objective.value()) == ours.objective
        totals = [a + b for a, b in zip(totals, seconds, strict=True)]
        ratio = f"{seconds[1] / seconds[0]:.0f}"
        row(name, p, f"{ours.objective:.0f}", f"{seconds[0]:.3f}", f"{seconds[1]:.1f}", ratio)
    print(f"\nauto is {totals[1] / totals[0]:,.0f} times faster in all.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("published", "spopt"))
    parser.add_argument("--rows", type=Path, metavar="FILE")
    parser.add_argument("--time-limit", type=float, default=60, help="by the clock; default: 60")
    parser.add_argument("--seconds", type=float, default=math.inf, help="a limit on processor time")
    parser.add_argument(
        "--once-reached", type=float, default=math.inf, help="that limit, once the value is reached"
    )
    arguments = parser.parse_args()
    {"published": published, "spopt": spopt}[arguments.part](arguments)


if __name__ == "__main__":
    main()
