"""The moves of one search thread: descend, anneal, kick."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from solvers.attack.worst import cost_after, worst_attack
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.search.crossover import Layout
from solvers.search.exposed_walk import exposed_sweep, new_exposed_walk
from solvers.search.ledger import new_ledger
from solvers.search.space import Space
from solvers.search.walk import LEVEL, PLACE, WALK, new_walk, sweep
from solvers.task import Task

# Temperatures, as shares of what losing one site adds on average.
_HOT_RANGE = (0.02, 0.25)
_COLD = 0.003
_ANNEALING_SWEEPS = 16
_MOST_SWEEPS_DOWN = 200
_LARGEST_KICK = 4
# Where sites are few, each is heavy, and kicks cross barriers that heat does not.
_FEW_SITES = 12
_RAISE, _MOST_RAISES = 4.0, 8


class Walker(ABC):
    """What does not depend on how swaps are priced."""

    def __init__(self, task: Task, rng: np.random.Generator, halt: Ints, plan: Ints) -> None:
        self.task, self.rng, self.halt, self._plan = task, rng, halt, plan
        self.ledger = None if task.is_plain else new_ledger(task)
        self._severity = 1.0

    @property
    @abstractmethod
    def sweeps(self) -> float:
        """The work done so far, in passes over all sites."""

    @property
    @abstractmethod
    def settled(self) -> bool:
        """Whether the kernel proved its attack to be the worst."""

    @abstractmethod
    def _costs(self) -> tuple[float, float]:
        """The nominal cost and the cost, as the kernel has them."""

    @abstractmethod
    def _mean_loss(self) -> float: ...

    @abstractmethod
    def _sweep(self, mode: int, sweeps: int) -> None: ...

    @abstractmethod
    def _settle(self, control: Control) -> tuple[float, bool]:
        """The cost after more work on the attack, and whether it is exact now."""

    @property
    def plan(self) -> Ints:
        return self._plan.copy()

    def place(self, plan: Ints) -> None:
        self._plan[:] = plan
        self._sweep(PLACE, 0)

    def costs_at(self, plan: Ints) -> tuple[float, float]:
        self.place(plan)
        return self._costs()

    def may_cost_at_most(self, cost: float) -> bool:
        """A quick test, which can err only towards yes."""
        return self._value(self._costs()[1]) <= cost

    def _value(self, cost: float) -> float:
        """The goal's value if the plan has this cost; inf if it breaks a rule."""
        if self.ledger is None:
            return float(cost)
        goal, rows, nominal = self.task.goal, self.task.rows, self._costs()[0]
        if (
            nominal == np.inf
            or (self.ledger.sums > rows.limits).any()
            or goal.excess(self._plan, nominal, cost)
            or len(rows.broken_narrowly(self._plan, self.ledger.sums))
        ):
            return np.inf
        return goal.value(self._plan, nominal, cost)

    def cost(self, control: Control) -> tuple[float, bool]:
        """The plan's value, and whether that is exact, or a floor because it was time to stop."""
        cost, exact = self._costs()[1], self.settled
        if not exact and not control.stop:
            cost, exact = self._settle(control)
        value = self._value(cost)
        return value, exact and value < np.inf

    def descend(self, known: float = np.inf) -> None:
        """Swap until no swap gains. ``known`` is the value of a plan that meets the rules.

        The fine rises until the rules hold. It starts where they hold half of the time.
        """
        for raised in range(_MOST_RAISES):
            self._set_fine(self._severity * _RAISE**raised)
            self._sweep(WALK, _MOST_SWEEPS_DOWN)
            self._sweep(WALK, 0)
            if self.halt[0] or self._value(self._costs()[1]) < np.inf:
                break
        self._severity = float(np.clip(self._severity * (1.3 if raised else 0.77), 1e-3, 1e3))

    @property
    def _unit(self) -> float:
        """What losing one site adds on average; where that counts for nothing, a site's fee."""
        goal = self.task.goal
        if goal.calm + goal.worst or goal.fees is None:
            return self._mean_loss()
        return float(np.abs(goal.fees[self._plan]).mean())

    def _set_fine(self, severity: float) -> None:
        if self.ledger is not None:
            unit = self._unit if self._unit > 0 else 1.0
            self.ledger.account.fine, self.ledger.account.cost_fine = severity * unit, severity

    def level(self) -> None:
        """Lower the nominal cost by swaps that leave the value as it is."""
        self._set_fine(1e3)
        self._sweep(LEVEL, _MOST_SWEEPS_DOWN)

    def layout(self) -> Layout | None:
        """What crossing two plans needs, where that makes sense."""
        return None

    def shake(self, plan: Ints) -> None:
        """Go to the plan with a few of its sites moved at random."""
        closed = np.ones(len(self.task.kept), np.bool_)
        closed[plan] = False
        movable, free = np.flatnonzero(~self.task.kept[plan]), np.flatnonzero(closed)
        size = min(int(self.rng.integers(2, _LARGEST_KICK + 1)), len(movable), len(free))
        kicked = plan.copy()
        kicked[self.rng.choice(movable, size, False)] = self.rng.choice(free, size, False)
        self.place(kicked)


