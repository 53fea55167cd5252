"""The charts of a result. Each takes ``ax``, or makes one, and returns it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from lidm_models.common.wording import figure, percent
from lidm_models.errors import InputError
from lidm_models.methods.conclusion import with_attack
from lidm_models.problem.instance import Instance
from lidm_models.problem.problem import Problem
from lidm_models.questions.evaluate import evaluate
from lidm_models.report import style
from lidm_models.report.style import Axes
from lidm_models.results.findings import standing
from lidm_models.results.ranking import Worst
from lidm_models.results.result import Result
from lidm_models.results.scoring import scorer

_MOST_BARS = 12
_LATER = (
    "trips",
    "nominal_trips",
    "near",
    "moved_share",
    "names",
    "loads",
    "unmet",
    "nominal_unmet",
)


def audited(instance: Instance, result: Result) -> Result:
    """The result with the audit of its plan, and any figures that a stored one lacks."""
    if (result.losses and result.near is not None) or not result.open or result.cost_at_most:
        return result
    audit = evaluate(
        instance, result.open, result.r, time_limit=max(result.seconds, 1.0), **standing(result)
    )
    result = replace(
        result, losses=result.losses or audit.losses, critical=result.critical or audit.critical
    )
    if result.near is not None or not audit.open:
        return result
    # The audit's attack may be another that costs the same.
    problem = Problem.of_network(instance, result.open, result.r, **standing(result))
    scored = with_attack(
        audit, scorer(problem, range(problem.p)), Worst(result.attack, 0.0, result.hit)
    )
    return replace(
        result, source=instance.source, **{name: getattr(scored, name) for name in _LATER}
    )


def charts(result: Result) -> list[Callable[..., Axes]]:
    """The charts that say something of this result that one sentence would not."""
    wanted = {
        plot_tradeoff: result.plans,
        plot_critical_sites: result.critical and result.losses[0].cost is not None,
        plot_losses: len(result.losses) > 2,
        plot_baseline: result.baseline and result.baseline.open != result.open,
    }
    return [partial(chart, result) for chart, possible in wanted.items() if possible]


def _bars(
    ax: Axes, names: Sequence[str], values: Sequence[float | None], colours: Sequence[str]
) -> None:
    """None stands for a stranded customer, and gets a hatched bar longer than the rest."""
    known = [value for value in values if value is not None]
    longest = max(map(abs, known), default=0) or 1
    lengths = [1.1 * longest if value is None else value for value in values]
    bars = ax.barh(range(len(names)), lengths, height=0.65, color=colours)
    for bar, value in zip(bars, values, strict=True):
        if value is None:
            bar.set(hatch="//", edgecolor="white")
    ax.bar_label(
        bars, ["stranded" if v is None else figure(v) for v in values], padding=3, fontsize=8
    )
    ax.set_yticks(range(len(names)), names)
    ax.set(xlim=(1.4 * min([0, *known]), 1.4 * longest), ylim=(max(len(names), 3) - 0.4, -0.6))
    ax.locator_params(axis="x", nbins=5)
    style.short_numbers(ax.xaxis)


def plot_critical_sites(result: Result, *, ax: Axes = None) -> Axes:
    """What each site's loss alone adds to the cost. Takes the result of `evaluate`."""
    if not result.critical or (nominal := result.losses[0].cost) is None:
        raise InputError("this chart needs the result of evaluate, for two sites or more")
    shown = result.critical[:_MOST_BARS]
    part = f" (top {len(shown)} of {len(result.critical)})" if shown != result.critical else ""
    ax = style.axes(ax, f"Critical sites{part}")
    sites = [loss.attack[0] for loss in shown]
    colours = [
        style.GREEN if s in result.protected else style.RED if s in result.attack else style.BLUE
        for s in sites
    ]
    added = [None if loss.cost is None else loss.cost - nominal for loss in shown]
    _bars(ax, [style.literal(result.names.get(site, site)) for site in sites], added, colours)
    key = "red: in the worst attack" + ("; green: protected" if style.GREEN in colours else "")
    ax.set_xlabel(f"cost added by losing it alone ({key})", fontsize=8)
    return ax


def plot_losses(result: Result, *, ax: Axes = None) -> Axes:
    """The cost after the worst attack of each size. Takes the result of `evaluate`."""
    if not result.losses:
        raise InputError("this chart needs the result of evaluate")
    ax = style.axes(ax, "Cost by number of losses")
    colours = [style.BLUE, *[style.RED] * (len(result.losses) - 1)]
    _bars(
        ax,
        [f"{r} lost" for r in range(len(colours))],
        [loss.cost for loss in result.losses],
        colours,
    )
    return ax


def plot_baseline(result: Result, *, ax: Axes = None) -> Axes:
    """The plan beside the p-median plan. Takes the result of `price_of_robustness`."""
    if (median := result.baseline) is None:
        raise InputError("this chart needs the result of price_of_robustness")
    ax = style.axes(ax, "The price of robustness")
    names = [
        f"{plan}, {when}"
        for when in ("no attack", "attacked")
        for plan in ("this plan", "p-median")
    ]
    costs = [result.nominal_cost, median.nominal_cost, result.cost, median.cost]
    _bars(ax, names, costs, [style.BLUE, style.GREY] * 2)
    return ax


def plot_bound(result: Result, *, ax: Axes = None) -> Axes:
    """The cost beside the bound that no plan can beat."""
    if result.gap is None:
        raise InputError("this chart needs a result with a cost and a bound")
    proved = result.status == "optimal"
    ax = style.axes(ax, "Proved optimal" if proved else f"Within {percent(result.gap)} of optimal")
    value = result.cost_at_most or result.cost if result.bound_on == "cost" else result.objective
    _bars(ax, [result.bound_on, "bound"], [value, result.bound], [style.BLUE, style.GREEN])
    return ax


def plot_tradeoff(result: Result, *, ax: Axes = None) -> Axes:
    """Each plan's cost against its nominal cost. Takes the result of `tradeoff`."""
    if not result.plans:
        raise InputError("this chart needs the result of tradeoff")
    ax = style.axes(ax, "What robustness costs on ordinary days")
    points = [(plan.nominal_cost, plan.cost) for plan in result.plans]
    ax.step(*zip(*points, strict=True), where="post", color=style.GREY, linewidth=1, zorder=1)
    for status, face, label in (
        ("optimal", style.BLUE, "proved"),
        ("feasible", "white", "not proved"),
    ):
        if shown := [
            at for at, plan in zip(points, result.plans, strict=True) if plan.status == status
        ]:
            ax.scatter(*zip(*shown, strict=True), color=face, edgecolors=style.BLUE, label=label)
    if result.status != "optimal":
        ax.legend(frameon=False, fontsize=8)
    ax.set(xlabel="cost with no attack", ylabel="cost after the worst attack")
    ax.locator_params(nbins=5)
    for axis in ax.xaxis, ax.yaxis:
        style.short_numbers(axis)
    return ax
