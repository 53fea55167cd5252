"""Which formulations can state which options. The others refuse them by name."""

from __future__ import annotations

from typing import Any

from lidm_models.common.wording import spoken
from lidm_models.errors import InputError
from lidm_models.formulations.base import Formulation
from lidm_models.problem.options import NetworkOptions, flag, only
from lidm_models.problem.problem import Problem

_OURS = ("leader", "pattern", "slot", "pair", "p-median", "level", "bilevel")
_SINGLE = _OURS[:-1]
# The options that not every formulation can state, and the formulations that can.
_ONLY_IN = {
    **dict.fromkeys(("radius", "zone", "scenarios"), ("leader", "pattern", "level", "covering")),
    "capacity": ("leader", "pattern"),
    "failure_chance": ("leader", "level"),
    "attack_budget": ("leader", "pattern", "level", "bilevel", "covering"),
    **dict.fromkeys(("q", "protection_budget"), ("leader", "pattern", "slot", "level")),
    **dict.fromkeys(("unit_cost", "nominal_share", "max_nominal", "max_cost", "cover"), _SINGLE),
}
_OBJECTIVES = {"longest": ("leader", "covering"), "sites": (*_SINGLE, "covering")}


def kind_of(formulation: Formulation) -> str:
    """Ours by its name. A user's is "", unless it is built on one that leaves its rows alone."""
    if formulation.abstract_model.__module__.rpartition(".")[0] == __package__:
        return formulation.abstract_model.__module__.rpartition(".")[2].replace("_", "-")
    mark = getattr(formulation.abstract_model(), "formulation", "")
    return mark if mark in ("leader", "level", "covering") else ""


def require_statable(formulation: Formulation, problem: Problem) -> None:
    kind, name = kind_of(formulation), formulation.name
    options: dict[str, Any] = dict(problem.options)
    if kind == "attacker":
        options = only(NetworkOptions, options)
    has_failures = "failure_chance" in options
    if kind == "attacker" or not problem.weighs_chance:
        # The expected cost is then only reported.
        options.pop("failure_chance", None)
    if "cover" in problem.trip_limits:
        del options["cover"]  # it is then only rows over y
    needs = {flag(option): able for option, able in _ONLY_IN.items() if option in options}
    needs |= {"a range of p": (*_OURS, "covering")} if len(problem.sizes) > 1 else {}
    if (aim := options.get("objective")) in _OBJECTIVES:
        needs = {f"--objective {aim}": _OBJECTIVES[aim]} | needs
    needs |= {} if problem.threat.takes_only_sites else {problem.threat.name: ("leader",)}
    suited = has_failures and aim in (None, "expected")
    refused = [f"cannot take {what}" for what, able in needs.items() if kind not in able]
    if kind == "level" and not suited:
        refused.insert(0, "is for the expected cost under --failure-chance")
    if refused and kind == "attacker":
        raise InputError(f"the {name} model {refused[0]}; evaluate can, with no solver")
    if kind == "covering" and aim not in _OBJECTIVES:
        refused.insert(0, "is for --objective longest and --objective sites")
    if refused:
        usual = "leader", "level" if suited else "covering" if aim in _OBJECTIVES else "pattern"
        others = [repr(x) for x in usual if all(x in able for able in needs.values())]
        raise InputError(
            f"the {name} model {refused[0]}; the method 'auto' and the "
            f"formulation{'s' * (len(others) > 1)} {spoken(others, 3)} can solve this problem"
        )
