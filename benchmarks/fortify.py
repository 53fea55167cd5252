"""Fortification of kroA150's p-median plans: proofs, and the gap as time goes on."""

from common import header, row, tsplib
from rules import outcome

import lidm_models as lidm

instance, limits = tsplib("kroA150"), (1, 4, 16)
header("p", "r", "q", *(f"within {seconds} s" for seconds in limits))
for p, r, q in (20, 9, 9), (30, 9, 9), (40, 10, 12):
    plan = lidm.solve(instance, p, 0).open
    results = (lidm.fortify(instance, plan, r, q, time_limit=seconds) for seconds in limits)
    row(p, r, q, *(f"{x.cost:.0f}, {outcome(x)}" for x in results))