class NetworkWalker(Walker):
    """Where each customer uses its nearest survivor, and a loss takes one site."""

    def __init__(
        self, space: Space, farthest: Floats, task: Task, rng: np.random.Generator, halt: Ints
    ) -> None:
        self.space, self.walk = space, new_walk(space, task, farthest, rng, halt)
        super().__init__(task, rng, halt, self.walk.net.plan)

    @property
    def sweeps(self) -> float:
        return float(self.walk.counts.priced / len(self.walk.order))

    @property
    def settled(self) -> bool:
        return not self.walk.threat.now.unproved

    def _costs(self) -> tuple[float, float]:
        return self.walk.net.totals.nominal, self.walk.threat.now.cost

    def _mean_loss(self) -> float:
        return float(self.walk.net.loss[: self.task.p].mean())

    def _sweep(self, mode: int, sweeps: int, hot: float = 0.0, cold: float = 0.0) -> None:
        sweep(self.space, self.walk, self.ledger, mode, sweeps * len(self.walk.order), hot, cold)

    def _settle(self, control: Control) -> tuple[float, bool]:
        net, depth = self.walk.net, self.task.r + 1
        slots, costs = net.slots[:, :depth].astype(np.int64), net.costs[:, :depth]
        attack = worst_attack(slots, costs, self.walk.threat.losable, control)
        return cost_after(slots, costs, attack.lost), not attack.doubt

    def cost(self, control: Control) -> tuple[float, bool]:
        if self.ledger is not None:
            # Rounding in the running sums could hide that a limit is passed.
            self.place(self.plan)
        return super().cost(control)

    def descend(self, known: float = np.inf) -> None:
        goal, farthest = self.task.goal, self.walk.net.farthest
        if self.ledger is not None:
            self._cap_costs(goal.largest_cost(known))
        while True:
            if self.ledger is None:
                self._sweep(WALK, _MOST_SWEEPS_DOWN)
            else:
                super().descend()
            if not self.settled or farthest.max() <= 200 * self._largest_cost():
                return
            self.place(self.plan)
            if not self._cap_costs(self._largest_cost()):
                return

    def _largest_cost(self) -> float:
        return self.task.goal.largest_cost(self._value(self._costs()[1]))

    def _cap_costs(self, largest: float) -> bool:
        """Huge entries drown small gains in rounding, and no better plan pays more than this."""
        farthest = self.walk.net.farthest
        if not 0 < 200 * largest < farthest.max():
            return False
        np.minimum(farthest, 2 * largest, out=farthest)
        self.place(self.plan)
        return True

    def shake(self, plan: Ints) -> None:
        if self.rng.random() < _FEW_SITES / (_FEW_SITES + self.task.p):
            super().shake(plan)
        else:
            self.place(plan)
            self.anneal()

    def anneal(self) -> None:
        """Heat the plan, and let it cool."""
        if (unit := self._unit) > 0:
            hot = float(np.exp(self.rng.uniform(*np.log(_HOT_RANGE))))
            self._set_fine(self._severity)
            self._sweep(WALK, _ANNEALING_SWEEPS, hot * unit, _COLD * unit)

    def layout(self) -> Layout:
        net = self.walk.net
        slots = net.slots[:, 0]
        nearest = np.r_[net.plan, -1, -1][slots]
        exposure = np.where(self.walk.threat.losable[slots], net.loss[slots], 0.0)
        costs = net.costs[:, 0].copy()
        return Layout(self.plan, nearest, costs, net.costs[:, 1] - costs, exposure)


class ExposedWalker(Walker):
    def __init__(self, costs: Floats, task: Task, rng: np.random.Generator, halt: Ints) -> None:
        self.walk = new_exposed_walk(costs, task, rng, halt)
        super().__init__(task, rng, halt, self.walk.bench.plan)

    @property
    def sweeps(self) -> float:
        return float(self.walk.now.priced / len(self.walk.order))

    @property
    def settled(self) -> bool:
        return not self.walk.now.unproved

    def _costs(self) -> tuple[float, float]:
        return self.walk.now.nominal, self.walk.now.cost

    def _mean_loss(self) -> float:
        return min(self.walk.now.cost, self.task.goal.max_cost) / self.task.p

    def _sweep(self, mode: int, sweeps: int, work: float = 1.0) -> None:
        assert self.ledger is not None
        exposed_sweep(self.walk, self.ledger, mode, sweeps * len(self.walk.order), work)

    def _settle(self, control: Control) -> tuple[float, bool]:
        # One unit of work is some tens of milliseconds.
        self._sweep(PLACE, 0, 25 * control.remaining)
        return self.walk.now.cost, self.settled
