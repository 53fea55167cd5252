"""What happens by chance, as the options state it, and the one place that chooses the kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lidm_models.problem.risks.base import Risk
from lidm_models.problem.risks.failures import Failures
from lidm_models.problem.risks.scenarios import Scenarios

__all__ = ["Risk", "risk_of"]

_KINDS: tuple[type[Risk], ...] = (Failures, Scenarios)


def risk_of(options: Mapping[str, Any]) -> Risk | None:
    """It reads no data yet, so a stored result's options will do."""
    return next((kind(options) for kind in _KINDS if kind.claims(options)), None)
