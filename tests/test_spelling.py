"""A message names keywords in Python, and flags in the shell."""

import ast
import inspect
import re
import shlex

import pytest

import lidm_models as lidm
from lidm_models.cli import main
from lidm_models.cli.parser import build_parser
from lidm_models.errors import as_command, flag, setting
from lidm_models.problem.options import declared
from tests.conftest import ROOT

COMMANDS = build_parser()._subparsers._group_actions[0].choices
FLAGS = {word for command in COMMANDS.values() for word in command._option_string_actions}
FUNCTIONS = [x for x in (getattr(lidm, name) for name in lidm.__all__) if inspect.isfunction(x)]
KEYWORDS = {name for function in FUNCTIONS for name in inspect.signature(function).parameters}
VILLAGES, SAVED = ROOT / "data/villages.csv", ROOT / "tests/readers/saved"


def prose():
    """The library's strings, but for docstrings and for the drawings' own dashes."""
    for path in sorted((ROOT / "lidm_models").rglob("*.py")):
        if path.parent.name in ("cli", "page") or path.name == "errors.py":
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and type(node.value) is str and node not in skipped:
                yield f"{path.name}, line {node.lineno}", node.value


def test_every_flag_in_a_message_exists_and_becomes_a_keyword_that_does():
    found = [(place, x) for place, text in prose() for x in re.findall(r"--[a-z][a-z-]*", text)]
    assert len(found) > 50
    for place, word in found:
        assert word in FLAGS and str(lidm.InputError(word)) in KEYWORDS, (place, word)
    for place, text in prose():
        assert not re.search("--[a-z]", str(lidm.InputError(text))), place


def test_no_message_has_a_keyword_where_the_shell_has_a_flag():
    twofold = "|".join(name for name in KEYWORDS if flag(name) in FLAGS and len(name) > 1)
    for place, text in prose():
        for name in re.findall(rf"(?<![\w\[.'-])({twofold})(?![\w\[])(=?)", text):
            # A lone word is a key, and `open=` goes with a function that no command has.
            assert " " not in text or name == ("open", "=") or not (name[1] or "_" in name[0]), (
                place
            )


BAD = {"number": -1, "share": 2, "count": -1, "span": "3-1", "sites": "Atlantis"}
NEEDS = {"opening_cost": {"budget": 1}, "budget": {"opening_cost": 1}}
NEEDS |= {"group": {"per_group": 1}, "per_group": {"group": "name"}}
CASES = {name: BAD.get(option.kind, "nothing") for name, option in declared().items()}
CASES |= dict.fromkeys(["time_limit", "gap", "seed", "threads", "max_nonzeros", "alternatives"], -1)
CASES |= {"differ": 2, "start": "Atlantis"}


@pytest.mark.parametrize("name", CASES)
def test_a_bad_value_is_named_as_it_was_given(name, capsys):
    given = {name: CASES[name], **NEEDS.get(name, {})}
    words = [f"{flag(key)}={value}" for key, value in given.items()]
    assert main(["solve", str(VILLAGES), "-p", "3", *words]) == 2
    assert f" {flag(name)}" in capsys.readouterr().err
    keyword = "warm_start" if name == "start" else name
    given[keyword] = given.pop(name)
    with pytest.raises(lidm.InputError, match=rf"(?<![\w-]){keyword}\b") as caught:
        lidm.solve(lidm.read(VILLAGES), 3, **given)
    assert "--" not in str(caught.value)


@pytest.mark.parametrize("name", ["matrix_population.csv", "road_edges.csv", "count_line.txt"])
@pytest.mark.filterwarnings("ignore::lidm_models.LidmWarning")
def test_the_calls_that_are_offered_run(name):
    with pytest.raises(lidm.InputError) as caught:
        lidm.read(SAVED / name)
    calls = re.findall(r"read\(…, (.*)\)", str(caught.value))
    readings = [lidm.read(SAVED / name, **eval(f"dict({call})")) for call in calls]
    assert len(readings) > 1 and "--" not in str([x.source.notes for x in readings])


def test_what_is_the_users_own_stays_as_it_is():
    text = "a --x.csv has no site '--keep', nor \"it's -p\"; the sites' own need --x and --y."
    assert str(lidm.InputError(text)) == text.replace("--x and --y", "x= and y=")
    with as_command("lidm solve"):
        assert str(lidm.LidmWarning(text)) == text
        assert shlex.split(setting("ignore", ["a b", "c, d"])) == ["--ignore", 'a b,"c, d"']


def test_a_study_spells_its_reasons_as_its_caller_would(capsys):
    main(["compare", str(VILLAGES), "-p", "3", "--method", "slot", "--max-nonzeros=5", "--json"])
    assert "--max-nonzeros" in capsys.readouterr().out
    study = lidm.compare(lidm.read(VILLAGES), 3, methods="slot", max_nonzeros=5)
    assert "max_nonzeros=" in study.to_json()
