"""What the benchmarks share: the public data, a clock, and Markdown tables."""

import argparse
import csv
import inspect
import os
import sys
import time
from pathlib import Path

import lidm_models as lidm

DATA = Path(__file__).parent.parent / "data"


def public(*parts):
    if "LIDM_DATA" not in os.environ:
        sys.exit("Set LIDM_DATA to the folder of public files; see docs/benchmarks.md.")
    return Path(os.environ["LIDM_DATA"], *parts)


def tsplib(name, metric="euclidean"):
    return lidm.read(public("tsplib", f"{name}.tsp"), metric=metric)


def csv_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def timed(function, *arguments, **keywords):
    began = time.perf_counter()
    value = function(*arguments, **keywords)
    return time.perf_counter() - began, value


def header(*titles):
    print(f"\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def run_parts(description, *parts):
    """Run the parts that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(by_name))
    parser.add_argument("--seconds", type=float, help="the time limit, in the parts that have one")
    arguments = parser.parse_args()
    for name in arguments.parts or by_name:
        if name not in by_name:
            parser.error(f"there is no part {name}")
        limited = arguments.seconds and "seconds" in inspect.signature(by_name[name]).parameters
        by_name[name](**({"seconds": arguments.seconds} if limited else {}))
