"""A linear program as arrays: the one form that all adapters receive."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from solvers.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True, kw_only=True)
class Program:
    """Minimise objective · x with row_lower ≤ A x ≤ row_upper and lower ≤ x ≤ upper.

    A is stored by rows: row k has the entries ``starts[k]`` to ``starts[k + 1]``. Each row is an
    equation or has one side. The last column is fixed at 1, and carries the objective's constant.
    """

    objective: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    starts: Ints
    columns: Ints
    coefficients: Floats
    row_lower: Floats
    row_upper: Floats

    @cached_property
    def rows(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.starts))

    @property
    def few_choices(self) -> bool:
        """Whether branching alone soon ends it, so that cuts and heuristics only cost time."""
        return 0 < self.integer.sum() <= 12 and bool(
            (self.upper - self.lower)[self.integer].max() <= 1
        )

    def senses(self) -> tuple[list[str], list[float]]:
        """Each row's sense, as E, G or L, and its right-hand side."""
        below = np.isfinite(self.row_lower)
        senses = np.where(self.row_lower == self.row_upper, "E", np.where(below, "G", "L"))
        return senses.tolist(), np.where(below, self.row_lower, self.row_upper).tolist()

    def each_row(self) -> Iterator[tuple[list[int], list[float], str, float]]:
        """Its columns, their coefficients, its sense and its right-hand side."""
        columns, coefficients = self.columns.tolist(), self.coefficients.tolist()
        for (first, end), sense, side in zip(
            pairwise(self.starts.tolist()), *self.senses(), strict=True
        ):
            yield columns[first:end], coefficients[first:end], sense, side

    def relaxed(self) -> Program:
        return replace(self, integer=np.zeros_like(self.integer))

    def admits(self, values: Floats, tolerance: float) -> bool:
        """Whether the point is feasible. A row's tolerance grows with the terms that it adds."""
        if not np.isfinite(values).all():
            return False
        terms, count = self.coefficients * values[self.columns], len(self.row_lower)
        activity = np.bincount(self.rows, terms, count)
        slack = tolerance * (1 + np.bincount(self.rows, np.abs(terms), count))
        leeway = tolerance * (1 + np.abs(values))
        return bool(
            (np.abs(values - values.round())[self.integer] <= tolerance).all()
            and ((self.lower - leeway <= values) & (values <= self.upper + leeway)).all()
            and ((self.row_lower - slack <= activity) & (activity <= self.row_upper + slack)).all()
        )
