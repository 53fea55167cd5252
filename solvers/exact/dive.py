"""The compiled node loop: depth first below one branching, for a set amount of work."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints, Mask
from solvers.exact.attack_tree import Tree
from solvers.exact.branching import choose_cut, cut, store
from solvers.exact.incumbent import Candidate, add_pattern, score_pick
from solvers.exact.node import CORE, COUNT, FIRST, LAST, NEXT, ROUND, SIZE, Node, Stack, load_child
from solvers.exact.relaxation import (
    SHARE,
    Ascent,
    limit_prices,
    relax,
    retire_patterns,
    rule_out,
    step,
)
from solvers.jit import entry, glue, kernel

# Entries of Diver.figures: the BEST cost, the CUTOFF at which a bound closes a node, the least
# bound that CLOSED anything, the NODES solved, and the WORK done, in nominal seconds.
BEST, CUTOFF, CLOSED, NODES, WORK = range(5)

# The step size decides everything, so watch the node counts when you change any of these.
_STEPS, _THETA, _PATIENCE, _DECAY = 21, 0.3, 4, 0.55
_ROOT_STEPS, _ROOT_THETA, _ROOT_DECAY = 41, 0.6, 0.8
_OVERSHOOT, _MEMORY = 1.003, 0.6
_STEPS_PER_BOUND, _STEPS_PER_PLAN = 5, 8
# Tree nodes to spend on the attack of a passing plan, and of a node's last plan.
_PASSING_WORK, _LEAF_WORK = 1e6, 1e8


class Diver(NamedTuple):
    """One thread's state. A cost c gives the cutoff ``min(c * keep, c - grain)``."""

    costs: Floats
    protected: Mask
    node: Node
    ascent: Ascent
    candidate: Candidate
    best_plan: Ints
    figures: Floats
    halt: Ints
    keep: float
    grain: float
    root_rounds: int


@kernel
def _tally(node: Node, shares: Floats, k: int, extent: int) -> float:
    """Average the picks into the shares. Returns the step's work, by a fit to measured times."""
    regions, n, priced = node.regions, node.prices.shape[1], 0
    rate = 1 / (k + 1) if k < 10 else 0.1
    for region in range(regions.shape[1]):
        members = node.members[regions[FIRST, region] :][: regions[CORE, region]]
        priced += regions[extent, region]
        for position in range(len(members)):
            picked = position < regions[COUNT, region]
            shares[members[position]] += rate * (picked - shares[members[position]])
    return 2e-10 * (node.size[0] + 1) * (priced + regions.shape[1] + 10) * (n + 60)


@glue
def _ascend(diver: Diver, tree: Tree | None, bound: float, age: int) -> float:
    """Raise the node's bound. The result is inf if nothing in the node is left to explore."""
    costs, node, ascent, figures = diver.costs, diver.node, diver.ascent, diver.figures
    shares, theta = ascent.sites[SHARE], _ROOT_THETA if age >= 0 else _THETA
    for site in range(len(shares)):
        shares[site] = 0.0
    for _ in range(age):
        theta *= _ROOT_DECAY
    peak, stalled = -np.inf, 0
    for k in range(_ROOT_STEPS if age >= 0 else _STEPS):
        if diver.halt[0] or bound >= figures[CUTOFF]:
            break
        if k == 0 or k % _STEPS_PER_PLAN == 3:
            limit_prices(costs, node, ascent)
        # Most steps price only the core. A bound counts only where every site was priced.
        extent = SIZE if k % _STEPS_PER_BOUND == 0 or peak >= figures[CUTOFF] else CORE
        value, is_leaf = relax(costs, node, ascent, extent), False
        figures[WORK] += _tally(node, shares, k, extent)
        if extent == SIZE:
            bound = value if value > bound else bound
            if bound >= figures[CUTOFF]:
                break
            closed = value + rule_out(node, ascent, figures[CUTOFF] - value)
            figures[CLOSED] = closed if closed < figures[CLOSED] else figures[CLOSED]
            peak, is_leaf = value if peak >= figures[CUTOFF] else peak, True
            for region in range(node.regions.shape[1]):
                is_leaf &= node.regions[SIZE, region] == node.regions[COUNT, region]
        scoring = is_leaf or k % _STEPS_PER_PLAN == 2
        if scoring:
            work = _LEAF_WORK if is_leaf else _PASSING_WORK
            cost, exact = score_pick(costs, diver.protected, node, diver.candidate, tree, work)
            if exact and cost < figures[BEST]:
                figures[BEST], figures[CUTOFF] = cost, cutoff(cost, diver.keep, diver.grain)
                for slot in range(len(diver.best_plan)):
                    diver.best_plan[slot] = diver.candidate.plan[slot]
            if is_leaf:
                figures[CLOSED] = cost if cost < figures[CLOSED] else figures[CLOSED]
                return np.inf
        peak, stalled = (value, 0) if value > peak else (peak, stalled + 1)
        if stalled >= _PATIENCE and age < 0:
            theta, stalled = theta * _DECAY, 0
        if figures[CUTOFF] > 0:
            step(
                costs,
                node,
                ascent,
                value,
                figures[CUTOFF] * _OVERSHOOT,
                theta,
                _MEMORY if k else 0.0,
            )
        if scoring:
            retire_patterns(node, ascent)
            add_pattern(node, ascent, diver.candidate)
    if bound >= figures[CUTOFF]:
        figures[CLOSED] = bound if bound < figures[CLOSED] else figures[CLOSED]
        return np.inf
    return bound


@entry
def cutoff(cost: float, keep: float, grain: float) -> float:
    return cost * keep if cost * keep < cost - grain else cost - grain


@entry
def dive(diver: Diver, tree: Tree | None, stack: Stack, work: float) -> int:
    """Explore from row 0 of the stack, and return how many rows are left open."""
    top, until, attacked = 1, diver.figures[WORK] + work, diver.candidate.slots.shape[1] > 1
    while 0 < top < len(stack.bounds) and diver.figures[WORK] < until and not diver.halt[0]:
        row = top - 1
        bound, age = stack.bounds[row], stack.splits[row, ROUND]
        load_child(stack, row, diver.node)
        if stack.splits[row, NEXT] > stack.splits[row, LAST]:
            top -= 1
        diver.figures[NODES] += age <= 0
        bound = _ascend(diver, tree, bound, age)
        if bound == np.inf:
            continue
        store(diver.node, stack, top)
        # The root's long ascent comes in rounds, so that its bound is seen to rise.
        again = 0 <= age < diver.root_rounds
        stack.bounds[top], stack.splits[top, ROUND] = bound, age + 1 if again else -1
        if not again and not diver.halt[0]:
            choice = choose_cut(diver.costs, diver.node, diver.ascent, attacked)
            cut(
                diver.costs,
                diver.node,
                diver.ascent,
                choice,
                attacked,
                stack.region_of[top],
                stack.splits[top],
            )
        top += 1
    return top
