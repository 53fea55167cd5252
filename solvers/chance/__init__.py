"""What happens by chance, which sets the expected cost. Each kind has a folder here.

This is apart from the attacker. A task has a `Chance` only if its goal or a cap holds that cost.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from solvers.disruption import Bound, TreeSetup
from solvers.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from solvers.task import Task


class Chance(ABC):
    """It holds arrays, pickles, and imports numba late.

    The classes of its two states choose the kernels of `solvers.chance.hooks`.
    """

    # A bound runs only if it is named here too. "sizes" holds if no day costs less than one with
    # no loss.
    bounds: ClassVar[frozenset[Bound]] = frozenset()

    @abstractmethod
    def search_state(self, costs: Floats, task: Task, halt: Ints) -> tuple[Any, ...]: ...

    @abstractmethod
    def sweep_seconds(self, task: Task, n: int) -> float:
        """About how long it takes to price the swaps of every site once."""

    @abstractmethod
    def tree_state(self, costs: Floats, task: Task, halt: Ints) -> tuple[Any, ...]: ...

    @abstractmethod
    def first_prices(self, costs: Floats, task: Task, plan: Ints) -> Floats:
        """What the root starts from, in units of cost. Each open node stores as many numbers.

        Their count must not depend on the plan, which is the best known, and may have any size.
        """

    def tree_setup(self, setup: TreeSetup, task: Task) -> TreeSetup:
        return setup
