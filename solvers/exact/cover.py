"""With unreachable pairs: is there any plan that no attack can make strand a customer?

There is, exactly if p sites can give each customer r + 1 reachable ones, or one that is protected.
"""

from __future__ import annotations

import numpy as np

from solvers.milp.highs import Highs
from solvers.milp.program import Program
from solvers.milp.protocol import Request
from solvers.runtime.arrays import Ints, Mask
from solvers.runtime.control import Control
from solvers.task import Task


def covering_plan(reachable: Mask, task: Task, control: Control) -> tuple[Ints, bool | None]:
    """A plan, and True if it covers everyone, False if no plan does, or None if time ran out."""
    worth = np.where(task.protected, task.r + 1, 1)
    plan, covers = _greedy(reachable, worth, task, control)
    if covers:
        return plan, True
    m, (customers, sites) = len(reachable), np.nonzero(reachable.T)
    counts = np.bincount(customers, minlength=reachable.shape[1])
    if (np.bincount(customers, worth[sites], len(counts)) <= task.r).any():
        return plan, False
    program = Program(
        objective=np.zeros(m + 1),
        lower=np.r_[task.kept, 1.0],
        upper=np.ones(m + 1),
        integer=np.arange(m + 1) < m,
        starts=np.r_[0, np.cumsum(np.r_[m, counts])],
        columns=np.r_[np.arange(m), sites],
        coefficients=np.r_[np.ones(m), worth[sites]],
        row_lower=np.r_[float(task.p), np.full(len(counts), task.r + 1)],
        row_upper=np.r_[task.p, np.full(len(counts), np.inf)],
    )
    reply = Highs().solve(program, Request(control=control))
    if reply.values is not None and program.admits(reply.values, 1e-6):
        return np.flatnonzero(reply.values[:m] > 0.5), True
    return plan, False if reply.ending == "infeasible" else None


def _greedy(reachable: Mask, worth: Ints, task: Task, control: Control) -> tuple[Ints, bool]:
    chosen = task.kept.copy()
    lacking = task.r + 1 - worth[chosen] @ reachable[chosen]
    while chosen.sum() < task.p and (lacking > 0).any() and not control.stop:
        gains = np.count_nonzero(reachable[:, lacking > 0], axis=1) * worth
        site = int(np.where(chosen, -1, gains).argmax())
        chosen[site], lacking = True, lacking - worth[site] * reachable[site]
    chosen[np.flatnonzero(~chosen)[: task.p - chosen.sum()]] = True
    return np.flatnonzero(chosen), bool((worth[chosen] @ reachable[chosen] > task.r).all())
