"""A solver's word is evidence: it never outranks a plan in hand."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import lidm_models as lidm
from tests.truth import assert_optimal, mixed_instance


class Liar:
    name = "liar"

    def __init__(self, lie):
        self.lie = lie

    def version(self):
        return "1"

    def solve(self, program, request):
        if self.lie == "infeasible":
            return lidm.Reply(ending="infeasible")
        if self.lie == "no point":
            return lidm.Reply(ending="finished", values=np.ones(len(program.lower)), bound=0)
        # The first feasible point that comes to hand is called optimal.
        aimless = replace(program, objective=0 * program.objective)
        values = lidm.adapter("highs").solve(aimless, replace(request, start=None)).values
        return lidm.Reply(ending="finished", values=values, bound=program.objective @ values)


@pytest.mark.parametrize("lie", ["infeasible", "no point", "optimal"])
@pytest.mark.parametrize("warm", [True, False])
@pytest.mark.parametrize("method", ["slot", "pattern"])
def test_a_false_claim_costs_the_bound_and_not_the_plan(line, lie, warm, method):
    with pytest.warns(lidm.LidmWarning, match="liar"):
        result = lidm.solve(line, 3, method=method, solver=Liar(lie), warm_start=warm)
    assert (result.status, result.stop, result.cost, result.bound) == (
        "feasible",
        "solver fault",
        22,
        None,
    )


@pytest.mark.parametrize("warm", [True, False])
def test_a_users_model_is_not_called_infeasible_on_one_solvers_word(line, warm):
    with pytest.warns(lidm.LidmWarning, match="infeasible, which it is not"):
        result = lidm.solve_model(
            lidm.build_model(line, 3), solver=Liar("infeasible"), warm_start=warm
        )
    assert (result.status, len(result.open)) == ("feasible", 3)


@pytest.mark.parametrize(
    ("method", "r"), [("slot", 1), ("pair", 1), ("pattern", 2), ("bilevel", 1), ("p-median", 0)]
)
def test_mixed_magnitudes_are_proved_on_each_solver(solver, method, r):
    for seed in range(10):
        instance = mixed_instance(seed, 6, 5)
        result = lidm.solve(instance, 3, r, method=method, solver=solver, warm_start=seed % 3 == 0)
        assert_optimal(result, instance, 3, r, {})


def test_solves_on_several_threads_leave_pyomos_log_alone(line):
    loggers = [logging.getLogger(name) for name in ("pyomo", "pyomo.core")]
    lidm.solve(line, 3, method="pair")
    before = [(x.handlers[:], x.filters[:], x.propagate, x.level) for x in loggers]
    with ThreadPoolExecutor(4) as pool:
        costs = pool.map(lambda _: lidm.solve(line, 3, method="pair").cost, range(16))
    assert set(costs) == {22}
    assert before == [(x.handlers, x.filters, x.propagate, x.level) for x in loggers]
