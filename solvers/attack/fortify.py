"""Which q open sites to protect against r losses, after Scaparra and Church.

Protection that misses the current worst attack leaves the cost as it is. So each node branches on
the sites of its worst attack, and a later branch never protects an earlier branch's site.
"""

from __future__ import annotations

import math

import numpy as np

from solvers.attack.worst import cost_after, worst_attack
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.control import Control
from solvers.task import Answer


def best_protection(slots: Ints, costs: Floats, losable: Mask, q: int, control: Control) -> Answer:
    """The answer's plan lists the q slots to protect. Arguments are as for `worst_attack`."""

    doubts = list[float]()

    def attacked(protected: list[int]) -> tuple[list[int], float]:
        exposed = losable.copy()
        exposed[protected] = False
        attack = worst_attack(slots, costs, exposed, control, often=True)
        doubts.append(attack.doubt)
        return attack.lost, cost_after(slots, costs, attack.lost)

    # q sites cannot touch q + 1 disjoint attacks, so the mildest of those is a bound.
    bound, taken = float(costs[:, 0].sum()), list[int]()
    for _ in range(q + 1):
        if control.stop:
            break
        attack, cost = attacked(taken)
        taken += attack
    else:
        bound = cost

    best, least, nodes = list[int](), math.inf, 0
    stack: list[tuple[list[int], frozenset[int]]] = [([], frozenset())]
    while stack and least > bound and not (nodes and control.stop):
        protected, barred = stack.pop()
        attack, cost = attacked(protected)
        nodes += 1
        if doubts[-1] and nodes > 1:
            break
        if cost < least:
            best, least = protected, cost
            control.report(least, bound, nodes)
        choices = [slot for slot in attack if slot not in barred] if len(protected) < q else []
        stack += [([*protected, slot], barred.union(choices[:k])) for k, slot in enumerate(choices)]
    # Protection that is left over cannot raise the cost.
    spare = [slot for slot in np.flatnonzero(losable).tolist() if slot not in best]
    plan = np.array([*best, *spare][:q], np.int64)
    if any(doubts) or (stack and least > bound):
        return Answer(plan, least, control.stop or "time limit", bound, nodes)
    return Answer(plan, least, "proof", least, nodes)
