"""What a method is given, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

from lidm_models.problem.problem import Problem
from lidm_models.results.findings import WarmStart
from lidm_models.results.result import Result
from solvers.runtime.arrays import Ints
from solvers.runtime.control import Control, Stop

if TYPE_CHECKING:
    from lidm_models.methods.checkpoint import Checkpoint
    from solvers.exact.coordinator import Cluster


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The checked options of a solve.

    ``start`` is the user's own first plan, if any. ``covering`` is one that meets the rows and
    strands nobody, where that is in question. ``ruled`` says that rows will be added on the way.
    """

    gap: float = 0.0
    seed: int = 0
    threads: int = 1
    solver_threads: int = 1
    warm_start: bool = True
    start: Ints | None = None
    covering: Ints | None = None
    ruled: bool = False
    solver: Any = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    log: bool = False
    max_nonzeros: int | None = None
    cluster: Cluster | None = None
    checkpoint: Checkpoint | None = None

    @property
    def first_plan(self) -> Ints | None:
        return self.covering if self.start is None else self.start


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A method's claim. It carries no cost, which is always recomputed from the plan.

    The bound is on the goal's value, or on the objective of a user's model.
    One of inf says that there is no feasible plan, and ``only_plan`` that there is no other.
    ``refuted`` tells of a solver's claim that did not hold. A user's model has `ModelRules`.
    """

    plan: Sequence[int] | Ints | None
    bound: float | None = None
    bound_on: Literal["cost", "objective"] = "cost"
    only_plan: bool = False
    refuted: str | None = None
    stop: Stop
    method: str
    solver: str | None = None
    warm_start: WarmStart = "none"
    objective: float | None = None
    build_seconds: float | None = None
    nodes: int | None = None
    num_variables: int | None = None
    num_constraints: int | None = None
    model_rules: Any = None


class Method(Protocol):
    def prepare(self, problem: Problem, settings: Settings) -> None:
        """Refuse what cannot be done, then import and compile. The clock is not running yet."""

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        """Work until done or until ``control`` says stop."""


# One method's checked answer to any problem.
Ask = Callable[[Problem, Settings, Control], Result]
