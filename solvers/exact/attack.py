"""The worst attack on a plan, for any r."""

from itertools import combinations

import numpy as np

from solvers.arrays import Floats, Ints, Mask


def prepare_attack(n: int, p: int, r: int) -> None:
    """Enumeration needs no compiling."""


def worst_attack(slots: Ints, costs: Floats, losable: Mask) -> list[int]:
    """The slots to lose, given each customer's r + 1 nearest slots and their costs."""
    candidates = np.flatnonzero(losable).tolist()
    customers = np.arange(len(slots))

    def cost(attack: tuple[int, ...]) -> float:
        return costs[customers, np.isin(slots, attack).argmin(axis=1)].sum()

    return list(max(combinations(candidates, min(slots.shape[1] - 1, len(candidates))), key=cost))
