"""Chances, scenarios and budgets: the default method against each threat's MILP."""

from common import header, public, row, run_parts
from rules import outcome

import lidm_models as lidm


def milp(seconds=60.0):
    """A MILP that ends with no proof counts as its time limit."""
    cities = lidm.read(public("threats", "us88.csv"), weight="demand")
    budget = {"attack_cost": "attack_cost", "attack_budget": 4}
    cases = [
        ("equal chances", 10, "level", {"failure_chance": 0.05}),
        ("unequal chances", 10, "level", {"failure_chance": "chance"}),
        ("scenarios", 8, "pattern", {"scenarios": public("threats", "us88_storms.csv")}),
        # Here pattern would need an assignment for each of thousands of attacks.
        ("attack budget, r = 2", 8, "bilevel", {"r": 2, **budget}),
    ]
    header("88 cities", "p", "auto, s", "MILP", "on HiGHS, s", "its gap", "ratio")
    for name, p, method, threat in cases:
        ours = lidm.solve(cities, p, penalty=10_000, **threat)
        theirs = lidm.solve(cities, p, method=method, time_limit=seconds, penalty=10_000, **threat)
        value, found = (x.objective or x.cost for x in (ours, theirs))
        assert ours.status == "optimal" and found >= value * (1 - 1e-6)
        assert (theirs.bound or 0) <= value * (1 + 1e-6)
        taken = theirs.seconds if theirs.status == "optimal" else seconds
        times = f"{ours.seconds:.2f}", method, f"{taken:.0f}"
        row(name, p, *times, outcome(theirs), f"{taken / ours.seconds:.0f}")


if __name__ == "__main__":
    run_parts(__doc__, milp)
