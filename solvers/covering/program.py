"""One covering program, and what HiGHS can prove of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solvers.covering.sparse import Lines
from solvers.milp.highs import ONLY_BRANCHING, Highs
from solvers.milp.program import Program
from solvers.milp.protocol import FalseClaim, Request
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.control import Control

# HiGHS sees fees in units that make the cutoff about this, and is trusted to this share of it.
_SCALE, _TRUST = 1e4, 1e-7
# It would drop smaller values, and so lose plans.
_TINY = 1e-7
# The search has failed, so there is most likely no cover to find. Cuts slow the nodes down by more
# than they spare.
_PROVING = ONLY_BRANCHING | {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_lp_age_limit": 0,
    "mip_pool_soft_limit": 1,
}


class Verdict(NamedTuple):
    """No cover's fees are below ``bound``. It is inf if none is within the cutoff."""

    bound: float = 0.0
    plan: Ints | None = None
    nodes: int = 0


@dataclass(frozen=True)
class Covering:
    """Is there a set of these sites, with fees of at most the cutoff, whose sums meet the needs?"""

    sites: Ints
    rows: Lines
    needs: Floats
    kept: Mask
    fees: Floats
    cutoff: float

    @property
    def lp_seconds(self) -> float:
        """A guess at the time of its relaxation, by which work is shared without a clock."""
        entries = len(self.rows.places)
        return 0.002 + entries * (5e-7 + 8e-9 * min(len(self.needs), len(self.sites)))

    def relaxed(self, control: Control) -> Verdict:
        return self._solve(control, False, {})

    def solved(self, control: Control, nodes: int, any_will_do: bool) -> Verdict:
        options = _PROVING | {"mip_max_nodes": min(nodes, 2**30)}
        if self.cutoff < math.inf:
            options["objective_bound"] = self.cutoff / self._unit
        if any_will_do:
            options["objective_target"] = self.cutoff
        if (self.rows.values < 0).any():
            # Presolve has misjudged rules that only just hold.
            options |= {"presolve": "off", "mip_feasibility_tolerance": 1e-9}
        return self._solve(control, True, options)

    @property
    def _size(self) -> float:
        return min(self.cutoff, float(self.fees.sum()))

    @property
    def _unit(self) -> float:
        """Counts stay whole, which lets HiGHS round its bounds up."""
        return 1.0 if (self.fees == 1).all() else self._size / _SCALE or 1.0

    def _solve(self, control: Control, whole: bool, options: dict[str, object]) -> Verdict:
        try:
            reply = Highs().solve(self._program(whole), Request(control=control, options=options))
        except FalseClaim:
            return Verdict()
        verdict = Verdict(nodes=reply.nodes or 0)
        if whole and reply.values is not None:
            chosen = reply.values[:-1] > 0.5
            if self.fees[chosen].sum() <= self.cutoff:
                verdict = verdict._replace(plan=self.sites[chosen])
        if reply.ending == "infeasible" or (
            whole and verdict.plan is None and (reply.bound or 0.0) >= self.cutoff / self._unit
        ):
            return verdict._replace(bound=math.inf)
        bound = (reply.bound or 0.0) * self._unit - _TRUST * self._size
        return verdict._replace(bound=math.inf if bound > self.cutoff else max(bound, 0.0))

    def _program(self, whole: bool) -> Program:
        m, (starts, columns, values) = len(self.sites), self.rows
        tiny = np.flatnonzero(np.abs(values) < _TINY)
        rows = np.searchsorted(starts, tiny, "right") - 1
        gains = np.bincount(rows, np.maximum(values[tiny], 0.0), len(self.needs))
        program = Program(
            objective=np.r_[self.fees / self._unit, 0.0],
            lower=np.r_[self.kept, 1.0],
            upper=np.ones(m + 1),
            integer=np.arange(m + 1) < m,
            starts=starts,
            columns=columns,
            coefficients=np.where(np.abs(values) < _TINY, 0.0, values),
            row_lower=self.needs - gains,
            row_upper=np.full(len(self.needs), np.inf),
        )
        return program if whole else replace(program, integer=np.zeros(m + 1, np.bool_))
