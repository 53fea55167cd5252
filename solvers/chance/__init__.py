"""What happens by chance, which sets the expected cost. Each kind has a folder here.

This is apart from the attacker. A task has a `Chance` only if its goal or a cap holds that cost.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from solvers.disruption import Bound
from solvers.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from solvers.task import Task


class ChanceSetup(NamedTuple):
    """The tree's prices: each is what one customer pays on some of the days.

    Which prices there are must follow from the costs and the task, since checkpoints store them.
    """

    customers: Ints
    masses: Floats  # the chance of those days
    first: Floats  # what the root starts from
    most: Floats  # past which the bound would not hold
    new_state: Callable[[], tuple[Any, ...]]  # one thread's arrays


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
    def tree_setup(self, costs: Floats, task: Task, halt: Ints) -> ChanceSetup: ...
