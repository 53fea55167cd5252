"""Seeded mixes of every option, with answers by enumeration. Shares no code with the product."""

import math
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import combinations
from typing import NamedTuple

import highspy
import numpy as np

import lidm_models as lidm
from tests.truth import (
    ALL_KINDS,
    awkward_instance,
    fits,
    maximal_sets,
    mixed_instance,
    random_decisions,
)


class Judged(NamedTuple):
    value: float
    nominal: float
    cost: float
    open: tuple
    protected: tuple


@cache
def _least_cost(cells, weights, rooms):
    paid = np.frombuffer(cells).reshape(len(weights), len(rooms))
    customers, sites = np.nonzero(np.isfinite(paid))
    if len(set(customers.tolist())) < len(weights):
        return math.inf
    if not weights:
        return 0.0
    costs, lp = paid[customers, sites], highspy.Highs()
    lp.silent()
    lp.setOptionValue("dual_feasibility_tolerance", 1e-10)
    lp.addVars(len(costs), np.zeros(len(costs)), np.full(len(costs), math.inf))
    lp.changeColsCost(len(costs), np.arange(len(costs)), costs * 1e4 / (costs.max() or 1))
    sums = [(w, w, customers == j) for j, w in enumerate(weights)] + [
        (0, room, sites == i) for i, room in enumerate(rooms)
    ]
    for low, high, chosen in sums:
        lp.addRow(low, high, chosen.sum(), np.flatnonzero(chosen), np.ones(chosen.sum()))
    lp.run()
    if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return math.inf
    return float(costs @ np.round(lp.getSolution().col_value, 11))


class Mix(NamedTuple):
    instance: lidm.Instance
    p: tuple
    r: int
    options: dict

    def solve(self, **how):
        return lidm.solve(self.instance, self.p, self.r, **self.options, **how)

    def apart(self, a, b):
        i, j = self.instance.sites.index(a), self.instance.sites.index(b)
        return self.instance.costs[i, j]

    def served_by(self, sites):
        """The cost with these sites standing."""
        instance, options = self.instance, self.options
        counted = instance.weights > 0
        paid = instance.costs[counted][:, [instance.sites.index(site) for site in sites]]
        if "within" in options:
            paid = 1.0 * (paid > options["within"])
        if "capacity" in options:
            return self.assigned(sites, paid, instance.weights[counted])
        paid = paid.min(axis=1, initial=1 if "within" in options else math.inf)
        if options.get("penalty") is not None:
            paid = np.minimum(paid, options["penalty"])
        return float((paid * instance.weights[counted]).sum())

    def assigned(self, sites, paid, weights):
        """By an LP solver. Going unserved is one more site, where it has a price."""
        options = self.options
        price = min(
            1 if "within" in options else math.inf,
            math.inf if options.get("penalty") is None else options["penalty"],
        )
        rooms = [options["capacity"][site] for site in sites]
        if math.isinf(price) and sum(rooms) < weights.sum() * (1 - 1e-12):
            return math.inf
        paid = np.column_stack([paid, np.full(len(paid), price)])
        return _least_cost(paid.tobytes(), tuple(weights), (*rooms, math.inf))

    def budget(self, side):
        """As a list of rows."""
        cost, limit = (self.options.get(f"{side}_{x}") for x in ("cost", "budget"))
        return [] if cost is None else [(cost, limit)]

    def attack_rows(self):
        return self.budget("attack")

    def protections(self, exposed):
        if rows := self.budget("protection"):
            return maximal_sets(exposed, rows, self.options.get("q"))
        return combinations(exposed, min(self.options.get("q", 0), len(exposed)))

    def attacks(self, plan, protected):
        if rows := self.attack_rows():
            return maximal_sets([x for x in plan if x not in protected], rows, self.r)
        if self.options.keys() & {"radius", "zone"}:
            sites, zones = self.instance.sites, self.options.get("zone", [])
            if isinstance(zones, dict):
                zones = [{x for x in sites if zones[x] == name} for name in set(zones.values())]
            if "radius" in self.options:
                zones = [
                    *zones,
                    *(
                        {x for x in sites if self.apart(x, at) <= self.options["radius"]}
                        for at in sites
                    ),
                ]
            cuts = {frozenset(zone).intersection(plan).difference(protected) for zone in zones}
            return {frozenset().union(*some) for some in combinations(cuts, min(self.r, len(cuts)))}
        losable = [site for site in plan if site not in protected]
        return combinations(losable, min(self.r, len(losable)))

    def judge(self, plan, protected):
        """None if the plan breaks a rule or can strand someone."""
        options, fees = self.options, self.options.get("opening_cost", {})
        opening, counts = sum(fees.get(site, 0) for site in plan), Counter()
        least, most = options.get("per_group", (0, math.inf))
        counts.update(options["group"][site] for site in plan if "group" in options)
        if (
            opening > options.get("budget", math.inf) + 1e-12
            or any(not least <= counts[name] <= most for name in options.get("group", {}).values())
            or any(
                self.apart(*pair) < options["spacing"]
                for pair in combinations(plan, 2)
                if "spacing" in options
            )
            or not set(options.get("keep", ())) <= set(plan)
            or set(options.get("forbid", ())) & set(plan)
        ):
            return None
        nominal = self.served_by(plan)
        if nominal > options.get("max_nominal", math.inf) * (1 + 1e-10):
            return None
        cost = max(
            self.served_by([x for x in plan if x not in lost])
            for lost in self.attacks(plan, protected)
        )
        if cost == math.inf or cost > options.get("max_cost", math.inf) * (1 + 1e-10):
            return None
        share = options.get("nominal_share", 0)
        value = share * nominal + (1 - share) * cost
        value = opening + options["unit_cost"] * value if "unit_cost" in options else value
        return Judged(value, nominal, cost, plan, protected)

    def plans(self):
        """Every plan that meets the rules, with its best protection, the best first."""
        found, safe = [], tuple(self.options.get("protect", ()))
        least = 1 if self.attack_rows() else self.r + 1
        for size in range(max(self.p[0], least), self.p[1] + 1):
            for plan in combinations(self.instance.sites, size):
                choices = self.protections([site for site in plan if site not in safe])
                judged = filter(None, (self.judge(plan, safe + chosen) for chosen in choices))
                found += sorted(judged)[:1]
        return sorted(found)

    def check(self, result, plans, tolerance=1e-8):
        """That the result is the proved optimum, and that each of its figures is true."""
        if not plans:
            assert (result.status, result.open) == ("infeasible", ())
            return
        assert result.status == "optimal"
        assert math.isclose(self.check_plan(result), plans[0].value, rel_tol=tolerance)
        assert result.bound <= plans[0].value * (1 + tolerance)

    def check_plan(self, result):
        judged = self.judge(result.open, result.protected)
        assert judged and self.p[0] <= len(result.open) <= self.p[1]
        chosen = set(result.protected) - set(self.options.get("protect", ()))
        rows = self.budget("protection")
        assert fits(chosen, rows) and len(chosen) <= self.options.get("q", math.inf if rows else 0)
        assert fits(result.attack, self.attack_rows())
        value = result.cost if result.objective is None else result.objective
        assert np.allclose([value, result.nominal_cost, result.cost], judged[:3], 1e-6, 0)
        return judged.value


