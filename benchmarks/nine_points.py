"""The slowest proof of each formulation on each solver, over nine-point problems with p ≤ 4."""

import argparse
from itertools import product

import numpy as np
from common import header, row

import lidm_models as lidm

LOSSES = {
    "bilevel": (1, 2, 3),
    "pattern": (1, 2, 3),
    "slot": (1, 2, 3),
    "pair": (1,),
    "p-median": (0,),
}
SOLVERS = ("highs", "cbc", "glpk")


def instance(seed):
    if seed % 3 == 2:
        return lidm.Instance.from_matrix(np.random.default_rng(seed).integers(1, 100, (9, 9)))
    return lidm.generate(9, ("uniform", "clustered")[seed % 3], weighted=seed % 2 == 1, seed=seed)


def seconds(method, solver, seed, p, r, warm):
    result = lidm.solve(
        instance(seed), p, r, method=method, solver=solver, warm_start=warm, time_limit=20
    )
    if result.status != "optimal":
        return np.inf
    assert np.isclose(result.cost, lidm.solve(instance(seed), p, r).cost)
    return result.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=LOSSES)
    parser.add_argument("--instances", type=int, default=3)
    options = parser.parse_args()
    header("formulation", *(f"{solver}, s" for solver in SOLVERS))
    for method in options.methods:
        sizes = [(p, r) for p in (3, 4) for r in LOSSES[method] if r < p]
        cases = list(product(range(options.instances), sizes, (True, False)))
        slowest = (
            max(seconds(method, solver, seed, *size, warm) for seed, size, warm in cases)
            for solver in SOLVERS
        )
        row(method, *(f"{each:.1f}" for each in slowest))


if __name__ == "__main__":
    main()
