"""Each option on one thread for 5 s, with p given and free, against the best of a 60 s run.

The long runs take an hour. LIDM_LONG_RUNS names a JSON file that keeps them for the next time.
"""

import json
import os
from pathlib import Path

import numpy as np
from common import header, row, run_parts, timed

import lidm_models as lidm

SHORT, LONG = 5, 60
NEEDS_A_MATRIX = ("radius", "zone", "capacity")


def cases(n, p, median):
    """Random points with weights, and for each option the arguments that make it bind."""
    rng = np.random.default_rng(0)
    points, weights = 1000 * rng.random((n, 2)), rng.integers(1, 20, n)
    instance = lidm.Instance.from_points(points, weights=weights)
    sites, demand = instance.sites, int(weights.sum())
    trip = median / demand
    fees = {"opening_cost": dict(zip(sites, rng.uniform(1, 3, n).tolist(), strict=True))}
    priced = fees | {"unit_cost": 2.5 * p / (trip * demand)}
    strips = dict(zip(sites, (points[:, 0] * p // 2000).tolist(), strict=True))
    cells = dict(zip(sites, (points // (4 * trip) @ [1, 1000]).tolist(), strict=True))
    options = {
        "none": {},
        "keep, forbid, protect": {"keep": sites[:3], "forbid": sites[3::2], "protect": sites[::20]},
        "penalty": {"penalty": 2 * trip},
        "within": {"within": 2 * trip},
        "budget": fees | {"budget": 1.3 * p},
        "unit cost": priced,
        "share": {"nominal_share": 0.5},
        "max nominal": {"max_nominal": 1.005 * median},
        "spacing": {"spacing": min(1.8 * trip, 9000 / n**0.5)},
        "groups": {"group": strips, "per_group": (1, 2)},
        "q": {"q": 2},
        "radius": {"radius": 2 * trip},
        "zone": {"zone": cells},
        "capacity": {"capacity": 1.1 * demand / (p - 1), "penalty": 20 * trip},
    }
    for name, given in options.items():
        if n <= 10_000 or name not in NEEDS_A_MATRIX:
            free = given if name == "budget" else priced | given
            if name == "within":
                free = free | {"unit_cost": 20 * p / demand}
            yield name, instance, given | {"p": p}, free


def value(result):
    return result.cost if result.objective is None else result.objective


def long_run(key, instance, given):
    file = Path(os.environ.get("LIDM_LONG_RUNS", os.devnull))
    known = json.loads(file.read_text()) if file.is_file() else {}
    if key not in known:
        result = lidm.solve(instance, time_limit=LONG, threads=1, seed=1, **given)
        known[key] = value(result) if result.open else np.inf
        file.write_text(json.dumps(known))
    return known[key]


def measure(key, instance, given):
    """The short run's distance from the best, and by how much it passed its limit."""
    lidm.solve(instance, time_limit=0, threads=1, **given)  # loads the engines
    seconds, short = timed(lidm.solve, instance, time_limit=SHORT, threads=1, **given)
    if short.status == "optimal":
        return "proved", 0.0
    if not short.open:
        return "no plan", seconds - SHORT
    best = min(value(short), long_run(key, instance, given))
    return f"{value(short) / best - 1:.1%}", seconds - SHORT


def table(n, p, median):
    """``median`` is the least p-median cost known."""
    header(f"{n:,} points", f"p = {p}", "free p", "s past the limit")
    for name, instance, *variants in cases(n, p, median):
        runs = (measure(f"{n} {name} {k}", instance, x) for k, x in enumerate(variants))
        excess, late = zip(*runs, strict=True)
        row(name, *excess, f"{max(0.0, *late):.1f}")


def small():
    table(200, 10, 220_700)


def medium():
    table(2_000, 30, 1_340_500)


def large():
    table(20_000, 100, 7_409_400)


if __name__ == "__main__":
    run_parts(__doc__, small, medium, large)
