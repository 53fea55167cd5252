"""The branchings that wait, shared by all threads and machines."""

from __future__ import annotations

import heapq
import itertools
import math
import threading
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple, cast

from solvers.exact.node import Stack
from solvers.runtime.arrays import Ints

MOST_BYTES = 400_000_000
_OVERHEAD_BYTES = 1000


class Branching(NamedTuple):
    """A row of a `Stack`, cut down to the patterns in use."""

    bound: float
    split: Any
    arrays: tuple[Any, ...]

    @classmethod
    def of(cls, stack: Stack, row: int) -> Branching:
        split = stack.splits[row]
        whole = (part[row].copy() for part in (stack.region_of, stack.counts))
        partial = (
            part[row, : split.patterns].copy()
            for part in (stack.losses, stack.weights, stack.prices)
        )
        return cls(
            float(split.bound),
            cast(Any, split).item(),
            (*whole, *partial, stack.row_prices[row].copy()),
        )

    @property
    def size(self) -> int:
        return _OVERHEAD_BYTES + sum(array.nbytes for array in self.arrays)

    def put_first(self, stack: Stack) -> None:
        stack.splits[0] = self.split
        parts: tuple[Any, ...] = stack[1:]
        for part, array in zip(parts, self.arrays, strict=True):
            part[0, : len(array)] = array


class Frontier:
    """Lowest bound first, which raises the overall bound soonest.

    While that queue is full, new branchings go on a pile that is worked off first, depth first,
    so memory stays bounded.
    """

    def __init__(self, branchings: Iterable[Branching], most_bytes: int = MOST_BYTES) -> None:
        self._queue, self._pile = list[tuple[float, int, Branching]](), list[Branching]()
        self._bytes, self._most_bytes = 0, most_bytes
        self._taken: dict[Hashable, list[Branching]] = {}
        self._tickets = itertools.count(-1, -1)
        self._changed = threading.Condition()
        self._add(branchings)

    def __len__(self) -> int:
        """How many wait."""
        return len(self._queue) + len(self._pile)

    @property
    def bound(self) -> float:
        """The least bound of all that is open; inf if nothing is."""
        with self._changed:
            waiting = [*(entry[0] for entry in self._queue[:1]), *(b.bound for b in self._pile)]
            taken = (b.bound for some in self._taken.values() for b in some)
            return min([*waiting, *taken], default=math.inf)

    def everything(self) -> list[Branching]:
        """All that is open, whether it waits or was taken."""
        with self._changed:
            taken = itertools.chain(*self._taken.values())
            return [*(entry[2] for entry in self._queue), *self._pile, *taken]

    def take(self, thread: int, halt: Ints) -> Branching | None:
        """Waits while other threads may still bring work. None when there is none, or on halt."""
        with self._changed:
            while not len(self):
                if not self._taken or halt[0]:
                    return None
                self._changed.wait(0.02)
            return self.lend(thread, 1)[0]

    def lend(self, holder: Hashable, count: int) -> list[Branching]:
        """Up to so many. They count as open until the holder gives back what is left of them."""
        with self._changed:
            self._taken[holder] = lent = [self._pop() for _ in range(min(count, len(self)))]
            return lent

    def give_back(self, holder: Hashable, branchings: list[Branching]) -> None:
        with self._changed:
            self._add(branchings)
            del self._taken[holder]
            self._changed.notify_all()

    def _pop(self) -> Branching:
        if self._pile:
            return self._pile.pop()
        branching = heapq.heappop(self._queue)[2]
        self._bytes -= branching.size
        return branching

    def _add(self, branchings: Iterable[Branching]) -> None:
        for branching in branchings:
            if self._bytes < self._most_bytes:
                heapq.heappush(self._queue, (branching.bound, next(self._tickets), branching))
                self._bytes += branching.size
            else:
                self._pile.append(branching)
