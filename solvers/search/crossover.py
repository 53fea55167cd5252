"""Take the better parts of two plans.

Where two plans differ, the sites that trade customers form separate groups. Each group can be
taken from either plan, and the changes in nominal cost add up, or turn out better than that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.runtime.arrays import Floats, Ints

# The running surplus of open sites that the choice of groups may pass through.
_MOST_SURPLUS = 24


class Layout(NamedTuple):
    """A plan, with each customer's nearest site and its cost."""

    plan: Ints
    nearest: Ints
    costs: Floats
    steps: Floats  # to the second nearest
    marginal_loss: Floats  # what losing the nearest adds, over all its customers

    def charges(self, allowance: float) -> Floats:
        """The costs, with what each site's loss adds past the allowance shared by its customers."""
        over = self.marginal_loss > allowance
        charges = self.costs.copy()
        charges[over] += self.steps[over] * (1 - allowance / self.marginal_loss[over])
        return charges


def cross(base: Layout, other: Layout, allowance: float) -> Ints | None:
    """The base plan with the best choice of the other's groups, or None if no choice gains."""
    differing = np.setxor1d(base.plan, other.plan)
    # Sites of both plans map to one extra entry, which joins no group.
    index = np.full(max(base.nearest.max(), other.nearest.max(), differing.max(initial=0)) + 2, -1)
    index[differing] = np.arange(len(differing))
    before, after = index[base.nearest], index[other.nearest]
    group = _groups(len(differing), before, after)
    if not len(group):
        return None
    moved = np.maximum(before, after)
    change = other.charges(allowance) - base.charges(allowance)
    changes = np.bincount(group[moved[moved >= 0]], change[moved >= 0], len(group)).astype(float)
    opens = np.isin(differing, other.plan)
    surpluses = np.bincount(group, np.where(opens, 1, -1), len(group)).astype(np.int64)
    names = np.unique(group)
    taken = np.isin(group, names[_balanced_choice(changes[names], surpluses[names])])
    if not taken.any():
        return None
    return np.setxor1d(base.plan, differing[taken])


def _groups(count: int, before: Ints, after: Ints) -> Ints:
    """Each site's group, named by one member. A customer links the sites that serve it."""
    leader = list(range(count))

    def find(site: int) -> int:
        while leader[site] != site:
            leader[site] = site = leader[leader[site]]
        return site

    for link in np.unique((before * count + after)[(before >= 0) & (after >= 0)]).tolist():
        leader[find(link // count)] = find(link % count)
    return np.array([find(site) for site in range(count)], np.int64)


def _balanced_choice(changes: Floats, surpluses: Ints) -> list[int]:
    """The groups with the least total change whose surpluses cancel: a small knapsack."""
    middle = _MOST_SURPLUS
    least = np.full(2 * middle + 1, np.inf)
    least[middle] = 0.0
    took = np.zeros((len(changes), len(least)), np.bool_)
    outside = np.full(len(least), np.inf)
    for k, (change, surplus) in enumerate(zip(changes.tolist(), surpluses.tolist(), strict=True)):
        if abs(surplus) <= middle:
            first = len(least) - surplus
            shifted = np.concatenate([outside, least, outside])[first : first + len(least)] + change
            took[k], least = shifted < least, np.minimum(shifted, least)
    chosen, state = [], middle
    for k in reversed(range(len(changes))):
        if took[k, state]:
            chosen.append(k)
            state -= surpluses[k]
    return chosen
