"""Cost against p and r, beside the p-median plans."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from lidm_models.arguments import Labels, whole_numbers
from lidm_models.errors import InputError
from lidm_models.instance import Instance
from lidm_models.problem import Problem
from lidm_models.result import Result
from lidm_models.robustness import attacked
from lidm_models.solve import solve

_COPIED = ("p", "r", "status", "stop", "cost", "nominal_cost", "bound", "gap", "seconds", "open")
_MEDIAN = ("median_nominal_cost", "median_cost", "median_open")


def sweep(
    instance: Instance,
    p: int | Iterable[int],
    r: int | Iterable[int] = 1,
    *,
    keep: Labels = (),
    forbid: Labels = (),
    protect: Labels = (),
    penalty: float | None = None,
    time_limit: float | None = 10,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> pd.DataFrame:
    """Solve for each p and each r below it, with a row for each.

    Each solve starts from its neighbour's plan, and has the time limit to itself. The ``median_``
    columns hold the p-median plan under the same attacker. Ctrl-C returns the rows so far.
    ``progress`` is called with the number of rows done, and of all.
    """
    sizes, losses = sorted(whole_numbers("p", p, 1)), sorted(whole_numbers("r", r, 0))
    sizes = [size for size in sizes if size > losses[0]]
    if not sizes:
        raise InputError("r must be less than p for at least one pair of them")
    rules = Problem.checked(instance, sizes[-1], 0, keep, forbid, protect, penalty)
    options: dict[str, Any] = {"keep": rules.keep, "forbid": rules.forbid, "protect": rules.protect}
    options |= {
        "penalty": penalty,
        "time_limit": time_limit,
        "gap": gap,
        "seed": seed,
        "threads": threads,
    }
    total = sum(lost < size for size in sizes for lost in losses)
    rows: list[dict[str, Any]] = []
    latest: dict[int, Result] = {}
    for size in sizes:
        for lost in sorted({0, *(lost for lost in losses if lost < size)}):
            # The same r with fewer sites, or else the same sites against fewer losses.
            neighbour = latest.get(lost) or (
                latest[max(k for k in latest if k < lost)] if lost else None
            )
            start = _grown(rules, neighbour, size) if neighbour and neighbour.open else True
            result = latest[lost] = solve(instance, size, lost, warm_start=start, **options)
            if lost in losses or result.stop == "interrupt":
                rows.append(_row(instance, result, latest[0]))
                if progress is not None:
                    progress(len(rows), total)
            if result.stop == "interrupt":
                return _frame(rows)
    return _frame(rows)


def _grown(rules: Problem, result: Result, size: int) -> list[str]:
    """The plan, with a site added near each of the customers who pay most."""
    plan = set(rules.plan_of(result.open).tolist())
    paid = np.array([cost or 0.0 for cost in result._after.costs]) * rules.instance.weights
    for j in np.resize(np.argsort(-paid), size - len(plan)):
        costs = rules.instance._costs_to(rules.sites, slice(j, j + 1))[0]
        plan.add(next(site for site in np.argsort(costs).tolist() if site not in plan))
    return [rules.labels[site] for site in plan]


def _row(instance: Instance, result: Result, median: Result) -> dict[str, Any]:
    row = {key: getattr(result, key) for key in _COPIED}
    if not median.open:
        return row
    baseline = attacked(instance, median, result)
    return row | dict(
        zip(_MEDIAN, (baseline.nominal_cost, baseline.cost, baseline.open), strict=True)
    )


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    numbers = ("cost", "nominal_cost", "bound", "gap", *_MEDIAN[:2])
    return pd.DataFrame(rows, columns=[*_COPIED, *_MEDIAN]).astype(dict.fromkeys(numbers, float))