def mix(seed, sites=8, chance=0.3, without=()):
    rng, kinds = np.random.default_rng([seed, 3]), (*ALL_KINDS, "points", "points", "mixed")
    kind, m = kinds[seed % len(kinds)], int(rng.integers(4, sites + 1))
    n = int(rng.integers(2, 11))
    instance = mixed_instance(seed, m, n) if kind == "mixed" else awkward_instance(seed, kind, m, n)
    most = int(rng.integers(2, min(m, 5) + 1))
    fewest = int(rng.integers(1, most + 1)) if rng.random() < chance else most
    r, options = int(rng.integers(0, min(most, 4))), {}
    distances = np.append(instance.costs[np.isfinite(instance.costs)], 1.0)
    typical = float(np.median(distances) * instance.weights.sum()) or 1.0

    def wanted(name):
        return rng.random() < chance and name not in without

    if wanted("keep"):
        options |= random_decisions(instance, most, seed)
    fees = rng.integers(0, 10, m) * rng.choice([1, 0.1])
    if rng.random() < 0.1:
        fees[rng.integers(m)] = 1e15
    if wanted("budget"):
        afforded = fees.argsort()[rng.integers(0, 3) :][:most]
        # Beside 1e15, floats hold no tenths.
        fees = np.ceil(fees) if fees[afforded].sum() > 1e14 else fees
        options["budget"] = float(fees[afforded].sum())
    if wanted("unit_cost"):
        options["unit_cost"] = float(rng.choice([0, 1, 20, 20, 300])) / typical
    if options.keys() & {"budget", "unit_cost"}:
        options["opening_cost"] = dict(zip(instance.sites, fees.tolist(), strict=True))
    if wanted("nominal_share"):
        options["nominal_share"] = float(rng.choice([0, 0.3, 0.9, 1]))
    if instance.metric and wanted("spacing"):
        options["spacing"] = float(rng.choice(distances[distances <= np.median(distances)]))
    if wanted("group"):
        options["group"] = {site: f"g{rng.integers(3)}" for site in instance.sites}
        options["per_group"] = [(0, 1), (0, 2), (1, 2), (1, 9)][rng.integers(4)]
    if wanted("q"):
        options["q"] = int(rng.integers(1, 3))
    if wanted("within") and rng.random() < 0.5:
        options["within"] = float(np.quantile(distances, 0.4))
    found = Mix(instance, (fewest, most), r, options)
    if wanted("max_nominal"):
        nominal = found.served_by(rng.permutation(instance.sites)[:most].tolist())
        options["max_nominal"] = min(nominal, 1e45) * float(rng.choice([1, 1, 0.8]))
    return found


