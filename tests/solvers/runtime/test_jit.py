"""Our options for numba must leave its bounds checking able to do its job."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT

PROGRAM = """
import numpy as np
from solvers.runtime import jit
from solvers.runtime.arrays import Record

class Pair(Record):
    first: float

def reading(values, pairs, k):
    return values[0, k]

def writing(values, pairs, k):
    pairs[k].first = 1.0
    return 0.0

for kind in jit.kernel, jit.small, jit.vectorised, jit.pasted:
    for function in reading, writing:
        inner = kind(function)
        middle = jit.kernel(lambda values, pairs, k: inner(values, pairs, k))
        outer = jit.entry(lambda values, pairs, k: middle(values, pairs, k))
        outer.py_func.__qualname__ = kind.__name__ + function.__name__
        # The memory past the ends is ours, so an unchecked run does no harm.
        arguments = np.zeros((2, 3)), Pair.many(4)[:3]
        outer(*arguments, 2)
        try:
            print(outer(*arguments, 3))
        except IndexError:
            print("caught")
"""


@pytest.mark.slow
def test_an_index_out_of_range_is_caught_in_every_kind_of_kernel(tmp_path):
    def printed(checking):
        settings = {"NUMBA_BOUNDSCHECK": checking, "NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", PROGRAM]
        return subprocess.check_output(command, cwd=ROOT, env=os.environ | settings, text=True)

    assert printed("0").split() == ["0.0"] * 8
    # Once compiled, though the cache has the unchecked code, and once loaded.
    assert printed("1").split() == printed("1").split() == ["caught"] * 8
