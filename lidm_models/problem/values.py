"""Check the values of options against an instance."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, cast

from lidm_models.common.checks import Labels, amount, suggestion
from lidm_models.common.limits import MAX_MAGNITUDE
from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance
from lidm_models.problem.options import Options, declared


def site_labels(instance: Instance, labels: Labels, role: str) -> tuple[str, ...]:
    """The labels as text, in the instance's order. A lone string is one label."""
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        labels = [labels]
    known = set(instance.sites)
    chosen: set[str] = set()
    for label in map(str, labels):
        if label not in known:
            hint = suggestion(label, instance.sites[:10_000])
            hint = hint or f" Its labels begin {', '.join(map(repr, instance.sites[:3]))}."
            raise InputError(f"{role}: {instance.name} has no site {label!r}.{hint}")
        if label in chosen:
            raise InputError(f"{role}: the site {label!r} is listed twice")
        chosen.add(label)
    return tuple(label for label in instance.sites if label in chosen)


_CHECKS: dict[str, Callable[[Instance, Any, str], Any]] = {
    "sites": site_labels,
    "number": lambda _, value, name: amount(name, value, below=MAX_MAGNITUDE),
}


def checked_options(instance: Instance, given: Mapping[str, Any]) -> Options:
    """The options that say something, each in one plain form that JSON can hold."""
    checked = {}
    for name, option in declared().items():
        if given.get(name) is not None:
            checked[name] = _CHECKS[option.kind](instance, given[name], name)
    return cast(Options, {name: value for name, value in checked.items() if value != ()})
