"""The compiled methods: search, branch-and-bound, and auto, which combines them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from lidm_models.common.engines import prepare
from lidm_models.methods.protocol import Outcome, Settings
from lidm_models.problem.instance import costs_to, given_matrix
from lidm_models.problem.neighbours import blocks_of_neighbours
from lidm_models.problem.problem import Problem
from lidm_models.results.scoring import value_of_plan
from solvers.exact.first_plan import possible_sizes
from solvers.exact.loss_bound import Block, neighbour_count, neighbours_in
from solvers.portfolio import LEAST_P_FOR_LOSS_BOUND, search_and_bound
from solvers.runtime.arrays import Floats, Ints
from solvers.runtime.control import Control
from solvers.runtime.watchdog import unless_stopped
from solvers.search.iterated import Index, Search
from solvers.sizes import Race, scout
from solvers.task import Answer, Points, Task

# The rest of the time is for breaking ties.
_MAIN_SHARE = 0.99
_FEW_LOSSES = 3


def search_costs(problem: Problem) -> Floats | Points:
    """Points wherever the costs follow from them, since their index beats a matrix."""
    instance, weights = problem.instance, problem.instance.weights[problem.customers]
    if given_matrix(instance) is not None or problem.exposure is not None:
        return problem.finite_costs
    assert instance.metric and instance.site_points is not None
    assert instance.customer_points is not None
    cap = math.inf if problem.penalty is None else problem.penalty
    if not weights.any():
        weights, cap = np.ones(1), 0.0
    sites, customers = (
        instance.site_points[problem.sites],
        instance.customer_points[problem.customers],
    )
    within = problem.options.get("within")
    return Points(
        sites, customers, weights, instance.metric, cap, math.inf if within is None else within
    )


def _blocks(problem: Problem, depth: int) -> Iterator[Block]:
    instance, position = problem.instance, np.full(problem.instance.num_customers, -1)
    position[problem.customers] = np.arange(len(problem.customers))
    for customers, sites in blocks_of_neighbours(instance, problem.sites, depth):
        counted = customers[position[customers] >= 0]
        costs = problem.priced(costs_to(instance, problem.sites[sites], counted))
        yield position[counted], sites, costs * instance.weights[counted, None]


class _Engines:
    """One problem's searches and proofs. They count in the units of the normalised goal."""

    def __init__(self, problem: Problem, settings: Settings, control: Control) -> None:
        self.problem, self.settings, self.task = problem, settings, problem.task
        _, self.unit, self.zero = problem.goal.normalised()
        self.control = control.in_units(self.unit, self.zero)
        self.sizes = possible_sizes(self.task.rows, problem.sizes, len(problem.sites))

    @cached_property
    def index(self) -> Index:
        return Index.of(search_costs(self.problem))

    def search(self, size: int, start: Ints | None = None, threads: int | None = None) -> Search:
        task, seed = self.task.with_size(size), self.settings.seed
        if start is None and (task.r > _FEW_LOSSES or task.exposure is not None):
            # Such swaps are slow to price, so most of the way is made against one plain loss.
            easy = replace(task, r=min(task.r, 1))
            easy = easy if task.exposure is None else Task(size, easy.r, task.kept, task.protected)
            rough = Search(self.index, easy, seed, threads=1)
            rough.descend(self.control.part(self.control.remaining / 4))
            start = rough.plan
        return Search(self.index, task, seed, threads or self.settings.threads, start)

    def first_search(self, share: float, threads: int | None = None) -> Search:
        """After a descent for each size that looks promising."""
        start, covering = self.settings.first_plan, self.settings.covering
        first = self.sizes[0] if start is None or len(start) not in self.sizes else len(start)
        start = start if self.task.exposure is None else self.settings.start

        def search_for(size: int) -> Search:
            return self.search(
                size, start if start is not None and len(start) == size else None, threads
            )

        phase = self.control.part(share * self.control.remaining)
        search = scout(search_for, self.sizes, first, phase)
        if search.cost == math.inf and covering is not None and len(covering) in self.sizes:
            search = self.search(len(covering), covering, threads)
            search.descend(phase)
        return search

    def valued(self, plan: Ints) -> Answer:
        value = value_of_plan(self.problem, plan, self.control)
        return Answer(plan, max(0.0, value - self.zero) / self.unit, "time limit")

    def race(
        self, start: Answer, search_for: Callable[[int], Search | None], share: float
    ) -> Answer:
        if (costs := unless_stopped(self.control, lambda: self.problem.finite_costs)) is None:
            return start._replace(stop=self.control.stop or "time limit")
        ceiling, settings = self.problem.ceiling, self.settings
        if not self.task.is_plain:
            exposure = self.task.exposure
            most = min(
                ceiling, float((costs.max(axis=0) if exposure is None else exposure.outside).sum())
            )
            ceiling = 1.01 * self.task.goal.most(self.task.p, most) or 1.0
        race = Race(
            costs,
            self.task,
            self.sizes,
            start,
            search_for,
            settings.threads,
            settings.gap,
            ceiling,
            settings.cluster,
        )
        phase = self.control.part(share * self.control.remaining)
        answer = (
            race.run(phase)
            if settings.checkpoint is None
            else settings.checkpoint.run(race, self.problem, phase)
        )
        return (
            answer._replace(bound=math.inf)
            if answer.stop == "proof" and answer.cost > ceiling
            else answer
        )

    def without_matrix(self) -> Answer:
        control, m, n = self.control, len(self.problem.sites), len(self.problem.customers)
        count = neighbour_count(m, n, self.sizes[0])
        share = control.part(0.8 * control.remaining)
        listing = partial(neighbours_in, _blocks(self.problem, count), n, count, share)
        with ThreadPoolExecutor(1) as pool:
            # The first descent leaves all cores but one idle.
            lists = pool.submit(listing).result if self.settings.threads > 1 else listing
            search = self.first_search(0.6)
            near = lists()
        phase = control.part(_MAIN_SHARE * control.remaining)
        if near is None or not 0 < search.cost < math.inf:
            return search.break_ties(search.finish(phase), control)
        answer = search_and_bound(search, near, self.sizes, phase, self.settings.gap)
        return search.break_ties(answer, control)

    def outcome(self, answer: Answer, method: str) -> Outcome:
        # A plain plan whose cost is unknown is still a plan; a ruled one may break a rule.
        plan = answer.plan if answer.cost < math.inf or self.task.is_plain else None
        if answer.bound is None:
            return Outcome(plan=plan, stop=answer.stop, method=method)
        bound = self.zero + self.unit * answer.bound
        return Outcome(plan=plan, bound=bound, stop=answer.stop, method=method, nodes=answer.work)


