"""An instance together with the question asked of it, in the form that methods work on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Unpack, cast

import numpy as np

from lidm_models.common.checks import Labels, whole_number
from lidm_models.common.limits import MAX_MATRIX_CELLS, require_matrix
from lidm_models.errors import InputError
from lidm_models.problem.exposure import Perils
from lidm_models.problem.instance import Instance, costs_to, given_matrix
from lidm_models.problem.options import Options, PlanOptions, Span
from lidm_models.problem.rules import stated_caps, stated_goal, stated_rows, stated_zones
from lidm_models.problem.values import checked_options, site_amounts, site_labels, span
from solvers.attack.exposure import Exposure
from solvers.rules import Cap, Goal, Row, Rows, at_least, at_most, passes
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.control import Control
from solvers.runtime.watchdog import unless_stopped
from solvers.task import Task

_STRIP = 64


@dataclass(frozen=True, eq=False)
class Problem:
    """Open ``fewest`` to p sites against r losses. Make one with `checked`.

    Methods see neither forbidden sites nor customers without weight. A *plan* is a list of
    positions in `labels`, and the arrays below use the same positions. Where protection is chosen
    along with the plan, each site that could get it stands there twice: its *twin* is protected.

    ``added`` rows and caps, and ``own_goal``, come from elsewhere than the options; like theirs,
    they go by position in the instance. ``sign`` is −1 where the user maximises minus the goal.
    With a ``sample``, methods see only those sites of the instance.
    """

    instance: Instance
    p: int
    r: int
    options: Options
    fewest: int
    added: tuple[Row | Cap, ...] = ()
    own_goal: Goal | None = None
    sign: float = 1.0
    waived: frozenset[str] = frozenset()
    sample: Ints | None = None

    @classmethod
    def checked(
        cls, instance: Instance, p: Span | None, r: int, **options: Unpack[Options]
    ) -> Problem:
        require_instance(instance)
        r, options = whole_number("r", r, 0), checked_options(instance, options)
        problem = cls(instance, 0, r, options, 0)
        keep, allowed = problem.keep, instance.num_sites - len(problem.forbid)
        if p is None and "opening_cost" not in options:
            raise InputError("give -p, or else --opening-cost with --budget or --unit-cost")
        fewest, most = (1, allowed) if p is None else span("p", p)
        whole_number("p", most, 1)
        if both := sorted(set(keep) & set(problem.forbid)):
            raise InputError(f"the site {both[0]!r} cannot be both kept and forbidden")
        if fewest > allowed:
            which = " that are not forbidden" if problem.forbid else ""
            raise InputError(f"p = {fewest}, but {instance.name} has only {allowed} sites{which}")
        if r >= (most := min(most, allowed)):
            raise InputError(f"r = {r} must be less than p = {most}, or no site is left to serve")
        if len(keep) > most:
            raise InputError(f"{len(keep)} sites are kept, but they count in p, which is {most}")
        if problem.q > most:
            raise InputError(f"q = {problem.q}, but only p = {most} sites are there to protect")
        return replace(problem, p=most, fewest=max(fewest, r + 1, len(keep)))

    @classmethod
    def of_network(
        cls, instance: Instance, open: Labels, r: int, **options: Unpack[PlanOptions]
    ) -> Problem:
        """The problem whose only plan is an existing network."""
        require_instance(instance)
        labels = site_labels(instance, open, "open")
        if not labels:
            raise InputError("--open: name at least one site")
        if whole_number("r", r, 0) >= len(labels):
            raise InputError(f"r = {r} must be less than the number of open sites, {len(labels)}")
        closed = set(instance.sites).difference(labels)
        return cls.checked(instance, len(labels), r, forbid=closed, **options)

    @property
    def keep(self) -> tuple[str, ...]:
        return self._sites_named("keep")

    @property
    def forbid(self) -> tuple[str, ...]:
        return self._sites_named("forbid")

    @property
    def protect(self) -> tuple[str, ...]:
        return self._sites_named("protect")

    @property
    def penalty(self) -> float | None:
        return self.options.get("penalty")

    @property
    def q(self) -> int:
        return self.options.get("q") or 0

    @property
    def sizes(self) -> range:
        return range(self.fewest, self.p + 1)

    def _sites_named(self, option: str) -> tuple[str, ...]:
        return () if option in self.waived else cast(Any, self.options).get(option, ())

    def varied(self, **changes: Any) -> Problem:
        """With other rules or another goal, but the same options. What took long is kept."""
        other, known = replace(self, **changes), vars(self)
        same = [
            "_stated_rows",
            "perils",
            *["costs", "ceiling", "finite_costs"] * (other.forbid == self.forbid),
        ]
        vars(other).update({name: known[name] for name in same if name in known})
        return other

    def sampled(self, count: int, seed: int) -> Problem:
        """With the kept sites, and others at random."""
        kept = np.isin(self.labels[: len(self.places)], self.keep)
        wanted = np.random.default_rng(seed).random(len(kept)) + kept
        sample = np.sort(self.places[np.argsort(-wanted)[:count]])
        return replace(self, sample=sample, p=min(self.p, count))

    def same_plan(self, sampled: Problem, plan: Sequence[int] | Ints) -> Ints:
        """A plan of the sampled problem, in this one's positions."""
        plan = np.asarray(plan)
        places = np.searchsorted(self.places, sampled.sites[plan])
        return np.where(plan < len(sampled.places), places, self.twins[places])

    @cached_property
    def places(self) -> Ints:
        """Where the allowed sites stand in the instance."""
        if self.sample is not None:
            return self.sample
        forbidden = set(self.forbid)
        return np.flatnonzero([label not in forbidden for label in self.instance.sites])

    @cached_property
    def twins(self) -> Ints:
        """For each place, the position of its twin, or −1."""
        protected, labels = set(self.protect), self.instance.sites
        exposed = np.array([self.q > 0 and labels[site] not in protected for site in self.places])
        return np.where(exposed, len(exposed) + np.cumsum(exposed) - 1, -1)

    @cached_property
    def sites(self) -> Ints:
        """The places, and then their twins."""
        return np.r_[self.places, self.places[self.twins >= 0]]

    @cached_property
    def customers(self) -> Ints:
        """Where the customers with weight stand in the instance; the first, if none has any."""
        weighted = np.flatnonzero(self.instance.weights)
        return weighted if len(weighted) else np.zeros(1, np.int64)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.instance.sites[site] for site in self.sites.tolist())

    @cached_property
    def kept(self) -> Mask:
        """Without those that have a twin, either of which will do."""
        kept = self._mask(self.keep)
        kept[: len(self.places)] &= self.twins < 0
        return kept

    @cached_property
    def protected(self) -> Mask:
        return self._mask(self.protect) | (np.arange(len(self.sites)) >= len(self.places))

    @cached_property
    def _stated_rows(self) -> tuple[Row, ...]:
        return tuple(stated_rows(self.instance, self.options, self.sample))

    @property
    def caps(self) -> list[Cap]:
        """Over the places and their twins."""
        caps = (*stated_caps(self.options), *(x for x in self.added if isinstance(x, Cap)))
        return [cap.at(self.sites) for cap in caps if cap.rule not in self.waived]

    @cached_property
    def rows(self) -> list[Row]:
        """Over the places."""
        position = np.full(self.instance.num_sites, -1)
        position[self.places] = np.arange(len(self.places))
        rows = []
        for row in (*self._stated_rows, *(x for x in self.added if isinstance(x, Row))):
            if row.rule not in self.waived:
                allowed = (places := position[row.sites]) >= 0
                rows.append(Row(row.rule, places[allowed], row.factors[allowed], row.limit))
        return rows

    @cached_property
    def all_rows(self) -> list[Row]:
        """Over the places and their twins, with the rows that tie the two together."""
        if not self.q:
            return [*self.rows, *self._room_rows()]
        rows = self._room_rows()
        for rule, places, factors, limit in self.rows:
            has = self.twins[places] >= 0
            rows.append(
                Row(
                    rule,
                    np.r_[places, self.twins[places][has]],
                    np.r_[factors, factors[has]],
                    limit,
                )
            )
        kept = self._mask(self.keep)
        for pair in enumerate(self.twins.tolist()):
            if pair[1] >= 0:
                rows += [at_most("q", pair, 1), *[at_least("keep", pair, 1)] * int(kept[pair[0]])]
        # Protection that is left unused gains nothing, so such plans need no look.
        twins, least = self.twins[self.twins >= 0], min(self.q, self.fewest - len(self.protect))
        return [*rows, at_most("q", twins, self.q), at_least("q", twins, least)]

    @property
    def aim(self) -> Goal:
        """The goal as it was stated: by position in the instance, and without limits."""
        return self.own_goal or stated_goal(self.instance, self.options)

    @cached_property
    def goal(self) -> Goal:
        """In the user's units."""
        goal = self.aim
        fees, most = None if goal.fees is None else goal.fees[self.sites], math.inf
        if self.all_rows or self.caps or not goal.is_cost or self.exposure is not None:
            # The stand-in for no route need not make such a goal dear, so it is ruled out instead.
            most = self.ceiling
        return replace(goal, fees=fees, max_cost=most).under(self.caps)

    @cached_property
    def task(self) -> Task:
        """For the largest size, with the goal normalised."""
        goal = self.goal.normalised()[0]
        goal = goal if self.r else goal.without_losses()
        return Task(
            self.p, self.r, self.kept, self.safe, Rows.of(self.all_rows), goal, self.exposure
        )

    def is_built_in(self, control: Control) -> bool:
        """Make the ceiling, the task and its rows, which can take long; False if time ran out."""

        def build() -> object:
            return self.ceiling, len(self.task.rows) and self.task.rulebook

        return unless_stopped(control.closing(), build) is not None

    @property
    def is_ruled(self) -> bool:
        """Whether the task may have rows, limits or a goal other than the cost."""
        stated = self.options.keys() & {"budget", "spacing", "group", "q", "max_nominal"}
        needs_room = "capacity" in self.options and math.isinf(self.unserved_price)
        return bool(stated or self.added or needs_room) or not self.aim.is_cost

    @cached_property
    def perils(self) -> Perils:
        capacities = site_amounts(self.instance, self.options.get("capacity", math.inf), "capacity")
        return Perils(
            self.instance,
            stated_zones(self.instance, self.options),
            capacities,
            self.unserved_price,
        )

    @property
    def is_exposed(self) -> bool:
        return bool(self.options.keys() & {"radius", "zone", "capacity"})

    @property
    def unserved_price(self) -> float:
        """Per unit of weight; inf where everyone must be served."""
        return float(self.priced(np.array([math.inf]))[0])

    @cached_property
    def exposure(self) -> Exposure | None:
        """None also where the options change nothing, as for capacities that cannot bind."""
        if not self.is_exposed:
            return None
        binding = (self.perils.capacities[self.places] < self.instance.weights.sum()).any()
        if not binding and (self.perils.zones is None or not self.r):
            return None
        advice = "Every method does, so leave those out, or use fewer sites or customers."
        who = "a problem with hazards or capacities"
        require_matrix(who, len(self.customers), len(self.sites), advice)
        exposure = self.perils.over(self.places, self.customers, 2 * self.ceiling)[0]
        # A twin is in no zone.
        twinned = np.flatnonzero(self.twins >= 0)
        return exposure._replace(
            site_starts=np.pad(exposure.site_starts, (0, len(twinned)), "edge"),
            capacities=np.r_[exposure.capacities, exposure.capacities[twinned]],
        )

    @cached_property
    def safe(self) -> Mask:
        """The protected sites, and those that no hazard reaches."""
        if self.exposure is None:
            return self.protected
        return self.protected | (np.diff(self.exposure.site_starts) == 0)

    def _room_rows(self) -> list[Row]:
        """Where all must be served: r random losses leave room enough, if the worst do."""
        if self.exposure is None or not self.exposure.limited or self.unserved_price < math.inf:
            return []
        demand = float(self.exposure.weights.sum())
        left = np.minimum(self.exposure.capacities, demand) * np.where(
            self.safe, 1, 1 - self.r / self.p
        )
        return [Row("capacity", np.arange(len(left)), -left, -demand * (1 - 1e-10))]

    def broken_rules(
        self, plan: Sequence[int] | Ints, nominal: float, cost: float
    ) -> tuple[str, ...]:
        """Summed afresh from the rows as written, with a little more slack than engines take."""
        opened = np.zeros(len(self.sites), np.bool_)
        opened[np.asarray(plan)] = True
        broken = ["keep"] * (not opened[self.kept].all())
        for rule, sites, factors, limit in self.all_rows:
            broken += [rule] * passes(factors[opened[sites]], limit, leniency=2.0)
        broken += [cap.rule for cap in self.caps if cap.loosened(1e-9).excess(plan, nominal, cost)]
        return tuple(dict.fromkeys(broken))

    def protected_in(self, plan: Sequence[int] | Ints) -> tuple[str, ...]:
        """The sites named as protected, and those whose twins the plan opens."""
        if not self.q:
            return self.protect
        chosen = {*self.protect, *(self.labels[site] for site in plan if self.protected[site])}
        return tuple(site for site in self.instance.sites if site in chosen)

    def fully_protected(self, plan: Sequence[int] | Ints) -> Ints:
        """The plan with any protection that is left over put to use, which cannot raise a cost."""
        plan = np.array(plan, np.int64)
        spare = self.q - int((plan >= len(self.places)).sum())
        exposed = np.flatnonzero(~self.protected[plan])[: max(0, spare)]
        plan[exposed] = self.twins[plan[exposed]]
        return plan

    def priced(self, distances: Floats) -> Floats:
        """What a customer pays per unit of weight to be served from so far."""
        if (within := self.options.get("within")) is not None:
            distances = (distances > within).astype(np.float64)
        return distances if self.penalty is None else np.minimum(distances, self.penalty)

    @property
    def matrix_fits(self) -> bool:
        return len(self.sites) * len(self.customers) <= MAX_MATRIX_CELLS

    def require_matrix(self, who: str, advice: str | None = None) -> None:
        # With hazards or capacities no other method would help, so their refusal comes first.
        if not self.matrix_fits and self.exposure is None:
            if given_matrix(self.instance) is not None:
                advice = "Use fewer sites or customers."
            advice = advice or "The methods 'auto' and 'search' need none."
            require_matrix(who, len(self.customers), len(self.sites), advice)

    @cached_property
    def costs(self) -> Floats:
        """The paper's d: sites × customers, weighted, capped by the penalty; inf if unreachable."""
        self.require_matrix("this method")
        costs = np.zeros((len(self.sites), len(self.customers)))
        if not self.instance.weights.any():
            return costs
        # In strips, so that no second matrix is held and the work can be stopped.
        for first in range(0, len(self.customers), _STRIP):
            customers = self.customers[first : first + _STRIP]
            block = self.priced(costs_to(self.instance, self.sites, customers))
            costs[:, first : first + _STRIP] = block.T * self.instance.weights[customers]
        return costs

    @cached_property
    def ceiling(self) -> float:
        """A cost that no plan exceeds unless it strands someone; inf if that cannot happen."""
        if self.unserved_price < math.inf or (
            given_matrix(self.instance) is None and not self.is_exposed
        ):
            return math.inf
        most, strands = np.zeros(len(self.customers)), self.is_exposed
        for row in self.costs:
            reachable = row < math.inf
            np.maximum(most, row, out=most, where=reachable)
            strands = strands or not reachable.all()
        return (1.01 * float(most.sum()) or 1.0) if strands else math.inf

    @cached_property
    def finite_costs(self) -> Floats:
        """`costs` with twice the ceiling for an unreachable pair, for engines that need numbers."""
        if math.isinf(self.ceiling) or given_matrix(self.instance) is None:
            return self.costs
        finite = np.empty_like(self.costs)
        for site, row in enumerate(self.costs):
            np.minimum(row, 2 * self.ceiling, out=finite[site])
        return finite

    def __deepcopy__(self, memo: object) -> Problem:
        """Models remember their problem, and Pyomo clones a model by deep copy."""
        return self

    def plan_of(self, labels: Iterable[str]) -> Ints:
        return np.flatnonzero(self._mask(labels))

    def _mask(self, labels: Iterable[str]) -> Mask:
        chosen = set(labels)
        mask = np.array([label in chosen for label in self.labels])
        mask[len(self.places) :] = False
        return mask


def require_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {type(instance).__name__}: make one with "
            "lidm_models.read, Instance.from_matrix or Instance.from_points"
        )
