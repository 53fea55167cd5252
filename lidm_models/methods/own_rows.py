"""Rows that tie y to variables of the user's own, as a MILP that answers questions about plans."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lidm_models.errors import InputError, SolverError
from lidm_models.formulations.base import Model
from lidm_models.formulations.changes import unfixed
from lidm_models.formulations.edits import site_variables
from lidm_models.methods.adapters import adapter, solver_faults
from lidm_models.methods.conflicts import irreducible
from lidm_models.methods.protocol import Settings
from lidm_models.problem.problem import Problem
from solvers.milp.program import Program
from solvers.milp.protocol import Request
from solvers.milp.scaling import scale
from solvers.milp.translation import translate_rows
from solvers.rules import Row, Rows, at_least, at_most
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control

# A row's largest factor over its least: where a solver's tolerances begin to hide the least, and
# where it drops them.
_WIDE, _TOO_WIDE = 1e4, 1e10


@dataclass(frozen=True)
class OwnRows:
    """The first columns are y, for the ``places``. A plan is a mask over those, as floats."""

    name: str
    program: Program
    places: Ints
    width: float

    @classmethod
    def of(
        cls, model: Model, rows: list[Any], problem: Problem
    ) -> tuple[OwnRows | None, Callable[[Floats], None]]:
        """None for no rows. Also a way to put the program's values into the model's variables."""
        if not rows:
            return None, lambda _: None
        # Columns are numbered as they appear.
        first = pyo.Constraint(expr=sum(site_variables(model, problem)) >= 0)
        first.construct()
        with solver_faults(), unfixed(model.y.values()):
            translation = translate_rows([first, *rows])
        program, units, _ = scale(_tamed(translation.program))
        sizes, starts = np.abs(program.coefficients), program.starts[:-1]
        width = (np.maximum.reduceat(sizes, starts) / np.minimum.reduceat(sizes, starts)).max()
        name = ", ".join(dict.fromkeys(row.parent_component().name for row in rows))
        return cls(name, program, problem.places, width), lambda values: translation.load(
            values * units
        )

    def plan_at(self, sites: Ints) -> Floats:
        return np.isin(self.places, sites).astype(np.float64)

    def complete(
        self, plan: Floats, settings: Settings, control: Control, only: Sequence[int] | None = None
    ) -> Floats | bool | None:
        """Values that meet the rows with the plan, or with ``only`` some of its columns.

        False if there are none, and None if time ran out.
        """
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        columns = np.arange(len(plan)) if only is None else np.array(only, np.int64)
        lower[columns] = upper[columns] = plan[columns]
        program = replace(self.program, lower=lower, upper=upper)
        values = self._solve(program, settings, control)
        doubtful = only is None and isinstance(values, np.ndarray) and self.width > _WIDE
        if self.width > _TOO_WIDE or (doubtful and not _holds_strictly(program, values)):
            raise InputError(
                f"{self.name} has factors {self.width:.0e} apart beside a variable of your own, "
                "which a MILP solver cannot tell from 0. Use a smaller big M."
            )
        return values

    def _solve(
        self, program: Program, settings: Settings, control: Control
    ) -> Floats | bool | None:
        solver, options = adapter(settings.solver), settings.solver_options
        request = Request(control=control, options=options, log=settings.log, objective_unit=None)
        with solver_faults():
            reply = solver.solve(program, request)
        if reply.values is not None and program.admits(values := np.asarray(reply.values), 2e-5):
            return np.where(program.integer, values.round(), values)
        if reply.ending == "finished":
            raise SolverError(f"{solver.name} claims that {self.name} can be met, but shows no way")
        return False if reply.ending in ("infeasible", "unbounded") else None

    def cut(self, plan: Floats, settings: Settings, control: Control) -> Row:
        """A row over y that this failed plan breaks, and that no allowed plan does."""
        if (row := self._farkas_cut(plan, control)) is not None:
            return row

        def conflicts(some: Sequence[int]) -> bool:
            return not control.stop and self.complete(plan, settings, control, some) is False

        used = np.unique(self.program.columns[self.program.starts[1] :])
        # Closed sites come first, so that they are the first to be let off.
        columns = sorted(used[used < len(plan)].tolist(), key=plan.__getitem__)
        blamed = np.array([] if conflicts([]) else irreducible(columns, conflicts), np.int64)
        return Row(self.name, self.places[blamed], 2 * plan[blamed] - 1, plan[blamed].sum() - 1)

    def _farkas_cut(self, plan: Floats, control: Control) -> Row | None:
        """Benders' cut: a sum of rows in which the own variables cancel, and that the plan breaks.

        None if the plan would do, were those variables continuous.
        """
        m, own = len(plan), len(self.program.lower) - len(plan)
        rows = [*_upper_sides(self.program), *_bounds(self.program, m)]
        which = np.repeat(np.arange(len(rows)), [len(row.sites) for row in rows])
        columns = np.concatenate([row.sites for row in rows])
        factors, limits = (
            np.concatenate([x.factors for x in rows]),
            np.array([x.limit for x in rows]),
        )
        room = limits - np.bincount(which, factors * np.r_[plan, np.zeros(own)][columns])
        order = np.flatnonzero(columns >= m)[np.argsort(columns[columns >= m], kind="stable")]
        starts, count = np.unique(columns[order], return_index=True)[1], len(rows)
        dual = Program(
            objective=np.r_[room, 0.0],
            lower=np.r_[np.zeros(count), 1.0],
            upper=np.ones(count + 1),
            integer=np.zeros(count + 1, np.bool_),
            starts=np.r_[starts, len(order), len(order) + count],
            columns=np.r_[which[order], np.arange(count)],
            coefficients=np.r_[factors[order], np.ones(count)],
            row_lower=np.r_[np.zeros(len(starts)), -np.inf],
            row_upper=np.r_[np.zeros(len(starts)), 1.0],
        )
        if not isinstance(found := self._solve(dual, Settings(), control), np.ndarray):
            return None
        weights = np.maximum(found[:-1], 0.0)
        summed, sizes = (
            np.bincount(columns, weights[which] * x, m + own) for x in (factors, abs(factors))
        )
        limit = weights @ limits + 1e-9 * (weights @ np.abs(limits) + sizes.max())
        cancels = (np.abs(summed[m:]) <= 1e-12 * sizes[m:]).all()
        if not (cancels and summed[:m] @ plan > limit + 1e-7 * sizes.max()):
            return None
        used = np.flatnonzero(summed[:m])
        return Row(self.name, self.places[used], summed[used].astype(float), float(limit))

    def nearest(
        self, wanted: Floats, problem: Problem, settings: Settings, control: Control
    ) -> Floats | bool | None:
        """As `complete`, for the plan that meets all rows and opens the most wanted sites."""
        m, ours = len(wanted), self.program
        kept = np.flatnonzero(np.isin(problem.labels[:m], problem.keep))
        counts = at_most("", range(m), problem.p), at_least("", range(m), problem.fewest)
        rows = Rows.of([*problem.rows, *counts, at_least("", kept, len(kept))])
        factors, limits = rows.coarse()
        program = replace(
            ours,
            objective=np.r_[-wanted, np.zeros(len(ours.lower) - m)],
            starts=np.r_[ours.starts, ours.starts[-1] + rows.starts[1:]],
            columns=np.r_[ours.columns, rows.sites],
            coefficients=np.r_[ours.coefficients, factors],
            row_lower=np.r_[ours.row_lower, np.full(len(rows), -np.inf)],
            row_upper=np.r_[ours.row_upper, limits],
        )
        return self._solve(program, settings, control)

    def fixed_at(self, values: Floats) -> Iterator[Row]:
        """The rows over y that remain if the own variables have these values."""
        for _, columns, factors, limit in _upper_sides(self.program):
            of_y = columns < len(self.places)
            limit += 1e-8 - float(factors[~of_y] @ values[columns[~of_y]])
            if of_y.any() and factors[of_y & (factors > 0)].sum() > limit:
                yield Row(self.name, self.places[columns[of_y]], factors[of_y], limit)


def _upper_sides(program: Program) -> Iterator[Row]:
    """Over the program's columns. An equation gives two."""
    for k, (first, end) in enumerate(pairwise(program.starts.tolist())):
        for sign, side in (1.0, program.row_upper[k]), (-1.0, program.row_lower[k]):
            if np.isfinite(side):
                factors = sign * program.coefficients[first:end]
                yield Row("", program.columns[first:end], factors, sign * side)


