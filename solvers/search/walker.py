"""The moves of one search thread: descend, anneal, kick."""

from __future__ import annotations

import numpy as np

from solvers.attack.worst import cost_after, worst_attack
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.search.crossover import Layout
from solvers.search.space import Space
from solvers.search.walk import LEVEL, PLACE, WALK, new_walk, sweep
from solvers.task import Task

# Temperatures, as shares of what losing one site adds on average.
_HOT_RANGE = (0.02, 0.25)
_COLD = 0.003
_ANNEALING_SWEEPS = 16
_MOST_SWEEPS_DOWN = 200
_LARGEST_KICK = 4


class Walker:
    def __init__(
        self, space: Space, farthest: Floats, task: Task, rng: np.random.Generator, halt: Ints
    ) -> None:
        self.space, self.task, self.rng = space, task, rng
        self.walk = new_walk(space, task, farthest, rng, halt)

    @property
    def plan(self) -> Ints:
        return self.walk.net.plan.copy()

    @property
    def sweeps(self) -> float:
        """The work done so far, in passes over all sites."""
        return float(self.walk.counts.priced / len(self.walk.order))

    @property
    def settled(self) -> bool:
        """Whether the kernel proved its attack to be the worst."""
        return not self.walk.threat.now.unproved

    def may_cost_at_most(self, cost: float) -> bool:
        """A quick test, which can err only towards yes."""
        return bool(self.walk.threat.now.cost <= cost)

    def cost(self, control: Control) -> tuple[float, bool]:
        """The plan's cost, and whether that is exact, or a floor because it was time to stop."""
        net, threat, depth = self.walk.net, self.walk.threat, self.task.r + 1
        if self.settled or control.stop:
            return float(threat.now.cost), self.settled
        slots, costs = net.slots[:, :depth].astype(np.int64), net.costs[:, :depth]
        attack = worst_attack(slots, costs, threat.losable, control)
        return cost_after(slots, costs, attack.lost), not attack.doubt

    def place(self, plan: Ints) -> None:
        self.walk.net.plan[:] = plan
        sweep(self.space, self.walk, PLACE, 0, 0.0, 0.0)

    def descend(self) -> None:
        """Swap until no swap gains."""
        farthest, steps = self.walk.net.farthest, _MOST_SWEEPS_DOWN * len(self.walk.order)
        while True:
            sweep(self.space, self.walk, WALK, steps, 0.0, 0.0)
            now = self.walk.threat.now
            if farthest.max() <= 200 * now.cost or not self.settled:
                return
            # Huge entries drown small gains in rounding. No better plan pays a cost past this
            # one's total, so capping them there changes nothing.
            self.place(self.plan)
            if not 0 < 200 * now.cost < farthest.max():
                return
            np.minimum(farthest, 2 * now.cost, out=farthest)
            self.place(self.plan)

    def level(self) -> None:
        """Lower the nominal cost by swaps that leave the cost as it is."""
        steps = _MOST_SWEEPS_DOWN * len(self.walk.order)
        sweep(self.space, self.walk, LEVEL, steps, 0.0, 0.0)

    def anneal(self) -> None:
        """Heat the plan, and let it cool."""
        unit = float(self.walk.net.loss[: self.task.p].mean())
        if unit > 0:
            hot = float(np.exp(self.rng.uniform(*np.log(_HOT_RANGE))))
            steps = _ANNEALING_SWEEPS * len(self.walk.order)
            sweep(self.space, self.walk, WALK, steps, hot * unit, _COLD * unit)

    def layout(self) -> Layout:
        net = self.walk.net
        slots = net.slots[:, 0]
        nearest = np.r_[net.plan, -1, -1][slots]
        exposure = np.where(self.walk.threat.losable[slots], net.loss[slots], 0.0)
        costs = net.costs[:, 0].copy()
        return Layout(self.plan, nearest, costs, net.costs[:, 1] - costs, exposure)

    def kick(self, plan: Ints) -> None:
        """Go to the plan with a few of its sites moved at random."""
        closed = np.ones(len(self.task.kept), np.bool_)
        closed[plan] = False
        movable, free = np.flatnonzero(~self.task.kept[plan]), np.flatnonzero(closed)
        size = min(int(self.rng.integers(2, _LARGEST_KICK + 1)), len(movable), len(free))
        kicked = plan.copy()
        kicked[self.rng.choice(movable, size, False)] = self.rng.choice(free, size, False)
        self.place(kicked)
