"""Hazards and capacities: against the pattern formulation, at the frontier, and on 1,000 points."""

from common import header, row, run_parts, tsplib
from rules import outcome

import lidm_models as lidm


def options(kind, instance, p, r):
    """A radius of twice the mean trip, or room for a tenth more than the survivors must take."""
    trip = lidm.solve(instance, p, 0, gap=0.05).cost / instance.num_customers
    room = 1.1 * instance.num_customers / (p - r)
    return {"radius": 2 * trip} if kind == "hazards" else {"capacity": room, "penalty": 20 * trip}


def pattern():
    instance = tsplib("berlin52")
    header("berlin52, p = 8", "auto, s", "pattern on HiGHS, s", "its gap", "ratio")
    for given in ({"radius": 200}, {"capacity": 8, "penalty": 2000}):
        ours = lidm.solve(instance, 8, **given)
        theirs = lidm.solve(instance, 8, method="pattern", time_limit=60, **given)
        assert ours.status == "optimal"
        seconds = theirs.seconds if theirs.status == "optimal" else 60
        row(
            next(iter(given)),
            f"{ours.seconds:.2f}",
            f"{seconds:.0f}",
            outcome(theirs),
            f"{seconds / ours.seconds:.0f}",
        )


def _solve_each(cases, seconds):
    header("instance", "p", "r", "hazards", "capacities")
    for name, p, r in cases:
        instance = tsplib(name)
        results = (
            lidm.solve(instance, p, r, time_limit=seconds, **options(kind, instance, p, r))
            for kind in ("hazards", "capacities")
        )
        row(
            name,
            p,
            r,
            *(
                f"{x.seconds:.1f} s" if x.status == "optimal" else f"gap {outcome(x)}"
                for x in results
            ),
        )


def frontier():
    cases = [("kroA100", 10, 1), ("kroA100", 15, 1), ("kroA100", 10, 2), ("kroA200", 10, 1)]
    _solve_each([*cases, ("lin318", 10, 1), ("rd400", 5, 1)], 15)


def large():
    _solve_each([("pr1002", 20, 1)], 60)


if __name__ == "__main__":
    run_parts(__doc__, pattern, frontier, large)
