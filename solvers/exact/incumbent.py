"""Score the plan that a node picks: it may be the best so far, and its attack is a pattern."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints, Mask
from solvers.exact.attack_tree import Tree, grow, strongest
from solvers.exact.node import COUNT, FIRST, TREND, WEIGHT, Node, vacancy
from solvers.exact.relaxation import Ascent
from solvers.jit import glue, kernel

_NEW_WEIGHT = 0.02


class Candidate(NamedTuple):
    plan: Ints
    losable: Mask
    slots: Ints  # customers × (r + 1), nearest first
    costs: Floats
    attack: Mask
    single_losses: Floats
    losses: Ints


def new_candidate(n: int, p: int, r: int) -> Candidate:
    return Candidate(
        np.zeros(p, np.int64),
        np.zeros(p, np.bool_),
        np.zeros((n, r + 1), np.int64),
        np.zeros((n, r + 1)),
        np.zeros(p, np.bool_),
        np.zeros(p),
        np.zeros(p + 1, np.int64),
    )


@glue
def score_pick(
    costs: Floats, protected: Mask, node: Node, candidate: Candidate, tree: Tree | None, work: float
) -> tuple[float, bool]:
    """The picked plan's cost, and whether that is exact, or a floor because the work ran out.

    ``tree`` is None for r ≤ 1, which leaves the code for larger attacks uncompiled.
    """
    nominal = _rank(costs, protected, node, candidate)
    if tree is not None:
        r = candidate.slots.shape[1] - 1
        size = grow(tree, candidate.slots, candidate.costs, candidate.losable, r)
        damage, proved = strongest(tree, size, r, -1.0, np.inf, work)
        for slot in range(len(tree.attack)):
            candidate.attack[slot] = tree.attack[slot]
        return nominal + damage, proved
    return nominal + _worst_single_loss(candidate), True


@kernel
def _worst_single_loss(candidate: Candidate) -> float:
    losses, most, worst = candidate.single_losses, 0.0, -1
    for j in range(len(candidate.slots)):
        losses[candidate.slots[j, 0]] += candidate.costs[j, -1] - candidate.costs[j, 0]
    for slot in range(len(losses)):
        if losses[slot] > most and candidate.losable[slot]:
            most, worst = losses[slot], slot
        losses[slot], candidate.attack[slot] = 0.0, False
    candidate.attack[worst] = worst >= 0
    return most


@kernel
def _rank(costs: Floats, protected: Mask, node: Node, candidate: Candidate) -> float:
    """Take the picked plan, rank its sites for each customer, and return its nominal cost."""
    plan, slots, ranked, p = candidate.plan, candidate.slots, candidate.costs, 0
    n, r = len(slots), slots.shape[1] - 1
    for region in range(node.regions.shape[1]):
        for site in node.members[node.regions[FIRST, region] :][: node.regions[COUNT, region]]:
            plan[p], candidate.losable[p] = site, not protected[site]
            p += 1
    for j in range(n):
        for k in range(r + 1):
            ranked[j, k] = np.inf
    for slot in range(p):
        row = costs[plan[slot]]
        for j in range(n):
            if row[j] < ranked[j, r]:
                k = r
                while k and row[j] < ranked[j, k - 1]:
                    slots[j, k], ranked[j, k] = slots[j, k - 1], ranked[j, k - 1]
                    k -= 1
                slots[j, k], ranked[j, k] = slot, row[j]
    nominal = 0.0
    for j in range(n):
        nominal += ranked[j, 0]
    return nominal


@kernel
def add_pattern(node: Node, ascent: Ascent, candidate: Candidate) -> None:
    """Add the scored plan's attack as a pattern, unless the node has it already."""
    losses, attack = candidate.losses, candidate.attack
    for region in range(len(losses)):
        losses[region] = 0
    for slot in range(len(attack)):
        losses[node.region_of[candidate.plan[slot]]] += attack[slot]
    twin, nearest = 0, -np.inf
    for h in range(node.size[0]):
        differences = 0
        for region in range(len(losses)):
            differences += abs(losses[region] - node.losses[h, region])
        if not differences:
            return
        if node.patterns[h, WEIGHT] - differences > nearest:
            twin, nearest = h, node.patterns[h, WEIGHT] - differences
    h = vacancy(node)
    node.size[0] += h == node.size[0]
    node.patterns[h, WEIGHT], node.patterns[h, TREND] = _NEW_WEIGHT, 0.0
    # Prices start from the most similar pattern's, moved by what the two attacks do to this plan.
    for j in range(len(candidate.slots)):
        change, reached, reached_before = 0.0, 1.0, 1.0
        for k in range(candidate.slots.shape[1] - 1):
            region = node.region_of[candidate.plan[candidate.slots[j, k]]]
            reached *= losses[region] / node.regions[COUNT, region]
            reached_before *= node.losses[twin, region] / node.regions[COUNT, region]
            change += (reached - reached_before) * (
                candidate.costs[j, k + 1] - candidate.costs[j, k]
            )
        node.prices[h, j], ascent.directions[h, j] = node.prices[twin, j] + change, 0.0
    for region in range(len(losses)):
        node.losses[h, region] = losses[region]
