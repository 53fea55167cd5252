"""Score the plan that a node picks: it may be the best so far, and its attack is a pattern."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.attack.tree import Tree, grow, new_tree, strongest
from solvers.exact.node import Node, sites_of, vacancy
from solvers.exact.relaxation import Ascent
from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.jit import kernel

_NEW_WEIGHT = 0.02


class Candidate(NamedTuple):
    plan: Ints
    losable: Mask
    slots: NDArray[np.uint32]  # customers × (r + 1), nearest first
    costs: Floats
    tree: Tree
    single_losses: Floats
    losses: Ints


def new_candidate(n: int, p: int, r: int, halt: Ints) -> Candidate:
    return Candidate(
        np.zeros(p, np.int64),
        np.zeros(p, np.bool_),
        np.zeros((n, r + 1), np.uint32),
        np.zeros((n, r + 1)),
        new_tree(n, p, r, halt),
        np.zeros(p),
        np.zeros(p + 1, np.int64),
    )


@kernel
def score_plan(
    costs: Floats, protected: Mask, candidate: Candidate, work: float
) -> tuple[float, float, bool]:
    """The nominal cost, the cost, and whether that is exact, or a floor as the work ran out."""
    nominal, r = _rank(costs, protected, candidate), candidate.slots.shape[1] - 1
    if r <= 1:
        return nominal, nominal + _worst_single_loss(candidate), True
    size = grow(candidate.tree, candidate.slots, candidate.costs, candidate.losable, r)
    damage, ceiling = strongest(candidate.tree, size, r, -1.0, np.inf, work)
    return nominal, nominal + damage, ceiling <= damage


@kernel
def take_picks(node: Node, plan: Ints) -> None:
    slot = 0
    for k in range(len(node.regions)):
        for site in sites_of(node.members, node.regions[k], node.regions[k].count):
            plan[slot] = site
            slot += 1


@kernel
def _worst_single_loss(candidate: Candidate) -> float:
    losses, most, worst = candidate.single_losses, 0.0, -1
    for j in range(len(candidate.slots)):
        losses[candidate.slots[j, 0]] += candidate.costs[j, -1] - candidate.costs[j, 0]
    for slot in range(len(losses)):
        if losses[slot] > most and candidate.losable[slot]:
            most, worst = losses[slot], slot
        losses[slot], candidate.tree.attack[slot] = 0.0, False
    candidate.tree.attack[worst] = worst >= 0
    return most


@kernel
def _rank(costs: Floats, protected: Mask, candidate: Candidate) -> float:
    """Rank the plan's sites for each customer, and return its nominal cost."""
    plan, slots, ranked = candidate.plan, candidate.slots, candidate.costs
    n, r = len(slots), slots.shape[1] - 1
    for j in range(n):
        for k in range(r + 1):
            ranked[j, k] = np.inf
    for slot in range(len(plan)):
        row, candidate.losable[slot] = costs[plan[slot]], not protected[plan[slot]]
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
    losses, attack = candidate.losses, candidate.tree.attack
    for region in range(len(losses)):
        losses[region] = 0
    for slot in range(len(attack)):
        losses[node.region_of[candidate.plan[slot]]] += attack[slot]
    twin, nearest = 0, -np.inf
    for h in range(node.pool.calm, node.pool.used):
        differences = 0
        for region in range(len(losses)):
            differences += abs(losses[region] - node.losses[h, region])
        if not differences:
            return
        if node.patterns[h].weight - differences > nearest:
            twin, nearest = h, node.patterns[h].weight - differences
    h = vacancy(node.patterns, node.pool)
    node.pool.used += h == node.pool.used
    node.patterns[h].weight, node.patterns[h].trend = _NEW_WEIGHT, 0.0
    # Prices start from the most similar pattern's, moved by what the two attacks do to this plan.
    for j in range(len(candidate.slots)):
        change, reached, reached_before = 0.0, 1.0, 1.0
        for k in range(candidate.slots.shape[1] - 1):
            region = node.region_of[candidate.plan[candidate.slots[j, k]]]
            reached *= losses[region] / node.regions[region].count
            reached_before *= node.losses[twin, region] / node.regions[region].count
            change += (reached - reached_before) * (
                candidate.costs[j, k + 1] - candidate.costs[j, k]
            )
        node.prices[h, j], ascent.directions[h, j] = node.prices[twin, j] + change, 0.0
    for region in range(len(losses)):
        node.losses[h, region] = losses[region]
