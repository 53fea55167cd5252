"""Is there any plan that meets the rows, and that no attack can make strand a customer?

If any r sites can be lost, each customer must reach r + 1 open sites, or one that is protected.
For the plain loss that is enough.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from solvers.greedy import filled
from solvers.milp.highs import Highs
from solvers.milp.program import Program
from solvers.milp.protocol import FalseClaim, Request
from solvers.runtime.arrays import Ints, Mask
from solvers.runtime.control import Control
from solvers.runtime.watchdog import unless_stopped
from solvers.task import Task


def first_plan(
    task: Task, sizes: range, reachable: Mask | None, control: Control
) -> tuple[Ints, bool | None]:
    """A plan, and True if it will do, False if no plan does, or None if time ran out."""
    worth = np.where(task.protected, task.loss.any_sites + 1, 1)

    def will_do(plan: Ints) -> bool:
        covers = reachable is None or (worth[plan] @ reachable[plan] > task.loss.any_sites).all()
        return bool(covers and len(plan) in sizes and (task.rows.excess(plan) <= 0).all())

    chosen = task.kept.copy() if reachable is None else _covering(reachable, worth, task, control)
    chosen[filled(np.flatnonzero(chosen), task, sizes[0], control.closing(), sizes[-1])] = True
    chosen[np.flatnonzero(~chosen)[: max(0, sizes[0] - int(chosen.sum()))]] = True
    if will_do(plan := np.flatnonzero(chosen)):
        return plan, True
    if reachable is not None and (worth @ reachable <= task.loss.any_sites).any():
        return plan, False
    # A small program is worth its moment even with no time, since it may show that no plan exists.
    program = unless_stopped(control.closing(), lambda: _program(task, sizes, reachable, worth))
    if program is None:
        return plan, None
    with suppress(FalseClaim):
        # Presolve can be deaf for long, and has misjudged rows that only just hold.
        options = {"mip_feasibility_tolerance": 1e-9, "presolve": "off" if len(task.rows) else "on"}
        reply = Highs().solve(program, Request(control=control, options=options))
        if reply.values is not None and will_do(found := np.flatnonzero(reply.values[:-1] > 0.5)):
            return found, True
        if reply.ending == "infeasible":
            return plan, False
    return plan, None


def _covering(reachable: Mask, worth: Ints, task: Task, control: Control) -> Mask:
    chosen = task.kept.copy()
    lacking = task.loss.any_sites + 1 - worth[chosen] @ reachable[chosen]
    while chosen.sum() < task.p and (lacking > 0).any() and not control.stop:
        gains = np.count_nonzero(reachable[:, lacking > 0], axis=1) * worth
        site = int(np.where(chosen, -1, gains).argmax())
        chosen[site], lacking = True, lacking - worth[site] * reachable[site]
    return chosen


def _program(task: Task, sizes: range, reachable: Mask | None, worth: Ints) -> Program:
    m, rows = len(worth), task.rows
    needy = (
        np.zeros((m, 0), np.bool_) if reachable is None else reachable[:, ~reachable.all(axis=0)]
    )
    sites, counts = np.nonzero(needy.T)[1], needy.sum(axis=0)
    factors, limits = rows.coarse()
    return Program(
        objective=np.zeros(m + 1),
        lower=np.r_[task.kept, 1.0],
        upper=np.ones(m + 1),
        integer=np.arange(m + 1) < m,
        starts=np.r_[0, np.cumsum(np.r_[m, m, counts, np.diff(rows.starts)])],
        columns=np.r_[np.arange(m), np.arange(m), sites, rows.sites],
        coefficients=np.r_[np.ones(m), -np.ones(m), -worth[sites], factors],
        row_lower=np.full(2 + len(counts) + len(rows), -np.inf),
        row_upper=np.r_[
            sizes[-1], -sizes[0], np.full(len(counts), -task.loss.any_sites - 1.0), limits
        ],
    )
