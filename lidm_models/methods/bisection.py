"""The least level at which a method finds a plan, where each question may go unanswered."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lidm_models.methods.protocol import Outcome
from solvers.runtime.arrays import Ints
from solvers.runtime.control import Control

# Of the time left, for each question at first. Levels this near to an unanswered one are not asked.
_FIRST_SHARE, _NEAR = 0.04, 0.995


class Levels(NamedTuple):
    """``ask`` wants any plan whose ``value`` is at most a level. ``top`` allows every plan."""

    ask: Callable[[float, Control], Outcome]
    value: Callable[[Ints], float]
    beyond: Callable[[float], float]  # the next value that a plan can have
    top: float


def bisected(levels: Levels, level: float, known: Outcome, gap: float, control: Control) -> Outcome:
    """Start at this level, from the known bound.

    Better plans are sought above the unanswered levels, and a better bound below them. When neither
    is left, they are all asked again, with more time.
    """
    best, value, bound = None, math.inf, known.bound or 0.0
    doubted, share, is_hurried = list[float](), _FIRST_SHARE, False
    while bound < value * (1 - gap) and not control.stop:
        outcome = levels.ask(level, control.part(share * control.remaining, quiet=True))
        if outcome.bound == math.inf:
            bound = levels.beyond(level) if level < levels.top else math.inf
        elif outcome.plan is not None:
            value = levels.value(best := np.asarray(outcome.plan))
        else:
            doubted, is_hurried = [*doubted, level], is_hurried or outcome.stop == "time limit"
        control.report(None if best is None else value, min(bound, value))
        low, high = bound, value
        if doubted := [x for x in doubted if bound <= x < value]:
            above, below = levels.beyond(max(doubted)), min(doubted)
            if above < _NEAR * value and above <= levels.top:
                low = above
            elif levels.beyond(bound) < _NEAR * below and best is not None:
                high = below
            elif is_hurried:
                doubted, share, is_hurried = [], min(3 * share, 1.0), False
            else:
                break
        level = min((low + high) / 2, math.nextafter(high, 0), levels.top)
    stop = "proof" if bound >= value * (1 - gap) else control.stop or "local optimum"
    return replace(known, plan=best, bound=min(bound, value), stop=stop)
