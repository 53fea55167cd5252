"""The worst attack on a plan, for any r: by enumeration, else by a tree search, else by a MILP."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from solvers.arrays import Floats, Ints, Mask

# Below this many look-ups, enumerating is quicker than loading compiled code.
_MOST_LOOKUPS = 2e6
# About half a second. Past it, the MILP's tighter bound usually wins.
_MOST_TREE_WORK = 2e8


def _enumerable(n: int, p: int, r: int) -> bool:
    return r <= 1 or math.comb(p, r) * (n + 200) * r <= _MOST_LOOKUPS


def prepare_attack(n: int, p: int, r: int, often: bool = False) -> None:
    """Compile the tree search, if an attack of this size needs it."""
    if (often and r > 1) or not _enumerable(n, p, r):
        from solvers.jit import announcing

        with announcing("the search for the worst attack"):
            _by_tree(np.array([[0, 1]]), np.zeros((1, 2)), np.ones(2, np.bool_))


def worst_attack(slots: Ints, costs: Floats, losable: Mask, often: bool = False) -> list[int]:
    """The min(r, losable) slots whose loss costs most.

    ``slots`` and ``costs`` hold each customer's r + 1 nearest open sites, nearest first. A caller
    that asks ``often`` gets compiled code for small cases too.
    """
    candidates = np.flatnonzero(losable).tolist()
    r = slots.shape[1] - 1
    if r == 0 or len(candidates) <= r:
        return candidates[:r]
    if r == 1:
        losses = np.bincount(slots[:, 0], costs[:, 1] - costs[:, 0], len(losable))
        return [candidates[int(losses[candidates].argmax())]]
    if not often and _enumerable(len(slots), len(losable), r):
        return _by_enumeration(slots, costs, candidates, len(losable))
    attack, proved = _by_tree(slots, costs, losable)
    if not proved:
        from solvers.exact.attack_milp import attack_by_milp

        attack = attack_by_milp(slots, costs, losable, attack)
    return attack + [slot for slot in candidates if slot not in attack][: r - len(attack)]


def _by_enumeration(slots: Ints, costs: Floats, candidates: list[int], p: int) -> list[int]:
    attacks = np.array(list(combinations(candidates, slots.shape[1] - 1)))
    lost = np.zeros((len(attacks), p), np.bool_)
    np.put_along_axis(lost, attacks, True, axis=1)
    cut_off = np.logical_and.accumulate(lost[:, slots[:, :-1]], axis=2)
    return attacks[(cut_off * np.diff(costs)).sum(axis=(1, 2)).argmax()].tolist()


def _by_tree(slots: Ints, costs: Floats, losable: Mask) -> tuple[list[int], bool]:
    from solvers.exact.attack_tree import attack_by_tree, new_tree

    tree = new_tree(len(slots), len(losable), slots.shape[1] - 1)
    proved = attack_by_tree(tree, slots.copy(), costs.copy(), losable.copy(), _MOST_TREE_WORK)
    return np.flatnonzero(tree.attack).tolist(), proved
