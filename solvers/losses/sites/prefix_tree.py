"""The worst attack by branch and bound over a tree of prefixes.

A customer pays the step from its k-th to its (k+1)-th nearest site only if its first k are all
lost. Customers with the same first k sites share a node of the tree, and an attack gains the
weights of the nodes whose whole path it covers. A *slot* is a position in the plan.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.runtime.arrays import Floats, Ints, Mask, Record, Records
from solvers.runtime.jit import entry, kernel

FREE, LOST, SPARED = 0, 1, 2
_DEAD = 1 << 30


class Prefix(Record):
    parent: int
    slot: int
    child: int
    sibling: int
    undecided: int
    weight: float
    share: float


class Slot(Record):
    top: int  # the prefix that holds this slot alone
    fate: int
    score: float
    # Two lists that are never longer than the slots: those decided, and the scores, falling.
    trail: int
    largest: float


class Tree(NamedTuple):
    """Node 0 is the root, and parents come before their children."""

    nodes: Records[Prefix]
    slots: Records[Slot]
    attack: Mask
    halt: Ints


def new_tree(n: int, num_slots: int, r: int, halt: Ints) -> Tree:
    size = n * r + 1 if r > 1 else 1
    return Tree(Prefix.many(size), Slot.many(num_slots), np.zeros(num_slots, np.bool_), halt)


@kernel
def grow(tree: Tree, slots: NDArray[np.integer], costs: Floats, losable: Mask, r: int) -> int:
    """Build the tree from each customer's ranking, and return its size. O(n r) short walks."""
    nodes = tree.nodes
    for slot in range(len(tree.slots)):
        tree.slots[slot].top = 0
    size = 1
    for j in range(len(slots)):
        parent = 0
        for k in range(r):
            slot = slots[j, k]
            if not losable[slot]:
                break
            node = nodes[parent].child if parent else tree.slots[slot].top
            while node and nodes[node].slot != slot:
                node = nodes[node].sibling
            if not node:
                node, size, new = size, size + 1, nodes[size]
                new.parent, new.slot, new.child, new.weight = parent, slot, 0, 0.0
                new.sibling, nodes[parent].child = nodes[parent].child, node
                if not parent:
                    tree.slots[slot].top = node
            nodes[node].weight += costs[j, k + 1] - costs[j, k]
            parent = node
    return size


@kernel
def damage(tree: Tree, size: int, attack: Mask) -> float:
    """What this attack adds to the nominal cost. O(size)."""
    total = 0.0
    for k in range(1, size):
        node = tree.nodes[k]
        spared = tree.nodes[node.parent].undecided | (not attack[node.slot])
        node.undecided = spared
        total += 0.0 if spared else node.weight
    return total


@kernel
def _score(tree: Tree, size: int, left: int) -> float:
    """The damage of the lost slots. Each weight still in reach is shared among its free slots."""
    nodes, slots, total = tree.nodes, tree.slots, 0.0
    for slot in range(len(slots)):
        slots[slot].score = 0.0
    for k in range(1, size):
        node = nodes[k]
        fate = slots[node.slot].fate
        free = nodes[node.parent].undecided + (fate == FREE)
        free = _DEAD if fate == SPARED or free > left else free
        node.undecided = free
        if free == 0:
            total += node.weight
        node.share = node.weight / free if 0 < free < _DEAD else 0.0
    for k in range(size - 1, 0, -1):
        node = nodes[k]
        if node.share > 0:
            nodes[node.parent].share += node.share
            if slots[node.slot].fate == FREE:
                slots[node.slot].score += node.share
    return total


@kernel
def _largest_scores(slots: Records[Slot], left: int) -> tuple[float, int]:
    """The sum of the ``left`` largest scores, and the slot of the largest."""
    for k in range(left):
        slots[k].largest = 0.0
    first = -1
    for slot in range(len(slots) if left else 0):
        k, score = left - 1, slots[slot].score
        if score > slots[k].largest:
            while k and score > slots[k - 1].largest:
                slots[k].largest = slots[k - 1].largest
                k -= 1
            slots[k].largest = score
            first = first if k else slot
    total = 0.0
    for k in range(left):
        total += slots[k].largest
    return total, first


@kernel
def strongest(
    tree: Tree, size: int, r: int, known: float, enough: float, work: float
) -> tuple[float, float]:
    """The largest damage above ``known``, with its attack in ``tree.attack``, and a ceiling.

    The two are equal unless it was halted, or visited ``work`` tree nodes. It also ends at a damage
    of ``enough``. The attack may hold fewer than r slots, if more would add nothing.
    """
    slots, depth, left, ceiling = tree.slots, 0, r, np.inf
    for slot in range(len(slots)):
        slots[slot].fate = FREE
    while work > 0:
        work = 0.0 if tree.halt[0] else work - size - len(slots)
        sure = _score(tree, size, left)
        if sure > known:
            known = sure
            for slot in range(len(slots)):
                tree.attack[slot] = slots[slot].fate == LOST
            if known >= enough:
                return known, known
        possible, pick = _largest_scores(slots, left)
        ceiling = ceiling if depth else possible * (1 + 1e-9)
        room = sure + possible - known * (1 + 1e-13)
        if pick >= 0 and room > 0:
            hopeless = slots[left - 1].largest - room
            for slot in range(len(slots)):
                if slots[slot].fate == FREE and slots[slot].score < hopeless:
                    slots[slot].fate, slots[depth].trail, depth = SPARED, slot, depth + 1
            slots[pick].fate, slots[depth].trail, depth, left = LOST, pick, depth + 1, left - 1
            continue
        while depth and slots[slots[depth - 1].trail].fate == SPARED:
            depth -= 1
            slots[slots[depth].trail].fate = FREE
        if not depth:
            return known, known
        slots[slots[depth - 1].trail].fate = SPARED
        left += 1
    return known, ceiling


@entry
def attack_by_tree(
    tree: Tree, slots: NDArray[np.uint32], costs: Floats, losable: Mask, known: float, work: float
) -> tuple[float, float]:
    """As `strongest`, from the rankings."""
    r = slots.shape[1] - 1
    return strongest(tree, grow(tree, slots, costs, losable, r), r, known, np.inf, work)
