"""A result in words. The terminal and the HTML report both say what is said here."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lidm_models.result import Result

_MOST_LISTED = 10
_STOPS = {
    "gap": "it reached the gap asked for",
    "time limit": "time ran out",
    "local optimum": "no further swap gained",
    "interrupt": "it was interrupted",
    "proof": "it was done",
}


def printable(text: str) -> str:
    """Control characters are spelled out, so that a label cannot steer the terminal."""
    if text.isprintable():
        return text
    steering = ("Cc", "Cs", "Zl", "Zp")
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in steering or "\u202a" <= c <= "\u202e" else c
        for c in text
    )


def figure(cost: float | None) -> str:
    if cost is None:
        return "someone is stranded"
    if cost and not 1 <= abs(cost) < 1e15:
        return f"{cost:.5g}"
    return f"{cost:,.0f}" if abs(cost) >= 1e6 else f"{cost:,.2f}".removesuffix(".00")


def percent(share: float) -> str:
    return f"{100 * share:.1f} %" if abs(share) >= 0.001 or not share else f"{100 * share:.1g} %"


def rise(cost: float | None, base: float | None) -> str:
    return f" (+{percent(cost / base - 1)})" if cost is not None and base and cost > base else ""


def listed(labels: Sequence[str], most: int | None = None) -> str:
    between = "; " if any("," in label for label in labels) else ", "
    rest = f" and {len(labels) - most:,} more" if most and len(labels) > most else ""
    return between.join(labels[:most]) + rest or "none"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def headline(result: Result) -> str:
    sites, losses = counted(result.p, "site"), counted(result.r, "loss")
    if result.question == "evaluate":
        return f"{result.name}: a network of {sites} under the worst {losses}"
    if result.question == "fortify":
        return f"{result.name}: protecting {len(result.protected)} of {sites} against {losses}"
    return f"{result.name}: opening {sites} against {losses}"


def verdict(result: Result) -> str:
    choice = "protection" if result.question == "fortify" else "plan"
    if result.status == "infeasible":
        if result.question == "evaluate":
            return "Infeasible: a customer can be left with no reachable site."
        if result.stranded is None:
            return "Infeasible: no plan meets the model's constraints."
        return f"Infeasible: under every {choice}, a customer can be left with no reachable site."
    if result.status == "unknown" and result.objective is not None:
        return "The model's solution is fractional, so it gives a bound but no plan."
    if result.status == "unknown":
        return f"No {choice} was found before the run stopped: {_STOPS[result.stop]}."
    if result.question == "evaluate":
        return "No other attack of this size costs more."
    if result.status == "optimal":
        return f"Proved optimal: no {choice} costs less after its worst attack."
    if result.gap is None:
        return f"The best {choice} found, with no bound on how good it is; {_STOPS[result.stop]}."
    return (
        f"Not proved optimal, but no {choice} is more than {percent(result.gap)} cheaper "
        f"(bound {figure(result.bound)}); {_STOPS[result.stop]}."
    )


def facts(result: Result) -> list[tuple[str, str]]:
    if (example := result.stranded) is not None:
        return [
            ("For example, open", listed(example.open, 30)),
            ("and lose", listed(example.attack)),
            ("Stranded then", listed(example.customers, _MOST_LISTED)),
            ("What would help", "more sites, fewer losses, or a --penalty for going unserved"),
        ]
    if not result.open:
        return [] if result.bound is None else [("Bound", figure(result.bound))]
    rows = [("Open sites", listed(result.open))]
    rows += [("Of these, kept", listed(result.keep))] if result.keep else []
    rows += [("Protected", listed(result.protected))] if result.protected else []
    rows += [("Cost with no attack", figure(result.nominal_cost))]
    if result.r:
        rows += [
            ("Worst attack takes", listed(result.attack)),
            ("Cost after it", figure(result.cost) + rise(result.cost, result.nominal_cost)),
        ]
    if result.penalty is not None:
        service = result._after
        paying = sum(
            w > 0 and s is None for s, w in zip(service.sites, service.weights, strict=True)
        )
        rows += [
            ("Paying the penalty", f"{counted(paying, 'customer')}, at {figure(result.penalty)}")
        ]
    if (before := result.unprotected) is not None:
        rows += [
            ("Without protection", f"{figure(before.cost)}, after losing {listed(before.attack)}")
        ]
    return rows


def comparison(result: Result) -> str:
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


def sections(result: Result, most: int | None = None) -> dict[str, Sequence[Sequence[str]]]:
    """Tables by title. The first row of each is its header."""
    tables: dict[str, Sequence[Sequence[str]]] = {}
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


def provenance(result: Result) -> list[str]:
    source = result.source
    reading = [f"read as {source.format}"] if source.format else []
    reading += (
        [counted(len(result._before.customers), "customer")] if result._before.customers else []
    )
    unit = " (km)" if result.metric == "great-circle" else ""
    reading += [f"metric {result.metric}{unit}" if result.metric else "costs as given"]
    weighted = any(weight != 1 for weight in result._before.weights)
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


def aligned(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [(indent + "   ".join(map(str.ljust, row, widths))).rstrip() for row in cells]


def summary(result: Result) -> str:
    lines = [headline(result), "", *aligned(facts(result)), "", verdict(result), ""]
    for title, rows in sections(result, _MOST_LISTED).items():
        lines += [title, *aligned(rows), ""]
    if sentence := comparison(result):
        lines += [sentence, ""]
    return "\n".join(map(printable, [*lines, *provenance(result)]))
