"""The errors and the warning that lidm-models raises."""

from importlib import import_module
from types import ModuleType

# Stands in advice for the command that the user typed.
YOUR_COMMAND = "lidm …"


class LidmError(Exception):
    """Base of all our errors. The message is complete, and meant for the user."""


class InputError(LidmError, ValueError):
    """A file, an argument or a combination of them cannot be used."""


class TooLargeError(InputError):
    """An instance or a model is past a size limit."""


class SolverError(LidmError, RuntimeError):
    """A MILP solver is missing or failed."""


class LidmWarning(UserWarning):
    """The input was usable, but may not say what its author meant."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'In your clone of lidm-models, run: pip install ".[{extra}]"'
        ) from error
