"""The worst attack by branch and bound over a tree of prefixes.

A customer pays the step from its k-th to its (k+1)-th nearest site only if its first k are all
lost. Customers with the same first k sites share a node of the tree, and an attack gains the
weights of the nodes whose whole path it covers. A *slot* is a position in the plan.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Ints, Mask
from solvers.jit import entry, kernel

FREE, LOST, SPARED = 0, 1, 2
_DEAD = 1 << 30


class Tree(NamedTuple):
    """Node 0 is the root, and parents come before their children."""

    nodes: Ints  # a row each: PARENT, SLOT, CHILD, SIBLING, UNDECIDED
    weights: Floats  # a row each: WEIGHT, SHARE
    slots: Ints  # rows over the slots: TOP, STATE, TRAIL
    scores: Floats  # row 0 by slot; row 1 the largest of them, falling
    attack: Mask


PARENT, SLOT, CHILD, SIBLING, UNDECIDED = range(5)
WEIGHT, SHARE = range(2)
TOP, STATE, TRAIL = range(3)


def new_tree(n: int, num_slots: int, r: int) -> Tree:
    return Tree(
        np.zeros((n * r + 1, 5), np.int64),
        np.zeros((n * r + 1, 2)),
        np.zeros((3, num_slots), np.int64),
        np.zeros((2, num_slots)),
        np.zeros(num_slots, np.bool_),
    )


@kernel
def grow(tree: Tree, slots: NDArray[np.integer], costs: Floats, losable: Mask, r: int) -> int:
    """Build the tree from each customer's ranking, and return its size. O(n r) short walks."""
    nodes, weights, top = tree.nodes, tree.weights, tree.slots[TOP]
    for slot in range(len(top)):
        top[slot] = 0
    size = 1
    for j in range(len(slots)):
        parent = 0
        for k in range(r):
            slot = slots[j, k]
            if not losable[slot]:
                break
            node = nodes[parent, CHILD] if parent else top[slot]
            while node and nodes[node, SLOT] != slot:
                node = nodes[node, SIBLING]
            if not node:
                node, size = size, size + 1
                nodes[node, PARENT], nodes[node, SLOT], nodes[node, CHILD] = parent, slot, 0
                nodes[node, SIBLING], nodes[parent, CHILD] = nodes[parent, CHILD], node
                weights[node, WEIGHT] = 0.0
                if not parent:
                    top[slot] = node
            weights[node, WEIGHT] += costs[j, k + 1] - costs[j, k]
            parent = node
    return size


@kernel
def damage(tree: Tree, size: int, attack: Mask) -> float:
    """What this attack adds to the nominal cost. O(size)."""
    nodes, total = tree.nodes, 0.0
    for node in range(1, size):
        spared = nodes[nodes[node, PARENT], UNDECIDED] | (not attack[nodes[node, SLOT]])
        nodes[node, UNDECIDED] = spared
        total += 0.0 if spared else tree.weights[node, WEIGHT]
    return total


@kernel
def _score(tree: Tree, size: int, left: int) -> float:
    """The damage of the lost slots. Each weight still in reach is shared among its free slots."""
    nodes, weights, state, scores = tree.nodes, tree.weights, tree.slots[STATE], tree.scores[0]
    for slot in range(len(scores)):
        scores[slot] = 0.0
    total = 0.0
    for node in range(1, size):
        fate = state[nodes[node, SLOT]]
        free = nodes[nodes[node, PARENT], UNDECIDED] + (fate == FREE)
        free = _DEAD if fate == SPARED or free > left else free
        nodes[node, UNDECIDED] = free
        if free == 0:
            total += weights[node, WEIGHT]
        weights[node, SHARE] = weights[node, WEIGHT] / free if 0 < free < _DEAD else 0.0
    for node in range(size - 1, 0, -1):
        share = weights[node, SHARE]
        if share > 0:
            weights[nodes[node, PARENT], SHARE] += share
            if state[nodes[node, SLOT]] == FREE:
                scores[nodes[node, SLOT]] += share
    return total


@kernel
def _largest_scores(tree: Tree, left: int) -> tuple[float, int]:
    """The sum of the ``left`` largest scores, and the slot of the largest."""
    scores, largest = tree.scores[0], tree.scores[1]
    for k in range(left):
        largest[k] = 0.0
    first = -1
    for slot in range(len(scores) if left else 0):
        k = left - 1
        if scores[slot] > largest[k]:
            while k and scores[slot] > largest[k - 1]:
                largest[k] = largest[k - 1]
                k -= 1
            largest[k] = scores[slot]
            first = first if k else slot
    total = 0.0
    for k in range(left):
        total += largest[k]
    return total, first


@kernel
def strongest(
    tree: Tree, size: int, r: int, known: float, enough: float, work: float
) -> tuple[float, bool]:
    """The largest damage above ``known``, with its attack in ``tree.attack``.

    Ends early at a damage of ``enough``, or after visiting ``work`` tree nodes. The flag is false
    in that last case only. The attack may hold fewer than r slots, if more would add nothing.
    """
    state, trail, scores = tree.slots[STATE], tree.slots[TRAIL], tree.scores[0]
    for slot in range(len(state)):
        state[slot] = FREE
    depth, left = 0, r
    while work > 0:
        work -= size + len(state)
        sure = _score(tree, size, left)
        if sure > known:
            known = sure
            for slot in range(len(state)):
                tree.attack[slot] = state[slot] == LOST
            if known >= enough:
                return known, True
        possible, pick = _largest_scores(tree, left)
        room = sure + possible - known * (1 + 1e-13)
        if pick >= 0 and room > 0:
            hopeless = tree.scores[1, left - 1] - room
            for slot in range(len(state)):
                if state[slot] == FREE and scores[slot] < hopeless:
                    state[slot], trail[depth], depth = SPARED, slot, depth + 1
            state[pick], trail[depth], depth, left = LOST, pick, depth + 1, left - 1
            continue
        while depth and state[trail[depth - 1]] == SPARED:
            depth -= 1
            state[trail[depth]] = FREE
        if not depth:
            return known, True
        state[trail[depth - 1]] = SPARED
        left += 1
    return known, False


@entry
def attack_by_tree(tree: Tree, slots: Ints, costs: Floats, losable: Mask, work: float) -> bool:
    """Leave the worst attack in ``tree.attack``, and say whether it is proved worst."""
    r = slots.shape[1] - 1
    return strongest(tree, grow(tree, slots, costs, losable, r), r, -1.0, np.inf, work)[1]
