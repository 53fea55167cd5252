"""Read a leader's model back as rows, caps and a goal. What fits none is refused by name."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from lidm_models.errors import InputError
from lidm_models.formulations.base import Model, Rule
from lidm_models.formulations.changes import unfixed
from lidm_models.problem.problem import Problem
from solvers.rules import Cap, Goal, Row, passes
from solvers.runtime.arrays import Floats, Ints


class Terms(NamedTuple):
    sites: Ints
    factors: Floats
    nominal: float
    worst: float
    own: bool
    constant: float


def _refuse(name: str, what: str) -> InputError:
    return InputError(
        f"{name} {what}, which the leader's model cannot take. "
        "Use the formulation 'slot', which a MILP solver takes whole."
    )


def read_leader(model: Model, problem: Problem) -> tuple[Problem, list[Any]]:
    """What the model states without the user's own variables, and the rows that have them."""
    for part in model.component_objects(active=True):
        if isinstance(part, ActiveComponent) and part.ctype not in (
            pyo.Block,
            pyo.Constraint,
            pyo.Objective,
            pyo.Suffix,
        ):
            raise _refuse(part.name, f"is a {part.ctype.__name__}")
    reader = _Reader(model, problem)
    reader.read_variables()
    with unfixed(model.y.values()):
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            reader.read_row(constraint)
        goal, sign = reader.read_objective()
    sizes, kept = reader.sizes, all(row.active for row in getattr(model, "stay_open", {}).values())
    changed = problem.varied(
        p=sizes[-1],
        fewest=sizes[0],
        added=(*problem.added, *reader.added),
        own_goal=goal,
        sign=sign,
        waived=frozenset(() if kept and hasattr(model, "stay_open") else ["keep"]),
    )
    return changed, reader.own_rows


class _Reader:
    def __init__(self, model: Model, problem: Problem) -> None:
        self.model, self.problem = model, problem
        self.site_of = dict(zip(map(id, model.y.values()), problem.places.tolist(), strict=True))
        self.added: list[Row | Cap] = []
        self.own_rows: list[Any] = []
        self.sizes = range(problem.r + 1, len(problem.places) + 1)

    def terms(self, name: str, expression: Rule) -> Terms:
        linear = generate_standard_repn(expression, quadratic=False)
        if not linear.is_linear():
            raise _refuse(name, "is not linear")
        factors = {
            id(v): f for v, f in zip(linear.linear_vars, linear.linear_coefs, strict=True) if f
        }
        if not np.isfinite([*factors.values(), linear.constant]).all():
            raise InputError(f"{name} has a coefficient that is infinite or not a number")
        nominal, worst = (factors.pop(id(v), 0.0) for v in (self.model.nominal, self.model.worst))
        of_sites = {self.site_of[key]: f for key, f in factors.items() if key in self.site_of}
        sites, values = (
            np.array(list(of_sites), np.int64),
            np.array(list(of_sites.values()), np.float64),
        )
        return Terms(sites, values, nominal, worst, len(of_sites) < len(factors), linear.constant)

    def read_variables(self) -> None:
        for y in self.model.y.values():
            if not y.is_integer():
                raise _refuse(y.name, "is not binary")
            low, high = (y.value, y.value) if y.fixed else y.bounds
            sites = np.array([self.site_of[id(y)]])
            self.added += (
                [Row(y.name, sites, np.ones(1), high)] if high is not None and high < 1 else []
            )
            self.added += (
                [Row(y.name, sites, -np.ones(1), -low)] if low is not None and low > 0 else []
            )
        for cost in self.model.nominal, self.model.worst:
            if cost.fixed or (cost.lb or 0) > 0 or not cost.is_continuous():
                raise _refuse(cost.name, "is fixed, whole or has a lower limit")
            if cost.ub is not None:
                self.added.append(
                    Cap(
                        cost.name,
                        cost is self.model.nominal,
                        cost is self.model.worst,
                        float(cost.ub),
                    )
                )

    def read_row(self, constraint: Any) -> None:
        name, (low, body, high) = constraint.name, constraint.to_bounded_expression(True)
        terms = self.terms(name, body)
        costed = terms.nominal or terms.worst
        if costed and terms.own:
            raise _refuse(name, "mixes nominal or worst with other variables")
        if terms.own:
            self.own_rows.append(constraint)
        elif name.startswith("stay_open[") and all(
            row.active for row in self.model.stay_open.values()
        ):
            return
        else:
            for sign, side in (1.0, high), (-1.0, low):
                if side is not None and math.isfinite(side):
                    self._read_side(name, terms, sign, sign * (side - terms.constant))

    def _read_side(self, name: str, terms: Terms, sign: float, limit: float) -> None:
        if terms.nominal or terms.worst:
            fees = np.bincount(terms.sites, sign * terms.factors, self.problem.instance.num_sites)
            self.added.append(
                Cap(
                    name,
                    sign * terms.nominal,
                    sign * terms.worst,
                    limit,
                    fees.astype(float) if len(terms.sites) else None,
                )
            )
            return
        factors = sign * terms.factors
        if len(factors) == len(self.site_of) and not np.ptp(factors):
            # A count of all sites narrows p, which the engines take far better than a row.
            left = [p for p in self.sizes if not passes(factors[:1] * p, limit)]
            if left:
                self.sizes = range(left[0], left[-1] + 1)
                return
        self.added.append(Row(name, terms.sites, factors, limit))

    def read_objective(self) -> tuple[Goal, float]:
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"the model needs one active objective, and has {len(objectives)}")
        name, sign = objectives[0].name, 1.0 if objectives[0].is_minimizing() else -1.0
        terms = self.terms(name, objectives[0].expr)
        if terms.own:
            raise _refuse(name, "has a variable of your own")
        if min(sign * terms.nominal, sign * terms.worst) < 0:
            raise _refuse(name, "rewards a higher cost")
        goal = Goal(
            nominal=sign * terms.nominal, worst=sign * terms.worst, constant=sign * terms.constant
        )
        fees = np.bincount(
            terms.sites, sign * terms.factors, self.problem.instance.num_sites
        ).astype(float)
        return replace(goal, fees=fees) if len(terms.sites) else goal, sign
