"""A checkpoint is not believed once it was edited, and no later run makes it worth less."""

import json
import shutil
import signal
import warnings
import zipfile

import pytest

import lidm_models as lidm
from solvers.schedule import scheduler
from tests.conftest import ROOT
from tests.truth import true_optimum

COLD = {"method": "branch-and-bound", "warm_start": False, "threads": 1, "time_limit": None}
VILLAGES = lidm.read(ROOT / "data/villages.csv", weight="people")
OPTIMUM = true_optimum(VILLAGES, 4, 2)


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, members, edit=lambda header, race: None):
    header = json.loads(members["checkpoint.json"])
    edit(header, *header["races"].values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in (members | {"checkpoint.json": json.dumps(header)}).items():
            archive.writestr(name, data)


def raise_bound(header, race):
    race["bounds"] = dict.fromkeys(race["bounds"], race["cost"])


def raise_floor(header, race):
    for proof in race["proofs"].values():
        proof["floor"] = race["cost"]


def drop_nodes(header, race):
    raise_bound(header, race)
    race["proofs"] = {}


def lower_cost(header, race):
    race["cost"] = repr(float(race["cost"]) / 2)


def strip_digests(header, race):
    del header["digests"]


@pytest.fixture
def old(tmp_path):
    """Half a proof, with a plan that is not the best, and no digest."""
    return shutil.copy(ROOT / "tests/fixtures/checkpoint-1.zip", tmp_path)


@pytest.fixture
def new(old):
    """The same, saved again."""
    before = json.loads(members_of(old)["checkpoint.json"])["races"]
    with pytest.warns(lidm.LidmWarning, match="has no digest"):
        lidm.solve(VILLAGES, 4, 2, checkpoint=old, **COLD | {"gap": 0.5})
    assert json.loads(members_of(old)["checkpoint.json"])["races"] == before
    return old


def test_any_edit_is_refused_and_the_file_is_left_alone(new):
    members = members_of(new)
    (arrays,) = (name for name in members if name.endswith(".arrays"))
    edits = [(members, edit) for edit in (raise_bound, drop_nodes, lower_cost, strip_digests)]
    edits += [(members | {arrays: members[arrays][:-1] + b"\x7f"},)]
    edits += [({name: data for name, data in members.items() if "sha256" not in name},)]
    for edit in edits:
        rewrite(new, *edit)
        edited = members_of(new)
        with pytest.raises(lidm.InputError, match="was changed after it was saved"):
            lidm.solve(VILLAGES, 4, 2, checkpoint=new, **COLD)
        assert members_of(new) == edited
    # Packing it anew is no edit.
    rewrite(new, members)
    with warnings.catch_warnings(action="error"):
        result = lidm.solve(VILLAGES, 4, 2, checkpoint=new, **COLD)
    assert result.cost == pytest.approx(OPTIMUM) and result.nodes > 1_000_000


@pytest.mark.filterwarnings("ignore:.*has no digest")
@pytest.mark.parametrize("edit", [raise_bound, raise_floor, drop_nodes])
def test_with_no_digest_a_bound_that_the_nodes_belie_is_dropped(edit, old):
    rewrite(old, members_of(old), edit)
    result = lidm.solve(VILLAGES, 4, 2, checkpoint=old, **COLD)
    assert (result.status, result.cost) == ("optimal", pytest.approx(OPTIMUM))


@pytest.mark.filterwarnings("ignore:.*has no digest")
@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lower_cost, "does not have the stated cost"),
        (lambda _, race: race.update(plan=[0, 1, 2, 99]), "does not have the stated cost"),
        (lambda _, race: (drop_nodes(_, race), race.update(nodes=9)), "a bound that a plan beats"),
    ],
)
def test_with_no_digest_what_a_plan_disproves_is_refused(edit, words, old):
    rewrite(old, members_of(old), edit)
    edited, best = members_of(old), lidm.solve(VILLAGES, 4, 2).open
    with pytest.raises(lidm.InputError, match=words):
        lidm.solve(VILLAGES, 4, 2, checkpoint=old, warm_start=best, method="branch-and-bound")
    assert members_of(old) == edited


def test_runs_with_larger_gaps_add_to_the_exact_proof(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "_LONGEST_TURN", 0.002)
    monkeypatch.setattr(scheduler, "_FIRST_TURN", 0.002)
    instance, how = lidm.generate(60), COLD | {"checkpoint": tmp_path / "proof"}

    def interrupt(progress):
        if progress.nodes and not interrupted:
            interrupted.append(signal.raise_signal(signal.SIGINT))

    interrupted = []
    results = [lidm.solve(instance, 9, 3, progress=interrupt, **how)]
    for gap in 0.2, 0.05, 0.5, 0.0:
        results.append(lidm.solve(instance, 9, 3, gap=gap, **how))
        assert results[-1].gap <= gap + 1e-9
    assert [x.stop for x in results] == ["interrupt", "gap", "gap", "gap", "proof"]
    for figures in [x.nodes for x in results], [x.bound for x in results]:
        assert figures[0] <= figures[1] < figures[2] == figures[3] < figures[4]
    assert results[-1].cost == pytest.approx(lidm.solve(instance, 9, 3, time_limit=None).cost)
