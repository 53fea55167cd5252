"""Have compiled engines ready, with their one way to fail as an error of ours."""

from lidm_models.errors import InputError
from solvers.runtime import compiling


def prepare(*engines: str) -> None:
    try:
        compiling.prepare(*engines)
    except compiling.CannotCompile as error:
        raise InputError(str(error)) from error
