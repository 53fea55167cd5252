"""From a Pyomo model to a `Program`, and values back again."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from solvers.milp.program import Program
from solvers.runtime.arrays import Floats

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


class ModelError(ValueError):
    """The model is not a mixed-integer linear program."""


@dataclass(frozen=True)
class Translation:
    """``sign`` is −1 where the model maximises. The program's last column has no variable."""

    program: Program
    variables: list[Any]
    constraints: list[Any]
    sign: float

    def values(self) -> Floats:
        """The variables' current values; NaN where one has none."""
        return np.array([*(variable.value for variable in self.variables), 1.0], np.float64)

    def load(self, values: Floats) -> None:
        values = np.where(self.program.integer, values.round(), values)
        for variable, value in zip(self.variables, values.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)


def translate(model: Any) -> Translation:
    """Read a block's active objective and constraints. Fixed variables count as constants."""
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD:
            raise ModelError(f"{component.name} is a {component.ctype.__name__}, not a linear row")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ModelError(f"the model needs one active objective, and has {len(objectives)}")
    with PauseGC():
        rows = model.component_data_objects(pyo.Constraint, active=True)
        return _Translator().run(rows, objectives[0])


def translate_rows(rows: Iterable[Any]) -> Translation:
    """These constraints alone, with nothing to minimise."""
    nothing = pyo.Objective(expr=0)
    nothing.construct()
    return _Translator().run(rows, nothing)


class _Translator:
    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._positions: dict[int, int] = {}

    def run(self, rows: Iterable[Any], objective: Any) -> Translation:
        used, weights, constant = self._linear(objective, objective.expr)
        constraints, starts, columns, coefficients, sides = [], [0], [], [], []
        for constraint in rows:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            here, factors, shift = self._linear(constraint, body)
            low = -math.inf if low is None else low - shift
            high = math.inf if high is None else high - shift
            if not here:
                if low <= 1e-9 * abs(shift) and high >= -1e-9 * abs(shift):
                    continue
                # Fixed variables break this row. A row that no point meets tells the solver so.
                here, factors, low, high = [-1], [1.0], 2.0, math.inf
            for side in [(low, high)] if low == high else [(low, math.inf), (-math.inf, high)]:
                if side != (-math.inf, math.inf):
                    constraints.append(constraint)
                    columns += here
                    coefficients += factors
                    starts.append(len(columns))
                    sides.append(side)

        sign, count = 1.0 if objective.is_minimizing() else -1.0, len(self.variables) + 1
        costs = np.zeros(count)
        costs[used], costs[-1] = weights, constant
        bounds = np.array([*(variable.bounds for variable in self.variables), (1, 1)], np.float64)
        integer = np.array([*(self._is_integer(variable) for variable in self.variables), False])
        lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        row_lower, row_upper = np.array(sides, np.float64).reshape(-1, 2).T.copy()
        program = Program(
            objective=sign * costs,
            lower=np.where(integer, np.ceil(lower), lower),
            upper=np.where(integer, np.floor(upper), upper),
            integer=integer,
            starts=np.array(starts, np.int64),
            columns=np.array(columns, np.int64) % count,
            coefficients=np.array(coefficients, np.float64),
            row_lower=row_lower,
            row_upper=row_upper,
        )
        if not (np.isfinite(program.coefficients).all() and np.isfinite(costs).all()):
            raise ModelError("the model has a coefficient that is infinite or not a number")
        return Translation(program, self.variables, constraints, sign)

    def _linear(self, owner: Any, expression: Any) -> tuple[list[int], list[float], float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise ModelError(f"{owner.name} is not linear")
        columns, factors = [], []
        for variable, factor in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            if factor:
                column = self._positions.setdefault(id(variable), len(self.variables))
                if column == len(self.variables):
                    self.variables.append(variable)
                columns.append(column)
                factors.append(factor)
        return columns, factors, float(terms.constant)

    @staticmethod
    def _is_integer(variable: Any) -> bool:
        integer = bool(variable.is_integer())
        if not integer and not variable.is_continuous():
            raise ModelError(f"the domain of {variable.name} is neither an interval nor integers")
        return integer
