"""Scenarios, from whatever holds them, in the form that a result stores."""

from __future__ import annotations

from typing import Any

from lidm_models.problem.instance import Instance
from lidm_models.problem.values import site_labels


def checked_scenarios(instance: Instance, given: Any) -> dict[str, dict[str, Any]]:
    return {
        str(name): {
            "chance": x["chance"],
            "sites": list(site_labels(instance, x["sites"], "scenarios")),
        }
        for name, x in given.items()
    }