def _bounds(program: Program, first: int) -> Iterator[Row]:
    for sign, sides in (1.0, program.upper), (-1.0, program.lower):
        for column in first + np.flatnonzero(np.isfinite(sides[first:])):
            yield Row("", np.array([column]), np.array([sign]), sign * sides[column])


def _tamed(program: Program) -> Program:
    """Without a big M in any inequality over binary variables."""
    binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    factors, lower, upper = (
        x.copy() for x in (program.coefficients, program.row_lower, program.row_upper)
    )
    for k, (first, end) in enumerate(pairwise(program.starts.tolist())):
        part, columns = factors[first:end], program.columns[first:end]
        if (
            lower[k] < upper[k]
            and binary[columns].all()
            and abs(part).max() > _WIDE * abs(part).min()
        ):
            sign, sides = (1.0, upper) if upper[k] < np.inf else (-1.0, lower)
            row = Row("", columns, sign * part, sign * sides[k]).tamed()
            part[:], sides[k] = sign * row.factors, sign * row.limit
    return replace(program, coefficients=factors, row_lower=lower, row_upper=upper)


def _holds_strictly(program: Program, values: Any) -> bool:
    """With slack only in proportion to the terms, and next to none for whole ones."""
    values, count = np.clip(values, program.lower, program.upper), len(program.row_lower)
    terms = program.coefficients * values[program.columns]
    shares = np.where(program.integer, 1e-12, 1e-7)[program.columns]
    sums, slack = (np.bincount(program.rows, x, count) for x in (terms, shares * np.abs(terms)))
    return bool(
        (np.maximum(sums - program.row_upper, program.row_lower - sums) <= slack + 1e-11).all()
    )
