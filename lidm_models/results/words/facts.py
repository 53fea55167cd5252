"""The plan, its attack and its costs, as named lines."""

from __future__ import annotations

from collections import Counter

from lidm_models.common.wording import counted, figure, listed, percent, rise
from lidm_models.results.findings import Findings, Stranding, has_chances, pieces, service, threat
from lidm_models.results.words.promises import aim, promise_facts
from lidm_models.results.words.terms import (
    MOST_LISTED,
    cost_unit,
    limiting,
    lost_in,
    minimises_expected,
    roads_in,
    rules,
    sites,
    taken,
    where,
)


def facts(result: Findings, most: int | None) -> list[tuple[str, str]]:
    if (example := result.stranded) is not None and not result.conflict:
        return _example(result, example)
    if not result.open and "max_cost" in result.conflict:
        least = "--objective cost" if has_chances(result) else "a solve"
        return [("What would help", f"a higher cap; without one, {least} finds the least cost")]
    if not result.open:
        return promise_facts(result) if result.bound is None else [("Bound", figure(result.bound))]
    rows = [*promise_facts(result), ("Open sites", sites(result, result.open, most))]
    rows += [("Of these, kept", sites(result, result.keep, most))] if result.keep else []
    rows += [("Protected", sites(result, result.protected, most))] if result.protected else []
    if result.protection_cost is not None:
        rows += [("Protection spends", _spending(result, result.protection_cost, "protection"))]
    rows += [("Cost with no attack", figure(result.nominal_cost) + cost_unit(result))]
    if has_chances(result):
        rows += [("Expected cost", _expected(result))]
    if result.r:
        rows += [
            (
                "Worst attack " + ("found" if result.cost_at_most else "takes"),
                taken(result, result.attack, result.hit, most) + where(result),
            ),
            (
                "Cost after it",
                figure(result.cost) + cost_unit(result) + rise(result.cost, result.nominal_cost),
            ),
        ]
    if result.attack_limits and not result.attack:
        rows += [("The attacker can take", "no open site that matters")]
    elif result.attack_cost is not None:
        rows += [("The attack spends", _spending(result, result.attack_cost, "attack"))]
    if result.cost_at_most is not None:
        rows += [("No attack costs more than", figure(result.cost_at_most))]
    if threat(result).serving.has_capacities and result.loads:
        split = Counter(pieces(result, attacked=True).customers)
        rows += [
            ("Split among sites then", listed([x for x, k in split.items() if k > 1], MOST_LISTED))
        ]
    if result.opening_cost is not None:
        rows += [("Opening costs", figure(result.opening_cost) + _of_budget(result))]
    if result.bound_on == "objective" and result.objective is not None:
        rows += [("Objective", figure(result.objective) + _formula(result))]
    if names := limiting(result):
        rows += [("Rules", rules(result, names))]
    if "within" in result.options:
        rows += [
            (
                "A cost is the weight",
                f"with no surviving site within {figure(result.options['within'])}",
            )
        ]
    elif threat(result).serving.has_capacities and result.penalty is not None:
        unmet = f"{figure(result.nominal_unmet)} with no attack and {figure(result.unmet)} after it"
        rows += [("Weight left unserved", f"{unmet}, at {figure(result.penalty)}")]
    elif result.penalty is not None:
        after = service(result, attacked=True)
        paying = sum(w > 0 and s is None for s, w in zip(after.sites, after.weights, strict=True))
        rows += [
            ("Paying the penalty", f"{counted(paying, 'customer')}, at {figure(result.penalty)}")
        ]
    if (before := result.unprotected) is not None:
        rows += [
            (
                "Without protection",
                f"{figure(before.cost)}, after losing {lost_in(result, before)}",
            )
        ]
    return rows


def _expected(result: Findings) -> str:
    if (cost := result.expected_cost) is None:
        return "none, as a scenario strands someone" if result.scenarios else "not found in time"
    return figure(cost) + cost_unit(result) + rise(cost, result.nominal_cost)


def _spending(result: Findings, cost: float, side: str) -> str:
    budget = result.options.get(f"{side}_budget")
    return figure(cost) + ("" if budget is None else f" of its budget of {figure(budget)}")


def _formula(result: Findings) -> str:
    if minimises_expected(result):
        return " = expected cost"
    if aim(result):
        summed = "opening costs" if "opening_cost" in result.options else "open sites"
        return f" = {'longest trip' if result.options['objective'] == 'longest' else summed}"
    if result.method == "leader" or not result.options.keys() & {"nominal_share", "unit_cost"}:
        return ""
    text, share = "cost", result.options.get("nominal_share")
    if expected := has_chances(result) and result.options.get("objective") != "cost":
        text = "expected cost"
    if share is not None:
        text = f"{share:g} × cost with no attack + {1 - share:g} × {text}"
        text += "" if expected else " after it"
    if "unit_cost" in result.options:
        text = f"{result.options['unit_cost']:g} × " + (text if share is None else f"({text})")
    opening = "unit_cost" in result.options and result.opening_cost is not None
    return f" = {'opening costs + ' * opening}{text}"


def _example(result: Findings, example: Stranding) -> list[tuple[str, str]]:
    rows = [("For example, open", sites(result, example.open, 30))]
    if example.attack or roads_in(result, result.hit):
        rows += [("and lose", taken(result, example.attack, result.hit, 30) + where(result))]
    if result.attack_cost is not None and example.attack:
        rows += [("The attack spends", _spending(result, result.attack_cost, "attack"))]
    rows += [("Stranded then", sites(result, example.customers, MOST_LISTED))]
    if result.loads:
        room = sum(x.capacity or 0 for x in result.loads if x.site not in example.attack)
        demand = sum(x.after for x in result.loads) + (result.unmet or 0)
        rows += [
            (
                "Weight left short",
                f"{figure(result.unmet)} of {figure(demand)}, with room for {figure(room)}",
            )
        ]
    elif len(example.attack) == len(example.open):
        rows += [("Left standing", f"none of the {len(example.open)}")]
    more = "more sites or capacity" if result.loads else "more sites"
    less = "a smaller --attack-budget" if "attack_budget" in result.options else "fewer losses"
    less = "protection" if "scenarios" in result.options and result.r < 2 else less
    helps = f"{more}, {less}," if example.attack or not roads_in(result, result.hit) else more
    return [
        *rows,
        ("What would help", f"{helps} or a --penalty for going unserved"),
    ]


def _of_budget(result: Findings) -> str:
    budget = result.options.get("budget")
    return f" ({percent((result.opening_cost or 0) / budget)} of the budget)" if budget else ""
