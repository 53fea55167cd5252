"""Which q open sites to protect against r losses, after Scaparra and Church.

Protection that misses the current worst attack leaves the cost as it is. So each node branches on
the sites of its worst attack, and a later branch never protects an earlier branch's site.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from solvers.runtime.arrays import Mask
from solvers.runtime.control import Control
from solvers.task import Answer


def best_protection(
    attack_on: Callable[[Mask], tuple[list[int], float, float]],
    losable: Mask,
    q: int,
    control: Control,
) -> Answer:
    """The answer's plan lists the q slots to protect.

    Given the slots that can be lost, ``attack_on`` returns those that the worst attack takes, its
    cost, and how much worse another could be. No loss may lower the cost.
    """
    doubts = list[float]()

    def attacked(protected: list[int]) -> tuple[list[int], float]:
        exposed = losable.copy()
        exposed[protected] = False
        attack, cost, doubt = attack_on(exposed)
        doubts.append(doubt)
        return attack, cost

    # q sites cannot touch q + 1 disjoint attacks, so the mildest of those is a bound.
    bound, taken = attack_on(np.zeros_like(losable))[1], list[int]()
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
