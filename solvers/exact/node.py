"""The node being worked on, and the stack of branchings that wait.

A node has disjoint regions of sites, each with an exact count of open sites. A pattern loses some
of each region's open sites at random, and has a price for every customer and a weight.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Ints
from solvers.jit import glue, small

# Rows of Node.regions.
COUNT, FIRST, SIZE, CORE = range(4)
# Columns of Stack.splits: region OLD gives NEXT, then each count up to LAST, to region NEW.
# ROUND counts the ascents that the root has had, and is −1 below it.
OLD, NEW, NEXT, LAST, PATTERNS, ROUND = range(6)
# Columns of Node.patterns.
WEIGHT, VALUE, TREND = range(3)


class Node(NamedTuple):
    """Region R has the sites ``members[FIRST : FIRST + SIZE]``; the first COUNT are picked."""

    regions: Ints
    members: Ints
    region_of: Ints
    losses: Ints  # patterns × regions
    patterns: Floats
    prices: Floats  # patterns × customers
    size: Ints  # the number of patterns


class Stack(NamedTuple):
    """Each row is a solved node with one region cut in two. Its children are made on demand."""

    bounds: Floats
    splits: Ints
    region_of: NDArray[np.int32]  # −1 for a site that was ruled out
    counts: NDArray[np.int32]
    losses: NDArray[np.int32]
    weights: Floats
    prices: NDArray[np.float32]


def new_node(m: int, n: int, p: int, patterns: int) -> Node:
    return Node(
        np.zeros((4, p + 1), np.int64),
        np.zeros(m, np.int64),
        np.zeros(m, np.int64),
        np.zeros((patterns, p + 1), np.int64),
        np.zeros((patterns, 3)),
        np.zeros((patterns, n)),
        np.zeros(1, np.int64),
    )


def new_stack(m: int, n: int, p: int, patterns: int, rows: int) -> Stack:
    return Stack(
        np.zeros(rows),
        np.zeros((rows, 6), np.int64),
        np.zeros((rows, m), np.int32),
        np.zeros((rows, p + 1), np.int32),
        np.zeros((rows, patterns, p + 1), np.int32),
        np.zeros((rows, patterns)),
        np.zeros((rows, patterns, n), np.float32),
    )


@small
def vacancy(node: Node) -> int:
    """The row for a new pattern: the next free one, or else the lightest pattern's."""
    if node.size[0] < len(node.prices):
        return node.size[0]
    choice = 0
    for h in range(node.size[0]):
        if node.patterns[h, WEIGHT] < node.patterns[choice, WEIGHT]:
            choice = h
    return choice


@glue
def load_child(stack: Stack, row: int, node: Node) -> None:
    """Make the row's next child. Each pattern's losses are shared in every possible way."""
    split, regions = stack.splits[row], node.regions
    old, new, given = split[OLD], split[NEW], split[NEXT]
    split[NEXT] += 1
    for region in range(regions.shape[1]):
        regions[COUNT, region], regions[SIZE, region] = stack.counts[row, region], 0
    whole = regions[COUNT, old]
    regions[COUNT, old], regions[COUNT, new] = whole - given, given
    _list_members(stack.region_of[row], node)

    node.size[0] = 0
    for parent in range(split[PATTERNS]):
        lost = stack.losses[row, parent, old]
        for share in range(lost + 1):
            weight = stack.weights[row, parent] * _chance(whole, given, lost, share)
            h = vacancy(node)
            if weight <= 0 or (h < node.size[0] and weight <= node.patterns[h, WEIGHT]):
                continue
            node.size[0] += h == node.size[0]
            for region in range(regions.shape[1]):
                node.losses[h, region] = stack.losses[row, parent, region]
            node.losses[h, old], node.losses[h, new] = lost - share, share
            node.patterns[h, WEIGHT], node.patterns[h, TREND] = weight, 0.0
            for j in range(node.prices.shape[1]):
                node.prices[h, j] = stack.prices[row, parent, j]


@small
def _list_members(region_of: NDArray[np.int32], node: Node) -> None:
    regions, first = node.regions, 0
    for site in range(len(region_of)):
        region = region_of[site]
        node.region_of[site] = region if region >= 0 and regions[COUNT, region] else -1
        regions[SIZE, region] += node.region_of[site] >= 0
    for region in range(regions.shape[1]):
        regions[FIRST, region], regions[CORE, region] = first, 0
        first += regions[SIZE, region]
    for site in range(len(region_of)):
        region = node.region_of[site]
        if region >= 0:
            node.members[regions[FIRST, region] + regions[CORE, region]] = site
            regions[CORE, region] += 1


@small
def _chance(whole: int, given: int, lost: int, share: int) -> float:
    """That ``share`` of ``lost`` random losses among ``whole`` sites fall on ``given`` of them."""
    chance = 1.0
    for k in range(lost):
        if k < share:
            chance *= (given - k) / (whole - k) * (lost - k) / (k + 1)
        else:
            chance *= (whole - given - (k - share)) / (whole - k)
    return chance
