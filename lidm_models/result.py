"""The answer to a solve, an evaluation or a fortification."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from lidm_models.instance import Source
from solvers.control import Stop

if TYPE_CHECKING:
    import pandas as pd

SCHEMA = 1
OPTIMALITY_TOLERANCE = 1e-6

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
WarmStart = Literal["accepted", "rejected", "unconfirmed", "none"]


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    if cost is None or bound is None:
        return None
    return max(0.0, (cost - bound) / cost) if cost > 0 else 0.0


@dataclass(frozen=True)
class Progress:
    """The state of a running solve, as passed to its ``progress`` callback."""

    seconds: float
    cost: float | None
    bound: float | None
    nodes: int

    @property
    def gap(self) -> float | None:
        return relative_gap(self.cost, self.bound)


@dataclass(frozen=True)
class Service:
    """Who serves each customer, and at what cost per unit of weight.

    The site is None where a customer pays the penalty or is stranded; so is the cost of one who
    is stranded.
    """

    customers: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()
    sites: tuple[str | None, ...] = ()
    costs: tuple[float | None, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        costs = [math.inf if cost is None else cost for cost in self.costs]
        columns = {"site": list(self.sites), "cost": costs, "weight": list(self.weights)}
        return pd.DataFrame(columns, index=pd.Index(self.customers, name="customer"))


@dataclass(frozen=True)
class Stranding:
    """An example of the trouble: with these sites open and these lost, these reach no site."""

    open: tuple[str, ...]
    attack: tuple[str, ...]
    customers: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Result:
    """A plan, its worst attack and what is proved about it.

    ``status`` is ``optimal`` only where the bound is within a relative 1e-6 of the cost. It is
    ``unknown`` where a run stopped with neither a plan nor a proof that there is none.
    """

    status: Status
    stop: Stop
    cost: float | None = None
    nominal_cost: float | None = None
    bound: float | None = None
    objective: float | None = None
    open: tuple[str, ...] = ()
    attack: tuple[str, ...] = ()
    protected: tuple[str, ...] = ()
    stranded: Stranding | None = None

    question: Literal["solve", "evaluate", "fortify"] = "solve"
    p: int
    r: int
    keep: tuple[str, ...] = ()
    forbid: tuple[str, ...] = ()
    penalty: float | None = None

    method: str
    solver: str | None = None
    warm_start: WarmStart = "none"
    seconds: float
    build_seconds: float | None = None
    nodes: int | None = None
    num_variables: int | None = None
    num_constraints: int | None = None

    name: str
    metric: str | None = None
    source: Source = field(default_factory=Source)
    _before: Service = field(default_factory=Service, repr=False)
    _after: Service = field(default_factory=Service, repr=False)

    @property
    def gap(self) -> float | None:
        """(cost − bound) / cost."""
        return relative_gap(self.cost, self.bound)

    @property
    def assignments(self) -> pd.DataFrame:
        """Each customer's site, cost per unit of weight and weight, with no attack."""
        return self._before.to_frame()

    @property
    def assignments_after(self) -> pd.DataFrame:
        """The same after the worst attack."""
        return self._after.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        keys = ("status", "stop", "cost", "nominal_cost", "bound", "gap", "open", "attack")
        return {"schema": SCHEMA} | {
            key: getattr(self, key) for key in (*keys, "seconds", "method", "solver", "warm_start")
        }
