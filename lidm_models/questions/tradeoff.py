"""Every plan that no other beats on both the nominal cost and the cost.

Start from the cheapest plan under attack, and ask again and again for the cheapest whose nominal
cost is lower than the last one's, down to the p-median's.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

from lidm_models.errors import InputError
from lidm_models.methods.compiled import AUTO
from lidm_models.methods.conclusion import closed
from lidm_models.methods.conflicts import explained
from lidm_models.methods.protocol import Settings
from lidm_models.methods.running import answer, checked_settings, running
from lidm_models.problem.instance import Instance
from lidm_models.problem.options import Options, Span, flag, taking
from lidm_models.problem.problem import Problem
from lidm_models.results.findings import Plan
from lidm_models.results.result import Result
from solvers.rules import Cap, Goal
from solvers.runtime.control import Control

# Costs that differ by less than this share count as equal.
_TIE = 1e-8
# The gaps at which the curve is walked. The first walk is quick, so that one that runs out of time
# still spans the whole curve.
_GAPS = (0.999, 0.0)


@taking(Options)
def tradeoff(
    instance: Instance,
    p: Span | None = None,
    r: int = 1,
    *,
    time_limit: float | None = 60,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[Options],
) -> Result:
    """The curve of nominal cost against cost, in `Result.plans`, by rising nominal cost.

    The result's own plan is the last, which costs least after its attack. The status is ``optimal``
    once the curve is proved whole. Short of that, each plan's status says whether it is proved to
    lie on it. ``progress`` is called with the number of plans so far.
    """
    problem = Problem.checked(instance, p, r, **options)
    if weighing := [name for name in ("unit_cost", "nominal_share") if name in problem.options]:
        raise InputError(
            f"tradeoff shows both costs as they are, so it cannot take {flag(weighing[0])}"
        )
    settings = replace(checked_settings(problem, seed=seed, threads=threads), ruled=True)
    with running(AUTO, problem, settings, time_limit) as control:
        curve = _Curve(problem, settings, progress or (lambda _: None))
        cheapest = curve.ask(
            problem.varied(own_goal=Goal(nominal=1.0, worst=0.0)),
            0.0,
            control.part(control.remaining / 5),
        )
        if cheapest.status == "infeasible":
            cheapest = explained(
                cheapest, lambda *asked: answer(AUTO, *asked), problem, settings, control, True
            )
        if cheapest.open:
            curve.floor = cheapest.bound or 0.0
            curve.walk(_GAPS[0], control.part(control.remaining / 3))
            curve.walk(_GAPS[1], control)
        return closed(replace(curve.result(cheapest), question="tradeoff"), control)


class _Curve:
    def __init__(
        self, problem: Problem, settings: Settings, progress: Callable[[int], object]
    ) -> None:
        self.problem, self.settings, self.progress = problem, settings, progress
        self.found: list[Result] = []
        # No plan's nominal cost is below the floor; none up to a limit costs less than its bound.
        self.floor, self.bounds = 0.0, dict[float, float]()

    def ask(self, problem: Problem, gap: float, control: Control, most: float = math.inf) -> Result:
        settings, known = replace(self.settings, gap=gap), self.best_within(most)
        if known is not None:
            plan = problem.plan_of(known.open)
            chosen = [problem.labels[k] in known.protected and problem.copies[k] >= 0 for k in plan]
            plan[chosen] = problem.copies[plan[chosen]]
            settings = replace(settings, start=plan)
        result = answer(AUTO, problem, settings, control)
        if result.open and result.cost_at_most is None:
            rivals = [result] * (not any(_beats(other, result) for other in self.found))
            self.found = [x for x in self.found if not (rivals and _beats(result, x))] + rivals
            self.progress(len(self.found))
        return result

    def best_within(self, most: float) -> Result | None:
        within = (x for x in self.found if _costs(x)[0] <= most)
        return min(within, key=lambda x: _costs(x)[1], default=None)

    def walk(self, gap: float, control: Control) -> None:
        most = math.inf
        while most >= self.floor and not control.stop:
            caps = (Cap("tradeoff", 1.0, 0.0, most),) if most < math.inf else ()
            problem = self.problem.varied(added=caps)
            result = self.ask(problem, gap, control.part(control.remaining / 2), most)
            self.bounds[most] = math.inf if result.status == "infeasible" else result.bound or 0.0
            if (best := self.best_within(most)) is None or not _costs(best)[0]:
                return
            most = _below(best)

    def bound(self, most: float) -> float:
        if most < self.floor or most <= 0:
            return math.inf
        return max(
            (bound for limit, bound in self.bounds.items() if limit >= most * (1 - _TIE / 10)),
            default=0.0,
        )

    def result(self, otherwise: Result) -> Result:
        if not self.found:
            return replace(
                otherwise,
                bound_on="cost",
                objective=None,
                bound=None,
                status="feasible" if otherwise.open else otherwise.status,
            )
        plans, whole, most = [], True, math.inf
        for result in sorted(self.found, key=lambda x: _costs(x)[1]):
            nominal, cost = _costs(result)
            unbeaten = (
                self.bound(nominal) >= cost * (1 - 3 * _TIE) and self.bound(_below(result)) > cost
            )
            whole &= unbeaten and self.bound(most) >= cost * (1 - 3 * _TIE)
            plans.append(
                replace(
                    Plan.of(result), status="optimal" if unbeaten else "feasible", objective=None
                )
            )
            most = _below(result)
        whole &= self.bound(most) == math.inf
        best = min(self.found, key=lambda x: _costs(x)[1])
        return replace(
            best,
            status="optimal" if whole else "feasible",
            stop="proof" if whole else "time limit",
            bound=min(self.bounds.get(math.inf, 0.0), _costs(best)[1]),
            bound_on="cost",
            objective=None,
            nodes=None,
            plans=tuple(reversed(plans)),
            names={label: name for x in self.found for label, name in x.names.items()},
        )


def _costs(result: Result) -> tuple[float, float]:
    return result.nominal_cost or 0.0, result.cost or 0.0


def _below(result: Result) -> float:
    return _costs(result)[0] * (1 - _TIE)


def _beats(one: Result, other: Result) -> bool:
    """Or ties with it."""
    return all(a * (1 - _TIE) <= b for a, b in zip(_costs(one), _costs(other), strict=True))
