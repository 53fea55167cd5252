"""Seeded mixes of chances, scenarios and budgets for the Pyomo models, judged by enumeration.

Shares no code with the product. ``python -m tests.threats 300`` runs more of them than CI does.
"""

import math
import sys
import warnings
from itertools import combinations, product

import numpy as np

import lidm_models as lidm
from tests.mixes import Judged, Mix, hazard_mix, mix


def subsets(items):
    return (some for size in range(len(items) + 1) for some in combinations(items, size))


class Threatened:
    """A mix with more options. ``rows`` are the attacker's, as (factors by site, limit)."""

    def __init__(self, base, r, more, rows=()):
        self.base, self.r, self.rows = base, r, list(rows)
        self.instance, self.p, self.options = base.instance, base.p, base.options | more
        if "attack_budget" in more:
            self.rows.append((more["attack_cost"], more["attack_budget"]))
        self.takes_all = bool(self.rows) or r is None

    def __repr__(self):
        return repr((self.instance.name, self.p, self.r, self.options, self.rows))

    def left(self, plan, lost):
        return self.base.served_by([site for site in plan if site not in lost])

    def attacks(self, plan, protected):
        losable = [site for site in plan if site not in protected]
        if "scenarios" in self.options:
            zones = [set(x["sites"]) for x in self.options["scenarios"].values()]
            return Mix(self.instance, self.p, self.r, {"zone": zones}).attacks(plan, protected)
        if not self.takes_all:
            return self.base._replace(r=self.r).attacks(plan, protected)
        return [
            lost
            for lost in subsets(losable)
            if (self.r is None or len(lost) <= self.r)
            and all(sum(a.get(site, 0) for site in lost) <= b + 1e-12 for a, b in self.rows)
        ]

    def expected(self, plan, protected):
        losable = [site for site in plan if site not in protected]
        if (chances := self.options.get("failure_chance")) is not None:
            days = [
                (math.prod(chances[i] if i in lost else 1 - chances[i] for i in losable), lost)
                for lost in subsets(losable)
            ]
        else:
            listed = self.options.get("scenarios", {}).values()
            days = [(x["chance"], set(x["sites"]).intersection(losable)) for x in listed]
            days.append((1 - math.fsum(chance for chance, _ in days), ()))
        return math.fsum(chance * self.left(plan, lost) for chance, lost in days if chance > 0)

    def judge(self, plan, protected):
        """None if the plan breaks a rule or can strand someone."""
        options, calm = self.options, self.base._replace(r=0).judge(plan, protected)
        if calm is None:
            return None
        worst = max(self.left(plan, lost) for lost in self.attacks(plan, protected))
        by_chance = options.keys() & {"failure_chance", "scenarios"}
        expected = self.expected(plan, protected) if by_chance else worst
        judged = worst if options.get("objective") == "cost" else expected
        if math.inf in (worst, expected) or worst > options.get("max_cost", math.inf) * (1 + 1e-10):
            return None
        share = options.get("nominal_share", 0)
        value = share * calm.nominal + (1 - share) * judged
        if "unit_cost" in options:
            value = sum(options["opening_cost"][i] for i in plan) + options["unit_cost"] * value
        return Judged(value, calm.nominal, worst, plan, protected)

    def protections(self, plan):
        safe, options = tuple(self.options.get("protect", ())), self.options
        costs, budget = options.get("protection_cost", {}), options.get("protection_budget", 0)
        for chosen in subsets([site for site in plan if site not in safe]):
            if len(chosen) <= options.get("q", len(plan) * bool(costs)):
                yield from [safe + chosen] * (sum(costs.get(i, 0) for i in chosen) <= budget)

    def plans(self):
        """Every plan and protection that meets the rules, the best first."""
        sizes = range(max(self.p[0], 1 if self.takes_all else self.r + 1), self.p[1] + 1)
        plans = (plan for size in sizes for plan in combinations(self.instance.sites, size))
        judged = (self.judge(plan, safe) for plan in plans for safe in self.protections(plan))
        return sorted(filter(None, judged))

    def check(self, result, plans=None):
        """That the result is the proved optimum, and that its figures are true."""
        plans = self.plans() if plans is None else plans
        if not plans:
            assert (result.status, result.open) == ("infeasible", ()), self
            return
        judged = self.judge(result.open, result.protected)
        assert set(result.protected) in map(set, self.protections(result.open)), self
        value = result.cost if result.objective is None else result.objective
        assert judged and np.allclose([value, result.cost], judged[:3:2], 1e-6, 0), self
        assert (result.bound or 0) <= plans[0].value * (1 + 1e-6), self
        assert result.status == "optimal", self
        assert math.isclose(value, plans[0].value, rel_tol=1e-6), self


