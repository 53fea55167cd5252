"""A result in words. The terminal and the HTML report both say what is said here."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from lidm_models.common.wording import (
    aligned,
    counted,
    describe,
    figure,
    listed,
    percent,
    printable,
    rise,
)
from lidm_models.problem.options import flag
from lidm_models.results.findings import Findings, Plan, pieces, service

_MOST_LISTED = 10
_STOPS = {
    "gap": "it reached the gap asked for",
    "time limit": "time ran out",
    "solver limit": "the solver reached a limit set by its own options",
    "solver fault": "what the solver claimed did not hold",
    "local optimum": "no further swap gained",
    "interrupt": "it was interrupted",
    "proof": "it was done",
}


def headline(result: Findings) -> str:
    sites, losses = counted(result.p, "site"), counted(result.r, "loss")
    if result.question == "evaluate":
        return f"{result.name}: a network of {sites} under the worst {losses}"
    if result.question == "fortify":
        return f"{result.name}: protecting {len(result.protected)} of {sites} against {losses}"
    if result.p_range and (result.plans or not result.open):
        sites = f"{describe(result.p_range)} sites"
    if result.question == "tradeoff":
        return f"{result.name}: the trade-off for {sites} against {losses}"
    return f"{result.name}: opening {sites} against {losses}"


def verdict(result: Findings) -> str:
    choice = "protection" if result.question == "fortify" else "plan"
    site = "site that has room" if "capacity" in result.options else "reachable site"
    if result.status == "unknown" and result.open:
        return f"Not every attack was tried, and another may leave a customer with no {site}."
    if result.status == "infeasible":
        if result.conflict and result.question == "evaluate":
            return f"Infeasible: the network breaks {_rules(result, result.conflict)}."
        if result.conflict:
            together = " together" * (len(result.conflict) > 1)
            rules = _rules(result, result.conflict) + together
            return f"Infeasible: no plan of this size serves everyone and meets {rules}."
        if result.question == "evaluate":
            return f"Infeasible: a customer can be left with no {site}."
        if result.stranded is None:
            return "Infeasible: no plan meets the model's constraints."
        return f"Infeasible: under every {choice}, a customer can be left with no {site}."
    if result.status == "unknown" and result.objective is not None:
        return "The model's solution is fractional, so it gives a bound but no plan."
    if result.status == "unknown" and result.stop == "proof":
        return f"The solver ended without a {choice} that holds."
    if result.status == "unknown":
        return f"No {choice} was found before the run stopped: {_STOPS[result.stop]}."
    if result.cost_at_most is not None:
        return (
            f"The attack shown is not proved to be the worst; {_STOPS[result.stop]}. "
            f"The cost lies between {figure(result.cost)} and {figure(result.cost_at_most)}."
            + (
                ""
                if result.bound is None
                else f" No {choice} costs less than {figure(result.bound)}."
            )
        )
    if result.method == "attacker" and result.objective is not None:
        return "Of the attacks that the model allows, this one has the best objective."
    if result.question == "evaluate":
        return "No other attack of this size costs more."
    if result.plans and result.status == "optimal":
        return (
            f"Proved whole: {counted(len(result.plans), 'plan')} that no other beats on both costs."
        )
    if result.plans:
        proved = sum(plan.status == "optimal" for plan in result.plans)
        return (
            f"{proved} of these {len(result.plans)} plans are proved to lie on the curve, "
            f"and there may be others; {_STOPS[result.stop]}."
        )
    if result.gap is None:
        return f"The best {choice} found, with no bound on how good it is; {_STOPS[result.stop]}."
    on_cost = result.bound_on == "cost"
    rival = (
        f"{choice} that the model allows" if on_cost and result.objective is not None else choice
    )
    rival += " that meets the rules" * (rival == choice and bool(_limiting(result)))
    if result.status == "optimal":
        claim = "costs less after its worst attack" if on_cost else "has a better objective"
        return f"Proved optimal: no {rival} {claim}."
    return (
        f"Not proved optimal, but no {rival} is more than {percent(result.gap)} "
        f"{'cheaper' if on_cost else 'better in the objective'} "
        f"(bound {figure(result.bound)}); {_STOPS[result.stop]}."
    )


def facts(result: Findings) -> list[tuple[str, str]]:
    if (example := result.stranded) is not None and not result.conflict:
        rows = [("For example, open", listed(example.open, 30))]
        rows += [("and lose", listed(example.attack, 30) + _where(result))] * bool(example.attack)
        rows += [("Stranded then", listed(example.customers, _MOST_LISTED))]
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
        return [
            *rows,
            ("What would help", f"{more}, fewer losses, or a --penalty for going unserved"),
        ]
    if not result.open:
        return [] if result.bound is None else [("Bound", figure(result.bound))]
    rows = [("Open sites", listed(result.open))]
    rows += [("Of these, kept", listed(result.keep))] if result.keep else []
    rows += [("Protected", listed(result.protected))] if result.protected else []
    rows += [("Cost with no attack", figure(result.nominal_cost))]
    if result.r:
        rows += [
            (
                "Worst attack " + ("found" if result.cost_at_most else "takes"),
                listed(result.attack) + _where(result),
            ),
            ("Cost after it", figure(result.cost) + rise(result.cost, result.nominal_cost)),
        ]
    if result.cost_at_most is not None:
        rows += [("No attack costs more than", figure(result.cost_at_most))]
    if "capacity" in result.options and result.loads:
        split = Counter(pieces(result, attacked=True).customers)
        rows += [
            ("Split among sites then", listed([x for x, k in split.items() if k > 1], _MOST_LISTED))
        ]
    if result.opening_cost is not None:
        rows += [("Opening costs", figure(result.opening_cost))]
    if result.bound_on == "objective":
        rows += [("Objective", figure(result.objective) + _formula(result))]
    if rules := _limiting(result):
        rows += [("Rules", _rules(result, rules))]
    if "within" in result.options:
        rows += [
            (
                "A cost is the weight",
                f"with no surviving site within {figure(result.options['within'])}",
            )
        ]
    elif "capacity" in result.options and result.penalty is not None:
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
            ("Without protection", f"{figure(before.cost)}, after losing {listed(before.attack)}")
        ]
    return rows


def _where(result: Findings) -> str:
    if not result.hit:
        return ""
    return f" ({'in zone' if 'zone' in result.options else 'around'} {listed(result.hit)})"


def _limiting(result: Findings) -> list[str]:
    return [
        name for name in ("budget", "max_nominal", "spacing", "per_group") if name in result.options
    ]


def _rules(result: Findings, names: Sequence[str]) -> str:
    """Each as the user gave it, such as --budget 500."""
    words = []
    for name in names:
        option, _, key = name.partition("[")
        if (value := result.options.get(option)) is None:
            words.append(name)
        elif option == "per_group":
            words.append(
                f"{flag(option)} {value[0]}-{value[1]}" + (f" for {key[:-1]}" if key else "")
            )
        else:
            words.append(
                f"{flag(option)} {listed(value, 5) if isinstance(value, list) else figure(value)}"
            )
    return " and ".join(words) if len(words) < 3 else listed(words, _MOST_LISTED)


def _formula(result: Findings) -> str:
    if result.method == "leader" or not result.options.keys() & {"nominal_share", "unit_cost"}:
        return ""
    text, share = "cost", result.options.get("nominal_share")
    if share is not None:
        text = f"{share:g} × cost with no attack + {1 - share:g} × cost after it"
    if "unit_cost" in result.options:
        text = f"{result.options['unit_cost']:g} × " + (text if share is None else f"({text})")
    opening = "unit_cost" in result.options and result.opening_cost is not None
    return f" = {'opening costs + ' * opening}{text}"


def _plan_rows(plans: Sequence[Plan], most: int | None) -> list[Sequence[str]]:
    valued = any(plan.objective not in (None, plan.cost) for plan in plans)
    return [
        (*["objective"] * valued, "no attack", "worst attack", "proved", "open sites"),
        *(
            (
                *[figure(plan.objective)] * valued,
                figure(plan.nominal_cost),
                figure(plan.cost),
                "yes" if plan.status == "optimal" else "no",
                listed(plan.open, most),
            )
            for plan in plans
        ),
    ]


def comparison(result: Findings) -> str:
    median = result.baseline
    if median is None or result.cost is None or result.nominal_cost is None:
        return ""
    if median.open == result.open:
        return "This plan is also the cheapest found with no attack, so robustness costs nothing."
    calm = _against(result.nominal_cost, median.nominal_cost)
    text = f"Compared with the p-median plan, this plan costs {calm} with no attack"
    if median.cost is None:
        return f"{text}. The worst attack on that plan strands a customer."
    return f"{text}, and {_against(result.cost, median.cost)} after the worst attack."


def _against(cost: float, other: float) -> str:
    if math.isclose(cost, other, rel_tol=1e-9):
        return "the same"
    amount = percent(abs(cost / other - 1)) if other else figure(cost)
    return f"{amount} {'more' if cost > other else 'less'}"


def sections(result: Findings, most: int | None = None) -> dict[str, Sequence[Sequence[str]]]:
    """Tables by title. The first row of each is its header."""
    tables: dict[str, Sequence[Sequence[str]]] = {}
    if result.plans:
        tables["The trade-off"] = _plan_rows(result.plans, most)
    if "capacity" in result.options and result.open:
        shown = sorted(result.loads, key=lambda load: -load.after)[
            : None if most is None else 2 * most
        ]
        part = f" ({len(shown)} of {len(result.loads)})" * (len(shown) < len(result.loads))
        tables[f"Loads{part}"] = [("site", "capacity", "no attack", "worst attack")] + [
            (
                x.site,
                figure(x.capacity),
                figure(x.before),
                "lost" if x.site in result.attack else figure(x.after),
            )
            for x in shown
        ]
    if result.alternatives:
        tables["The best plans"] = _plan_rows(result.alternatives, most)
    nominal = result.losses[0].cost if result.losses else None
    if len(result.losses) > 1:
        tables["The worst attack of each size"] = [("losses", "cost", "lost sites")] + [
            (str(r), figure(loss.cost) + rise(loss.cost, nominal), listed(loss.attack))
            for r, loss in enumerate(result.losses)
        ]
    if critical := result.critical[:most]:
        part = (
            f" ({len(critical)} of {len(result.critical)})" if critical != result.critical else ""
        )
        tables[f"Sites by what their loss alone costs{part}"] = [("site", "cost without it")] + [
            (
                loss.attack[0] + (" (protected)" if loss.attack[0] in result.protected else ""),
                figure(loss.cost) + rise(loss.cost, nominal),
            )
            for loss in critical
        ]
    if (median := result.baseline) is not None:
        name = "p-median" if median.proved else "p-median (not proved)"
        tables["The price of robustness"] = [
            ("plan", "no attack", "worst attack", "open sites"),
            (
                "this one",
                figure(result.nominal_cost),
                figure(result.cost),
                listed(result.open, most),
            ),
            (name, figure(median.nominal_cost), figure(median.cost), listed(median.open, most)),
        ]
    return tables


def provenance(result: Findings) -> list[str]:
    source, before = result.source, service(result)
    reading = [f"read as {source.format}"] if source.format else []
    reading += [counted(len(before.customers), "customer")] if before.customers else []
    unit = " (km)" if result.metric == "great-circle" else ""
    reading += [f"metric {result.metric}{unit}" if result.metric else "costs as given"]
    weighted = any(weight != 1 for weight in before.weights)
    reading += [
        f"weights from {source.weight!r}"
        if source.weight
        else "weighted"
        if weighted
        else "no weights"
    ]
    run = result.method + (f" on {result.solver}" if result.solver else "")
    run += f", warm start {result.warm_start}" if result.warm_start != "none" else ""
    return [
        f"Input: {', '.join(reading)}. A cost sums weight times distance over the customers.",
        *(f"Note: {note}." for note in source.notes),
        f"Method: {run}, {result.seconds:.2f} s.",
    ]


def summary(result: Findings) -> str:
    lines = [headline(result), "", *aligned(facts(result)), "", verdict(result), ""]
    for title, rows in sections(result, _MOST_LISTED).items():
        lines += [title, *aligned(rows), ""]
    if sentence := comparison(result):
        lines += [sentence, ""]
    return "\n".join(map(printable, [*lines, *provenance(result)]))
