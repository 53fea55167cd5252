"""The answer to a solve, an evaluation or a fortification."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, is_dataclass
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


@dataclass(frozen=True)
class Loss:
    """What losing some sites costs in all; None if it strands a customer."""

    attack: tuple[str, ...]
    cost: float | None


@dataclass(frozen=True)
class Baseline:
    """A p-median plan, which ignores losses, under the same attacker. Tied ones may fare otherwise.

    ``cost`` is None if an attack strands a customer. ``proved`` says that no plan is cheaper with
    no attack.
    """

    open: tuple[str, ...]
    attack: tuple[str, ...]
    nominal_cost: float
    cost: float | None
    proved: bool


@dataclass(frozen=True, kw_only=True)
class Result:
    """A plan, its worst attack and what is proved about it.

    ``status`` is ``optimal`` only where the bound is within a relative 1e-6 of the cost. It is
    ``unknown`` where a run stopped with neither a plan nor a proof that there is none.

    `evaluate` fills ``losses``, the worst attack of each size up to r, and ``critical``, each
    site's loss alone, the costliest first. `fortify` fills ``unprotected``, the worst attack
    without its protection. `price_of_robustness` fills ``baseline``.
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
    losses: tuple[Loss, ...] = ()
    critical: tuple[Loss, ...] = ()
    baseline: Baseline | None = None
    unprotected: Loss | None = None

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
        public = {f.name: plain(getattr(self, f.name)) for f in fields(self) if f.name[0] != "_"}
        source = public.pop("source")
        return {"schema": SCHEMA, **public, "gap": self.gap, **source}

    def __str__(self) -> str:
        from lidm_models.summary import summary

        return summary(self)


def plain(value: Any) -> Any:
    """Dataclasses and tuples as JSON's objects and arrays."""
    if is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in fields(value)}
    if isinstance(value, tuple):
        return list(map(plain, value)) if value and is_dataclass(value[0]) else list(value)
    return value
