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
    from lidm_models.adapters import adapter
    from lidm_models.evaluation import evaluate
    from lidm_models.export import export_model
    from lidm_models.formulations import Formulation, formulation
    from lidm_models.fortification import fortify
    from lidm_models.instance import Instance
    from lidm_models.models import build_model, lp_bound, solve_model
    from lidm_models.readers import read
    from lidm_models.report.figures import (
        plot_baseline,
        plot_bound,
        plot_critical_sites,
        plot_losses,
    )
    from lidm_models.report.maps import plot_map
    from lidm_models.report.writing import write
    from lidm_models.result import Progress, Result
    from lidm_models.robustness import price_of_robustness
    from lidm_models.storage import load
    from lidm_models.studies.comparison import compare
    from lidm_models.studies.figures import plot_profile, plot_sweep, plot_warm_start
    from lidm_models.studies.generation import generate
    from lidm_models.studies.store import load_study
    from lidm_models.studies.sweeping import sweep
    from lidm_models.studies.tables import format_table, summarise
    from solvers.milp.protocol import Reply

__version__ = "1.0.0"

_HOMES = {
    "Formulation": "lidm_models.formulations",
    "Instance": "lidm_models.instance",
    "Progress": "lidm_models.result",
    "Reply": "solvers.milp.protocol",
    "Result": "lidm_models.result",
    "adapter": "lidm_models.adapters",
    "build_model": "lidm_models.models",
    "compare": "lidm_models.studies.comparison",
    "evaluate": "lidm_models.evaluation",
    "export_model": "lidm_models.export",
    "format_table": "lidm_models.studies.tables",
    "formulation": "lidm_models.formulations",
    "fortify": "lidm_models.fortification",
    "generate": "lidm_models.studies.generation",
    "load": "lidm_models.storage",
    "load_study": "lidm_models.studies.store",
    "lp_bound": "lidm_models.models",
    "plot_baseline": "lidm_models.report.figures",
    "plot_bound": "lidm_models.report.figures",
    "plot_critical_sites": "lidm_models.report.figures",
    "plot_losses": "lidm_models.report.figures",
    "plot_map": "lidm_models.report.maps",
    "plot_profile": "lidm_models.studies.figures",
    "plot_sweep": "lidm_models.studies.figures",
    "plot_warm_start": "lidm_models.studies.figures",
    "price_of_robustness": "lidm_models.robustness",
    "read": "lidm_models.readers",
    "solve_model": "lidm_models.models",
    "summarise": "lidm_models.studies.tables",
    "sweep": "lidm_models.studies.sweeping",
    "write": "lidm_models.report.writing",
}

__all__ = [
    "Formulation",
    "InputError",
    "Instance",
    "LidmError",
    "LidmWarning",
    "Progress",
    "Reply",
    "Result",
    "SolverError",
    "TooLargeError",
    "adapter",
    "build_model",
    "compare",
    "evaluate",
    "export_model",
    "format_table",
    "formulation",
    "fortify",
    "generate",
    "load",
    "load_study",
    "lp_bound",
    "plot_baseline",
    "plot_bound",
    "plot_critical_sites",
    "plot_losses",
    "plot_map",
    "plot_profile",
    "plot_sweep",
    "plot_warm_start",
    "price_of_robustness",
    "read",
    "solve",
    "solve_model",
    "summarise",
    "sweep",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
