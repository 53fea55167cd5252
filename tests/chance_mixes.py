"""The mixes under chance, where every day is enumerated. Shares no code with the product.

``python -m tests.chance_mixes 5000`` holds so many proofs against enumeration.
"""

import math
import sys
from itertools import product

import numpy as np

from tests.mixes import Mix, budget_mix, hazard_mix, mix

CHANCES = [
    (0.3,),
    (0, 0.05, 0.5, 1),
    (0.01, 0.1, 0.2),
    np.linspace(0.02, 0.6, 30),
    (1e-9, 1e-3, 0.5, 0.999),
    (0.9, 0.95, 1),
]


class ChanceMix(Mix):
    def days(self, plan, protected):
        """Each day's chance, and the sites that stand."""
        if (chances := self.options.get("failure_chance")) is None:
            listed = self.options["scenarios"].values()
            yield max(0, 1 - math.fsum(x["chance"] for x in listed)), plan
            for x in listed:
                yield x["chance"], [i for i in plan if i in protected or i not in x["sites"]]
            return
        fails = [0 if site in protected else chances[site] for site in plan]
        for stands in product([0, 1], repeat=len(plan)):
            chance = math.prod(1 - q if up else q for q, up in zip(fails, stands, strict=True))
            yield chance, [site for site, up in zip(plan, stands, strict=True) if up]

    def expected(self, plan, protected=()):
        return sum(x * self.served_by(left) for x, left in self.days(plan, protected) if x)

    def attacks(self, plan, protected):
        if "scenarios" not in self.options:
            return super().attacks(plan, protected)
        zones = self.options.get("zone", [])
        if isinstance(zones, dict):
            zones = [{x for x in zones if zones[x] == name} for name in set(zones.values())]
        zones = [*zones, *(set(x["sites"]) for x in self.options["scenarios"].values())]
        return Mix(*self[:3], self.options | {"zone": zones}).attacks(plan, protected)

    def judge(self, plan, protected):
        judged, options = super().judge(plan, protected), self.options
        if judged is None or (expected := self.expected(plan, protected)) == math.inf:
            return None
        if options.get("objective") == "cost":
            return judged
        share = options.get("nominal_share", 0)
        value = share * judged.nominal + (1 - share) * expected
        if "unit_cost" in options:
            value = sum(options["opening_cost"][x] for x in plan) + options["unit_cost"] * value
        return judged._replace(value=value)

    def check_plan(self, result):
        expected = self.expected(result.open, result.protected)
        assert math.isclose(result.expected_cost, expected, rel_tol=1e-8)
        return super().check_plan(result)


def chance_mix(seed, sites=7, chance=0.2, without=()):
    """Even seeds have failures, and odd ones scenarios, beside any other threat that they allow."""
    rng, by_site = np.random.default_rng([seed, 6]), seed % 2 == 0
    maker = [mix, mix, hazard_mix, budget_mix][rng.integers(4)]
    without = (*without, "max_cost", *["attack_budget"] * (not by_site))
    case = ChanceMix(*maker(seed // 2, sites, chance, without))
    options, labels, costs = case.options, case.instance.sites, case.instance.costs
    if by_site or rng.random() < 0.6:
        typical = np.quantile(np.append(costs[np.isfinite(costs)], 1.0), 0.9)
        # The LP solver cannot judge mixed magnitudes.
        factors = [1, 3, 1e3, 1e9][: 3 if "capacity" in options else 4]
        options["penalty"] = min(1e35, float(typical * rng.choice(factors)))
    if by_site:
        options.pop("capacity", None)
        chances = rng.choice(CHANCES[rng.integers(len(CHANCES))], len(labels)).tolist()
        options["failure_chance"] = dict(zip(labels, chances, strict=True))
    else:
        chances = rng.choice([0, 1e-9, 1, 1, 2, 5], rng.integers(1, 9)) + 0.0
        chances *= rng.choice([0.1, 0.7, 1]) / (chances.sum() or 1)
        options["scenarios"] = {
            f"s{k}": {"chance": x, "sites": list(rng.permutation(labels)[: rng.integers(1, 4)])}
            for k, x in enumerate(chances.tolist())
        }
    if rng.random() < 0.1:
        options["objective"] = "cost"
    if rng.random() < 1.5 * chance and (plans := case.plans()):
        cost = plans[rng.integers(len(plans))].cost
        options["max_cost"] = min(cost, 1e45) * float(rng.choice([1, 1, 1, 0.8]))
    return case


def prove(seed):
    case = chance_mix(seed)
    plans, method = case.plans(), "auto" if seed % 8 < 2 else "branch-and-bound"
    start = plans[-1].open if plans else False
    case.check(case.solve(method=method, warm_start=start, threads=1 + (seed % 3 == 0)), plans)


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        try:
            prove(seed)
        except Exception as error:
            print(seed, repr(error)[:200], flush=True)
