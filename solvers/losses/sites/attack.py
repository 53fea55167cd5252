"""The worst attack on a plan, for any r: by enumeration, else by a tree search, else by a MILP."""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints, Mask
from solvers.runtime.control import Control
from solvers.runtime.threads import run_jobs

# Below this many look-ups, enumerating is quicker than loading compiled code.
_MOST_LOOKUPS = 2e6
# About half a second. Past it, the MILP's tighter bound usually wins.
_MOST_TREE_WORK = 2e8


class Attack(NamedTuple):
    """``gap`` is the most that another attack could add to this one's cost: 0 once proved."""

    lost: list[int]
    gap: float = 0.0


def _enumerable(n: int, p: int, r: int) -> bool:
    return r <= 1 or math.comb(p, r) * (n + 200) * r <= _MOST_LOOKUPS


def needs_compiling(n: int, p: int, r: int) -> bool:
    """Whether an attack of this size, or a smaller one, takes the tree search."""
    return not _enumerable(n, p, r if 2 * r < p else min(r, p // 2 + 1))


def warm_up() -> None:
    _by_tree(np.array([[0, 1, 2]]), np.zeros((1, 3)), np.ones(3, np.bool_), Control())


def worst_attack(
    slots: Ints, costs: Floats, losable: Mask, control: Control, often: bool = False
) -> Attack:
    """The min(r, losable) slots whose loss costs most, or the worst found when it must stop.

    ``slots`` and ``costs`` hold each customer's r + 1 nearest open sites, nearest first. A caller
    that asks ``often`` gets compiled code for small cases too.
    """
    candidates = np.flatnonzero(losable).tolist()
    r = slots.shape[1] - 1
    if r == 0 or len(candidates) <= r:
        return Attack(candidates[:r])
    if r == 1:
        losses = np.bincount(slots[:, 0], costs[:, 1] - costs[:, 0], len(losable))
        return Attack([candidates[int(losses[candidates].argmax())]])
    if not often and _enumerable(len(slots), len(losable), r):
        return Attack(_by_enumeration(slots, costs, candidates, len(losable)))
    lost, damage, ceiling = _by_tree(slots, costs, losable, control)
    if ceiling > damage and not control.stop:
        from solvers.losses.sites.by_milp import attack_by_milp

        lost, damage, bound = attack_by_milp(slots, costs, losable, lost, control)
        ceiling = min(ceiling, bound)
    spare = [slot for slot in candidates if slot not in lost]
    return Attack(lost + spare[: r - len(lost)], max(0.0, ceiling - damage))


def cost_after(slots: Ints, costs: Floats, lost: list[int]) -> float:
    down = np.zeros(max([slots.max(initial=0), *lost]) + 1, np.bool_)
    down[lost] = True
    return float(costs[np.arange(len(slots)), down[slots].argmin(axis=1)].sum())


def _by_enumeration(slots: Ints, costs: Floats, candidates: list[int], p: int) -> list[int]:
    attacks = np.array(list(combinations(candidates, slots.shape[1] - 1)))
    lost = np.zeros((len(attacks), p), np.bool_)
    np.put_along_axis(lost, attacks, True, axis=1)
    cut_off = np.logical_and.accumulate(lost[:, slots[:, :-1]], axis=2)
    return attacks[(cut_off * np.diff(costs)).sum(axis=(1, 2)).argmax()].tolist()


def _by_tree(
    slots: Ints, costs: Floats, losable: Mask, control: Control
) -> tuple[list[int], float, float]:
    """An attack, its damage, and a ceiling on any attack's."""
    from solvers.losses.sites.prefix_tree import attack_by_tree, new_tree

    tree = new_tree(len(slots), len(losable), slots.shape[1] - 1, np.zeros(1, np.int64))
    rankings = slots.astype(np.uint32, "C"), costs.copy(), losable.copy()
    # A short try runs whatever the clock says, so that there is always an attack to report.
    found = [attack_by_tree(tree, *rankings, -1.0, _MOST_TREE_WORK / 20)]

    def go_on() -> None:
        found.append(attack_by_tree(tree, *rankings, found[0][0], _MOST_TREE_WORK))

    if found[0][1] > found[0][0] and not control.stop:
        run_jobs([go_on], control, tree.halt, lambda: None)
    return np.flatnonzero(tree.attack).tolist(), *found[-1]
