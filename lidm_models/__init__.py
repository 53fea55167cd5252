"""Open p sites so that serving all customers costs least after the worst loss of r of them.

Everything public is listed in ``__all__``. Each name is imported on first use, so importing the
package loads neither NumPy, pandas, Pyomo nor numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import solvers as _engines

if not hasattr(_engines, "PART_OF_LIDM"):
    _place = _engines.__file__ or next(iter(_engines.__path__))
    raise ImportError(
        f"{_place} hides the package 'solvers' that comes with lidm-models. Rename or move it."
    )

from lidm_models.errors import InputError, LidmError, LidmWarning, SolverError, TooLargeError
from lidm_models.solve import solve

if TYPE_CHECKING:
    from lidm_models.evaluation import evaluate
    from lidm_models.instance import Instance
    from lidm_models.result import Progress, Result

__version__ = "1.0.0"

_HOMES = {
    "Instance": "instance",
    "Progress": "result",
    "Result": "result",
    "evaluate": "evaluation",
}

__all__ = [
    "InputError",
    "Instance",
    "LidmError",
    "LidmWarning",
    "Progress",
    "Result",
    "SolverError",
    "TooLargeError",
    "evaluate",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
