"""Proofs on matrices that mix magnitudes: ``python -m tests.solvers.exact.magnitudes COUNT``."""

import math
import sys

import numpy as np

import lidm_models as lidm
from tests.truth import costs_of_all_plans, mixed_instance, random_decisions


def check(seed):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(3, 10))
    p = int(rng.integers(1, min(m, 5)))
    instance, r = mixed_instance(seed, m, int(rng.integers(2, 17))), int(rng.integers(0, p))
    decisions = random_decisions(instance, p, seed) if seed % 5 == 0 else {}
    plans = costs_of_all_plans(instance, p, r, **decisions)
    optimum, method = min(plans)[0], "auto" if seed % 4 == 3 else "branch-and-bound"
    seen = []
    result = lidm.solve(
        instance,
        p,
        r,
        method=method,
        warm_start=max(plans)[1],
        threads=1 + (seed % 7 == 0),
        progress=seen.append,
        **decisions,
    )
    assert result.status == "optimal" and math.isclose(result.cost, optimum, rel_tol=2e-9), seed
    assert max(x.bound for x in (*seen, result)) <= optimum * (1 + 1e-12), seed


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        check(seed)
    print(f"{sys.argv[1]} cases agree with enumeration")
