"""The cache, on a copy of the runtime with one tiny entry, which compiles in a moment."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from solvers.runtime.sources import digest, imported_by, read_sources
from tests.conftest import ROOT

KERNEL = """
from solvers.deep.er.middle import FACTOR
from solvers.runtime.jit import entry

@entry
def scaled(x):
    return FACTOR * x
"""
# Root may write anywhere, so the folders are closed to it where Python opens a file.
PROGRAM = """
import os, sys
def refuse(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(arguments[0]).startswith(tuple(sys.argv[2:])):
        raise PermissionError(13, "Permission denied")
sys.addaudithook(refuse)
from solvers.runtime import cache
exec(sys.argv[1])
from solvers.deep.er.kernel import scaled
print(scaled(1), "loaded" if scaled.stats.cache_hits else "lost" if cache.UNSAVED else "saved")
"""


@pytest.fixture
def run(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "solvers/runtime", tmp_path / "solvers/runtime", ignore=ignored)
    (tmp_path / "solvers/deep/er").mkdir(parents=True)
    for name, text in {
        "__init__": "",
        "deep/er/kernel": KERNEL,
        "deep/er/middle": "from ...constants import FACTOR",
        "constants": "FACTOR = 2",
        "schedule": "from solvers.deep.er.kernel import scaled",
    }.items():
        (tmp_path / f"solvers/{name}.py").write_text(text)
    plain = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    plain |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))

    def run(*read_only, first="", **environment):
        command = [sys.executable, "-Bc", PROGRAM, first, *(str(tmp_path / x) for x in read_only)]
        environment |= {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(command, cwd=tmp_path, env=plain | environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode().strip()

    return run


def test_code_is_compiled_again_exactly_when_what_it_holds_has_changed(run, save):
    assert run() == "2 saved"
    save("solvers/constants.py", "FACTOR = 3")
    assert run() == "3 saved"
    # The first version's code is still there, whatever became of files that no kernel imports.
    save("solvers/constants.py", "FACTOR = 2")
    save("solvers/schedule.py", "")
    assert run() == "2 loaded"
    assert run(NUMBA_BOUNDSCHECK="1") == "2 saved"


def test_an_edit_while_a_process_runs_leaves_no_code_under_the_old_name(run, save):
    assert run(first="open('solvers/constants.py', 'w').write('FACTOR = 5')").startswith("5")
    save("solvers/constants.py", "FACTOR = 2")
    assert run() == "2 saved"


@pytest.mark.slow
def test_a_read_only_cache_is_read_and_what_it_lacks_goes_to_the_next_folder(run, tmp_path):
    named = {"NUMBA_CACHE_DIR": str(tmp_path / "named")}
    assert run("", **named) == "2 lost"
    assert run(**named) == "2 saved"
    assert run("", **named) == "2 loaded"
    assert run("solvers") == "2 saved"
    assert len(list((tmp_path / "home").rglob("*.nbc"))) == 1
    shutil.rmtree(tmp_path / "home")
    assert run() == "2 saved"
    assert run("solvers") == "2 loaded"


@pytest.mark.parametrize(
    "statement",
    [
        "import solvers.a.b",
        "import os, solvers.a.b as other",
        "from solvers.a import b",
        "from solvers.a.b import X as Y",
        "from solvers.a import (\n    c,  # first\n    b,\n)",
        "from . import b",
        "from ..a.b import X",
        "if True:\n    from .b import X",
    ],
)
def test_every_way_to_import_is_followed(statement):
    sources = dict.fromkeys(["solvers.a.__init__", "solvers.a.b", "solvers.apart"], "")
    sources["solvers.a.kernel"] = f"from numba.extending import overload\n{statement}\n"
    assert imported_by(["solvers.a.kernel"], sources).keys() == sources.keys() - {"solvers.apart"}


def test_the_key_covers_every_module_that_the_kernels_load():
    sources = read_sources()
    kernels = [name for name, text in sources.items() if "\n@entry" in text or "\n@kernel" in text]
    program = f"import sys, {', '.join(kernels)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert len(kernels) > 10
    assert sources.keys() & loaded <= imported_by(kernels, sources).keys() < sources.keys()


def test_a_release_is_the_same_in_an_archive_and_with_other_line_ends(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in (ROOT / "solvers").rglob("*.py"):
            text = path.read_text("utf-8").replace("\n", "\r\n")
            archive.writestr(path.relative_to(ROOT).as_posix(), text)
    zipped = read_sources(zipfile.Path(tmp_path / "all.zip", "solvers/"))
    assert digest(zipped) == digest(read_sources()) != digest(zipped | {"solvers.task": ""})
