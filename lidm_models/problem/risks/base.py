"""What the package asks of a kind of chance."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from solvers.chance import Chance

if TYPE_CHECKING:
    from lidm_models.problem.costs import CostModel


class Risk(ABC):
    # The class that recomputes a plan's expected cost, in `lidm_models.results`.
    scorer: ClassVar[str]
    # What is compiled for it, as a key of `solvers.runtime.compiling.VARIANTS`.
    variant: ClassVar[str]

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = options

    @classmethod
    @abstractmethod
    def claims(cls, options: Mapping[str, Any]) -> bool: ...

    @abstractmethod
    def require_compatible(self, problem: CostModel) -> None:
        """Refuse, by name, the options that it cannot be had with."""

    @abstractmethod
    def chance(self, problem: CostModel) -> Chance:
        """For the engines, over the problem's sites."""
