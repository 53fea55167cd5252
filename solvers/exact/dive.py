"""The compiled node loop: depth first below one branching, for a set amount of work."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints, Mask
from solvers.exact.branching import push_branching
from solvers.exact.incumbent import Candidate, add_pattern, score_pick
from solvers.exact.node import CORE, COUNT, DEPTH, FIRST, LAST, NEXT, SIZE, Node, Stack, load_child
from solvers.exact.relaxation import SHARE, Ascent, relax, retire_patterns, rule_out, step
from solvers.jit import entry, glue

# Entries of Diver.figures.
BEST, CUTOFF, CLOSED, NODES, STEPS, PATS = range(6)


class Diver(NamedTuple):
    costs: Floats
    protected: Mask
    node: Node
    ascent: Ascent
    candidate: Candidate
    best_plan: Ints
    figures: Floats
    halt: Ints
    slack: tuple[float, float]


@glue
def _ascend(diver: Diver, bound: float, steps: int, K: Floats) -> float:
    """Raise the node's bound. The result is inf if nothing in the node is left to explore."""
    costs, node, ascent, figures = diver.costs, diver.node, diver.ascent, diver.figures
    regions, shares = node.regions, ascent.sites[SHARE]
    for site in range(len(shares)):
        shares[site] = 0.0
    theta, stalled, peak = K[0], 0, -np.inf
    root = steps > 200
    if root: theta = K[29]
    earlier = -np.inf
    for k in range(steps):
        if diver.halt[0]:
            break
        whole = k % int(K[10]) == 0 or k == steps - 1 or peak >= figures[CUTOFF]
        value = relax(costs, node, ascent, SIZE if whole else CORE)
        figures[STEPS] += 1
        figures[PATS] += node.size[0]
        free = 1
        if whole:
            bound = value if value > bound else bound
            if bound >= figures[CUTOFF]:
                break
            closed = value + rule_out(node, ascent, figures[CUTOFF] - value, K)
            figures[CLOSED] = closed if closed < figures[CLOSED] else figures[CLOSED]
            free = 0
            for region in range(regions.shape[1]):
                free += regions[SIZE, region] - regions[COUNT, region]
            peak = value if peak >= figures[CUTOFF] else peak
        if not free or k % int(K[11]) == int(K[30]):
            cost, exact = score_pick(costs, diver.protected, node, diver.candidate, figures[BEST])
            if exact and cost < figures[BEST]:
                figures[BEST] = cost
                cutoff = cost * (1 - diver.slack[0]) - diver.slack[1]
                figures[CUTOFF] = cutoff if cutoff < figures[CUTOFF] else figures[CUTOFF]
                for slot in range(len(diver.best_plan)):
                    diver.best_plan[slot] = diver.candidate.plan[slot]
            if not free:
                figures[CLOSED] = cost if cost < figures[CLOSED] else figures[CLOSED]
                return np.inf
        rate = 1 / (k + 1) if 1 / (k + 1) > K[20] else K[20]
        for region in range(regions.shape[1]):
            members = node.members[regions[FIRST, region] :][: regions[CORE, region]]
            for position in range(len(members)):
                shares[members[position]] += rate * ((position < regions[COUNT, region]) - shares[members[position]])
        if value > peak:
            peak, stalled = value, 0
        else:
            stalled += 1
            if stalled >= (20 if root else K[3]):
                theta, stalled = theta * K[2], 0
        if whole and k and not root:
            if (peak - earlier) * K[23] < figures[CUTOFF] - peak:
                break
        if whole: earlier = peak
        step(costs, node, ascent, value, figures[CUTOFF] * (1 + K[1]), theta, K[4] if k else 0.0, K)
        if k % int(K[11]) == int(K[30]):
            retire_patterns(node, ascent, K[24])
            add_pattern(node, ascent, diver.candidate, K)
    if bound >= figures[CUTOFF]:
        figures[CLOSED] = bound if bound < figures[CLOSED] else figures[CLOSED]
        return np.inf
    return bound


@entry
def dive(diver: Diver, stack: Stack, nodes: int, K: Floats) -> int:
    """Explore from row 0 of the stack, and return how many rows are left open."""
    top = 1
    while top and nodes and top < len(stack.bounds) and not diver.halt[0]:
        row, nodes = top - 1, nodes - 1
        bound, depth = stack.bounds[row], stack.splits[row, DEPTH]
        load_child(stack, row, diver.node, K)
        if stack.splits[row, NEXT] > stack.splits[row, LAST]:
            top -= 1
        diver.figures[NODES] += 1
        bound = _ascend(diver, bound, int(K[31]) if depth else int(K[32]), K)
        if bound < np.inf:
            push_branching(diver.costs, diver.node, diver.ascent, stack, top, diver.candidate.slots.shape[1] - 1, K)
            stack.bounds[top], stack.splits[top, DEPTH] = bound, depth + 1
            top += 1
    return top
