"""The map of a plan, before or after its worst attack."""

from __future__ import annotations

import math

import numpy as np

from lidm_models.common.wording import figure
from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance
from lidm_models.report import style
from lidm_models.report.style import Axes
from lidm_models.results.findings import service
from lidm_models.results.result import Result
from solvers.runtime.arrays import Floats

_MOST_NAMED = 25
_MOST_VECTORS = 3000


def has_map(instance: Instance) -> bool:
    return instance.site_points is not None and instance.customer_points is not None


def require_match(instance: Instance, result: Result) -> None:
    if not result.open:
        raise InputError("the result has no plan to show")
    if service(result).customers != instance.customers or not set(result.open) <= set(
        instance.sites
    ):
        raise InputError(f"the result holds no assignments for the customers of {instance.name}")


def map_shape(instance: Instance) -> float:
    """A panel's height over its width."""
    everything = np.vstack(_drawn_points(instance))
    width, height = np.ptp(everything, axis=0)
    return float(np.clip(height * _stretch(instance) / width if width else 1, 0.35, 1.1))


def _drawn_points(instance: Instance) -> tuple[Floats, Floats]:
    sites, customers = instance.site_points, instance.customer_points
    if sites is None or customers is None:
        raise InputError(f"{instance.name} has no coordinates, so there is no map to draw")
    east = np.r_[sites[:, 0], customers[:, 0]]
    if instance.geographic and np.ptp(east % 360) < np.ptp(east) - 1e-6:
        # The points straddle the date line.
        sites, customers = (
            np.column_stack([at[:, 0] % 360, at[:, 1]]) for at in (sites, customers)
        )
    return sites, customers


def _stretch(instance: Instance) -> float:
    if not instance.geographic or instance.customer_points is None:
        return 1.0
    return 1 / max(0.2, math.cos(math.radians(instance.customer_points[:, 1].mean())))


def plot_map(
    instance: Instance, result: Result, *, attacked: bool = False, ax: Axes = None
) -> Axes:
    """Customers, sized by weight, joined to the sites that serve them."""
    require_match(instance, result)
    sites, customers = _drawn_points(instance)
    title, cost = (
        ("After the worst attack", result.cost)
        if attacked
        else ("With no attack", result.nominal_cost)
    )
    ax = style.axes(ax, f"{title}: cost {figure(cost)}")
    at = dict(zip(instance.sites, sites, strict=True))
    _draw_customers(ax, instance, result, attacked, at, customers)

    lost = result.attack if attacked else ()
    safe = [site for site in result.open if site in result.protected]
    size = float(np.clip(2500 / len(result.open), 8, 75))
    if sites.shape != customers.shape or (sites != customers).any():
        closed = np.array([at[site] for site in at.keys() - set(result.open)]).reshape(-1, 2)
        ax.scatter(
            *closed.T,
            s=size / 4,
            marker="s",
            color="none",
            edgecolors=style.GREY,
            label="closed site",
            rasterized=len(closed) > _MOST_VECTORS,
        )
    for group, marker, colour, label in (
        (
            [site for site in result.open if site not in (*lost, *safe)],
            "s",
            style.BLUE,
            "open site",
        ),
        (safe, "D", style.GREEN, "protected site"),
        (lost, "X", style.RED, "lost site"),
    ):
        if group:
            area = 130 if marker == "X" else size
            points = np.array([at[site] for site in group])
            ax.scatter(
                *points.T,
                s=area,
                marker=marker,
                color=colour,
                edgecolors="white",
                linewidths=0.6,
                zorder=4,
                label=label,
            )
    for site in result.open if len(result.open) <= _MOST_NAMED else lost:
        box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.75, "linewidth": 0}
        ax.annotate(
            style.literal(site),
            at[site],
            (0, 8),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            color=style.INK,
            bbox=box,
            zorder=5,
            in_layout=False,
        )

    ax.set_aspect(_stretch(instance), adjustable="datalim")
    ax.margins(0.07)
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set(visible=True, color="#d9dee3")
    legend = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=4,
        handletextpad=0.1,
        columnspacing=1,
        frameon=False,
        fontsize=8,
    )
    for handle in legend.legend_handles:
        handle.set_sizes([35])
    return ax


def _draw_customers(
    ax: Axes,
    instance: Instance,
    result: Result,
    attacked: bool,
    at: dict[str, Floats],
    points: Floats,
) -> None:
    from matplotlib.collections import LineCollection

    before = np.array(service(result).sites, object)
    now = np.array(service(result, attacked=True).sites, object) if attacked else before
    served = np.array([site is not None for site in now])
    weights = instance.weights / (instance.weights.max() or 1)
    largest = np.clip(6000 / len(points), 0.3, 25) * (4 if np.ptp(weights) else 1)
    sizes = largest * np.maximum(weights, 0.08)
    many = len(points) > _MOST_VECTORS
    for chosen, colour, label in (
        (served & (now == before), style.GREY, "customer"),
        (served & (now != before), style.ORANGE, "customer who moves"),
        (~served, style.INK, "customer unserved"),
    ):
        if chosen.any():
            links = [(points[j], at[now[j]]) for j in np.flatnonzero(chosen & served)]
            width = np.clip(20 / math.sqrt(len(points)), 0.1, 1.0)
            ax.add_collection(
                LineCollection(links, colors=colour, linewidths=width, alpha=0.6, rasterized=many)
            )
            ax.scatter(
                *points[chosen].T,
                s=sizes[chosen],
                color=colour,
                linewidths=0,
                zorder=3,
                label=label,
                rasterized=many,
            )
