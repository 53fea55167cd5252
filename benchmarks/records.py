"""Try to beat each plan in data/records.csv, and write those that are beaten."""

import argparse
import csv

from common import DATA, csv_rows, header, row, tsplib

import lidm_models as lidm


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options, records = parser.parse_args(), csv_rows(DATA / "records.csv")
    header("instance", "p", "r", "record", "this run")
    for record in records:
        instance, p, r = tsplib(record["instance"]), int(record["p"]), int(record["r"])
        result = lidm.solve(
            instance, p, r, method="search", time_limit=options.seconds, seed=options.seed
        )
        row(instance.name, p, r, record["cost"], f"{result.cost:.4f}")
        if result.cost < float(record["cost"]) - 1e-4:
            record.update(cost=f"{result.cost:.4f}", open=" ".join(result.open))
    with (DATA / "records.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, records[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)


if __name__ == "__main__":
    main()
