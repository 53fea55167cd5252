# Everything public. The package reads this list, and imports each name on first use.

from .errors import InputError as InputError
from .errors import LidmError as LidmError
from .errors import LidmWarning as LidmWarning
from .errors import SolverError as SolverError
from .errors import TooLargeError as TooLargeError
from .formulations import Formulation as Formulation
from .formulations import formulation as formulation
from .methods.adapters import Reply as Reply
from .methods.adapters import adapter as adapter
from .problem.instance import Instance as Instance
from .questions.baseline import price_of_robustness as price_of_robustness
from .questions.evaluate import evaluate as evaluate
from .questions.export import export_model as export_model
from .questions.fortify import fortify as fortify
from .questions.models import build_model as build_model
from .questions.models import lp_bound as lp_bound
from .questions.models import solve_model as solve_model
from .questions.solve import solve as solve
from .questions.tradeoff import tradeoff as tradeoff
from .readers import read as read
from .report.figures import plot_baseline as plot_baseline
from .report.figures import plot_bound as plot_bound
from .report.figures import plot_critical_sites as plot_critical_sites
from .report.figures import plot_losses as plot_losses
from .report.figures import plot_risks as plot_risks
from .report.figures import plot_tradeoff as plot_tradeoff
from .report.figures import plot_worse_days as plot_worse_days
from .report.maps import plot_map as plot_map
from .report.matrices import write_matrix as write_matrix
from .report.writing import write as write
from .results.findings import Progress as Progress
from .results.result import Result as Result
from .results.storage import load as load
from .studies.comparison import compare as compare
from .studies.figures import plot_profile as plot_profile
from .studies.figures import plot_sweep as plot_sweep
from .studies.figures import plot_warm_start as plot_warm_start
from .studies.generation import generate as generate
from .studies.store import load_study as load_study
from .studies.sweeping import sweep as sweep
from .studies.tables import format_table as format_table
from .studies.tables import summarise as summarise

__version__: str
