"""A `Program` and its start as text. Both formats list the columns in the program's order."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solvers.milp.program import Program
from solvers.runtime.arrays import Floats


class Names(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[str]

    @classmethod
    def numbered(cls, program: Program) -> Names:
        return cls(
            [f"x{k}" for k in range(len(program.lower))],
            [f"c{k}" for k in range(len(program.row_lower))],
        )


def lp_lines(program: Program, names: Names) -> Iterator[str]:
    """CPLEX LP format. The objective names every column, which fixes their order."""
    yield "Minimize\n objective:\n"
    for name, cost in zip(names.columns, program.objective.tolist(), strict=True):
        yield f" {cost + 0.0:+} {name}\n"
    yield "Subject To\n"
    for name, (places, factors, sense, side) in zip(names.rows, program.each_row(), strict=True):
        terms = "".join(
            f" {f:+} {names.columns[k]}\n" for k, f in zip(places, factors, strict=True)
        )
        yield f" {name}:\n{terms} {_RELATIONS[sense]} {side + 0.0}\n"
    yield "Bounds\n"
    for name, low, high in _bounds(program, names):
        yield f" {low + 0.0:+} <= {name} <= {high + 0.0:+}\n"
    if program.integer.any():
        yield "General\n"
        yield from (f" {names.columns[k]}\n" for k in np.flatnonzero(program.integer).tolist())
    yield "End\n"


_RELATIONS = {"E": "=", "G": ">=", "L": "<="}


def _bounds(program: Program, names: Names) -> Iterator[tuple[str, float, float]]:
    return zip(names.columns, program.lower.tolist(), program.upper.tolist(), strict=True)


def mps_lines(program: Program, names: Names) -> Iterator[str]:
    """Free MPS format."""
    senses, sides = program.senses()
    yield "NAME lidm FREE\nROWS\n N objective\n"
    yield from (f" {sense} {name}\n" for sense, name in zip(senses, names.rows, strict=True))
    yield "COLUMNS\n"
    order = np.argsort(program.columns, kind="stable")
    starts = np.searchsorted(program.columns[order], np.arange(len(names.columns) + 1)).tolist()
    rows, coefficients = program.rows[order].tolist(), program.coefficients[order].tolist()
    inside = False
    for k, name in enumerate(names.columns):
        if program.integer[k] != inside:
            inside = not inside
            yield f" marker 'MARKER' '{'INTORG' if inside else 'INTEND'}'\n"
        yield f" {name} objective {float(program.objective[k])}\n"
        for entry in range(starts[k], starts[k + 1]):
            yield f" {name} {names.rows[rows[entry]]} {coefficients[entry]}\n"
    yield "RHS\n"
    yield from (
        f" rhs {name} {side}\n" for name, side in zip(names.rows, sides, strict=True) if side
    )
    yield "BOUNDS\n"
    for name, low, high in _bounds(program, names):
        yield f" LO bound {name} {low}\n" if math.isfinite(low) else f" MI bound {name}\n"
        yield f" UP bound {name} {high}\n" if math.isfinite(high) else f" PL bound {name}\n"
    yield "ENDATA\n"


def cbc_start_lines(names: Names, start: Floats) -> Iterator[str]:
    """For ``cbc -mipstart``. Zeros are written too, since builds differ on what a gap means."""
    for k, (name, value) in enumerate(zip(names.columns, start.tolist(), strict=True)):
        yield f"{k} {name} {value}\n"


def glpk_start_lines(program: Program, start: Floats) -> Iterator[str]:
    """For ``glpsol --nointopt --use``, which takes the objective on trust and ignores the rows."""
    num_rows = len(program.row_lower)
    yield f"s mip {num_rows} {len(start)} f {float(program.objective @ start)}\n"
    yield from (f"i {k + 1} 0\n" for k in range(num_rows))
    yield from (f"j {k + 1} {value}\n" for k, value in enumerate(start.tolist()))
    yield "e o f\n"
