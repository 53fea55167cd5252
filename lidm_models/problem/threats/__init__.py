"""The kinds of loss as the options state them, and the one place that chooses among them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lidm_models.problem.threats.budgets import BudgetThreat
from lidm_models.problem.threats.closures import ClosureThreat
from lidm_models.problem.threats.sites import Threat
from lidm_models.problem.threats.zones import ZoneThreat

__all__ = ["Threat", "threat_of"]

# The first that claims the options is chosen.
_KINDS: tuple[type[Threat], ...] = (BudgetThreat, ClosureThreat, ZoneThreat, Threat)


def threat_of(options: Mapping[str, Any], has_rows: bool = False) -> Threat:
    """It reads no data yet, so a stored result's options will do."""
    if has_rows:
        return BudgetThreat(options)
    return next(kind(options) for kind in _KINDS if kind.claims(options))