def _prepare(problem: Problem, settings: Settings, *engines: str) -> None:
    plain = not (problem.all_rows or problem.caps) and problem.goal.is_cost
    ruled = [f"{engine} with rules" for engine in engines if settings.ruled or not plain]
    if problem.exposure is not None:
        ruled = [f"{engine} with exposure" for engine in ("attack", *engines)]
    elif problem.is_exposed:
        ruled += ["attack with exposure"]
    # With rules waived, or a plan to compare with, the plain engines are soon needed too.
    prepare(
        "attack",
        *engines,
        *ruled,
        *["loss bound"] * ("proof" in engines and problem.p >= LEAST_P_FOR_LOSS_BOUND),
    )


def _only_plan(problem: Problem) -> Outcome | None:
    if not problem.task.is_plain or not (
        problem.fewest == len(problem.sites) or problem.p == len(problem.keep)
    ):
        return None
    plan = np.flatnonzero(problem.kept | (problem.p == len(problem.sites)))
    return Outcome(plan=plan, only_plan=True, stop="proof", method="branch-and-bound", nodes=0)


class IteratedSearch:
    def prepare(self, problem: Problem, settings: Settings) -> None:
        _prepare(problem, settings, "search")

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        engines = _Engines(problem, settings, control)
        control, sizes = engines.control, engines.sizes
        if len(sizes) == 1 and problem.task.is_plain:
            searches = [engines.search(sizes[0], settings.first_plan)]
        else:
            searches = [engines.first_search(1 / 3)]
            beside = (searches[0].task.p + step for step in (1, -1))
            searches += [engines.search(size) for size in beside if size in sizes]
        answers = [
            search.finish(control.part(_MAIN_SHARE * control.remaining / (len(searches) - k)))
            for k, search in enumerate(searches)
        ]
        answer, search = min(zip(answers, searches, strict=True), key=lambda pair: pair[0].cost)
        return engines.outcome(search.break_ties(answer, control), "search")


class BranchAndBound:
    """From the user's plan as it is, from a random one if cold, and else from one descent."""

    def prepare(self, problem: Problem, settings: Settings) -> None:
        problem.require_matrix("branch-and-bound")
        _prepare(problem, settings, "search", "proof")

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        if outcome := _only_plan(problem):
            return outcome
        engines, plan = _Engines(problem, settings, control), settings.first_plan
        if settings.warm_start and settings.start is None:
            plan = engines.first_search(1.0, threads=1).plan
        elif plan is None:
            plan = problem.task.random_plan(np.random.default_rng(settings.seed))
        start = engines.valued(plan)
        if start.cost == math.inf and settings.covering is not None:
            start = engines.valued(settings.covering)
        answer = engines.race(start, lambda _: None, 1.0)
        return engines.outcome(answer._replace(bound=answer.bound or 0.0), "branch-and-bound")


class Auto:
    def prepare(self, problem: Problem, settings: Settings) -> None:
        _prepare(problem, settings, "search", *["proof"] * problem.matrix_fits)
        if not problem.matrix_fits:
            prepare("loss bound")

    def run(self, problem: Problem, settings: Settings, control: Control) -> Outcome:
        if outcome := _only_plan(problem):
            return outcome
        engines = _Engines(problem, settings, control)
        if not problem.matrix_fits:
            if not engines.task.goal.calm + engines.task.goal.worst:
                return SEARCH.run(problem, settings, control)
            return engines.outcome(engines.without_matrix(), "search")
        first = engines.first_search(1 / 3)

        def search_for(size: int) -> Search:
            return first if size == first.task.p else engines.search(size)

        answer = engines.race(Answer(first.plan, first.cost, "time limit"), search_for, _MAIN_SHARE)
        if not control.stop:
            answer = search_for(len(answer.plan)).break_ties(answer, engines.control)
        return engines.outcome(answer, "search" if answer.bound is None else "branch-and-bound")


SEARCH, BRANCH_AND_BOUND, AUTO = IteratedSearch(), BranchAndBound(), Auto()
