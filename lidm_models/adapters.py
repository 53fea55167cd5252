"""The table of MILP solvers, and how their faults reach the user."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import NamedTuple

from lidm_models.arguments import suggestion
from lidm_models.errors import InputError, SolverError
from solvers.milp.protocol import Adapter, OptionError, SolverFailure


class Entry(NamedTuple):
    home: str
    command: str | None
    install: str


SOLVERS = {
    "highs": Entry("highs:Highs", None, "pip install highspy"),
    "cbc": Entry(
        "cbc:Cbc", "cbc", "apt install coinor-cbc, or brew install cbc, or conda install coincbc"
    ),
    "glpk": Entry(
        "glpk:Glpk", "glpsol", "apt install glpk-utils, or brew install glpk, or conda install glpk"
    ),
}


def adapter(solver: str | Adapter | None = None) -> Adapter:
    """The adapter for a solver's name, whether or not the solver is installed."""
    if solver is not None and not isinstance(solver, str):
        if not isinstance(solver, Adapter):
            raise InputError("a solver is a name, or an object with name, version() and solve()")
        return solver
    name = (solver or "highs").lower()
    if name in SOLVERS:
        module, _, kind = SOLVERS[name].home.partition(":")
        return getattr(import_module(f"solvers.milp.{module}"), kind)()
    from solvers.milp.generic import Generic

    if name not in Generic.known_names():
        raise InputError(
            f"there is no solver {solver!r}; `lidm solvers` lists them."
            + suggestion(name, [*SOLVERS, *Generic.known_names()])
        )
    return Generic(name)


def require_installed(solver: str | Adapter | None) -> None:
    found = adapter(solver)
    entry = SOLVERS.get(found.name) if isinstance(solver, str) else None
    if entry and entry.command:
        if shutil.which(entry.command) is None:
            raise SolverError(
                f"{found.name} is not installed: there is no command {entry.command} on the PATH. "
                f"To install it: {entry.install}"
            )
    elif found.version() is None:
        raise SolverError(f"{found.name} is not installed; `lidm solvers` lists what is")


@contextmanager
def solver_faults() -> Iterator[None]:
    """The engines know nothing of our errors, so theirs are translated here."""
    from solvers.milp.translation import ModelError

    try:
        yield
    except SolverFailure as error:
        raise SolverError(str(error)) from error
    except (OptionError, ModelError) as error:
        raise InputError(str(error)) from error
