"""The branchings that wait, shared by all threads."""

from __future__ import annotations

import heapq
import itertools
import math
import threading
from typing import Any, NamedTuple, cast

from solvers.exact.node import Stack
from solvers.runtime.arrays import Ints

_MOST_BYTES = 400_000_000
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

    def __init__(self, root: Branching, most_bytes: int = _MOST_BYTES) -> None:
        self._queue, self._pile = [(root.bound, 0, root)], list[Branching]()
        self._bytes, self._most_bytes = root.size, most_bytes
        self._taken: dict[int, float] = {}
        self._tickets = itertools.count(-1, -1)
        self._changed = threading.Condition()

    @property
    def bound(self) -> float:
        """The least bound of all that is open; inf if nothing is."""
        with self._changed:
            waiting = [*(entry[0] for entry in self._queue[:1]), *(b.bound for b in self._pile)]
            return min([*waiting, *self._taken.values()], default=math.inf)

    def take(self, thread: int, halt: Ints) -> Branching | None:
        """Waits while other threads may still bring work. None when there is none, or on halt."""
        with self._changed:
            while not (self._pile or self._queue):
                if not self._taken or halt[0]:
                    return None
                self._changed.wait(0.02)
            if self._pile:
                branching = self._pile.pop()
            else:
                branching = heapq.heappop(self._queue)[2]
                self._bytes -= branching.size
            self._taken[thread] = branching.bound
            return branching

    def give_back(self, thread: int, branchings: list[Branching]) -> None:
        with self._changed:
            for branching in branchings:
                if self._bytes < self._most_bytes:
                    heapq.heappush(self._queue, (branching.bound, next(self._tickets), branching))
                    self._bytes += branching.size
                else:
                    self._pile.append(branching)
            del self._taken[thread]
            self._changed.notify_all()
