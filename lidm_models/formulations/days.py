"""The data that says what can happen: patterns of lost sites, and chances."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lidm_models.formulations.base import Model
from lidm_models.problem.problem import Problem
from lidm_models.problem.risks.failures import Failures
from lidm_models.problem.risks.scenarios import listed_scenarios
from solvers.runtime.arrays import Floats


def needs_attacks(problem: Problem) -> bool:
    """Whether a model of the expected cost must state the worst one too."""
    return bool(problem.r) and problem.goal.weighs_attack


def weighted_patterns(problem: Problem) -> dict[tuple[int, ...], float]:
    """The places lost in each scenario and on the ordinary day, with the chance of that."""
    if not (problem.weighs_chance and "scenarios" in problem.options):
        return {}
    position = {problem.labels[k]: k for k in np.flatnonzero(~problem.protected).tolist()}
    listed = [x for x in listed_scenarios(problem.options) if x.chance]
    chances: dict[tuple[int, ...], float] = {}
    chances[()] = max(0.0, 1 - math.fsum(x.chance or 0.0 for x in listed))
    for _, chance, sites, _ in listed:
        lost = tuple(sorted(position[site] for site in sites if site in position))
        chances[lost] = chances.get(lost, 0.0) + (chance or 0.0)
    return {lost: chance for lost, chance in chances.items() if chance}


def pattern_data(problem: Problem, with_attacks: bool) -> dict[str, Any]:
    """Nothing, where the patterns are simply all choices of r sites."""
    chances = weighted_patterns(problem)
    attacks = problem.threat.attacks(problem) if with_attacks or not chances else []
    if attacks is None:
        return {}
    number = {sites: h for h, sites in enumerate(dict.fromkeys([*attacks, *chances]), 1)}
    return {
        "H": list(number.values()),
        "lost": {h: [problem.labels[site] for site in sites] for sites, h in number.items()},
        "attack_patterns": list(range(1, len(set(attacks)) + 1)),
        "pattern_chance": {number[sites]: chance for sites, chance in chances.items()},
    }


def level_data(problem: Problem, sites: tuple[str, ...], customers: list[str]) -> dict[str, Any]:
    if not isinstance(risk := problem.risk, Failures):
        return {}
    chances = risk.chances(problem.instance)[problem.places].tolist()
    prices = problem.instance.weights[problem.customers] * problem.unserved_price
    return {
        "chance": dict(zip(sites, chances, strict=True)),
        "unserved": dict(zip(customers, prices.tolist(), strict=True)),
        "G": [site for site, copy in zip(sites, problem.copies, strict=True) if copy >= 0],
    }


def stated_chances(model: Model) -> tuple[Floats | None, dict[str, Any]]:
    """The customers' weights and the options that the data of a model of ours amounts to."""
    kind = getattr(model, "formulation", None)
    if kind == "level" and hasattr(model, "unserved"):
        # Going unserved costs a weight, so that the penalty is 1.
        weights = np.array([pyo.value(model.unserved[j]) for j in model.J], np.float64)
        chances = {i: pyo.value(model.chance[i]) for i in model.I}
        return weights, {"failure_chance": chances, "penalty": 1.0}
    if kind == "pattern" and any(model.pattern_chance[h] for h in getattr(model, "H", ())):
        days = ((h, model.pattern_chance[h]) for h in model.H if len(model.lost[h]))
        listed = {str(h): {"chance": c, "sites": list(map(str, model.lost[h]))} for h, c in days}
        return None, {"scenarios": listed or None}
    return None, {}
