"""Solve a leader's model by the compiled engines.

Rows with the user's own variables are left out, which keeps the bound valid. A MILP solver tells
whether a plan meets them. One that fails is cut off, and a search starts from the nearest that
does not.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lidm_models.methods.adapters import adapter, require_installed
from lidm_models.methods.compiled import AUTO
from lidm_models.methods.conclusion import conclude
from lidm_models.methods.own_rows import OwnRows
from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.methods.running import unless_infeasible
from lidm_models.problem.problem import Problem
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control

_LOOSE = 0.999


@dataclass(frozen=True)
class Leader:
    own: OwnRows | None

    def prepare(self, problem: Problem, settings: Settings) -> None:
        if self.own is not None:
            require_installed(settings.solver)
        AUTO.prepare(problem, replace(settings, ruled=settings.ruled or self.own is not None))

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        if self.own is None:
            return replace(AUTO.run(problem, settings, control), method="leader")
        return _Rounds(self.own, problem, settings, control).run()


class _Rounds:
    def __init__(
        self, own: OwnRows, problem: Problem, settings: Settings, control: Control
    ) -> None:
        self.own, self.problem, self.settings, self.control = own, problem, settings, control
        self.best: Ints | None = None
        self.value, self.bound, self.nodes = math.inf, -math.inf, 0

    def run(self) -> Outcome:
        control, settings, failures = self.control, self.settings, 0
        # A gap and a share of the time. Only once plans stop failing is a proof worth its time.
        stages = [(_LOOSE, 0.3), (settings.gap, 0.1), (settings.gap, 0.9)]
        while stages:
            outcome = self.solve(self.problem, *stages[0], self.best)
            self.bound = max(self.bound, -math.inf if outcome.bound is None else outcome.bound)
            if self.bound == math.inf:
                break
            if self.offer(outcome) is not False:
                ended = stages.pop(0)[0] == settings.gap and outcome.stop != "time limit"
                stages = [] if ended else stages
            elif self.value <= self.bound:
                break
            else:
                plan = self.own.plan_at(self.problem.sites[np.asarray(outcome.plan)])
                cut = self.own.cut(plan, settings, control.part(control.remaining / 3))
                self.problem = self.problem.varied(added=(*self.problem.added, cut))
                failures += 1
                if math.isqrt(failures) ** 2 == failures:
                    self.repair(plan)
            control.report(self.value if self.best is not None else None, outcome.bound, self.nodes)
            if control.stop or self.bound == math.inf:
                break
        stop, solver = control.stop or outcome.stop, adapter(settings.solver).name
        return Outcome(
            plan=self.best,
            bound=self.bound,
            stop=stop,
            method="leader",
            solver=solver,
            nodes=self.nodes,
        )

    def solve(self, problem: Problem, gap: float, share: float, start: Ints | None) -> Outcome:
        start = self.settings.start if start is None else start
        phase = self.control.part(share * self.control.remaining, quiet=True)
        outcome = unless_infeasible(
            AUTO, problem, replace(self.settings, gap=gap, start=start), phase
        )
        self.nodes += outcome.nodes or 0
        return outcome

    def offer(self, outcome: Outcome) -> bool | None:
        """Keep the plan if it is the best so far. Says whether it meets the own rows, if known."""
        if outcome.plan is None or outcome.bound == math.inf:
            return None
        plan = np.asarray(outcome.plan)
        values = self.own.complete(
            self.own.plan_at(self.problem.sites[plan]), self.settings, self.control.closing()
        )
        if not isinstance(values, np.ndarray):
            return values
        result = conclude(self.problem, replace(outcome, bound=None), self.control)
        if result.cost is not None and result.nominal_cost is not None:
            value = self.problem.goal.value(plan, result.nominal_cost, result.cost)
            self.best, self.value = (
                (plan, value) if value <= self.value else (self.best, self.value)
            )
            self.bound = value if outcome.only_plan else self.bound
        return True

    def repair(self, failed: Floats) -> None:
        """Search under the own variables' values in the nearest plan that meets every row."""
        problem, phase = self.problem, self.control.part(self.control.remaining / 4)
        # Noise breaks ties, so that each try is another.
        wanted = failed + np.random.default_rng([self.settings.seed, len(problem.added)]).random(
            len(failed)
        ) / len(failed)
        values = self.own.nearest(wanted, problem, self.settings, phase)
        if isinstance(values, np.ndarray):
            start = problem.fully_protected(np.flatnonzero(values[: len(failed)]))
            fixed = problem.varied(added=(*problem.added, *self.own.fixed_at(values)))
            self.offer(self.solve(fixed, _LOOSE, 0.2, start))
        elif values is False and self.best is None:
            self.bound = math.inf
