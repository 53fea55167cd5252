"""Solve a leader's model by the compiled engines.

Rows with the user's own variables are left out, which keeps the bound valid. A MILP solver tells
whether a plan meets them. If not, the fewest of its choices that are to blame become a row.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lidm_models.errors import SolverError
from lidm_models.formulations.base import Model, assign, assign_ones
from lidm_models.formulations.changes import unfixed
from lidm_models.methods.adapters import adapter, require_installed, solver_faults
from lidm_models.methods.compiled import AUTO
from lidm_models.methods.conflicts import irreducible
from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.methods.running import unless_infeasible
from lidm_models.problem.problem import Problem
from lidm_models.results.result import Result
from solvers.milp.protocol import Request
from solvers.milp.scaling import scale
from solvers.milp.translation import translate_rows
from solvers.rules import Row
from solvers.runtime.control import Control

# A column of y, and the value that it is given.
Choice = tuple[int, float]


class OwnRows:
    def __init__(self, model: Model, rows: list[Any], problem: Problem, settings: Settings) -> None:
        with solver_faults(), unfixed(model.y.values()):
            self.translation = translate_rows(rows)
        self.program, self.units, _ = scale(self.translation.program)
        self.settings, self.name = (
            settings,
            ", ".join(dict.fromkeys(row.parent_component().name for row in rows)),
        )
        site_of = dict(zip(map(id, model.y.values()), problem.places.tolist(), strict=True))
        variables = enumerate(self.translation.variables)
        self.site_of = {column: site_of[id(v)] for column, v in variables if id(v) in site_of}

    def choices(self, sites: Sequence[int]) -> list[Choice]:
        opened = set(sites)
        # Closed sites come first, so that they are the first to be let off.
        return sorted(
            ((k, float(site in opened)) for k, site in self.site_of.items()), key=lambda x: x[1]
        )

    def allow(self, choices: Sequence[Choice], control: Control, load: bool = False) -> bool | None:
        """None if time ran out."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        for column, value in choices:
            lower[column] = upper[column] = value
        program, solver = (
            replace(self.program, lower=lower, upper=upper),
            adapter(self.settings.solver),
        )
        request = Request(
            control=control,
            options=self.settings.solver_options,
            log=self.settings.log,
            objective_unit=None,
        )
        with solver_faults():
            reply = solver.solve(program, request)
        if reply.values is not None and program.admits(np.asarray(reply.values), 2e-5):
            if load:
                self.translation.load(reply.values * self.units)
            return True
        if reply.ending == "finished":
            raise SolverError(f"{solver.name} claims that {self.name} can be met, but shows no way")
        return False if reply.ending in ("infeasible", "unbounded") else None

    def no_good_cut(self, choices: list[Choice], control: Control) -> Row:
        def conflicts(some: Sequence[Choice]) -> bool:
            return not control.stop and self.allow(some, control) is False

        blamed = [] if conflicts([]) else irreducible(choices, conflicts)
        sites = np.array([self.site_of[column] for column, _ in blamed], np.int64)
        values = np.array([value for _, value in blamed])
        return Row(self.name, sites, 2 * values - 1, values.sum() - 1)


@dataclass(frozen=True)
class Leader:
    own: OwnRows | None

    def prepare(self, problem: Problem, settings: Settings) -> None:
        if self.own is not None:
            require_installed(settings.solver)
        AUTO.prepare(problem, replace(settings, ruled=settings.ruled or self.own is not None))

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        if settings.start is not None and len(settings.start) not in problem.sizes:
            settings = replace(settings, start=None)  # the model has changed p
        if self.own is None:
            return replace(AUTO.run(problem, settings, control), method="leader")
        # Loose solves find the rows to add and a first plan; only then is a proof worth its time.
        gap, best, bound, nodes = 0.999, None, -math.inf, 0
        while True:
            phase = control.part(0.9 * control.remaining, quiet=True)
            outcome = unless_infeasible(AUTO, problem, replace(settings, gap=gap), phase)
            bound, nodes = (
                max(bound, -math.inf if outcome.bound is None else outcome.bound),
                nodes + (outcome.nodes or 0),
            )
            if outcome.plan is None or bound == math.inf or control.stop:
                break
            choices = self.own.choices(problem.sites[np.asarray(outcome.plan)].tolist())
            if allowed := self.own.allow(choices, control):
                best, settings = outcome.plan, replace(settings, start=np.asarray(outcome.plan))
                if gap == settings.gap:
                    break
                gap = settings.gap
            elif allowed is False:
                problem = problem.varied(
                    added=(*problem.added, self.own.no_good_cut(choices, control))
                )
        stop = control.stop or outcome.stop
        solver = adapter(settings.solver).name
        return Outcome(
            plan=best, bound=bound, stop=stop, method="leader", solver=solver, nodes=nodes
        )


def load_result(model: Model, own: OwnRows | None, problem: Problem, result: Result) -> None:
    """Leave the answer in the model's variables, as any solve does."""
    if result.cost is None or result.nominal_cost is None:
        return
    if own is not None:
        sites = problem.sites[problem.plan_of(result.open)].tolist()
        own.allow(own.choices(sites), Control(1.0), load=True)
    assign_ones(model.y, [i for i in model.I if str(i) in result.open])
    assign(model.worst, result.cost)
    assign(model.nominal, result.nominal_cost)
