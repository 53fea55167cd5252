import os
import shutil
import signal
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import pytest

import lidm_models as lidm

ROOT = Path(__file__).parent.parent
os.environ["MPLBACKEND"] = "Agg"
# A shell's background job ignores Ctrl-C, and so would every process that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a seeded test's batches, the first two are always run."""
    for item in items:
        if hasattr(item, "callspec") and item.callspec.params.get("batch", 0) > 1:
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def no_terminal(monkeypatch):
    """A summary wraps to the terminal, and must read the same wherever the tests run."""
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.setattr(os, "get_terminal_size", lambda *_: os.terminal_size((0, 0)))


@pytest.fixture
def clock(monkeypatch):
    from tests.clock import WorkClock

    return WorkClock(monkeypatch)


@contextmanager
def no_room_for_a_matrix(instance):
    """Fails if Python and NumPy ever hold as much as the cost matrix alone takes."""
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < 8 * instance.num_sites * instance.num_customers
    finally:
        tracemalloc.stop()


@pytest.fixture
def line():
    """Six points on a line."""
    points = [(x, 0) for x in (0, 1, 3, 7, 12, 20)]
    return lidm.Instance.from_points(points, labels=list("ABCDEF"), name="line")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public benchmark files, which are not part of the project."""
    folder = os.environ.get("LIDM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("LIDM_DATA does not name a folder of public benchmark files")
    return Path(folder).resolve()


def needs(command):
    if shutil.which(command) is None:
        pytest.skip(f"there is no command {command} on the PATH")


@pytest.fixture(params=["highs", "cbc", "glpk"])
def solver(request):
    if request.param != "highs":
        needs({"cbc": "cbc", "glpk": "glpsol"}[request.param])
    return request.param


@pytest.fixture(params=["highs", "cbc", "glpk", "scip", "gurobi", "cplex", "xpress"])
def any_solver(request):
    if lidm.adapter(request.param).version() is None:
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file in the test's folder, and return its path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def pytest_terminal_summary(terminalreporter):
    if _forbidden_skips(terminalreporter):
        terminalreporter.write_line("LIDM_NO_SKIPS is set, so the skips fail this run", red=True)


def pytest_sessionfinish(session):
    if _forbidden_skips(session.config.pluginmanager.get_plugin("terminalreporter")):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def _forbidden_skips(reporter):
    return os.environ.get("LIDM_NO_SKIPS") and reporter and reporter.stats.get("skipped")
