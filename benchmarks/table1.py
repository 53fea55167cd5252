"""Reprint Table 1 of Ushakov and Vasilyev (2020) beside our results."""

import argparse
from pathlib import Path

from common import DATA, csv_rows, header, row

import lidm_models as lidm

LARGE_SECONDS = 5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of TSPLIB files")
    folder = parser.parse_args().folder
    header("instance", "p", "p-median", "CPLEX", "s", "their search", "s", "ours", "status", "s")
    for paper in csv_rows(DATA / "table1.csv"):
        instance = lidm.read(folder / f"{paper['instance']}.tsp", metric="euclidean")
        options = {} if paper["cplex"] else {"method": "search", "time_limit": LARGE_SECONDS}
        ours = lidm.solve(instance, int(paper["p"]), **options)
        keys = [
            "instance",
            "p",
            "p_median",
            "cplex",
            "cplex_seconds",
            "local_search",
            "local_search_seconds",
        ]
        row(
            *(paper[key] or "-" for key in keys),
            f"{ours.cost:.2f}",
            ours.status,
            f"{ours.seconds:.3f}",
        )


if __name__ == "__main__":
    main()
