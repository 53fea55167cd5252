import errno
import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

import lidm_models as lidm
from lidm_models.cli import main
from tests.conftest import ROOT, needs

LIDM = [sys.executable, "-m", "lidm_models"]


@pytest.fixture
def run(capsys, save, monkeypatch, tmp_path):
    """Run a command in a folder that holds line.csv, and return its status and its two outputs."""
    save("line.csv", "name,x,y\nA,0,0\nB,1,0\nC,3,0\nD,7,0\nE,12,0\nF,20,0\n")
    monkeypatch.chdir(tmp_path)

    def run(words):
        try:
            status = main(words.split())
        except SystemExit as leaving:
            status = leaving.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (
            "solve line.csv -p 3",
            {"schema": 1, "status": "optimal", "stop": "proof", "cost": 22, "solver": None},
        ),
        ("solve line.csv -p 3 --keep A --keep B", {"cost": 38}),
        ("solve line.csv -p 3 --forbid D", {"cost": 31}),
        (
            "solve line.csv -p 3 -r 2 --method slot",
            {"cost": 39, "solver": "highs", "warm_start": "accepted"},
        ),
        ("solve line.csv -p 3 --method pair --no-warm-start", {"cost": 22, "warm_start": "none"}),
        ("solve line.csv -p 3 --method search --start A,B,C", {"cost": 22, "bound": None}),
        ("evaluate line.csv --open B,E,F", {"cost": 37, "attack": ["B"]}),
        ("evaluate line.csv --open B,E,F --protect B --solver highs", {"cost": 17}),
        (
            "fortify line.csv --open B,E,F -q 1",
            {"cost": 17, "protected": ["B"], "status": "optimal"},
        ),
        ("bound line.csv -p 3 -r 0", {"bounds": {"p-median": pytest.approx(8)}}),
    ],
)
def test_json_is_one_object_and_nothing_else(run, words, expected):
    status, out, _ = run(words + " --json")
    answer = json.loads(out)
    assert status == 0 and {key: answer[key] for key in expected} == expected


def test_the_summary_and_every_kind_of_output(run, tmp_path):
    status, out, _ = run(
        "solve line.csv -p 3 --output r.json --output a.csv --report r.html --plot r.png"
    )
    assert status == 0
    assert all(
        words in out for words in ("Proved optimal", "metric euclidean", "no weights", "p-median")
    )
    assert lidm.load("r.json").baseline.nominal_cost == 8
    assert {path.name for path in tmp_path.iterdir()} == {
        "line.csv",
        "r.json",
        "a.csv",
        "r.html",
        "r.png",
    }


def test_infeasible_exits_with_1_and_names_who(run, save):
    save("m.csv", "zone,S,T\nnear,1,2\nremote,1,9999\n")
    status, out, err = run("solve m.csv -p 2 --unreachable 9999 --output a.csv --report r.html")
    assert (
        status == 1 and "Infeasible" in out and "remote" in out and "a.csv was not written" in err
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve nowhere.csv -p 3", "nowhere.csv: no such file"),
        ("solve . -p 3", ".: "),
        ("solve line.csv", "required: -p"),
        ("solve line.csv -p 9", "only 6 sites"),
        ("solve line.csv -p 3 --method slot --solver cbcc", "Did you mean 'cbc'"),
        ("solve line.csv -p 3 --method slot --max-nonzeros 10", "the limit is 10"),
        ("evaluate line.csv --open A,Z", "no site 'Z'"),
        ("fortify line.csv --open A,B -q 3", "only 2 open sites"),
        ("compare line.csv -p 3-1", "is empty"),
        ("compare line.csv -p 3 --out line.csv", "cannot hold a study"),
        ("sweep line.csv -p 2 -r 2", "less than p"),
    ],
)
def test_bad_usage_exits_with_2(run, words, message):
    status, out, err = run(words)
    assert (status, out) == (2, "") and message in err


@pytest.mark.parametrize(
    "flag", ["--output no/r.json", "--output r.txt", "--report r.png", "--output line.csv"]
)
def test_a_bad_output_path_is_caught_before_the_solve(run, flag, monkeypatch):
    monkeypatch.setattr(lidm, "solve", lambda *_, **__: pytest.fail("the solve started"))
    assert run(f"solve line.csv -p 3 {flag}")[0] == 2