def threat_mix(seed, kind, without=()):
    """The kinds are "equal" and "unequal" chances, "scenarios", "budget" and "plain"."""
    rng, more = np.random.default_rng([seed, 23]), {}
    base = mix(seed, 5, 0.25, without)
    if kind != "plain" and seed % 4 == 0 and "capacity" not in without:
        base = hazard_mix(seed, 5, 0.25, without)
        keeps = ("zone", "radius") if kind.endswith("equal") else ("capacity",)
        for name in {"zone", "radius", "capacity"}.difference(keeps):
            base.options.pop(name, None)
    sites, r, costs = base.instance.sites, base.r, base.instance.costs

    def by_site(*values):
        return dict(zip(sites, rng.choice(values, len(sites)).tolist(), strict=True))

    if base.options.get("penalty") is None and (kind.endswith("equal") or rng.random() < 0.6):
        typical = float(np.median(np.append(costs[np.isfinite(costs)], 1.0)))
        base.options["penalty"] = typical * float(rng.choice([1, 3, 100, 1e6]))
    if kind == "equal":
        more["failure_chance"] = by_site(*[rng.choice([1e-4, 0.05, 0.5, 1])] * 4, 0)
    elif kind == "unequal":
        more["failure_chance"] = by_site(0, 1e-6, 0.01, 0.05, 0.1, 0.3, 0.3, 0.9, 1)
    elif kind == "scenarios":
        chances = [[0.25] * 4, [0, 1e-7, 0.1, 0.5], [0.01, 0.02], [1]][rng.integers(4)]
        taken = (rng.permutation(sites)[: rng.integers(1, 4)].tolist() for _ in chances)
        listed = enumerate(zip(chances, taken, strict=True))
        more["scenarios"] = {f"s{k}": {"chance": c, "sites": x} for k, (c, x) in listed}
        more |= {"objective": "cost"} if rng.random() < 0.15 else {}
    if kind == "budget" or (
        kind.endswith("equal") and rng.random() < 0.2 and not {"zone", "radius"} & set(base.options)
    ):
        more |= {"attack_cost": by_site(0, 0.1, 0.2, 0.2, 0.3, 9), "attack_budget": 0.3}
        r = r if rng.random() < 0.5 else None
    if "q" not in without and rng.random() < 0.25:
        more |= {"protection_cost": by_site(0, 1, 2, 3, 1e12), "protection_budget": 3}
    case = Threatened(base, r, more)
    if "max_cost" not in without and rng.random() < 0.35 and (plans := case.plans()):
        worst = [judged.cost for judged in plans]
        limit = rng.choice([min(worst), worst[0] * 0.999, worst[len(worst) // 2]])
        case.options["max_cost"] = min(float(limit), 1e45)
    return case


WITNESSES = {
    "level, equal": ("level", "equal", ()),
    "level, unequal": ("level", "unequal", ()),
    "pattern, scenarios": ("pattern", "scenarios", ()),
    "pattern, budget": ("pattern", "budget", ()),
    "slot": ("slot", "plain", ()),
    "bilevel": (
        "bilevel",
        "budget",
        ("q", "unit_cost", "nominal_share", "max_nominal", "max_cost", "capacity"),
    ),
}


def solved(case, **how):
    return lidm.solve(case.instance, case.p, case.r, threads=1, **case.options, **how)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    failures = 0
    for seed, name in product(range(int(sys.argv[1])), sys.argv[2:] or WITNESSES):
        method, kind, without = WITNESSES[name]
        case, solver = threat_mix(seed, kind, without), ("highs", "cbc", "glpk")[seed % 3]
        try:
            case.check(solved(case, method=method, solver=solver, warm_start=seed % 2 == 0))
        except AssertionError as error:
            failures += 1
            print(seed, name, solver, error, flush=True)
    sys.exit(bool(failures))
