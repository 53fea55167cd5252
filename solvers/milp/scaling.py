"""Bring a program to the scale that solvers' absolute tolerances assume.

Models stay in the user's units, so that an added constraint means what it says. Factors are powers
of two, which lose no digits.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.milp.program import Program
from solvers.runtime.arrays import Floats, Ints

_ROW_SIZE = 2.0**7
_OBJECTIVE_SIZE = 2.0**14


class Scaled(NamedTuple):
    """A column's true value is its unit times its scaled one, and likewise for the objective."""

    program: Program
    units: Floats
    objective_unit: float


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.log2(np.where(values > 0, values, 1.0)).round())


def _largest(groups: Ints, values: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, groups, values)
    return largest


def scale(program: Program) -> Scaled:
    rows, columns, sizes = program.rows, program.columns, np.abs(program.coefficients)
    num_rows, num_columns = len(program.row_lower), len(program.lower)

    # Integer and bounded columns have a natural unit. The others, such as a cost z ≥ Σ d x, take
    # theirs from the columns that they share a row with.
    extent = np.maximum(np.abs(program.lower), np.abs(program.upper))
    known = program.integer | np.isfinite(extent)
    units = np.where(known & ~program.integer, _power_of_two(np.where(known, extent, 1.0)), 1.0)
    while not known.all():
        beside = _largest(rows, sizes * (units * known)[columns], num_rows)
        found = _largest(columns, beside[rows] / sizes, num_columns)
        fresh = ~known & (found > 0)
        if not fresh.any():
            break
        units[fresh], known = _power_of_two(found[fresh]), known | fresh

    sizes = sizes * units[columns]
    largest = _largest(rows, sizes, num_rows)
    uniform = np.bincount(rows, sizes != largest[rows], num_rows) == 0
    row_units = _power_of_two(largest) / np.where(uniform, 1.0, _ROW_SIZE)
    objective = program.objective * units
    weights = np.abs(objective[:-1] if objective[:-1].any() else objective)
    objective_unit = float(_power_of_two(weights.max())) / _OBJECTIVE_SIZE
    scaled = replace(
        program,
        objective=objective / objective_unit,
        lower=program.lower / units,
        upper=program.upper / units,
        coefficients=program.coefficients * units[columns] / row_units[rows],
        row_lower=program.row_lower / row_units,
        row_upper=program.row_upper / row_units,
    )
    return Scaled(scaled, units, objective_unit)
