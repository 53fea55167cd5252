"""Every formulation, on every solver, warm and cold, against enumeration."""

import pytest

import lidm_models as lidm
from lidm_models.methods import milp
from tests.conftest import needs
from tests.truth import ALL_KINDS, assert_optimal, awkward_instance, random_decisions, true_optimum

LOSSES = {
    "pattern": (1, 2, 0),
    "bilevel": (1, 2, 0),
    "slot": (1, 2, 0),
    "pair": (1,),
    "p-median": (0,),
}


@pytest.mark.parametrize("method", LOSSES)
@pytest.mark.parametrize("warm", [True, False])
def test_agreement_with_enumeration(method, solver, warm):
    for seed, kind in enumerate([*ALL_KINDS, "tiny", "huge", "rectangular", "unreachable"]):
        instance, r = awkward_instance(seed, kind, 5, 5), LOSSES[method][seed % len(LOSSES[method])]
        p = max(r + 1, 2 + seed % 3)
        decisions = random_decisions(instance, p, seed) if seed >= len(ALL_KINDS) else {}
        result = lidm.solve(
            instance, p, r, method=method, solver=solver, warm_start=warm, **decisions
        )
        assert_optimal(result, instance, p, r, decisions)
        # Kept sites can let a presolver settle everything before it looks at the start.
        if result.cost and not decisions:
            assert result.warm_start == ("accepted" if warm else "none"), kind


@pytest.mark.parametrize("method", ["pattern", "bilevel", "slot", "pair"])
def test_a_poor_start_is_beaten(method, solver, line):
    result = lidm.solve(line, 3, method=method, solver=solver, warm_start=["A", "B", "C"])
    assert (result.status, result.cost, result.warm_start) == ("optimal", 22, "accepted")


def test_a_model_on_which_glpks_own_scaling_breaks_a_row(public_data):
    needs("glpsol")
    instance = lidm.read(public_data / "tsplib/ulysses22.tsp", metric="euclidean")
    result = lidm.solve(instance, 3, method="slot", solver="glpk", warm_start=False)
    assert (result.status, result.cost) == ("optimal", pytest.approx(109.7368, abs=1e-4))


def test_lp_bounds_lie_below_the_optimum_on_every_solver(solver):
    instance = awkward_instance(0, "points", 9)
    for name in ("pattern", "slot", "pair"):
        bound = lidm.lp_bound(instance, 3, formulation=name, solver=solver)
        assert bound == pytest.approx(lidm.lp_bound(instance, 3, formulation=name), rel=1e-6)
        assert (
            lidm.lp_bound(instance, 3, 0, formulation="p-median")
            <= bound
            < true_optimum(instance, 3, 1)
        )


def test_a_model_too_big_is_refused_with_a_way_out():
    with pytest.raises(lidm.TooLargeError, match=r"nonzeros.*'auto'.*max_nonzeros="):
        lidm.solve(lidm.generate(1400), 50, 10, method="pattern")


def test_time_that_runs_out_while_building_still_gives_the_start(clock, monkeypatch):
    def build_for_ever(*arguments):
        clock.jump(60, when=lambda: True)
        while True:
            instantiate(*arguments)

    instance, instantiate = lidm.generate(30), milp.instantiate
    monkeypatch.setattr(milp, "instantiate", build_for_ever)
    warm, cold = (
        lidm.solve(instance, 4, method="pattern", time_limit=60, warm_start=w)
        for w in (True, False)
    )
    assert (warm.status, warm.stop, warm.bound, len(warm.open)) == (
        "feasible",
        "time limit",
        None,
        4,
    )
    assert (cold.status, cold.stop, cold.cost) == ("unknown", "time limit", None)


@pytest.mark.parametrize(
    ("name", "numbers"),
    [("bilevel", range(1, 11)), ("pattern", range(11, 19)), ("attacker", range(19, 24))],
)
def test_components_carry_the_papers_equation_numbers(name, numbers, line):
    assert not lidm.formulation(name).abstract_model().is_constructed()
    size = {"open": ["A", "B"]} if name == "attacker" else {"p": 2}
    model = lidm.build_model(line, formulation=name, **size)
    cited = {(part.doc or " ").split(" ")[0] for part in model.component_objects()}
    assert {f"({number})" for number in numbers} <= cited
