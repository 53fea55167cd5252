"""What programs and stored files rely on. It may grow, but nothing pinned here may go or change."""

import dataclasses
import inspect
import json
import re
import shutil
import subprocess
import sys

import pytest

import lidm_models as lidm
from lidm_models.cli.parser import build_parser
from lidm_models.studies.store import COLUMNS
from tests.conftest import ROOT

FIXTURES = ROOT / "tests/fixtures"


def parameters(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def surface():
    public = {name: getattr(lidm, name) for name in lidm.__all__}
    functions = {name: thing for name, thing in public.items() if inspect.isfunction(thing)}
    functions |= {name: getattr(lidm.Instance, name) for name in ("from_matrix", "from_points")}
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        "names": sorted(public),
        "signatures": {name: parameters(function) for name, function in functions.items()},
        "attributes": {
            name: " ".join(
                sorted(x for x in {*dir(kind), *kind.__dataclass_fields__} if x[0] != "_")
            )
            for name, kind in public.items()
            if dataclasses.is_dataclass(kind)
        },
        "flags": {name: " ".join(sorted(c._option_string_actions)) for name, c in commands.items()},
        "result keys": sorted(lidm.load(FIXTURES / "result-1.json").to_dict()),
        "study columns": list(COLUMNS),
    }


def test_names_flags_and_keys_are_as_pinned():
    assert surface() == json.loads((FIXTURES / "surface.json").read_text())


def test_the_reference_pages_name_everything():
    python, output = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("python.md", "output.md")
    )
    assert [name for name in lidm.__all__ if not re.search(rf"`{name}\b", python)] == []
    assert [key for key in surface()["result keys"] if f"`{key}`" not in output] == []


def test_a_result_of_format_1_opens_whole(tmp_path):
    result = lidm.load(FIXTURES / "result-1.json")
    assert (result.open, result.cost) == (
        ("Ashby", "Croft", "Glen"),
        pytest.approx(3552.46, abs=0.01),
    )
    assert result.assignments_after.loc["Ashby", "site"] == "Croft"
    lidm.write(tmp_path / "again.json", result)
    stored, again = (
        json.loads(p.read_text()) for p in (FIXTURES / "result-1.json", tmp_path / "again.json")
    )
    assert stored.items() <= again.items()


def test_a_study_of_format_1_opens_and_resumes(tmp_path):
    stored = lidm.load_study(FIXTURES / "study-1")
    assert stored["status"].tolist() == ["optimal", "optimal", "skipped", "optimal"]
    assert stored["cost"].iloc[3] == pytest.approx(7563.069547)
    shutil.copytree(FIXTURES / "study-1", tmp_path, dirs_exist_ok=True)
    villages = lidm.read(ROOT / "data/villages.csv", weight="people")
    assert lidm.compare(villages, 3, [1, 2], methods=["pair", "auto"], out=tmp_path).equals(stored)


def python(code, folder=ROOT):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_importing_and_help_print_nothing_and_load_nothing_heavy():
    done = python(
        "import sys, lidm_models.cli; lidm_models.cli.build_parser();"
        "assert not {'numpy', 'pandas', 'pyomo', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_papers_methods_need_no_numba():
    done = python(
        "import sys, lidm_models as lidm; sys.modules['numba'] = None; i = lidm.generate(7);"
        "print(*(lidm.solve(i, 3, 2, method=m).status for m in ('local-search', 'pattern')))"
    )
    assert done.stdout == "feasible optimal\n", done.stderr


def test_a_users_own_solvers_module_is_named(save):
    path = save("solvers.py", "")
    done = python(f"import sys; sys.path.append({str(ROOT)!r}); import lidm_models", path.parent)
    assert f"{path} hides the package 'solvers'" in done.stderr
