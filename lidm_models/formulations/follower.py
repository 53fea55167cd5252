"""The attacker's rows in the block ``follower``: state a problem's, and read a model's back."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from lidm_models.errors import InputError
from lidm_models.formulations.base import Model, unfixed
from lidm_models.problem.problem import Problem
from solvers.rules import Row, passes

# What bilevel's follower needs to price an attack. Changes to these are refused elsewhere.
PRICING = ("x", "cost", "served", "only_open", "lose_open", "closest")
_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Suffix)
_ANY = 1e9


class Attacker(NamedTuple):
    """The rows go by position in the instance. ``r`` is None where none limits the losses."""

    rows: list[Row]
    r: int | None
    has_budget: bool  # whether the options' budget still stands as it was built


def has_follower(model: Model) -> bool:
    ours = getattr(model, "lidm_ours", ())
    return "follower" in ours or getattr(model, "formulation", None) == "bilevel"


def declares_rows(block: Model) -> bool:
    """Whether an abstract bilevel model's follower is more, or less, than the paper's."""
    return set(block.component_map(active=True)) != {*PRICING, "s", "lose_r"}


def add_attack_budget(model: Model, problem: Problem) -> None:
    if not (has_follower(model) and "attack_budget" in problem.options):
        return
    block, (_, places, costs, budget) = model.follower, problem.attack_rows[0]
    if (taken := block.component("attack_budget")) is not None:
        raise InputError(f"the model has a component {taken.name} already, which the option needs")
    spent = zip(places.tolist(), costs.tolist(), strict=True)
    body = sum(cost * block.s[problem.labels[k]] for k, cost in spent)
    block.attack_budget = pyo.Constraint(expr=body <= budget)


def _refuse(name: str, what: str) -> InputError:
    return InputError(
        f"{name} {what}. The follower takes only rows a·s <= b with a >= 0 and b >= 0, so that "
        "any part of an allowed attack is allowed too."
    )


def read_follower(model: Model, problem: Problem) -> Attacker:
    block, s = _checked_block(model), model.follower.s
    sites = dict(zip(problem.labels, problem.places.tolist(), strict=False))
    site_of = {id(lost): sites[str(i)] for i, lost in s.items() if str(i) in sites}
    if not len(site_of) == len(s) == len(sites):
        raise _refuse(s.name, "needs one entry for each site of I")
    rows, counts, exact = list(_spared(s, site_of)), list[int](), list[Any]()
    stated, has_budget = problem.attack_rows[:1] * ("attack_budget" in problem.options), False
    with unfixed(model.component_data_objects(pyo.Var)):
        for part in block.component_data_objects(pyo.Constraint, active=True):
            if model.formulation == "bilevel" and _is_pricing(block, part):
                continue
            for row in _sides(part, site_of):
                is_count = len(row.sites) == len(sites) and not np.ptp(row.factors)
                if part.equality and is_count and row.factors[0] < 0 and row.limit < 0:
                    exact.append(part)
                elif row.factors.min(initial=0.0) < 0 or row.limit < 0:
                    if passes(row.factors[row.factors > 0], row.limit):
                        raise _refuse(part.name, "forces a loss, or has a negative factor")
                elif stated and _is_budget(row, stated[0], problem):
                    has_budget = True
                elif is_count:
                    counts.append(_count(row))
                elif len(row.sites):
                    rows.append(row)
    for part in exact:
        # With no other row, the worst attack takes all that it may. The paper's (7) means no more.
        is_papers = model.formulation == "bilevel" and part.name == "follower.lose_r"
        if (rows or has_budget or len(counts) > 1) and not (
            is_papers and part.ub == model.lidm_data["r"]
        ):
            raise _refuse(part.name, "is an equation beside other rows")
    return Attacker(rows, min(counts, default=None), has_budget)


def _checked_block(model: Model) -> Model:
    block = model.component("follower")
    if not (isinstance(block, pyo.Block) and block.active):
        raise InputError("follower was deleted or deactivated; for no attack, take r = 0")
    if not (isinstance(s := block.component("s"), pyo.Var) and s.is_indexed()):
        raise _refuse("follower.s", "was deleted or replaced")
    for part in block.component_objects(active=True):
        foreign = isinstance(part, ActiveComponent) and part.ctype not in _UNDERSTOOD
        if foreign and not (model.formulation == "bilevel" and _is_pricing(block, part)):
            raise _refuse(part.name, f"is a {part.ctype.__name__}")
    return block


def _is_pricing(block: Model, part: Any) -> bool:
    return part.parent_block() is block and part.parent_component().local_name in PRICING


def _spared(s: Any, site_of: dict[int, int]) -> Iterator[Row]:
    """One row for all sites whose s is held at 0."""
    spared = []
    for lost in s.values():
        low, high = (lost.value, lost.value) if lost.fixed else lost.bounds
        if None in (low, high) or not (lost.fixed or lost.is_integer()) or low <= -1 or high >= 2:
            raise _refuse(lost.name, "is not binary, or is fixed with no value")
        if low > 0 or high < 0:
            raise _refuse(lost.name, "forces a loss")
        spared += [site_of[id(lost)]] * (high < 1)
    if spared:
        yield Row(s.name, np.array(spared), np.ones(len(spared)), 0.0)


def _sides(part: Any, site_of: dict[int, int]) -> Iterator[Row]:
    terms = generate_standard_repn(part.body, quadratic=False)
    if not terms.is_linear():
        raise _refuse(part.name, "is not linear")
    if not np.isfinite([*terms.linear_coefs, terms.constant]).all():
        raise InputError(f"{part.name} has a coefficient that is infinite or not a number")
    pairs = [pair for pair in zip(terms.linear_vars, terms.linear_coefs, strict=True) if pair[1]]
    if others := [variable for variable, _ in pairs if id(variable) not in site_of]:
        raise _refuse(part.name, f"holds {others[0].name}, which is not one of s")
    sites = np.array([site_of[id(variable)] for variable, _ in pairs], np.int64)
    factors = np.array([factor for _, factor in pairs], np.float64)
    for sign, side in (1.0, part.ub), (-1.0, part.lb):
        if side is not None:
            yield Row(part.name, sites, sign * factors, sign * (side - terms.constant) + 0.0)


def _is_budget(row: Row, budget: Row, problem: Problem) -> bool:
    costs = np.bincount(row.sites, row.factors, problem.instance.num_sites)[problem.places]
    same = row.limit == budget.limit and np.array_equal(costs, budget.factors)
    return same and row.rule == "follower.attack_budget"


def _count(row: Row) -> int:
    """How many sites a row with equal factors affords."""
    count = math.floor(min(row.limit / row.factors[0], _ANY)) + 1
    return count - passes(row.factors[:1] * count, row.limit)
