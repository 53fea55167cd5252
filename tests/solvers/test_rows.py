"""Scaled and tamed rows allow just the plans that the written ones do."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from solvers.rules import Goal, Row, Rows, RuleArrays, at_least, at_most
from tests.mixes import big_m_row

SUBSETS = [np.flatnonzero(bits) for bits in product([0, 1], repeat=6)]


def test_rows_with_huge_factors_agree_with_exact_sums():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        written = [big_m_row(rng, 6, SUBSETS[rng.integers(64)]) for _ in range(3)]
        rows = Rows.of([Row("", np.arange(6), *row) for row in written])
        for plan in SUBSETS:
            broken = [sum(map(Fraction, factors[plan])) > limit for factors, limit in written]
            assert (rows.excess(plan) > 0).tolist() == broken, seed


@pytest.mark.parametrize(
    ("factors", "limit"),
    [
        ([-1e12, 1, 1, 0], 1),
        ([-1e20, 1, 1, -np.pi * 1e9], 1),
        ([1e12, 1, 1, 0], 1e12 + 1),
        ([1e9, 0.001, 0.001, 0], 1e9 + 0.001),
        ([1e12, 1, 1, 1e12], 1e12 + 1),
        ([3e12, 1, 1, -2e12], 1e12 + 1),
    ],
)
def test_bounds_and_fines_see_the_small_factors_beside_a_big_m(factors, limit):
    rows = Rows.of([Row("", np.arange(4), np.array(factors, float), limit)])
    excess = [rows.excess(plan)[0] for plan in SUBSETS[::4]]
    assert min(x for x in excess if x > 0) > 0.02


def test_decimal_rounding_breaks_no_row():
    rng = np.random.default_rng(0)
    for _ in range(200):
        cents = rng.integers(1, 10 ** rng.integers(2, 12, 30))
        plan = rng.permutation(30)[:20]
        limits = (cents[plan].sum() - np.arange(2)) / 100
        rows = Rows.of([Row("", np.arange(30), cents / 100, limit) for limit in limits])
        assert (rows.excess(plan) > 0).tolist() == [False, True]


def test_the_rulebook_lists_each_sites_entries():
    mixed = Row("", np.array([2, 0, 1]), np.array([4.0, 0.0, -2.0]), 3.0)
    rows = Rows.of([at_most("", [], 0), at_most("", [3, 1], 1), mixed, at_least("", [1], 1)])
    book = RuleArrays.of(rows, Goal(), 5)
    assert book.starts.tolist() == [0, 0, 3, 4, 5, 5]
    assert book.rows.tolist() == [1, 2, 3, 2, 1]
    assert book.factors.tolist() == [1, -0.5, -1, 1, 1]