def test_a_missing_extra_names_its_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = run("solve line.csv -p 3 --plot r.png")
    assert status == 2 and 'pip install ".[plot]"' in err
    assert run("solve line.csv -p 3 --report r.html")[0] == 0


def test_solvers_lists_what_is_missing(run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    status, out, _ = run("solvers")
    assert status == 0 and "highs" in out and "apt install coinor-cbc" in out
    assert run("solve line.csv -p 3 --method slot --solver cbc")[0] == 1


def test_generate_sweep_and_export(run, tmp_path):
    assert run("generate -n 12 --kind clustered --weighted --seed 5 --output g.csv")[0] == 0
    made = lidm.generate(12, "clustered", weighted=True, seed=5)
    assert (lidm.read("g.csv").costs == made.costs).all() and (
        lidm.read("g.csv").weights == made.weights
    ).all()
    rows = json.loads(run("sweep line.csv -p 2-3 -r 1,2 --json --output t.tex --plot s.svg")[1])[
        "rows"
    ]
    assert [(row["p"], row["r"]) for row in rows] == [(2, 1), (3, 1), (3, 2)] and rows[2][
        "cost"
    ] == 39
    assert run("export line.csv -p 3 --output m.lp --output m.dat")[0] == 0
    assert {"t.tex", "s.svg", "m.lp", "m.cbc.start", "m.glpk.start", "m.dat"} <= {
        p.name for p in tmp_path.iterdir()
    }


@pytest.mark.skipif(
    os.name != "posix", reason="sends SIGINT to a process group, as a terminal does"
)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_ctrl_c_prints_the_plan_and_leaves_nothing_behind(solver, number, tmp_path):
    words = [
        str(ROOT / "data/cities.csv"),
        "-p",
        "4",
        "--method",
        "slot",
        "--solver",
        solver,
        "--log",
        "--json",
    ]
    with subprocess.Popen(
        [*LIDM, "solve", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        start_new_session=True,
    ) as process:
        assert process.stderr.readline()
        children = psutil.Process(process.pid).children()
        os.killpg(process.pid, number)
        answer = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, answer["status"], answer["stop"]) == (130, "feasible", "interrupt")
    assert not list(tmp_path.iterdir()) and not any(child.is_running() for child in children)


def test_one_failed_output_costs_no_other(run, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("openpyxl.Workbook.save", full)
    status, out, err = run("solve line.csv -p 3 --output a.xlsx --output b.csv --output c.json")
    assert status == 2 and "Proved optimal" in out and "a.xlsx cannot be written: No space" in err
    assert {path.name for path in tmp_path.iterdir()} == {"line.csv", "b.csv", "c.json"}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_standard_output_costs_no_file(tmp_path):
    words = ["solve", ROOT / "data/villages.csv", "-p", "3", "--output", tmp_path / "r.json"]
    with open("/dev/full", "w") as full:
        done = subprocess.run([*LIDM, *words], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and "No space" in done.stderr and "Traceback" not in done.stderr
    assert lidm.load(tmp_path / "r.json").status == "optimal"


def test_no_room_for_a_solvers_files_is_an_error_that_says_so(run, monkeypatch, tmp_path):
    needs("cbc")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    status, _, err = run("solve line.csv -p 3 --method slot --solver cbc")
    assert status == 1 and "TMPDIR" in err


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("solve line.csv -p 2-4 --spacing 6", {"p_range": [2, 4], "status": "optimal"}),
        (
            "solve line.csv --opening-cost x --budget 11",
            {"open": ["A", "B", "C", "D"], "opening_cost": 11},
        ),
        ("solve line.csv -p 3 -q 1 --nominal-share 1", {"objective": 8, "bound_on": "objective"}),
        ("solve line.csv -p 3 --capacity 2 --penalty 100", {"unmet": 2, "nominal_unmet": 0}),
        ("evaluate line.csv --open A,B,F --radius 1", {"attack": ["A", "B"], "hit": ["A"]}),
        ("tradeoff line.csv -p 3", {"question": "tradeoff", "status": "optimal", "cost": 22}),
    ],
)
def test_options_as_flags(run, words, expected):
    status, out, _ = run(words + " --json")
    assert status == 0 and expected.items() <= json.loads(out).items()