def hazard_mix(seed, sites=6, chance=0.2, without=()):
    """With hazards, capacities or both. The LP solver cannot judge mixed magnitudes."""
    case, rng = mix(seed, sites, chance, without), np.random.default_rng([seed, 4])
    instance, options = case.instance, case.options
    distances, m = np.append(instance.costs[np.isfinite(instance.costs)], 1.0), instance.num_sites
    limited = seed % 3 > 0 and not instance.name.startswith(("mixed", "wide"))
    if limited:
        rooms = instance.weights.sum() / max(1, case.p[1] - case.r) * rng.choice([0.8, 1.2, 1.8])
        rooms *= rng.choice([0, 0.7, 1, 1, 1, 1.3, 1.5, 9], m) if seed % 2 else np.ones(m)
        options["capacity"] = dict(zip(instance.sites, rooms.round(1).tolist(), strict=True))
    if seed % 3 < 2 or not limited:
        if instance.metric and rng.random() < 0.7:
            options["radius"] = float(
                rng.choice(distances[distances <= np.quantile(distances, 0.4)])
            )
        elif rng.random() < 0.5:
            options["zone"] = {site: f"z{rng.integers(m)}" for site in instance.sites}
        else:
            options["zone"] = [
                set(rng.choice(instance.sites, rng.integers(1, 4)).tolist()) for _ in range(m)
            ]
    if rng.random() < 0.5:
        options["penalty"] = float(np.quantile(distances, 0.9) * rng.choice([1, 3]))
    return case


def random_budget(rng, sites):
    """Costs by label, with ties, zeros and mixed magnitudes, and a limit that some just meet."""
    values = [
        (1, 2, 3),
        (0, 0, 1, 2, 5),
        (0.1, 0.2, 0.3, 0.7),
        rng.random(20).round(3),
        (1e-6, 1, 2, 1e6),
        (1, 2, 1e15, 1e15 + 1),
        (2.5,),
    ][rng.integers(7)]
    costs = rng.choice(values, len(sites)).tolist()
    some = rng.permutation(costs)[: rng.choice([0, 1, 1, 2, 2, 2, 3, 4])].tolist()
    return dict(zip(sites, costs, strict=True)), float(sum(Fraction(str(x)) for x in some))


def budget_mix(seed, sites=7, chance=0.2, without=()):
    """With a budget for the attacker, for protection or both, and at times a cap on the cost."""
    case, rng = mix(seed, sites, chance, without), np.random.default_rng([seed, 5])
    if seed % 5 == 0 and "capacity" not in without:
        case = hazard_mix(seed, min(sites, 6), chance, without)
    instance, options = case.instance, case.options
    distances = np.append(instance.costs[np.isfinite(instance.costs)], 1.0)
    if seed % 4 and "attack_budget" not in without:
        options["attack_cost"], options["attack_budget"] = random_budget(rng, instance.sites)
        case = case._replace(r=None if rng.random() < 0.7 else int(rng.integers(6)))
        options.pop("radius", None), options.pop("zone", None)
        if rng.random() < 0.6:
            options["penalty"] = float(np.quantile(distances, 0.9) * rng.choice([1, 3]))
    if seed % 4 < 2 and "protection_budget" not in without:
        budget = random_budget(rng, instance.sites)
        options["protection_cost"], options["protection_budget"] = budget
    if rng.random() < chance and "max_cost" not in without and (plans := case.plans()):
        cost = plans[rng.integers(len(plans))].cost
        options["max_cost"] = min(cost, 1e45) * float(rng.choice([1, 1, 0.8]))
    return case


def big_m_row(rng, sites, plan):
    """Factors 1e9 to 1e15 apart, and a limit close to the plan's sum. Floats hold all exactly."""
    factors = rng.integers(-2, 4, sites).astype(float)
    big = 10.0 ** rng.choice([9, 12, 14]) + rng.choice([0, 0, 1], sites) * rng.integers(1000)
    factors += big * rng.integers(-2, 3, sites) * (rng.random(sites) < 0.3)
    unit = rng.choice([1, 2**-10]) if big.max() < 1e13 else 1
    return unit * factors, float(unit * (factors[plan].sum() + rng.integers(-1, 2)))
