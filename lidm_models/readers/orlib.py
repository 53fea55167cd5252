"""OR-Library's p-median graphs: ``nodes edges p``, then a line for each undirected edge."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from lidm_models.common.limits import MAX_ORLIB_NODES, require_at_most
from lidm_models.errors import InputError
from lidm_models.problem.instance import Instance
from lidm_models.readers.links import shortest_paths
from lidm_models.readers.sources import Input
from lidm_models.readers.tables.reading import Reading
from lidm_models.readers.words import number, whole


def recognises(found: Input) -> bool:
    three = r"\s*\d+[ \t]+\d+[ \t]+\d+[ \t]*(\n|$)"
    return not found.name.lower().endswith((".csv", ".tsv")) and bool(re.match(three, found.start))


def read(found: Input, options: Reading) -> Instance:
    name = found.name
    lines = [(k, line.split()) for k, line in enumerate(found.text.split("\n"), 1) if line.strip()]
    for line, words in lines or [(1, [])]:
        if len(words) != 3:
            raise InputError(f"{name}, line {line}: expected three numbers, and found {len(words)}")
    (line, words), edges = lines[0], lines[1:]
    count = whole(words[0], "the number of nodes", name, line)
    require_at_most(count, MAX_ORLIB_NODES, "nodes", f"{name}, line {line}")
    if (declared := number(words[1], name, line)) != len(edges):
        cause = " Is the file cut off?" if declared > len(edges) else ""
        raise InputError(
            f"{name}, line {line}: {declared:g} edges are declared, but {len(edges)} follow.{cause}"
        )
    costs = np.full((count, count), np.inf)
    for line, words in edges:
        a, b = (whole(word, "a node", name, line, count) - 1 for word in words[:2])
        if (length := number(words[2], name, line)) < 0:
            raise InputError(f"{name}, line {line}: the length {length:g} is negative")
        # Of repeated edges the last wins; the published optima depend on it.
        costs[a, b] = costs[b, a] = length
    return replace(Instance.from_matrix(shortest_paths(costs)), metric="shortest path")
