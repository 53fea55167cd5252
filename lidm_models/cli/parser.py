"""The commands and their flags. Nothing heavy is imported here, so ``--help`` is instant."""

from __future__ import annotations

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from typing import Any, NoReturn

from lidm_models import __version__
from lidm_models.cli import flags
from lidm_models.methods import METHODS
from lidm_models.problem.options import FortifyOptions, Options, PlanOptions

_EXAMPLES = """examples:
  lidm solve towns.csv -p 8 --weight population --report plan.html
  lidm evaluate towns.csv --open Leeds,York,Hull -r 2
  lidm compare berlin52.tsp -p 3,5 --method slot,auto --solver highs,cbc --out study"""
_SINGLE_LEVEL = ("pattern", "slot", "pair", "level", "p-median")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee {self.prog} --help.\n")


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="lidm",
        description="Open p sites so that service costs least after the worst loss of r of them.",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"lidm-models {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (run, usage, add_flags, summary) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=summary[0].upper() + summary[1:] + ".",
            usage=f"lidm {name} {usage} [options]".replace("  ", " "),
            prog=f"lidm {name}",
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.set_defaults(run=run)
        add_flags(command)
    return parser


def _solve(parser: ArgumentParser) -> None:
    flags.add_size(parser)
    flags.add_options(parser)
    output = flags.add_output(parser)
    output.add_argument(
        "--baseline",
        action="store_true",
        help="compare with the p-median plan, as --report and --plot always do",
    )
    output.add_argument("--alternatives", type=int, metavar="K", help="list the K best plans")
    output.add_argument(
        "--differ",
        type=int,
        metavar="D",
        help="each with D sites that each earlier one lacks; default: 1",
    )
    flags.add_input(parser)
    group = parser.add_argument_group("solving")
    group.add_argument("--method", choices=METHODS, default="auto", metavar="M", help="see below")
    flags.add_effort(group, 60)
    flags.add_seed(group)
    start = group.add_mutually_exclusive_group()
    start.add_argument("--start", type=flags.names, metavar="A,B", help="start from this plan")
    start.add_argument("--no-warm-start", action="store_true", help="start with no search")
    long = parser.add_argument_group("long proofs")
    long.add_argument("--scheduler", metavar="ADDRESS", help="share it over this Dask cluster")
    long.add_argument("--checkpoint", metavar="FILE", help="save it here, and go on from here")
    milp = parser.add_argument_group("MILP methods")
    milp.add_argument("--solver", help="highs (default), cbc, glpk or any other that Pyomo knows")
    milp.add_argument(
        "--solver-option",
        type=flags.option,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="in the solver's own spelling; may be repeated",
    )
    milp.add_argument("--log", action="store_true", help="show the solver's log")
    flags.add_size_limit(milp)
    parser.epilog = "methods:\n" + "\n".join(f"  {n:18}{m.summary}" for n, m in METHODS.items())


def _evaluate(parser: ArgumentParser) -> None:
    flags.add_size(parser, p=False)
    parser.add_argument("--solver", help="find the attack by the MILP (19)-(23) on this solver")
    flags.add_size_limit(parser)
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="default: none")
    _network(parser, PlanOptions)


def _fortify(parser: ArgumentParser) -> None:
    flags.add_size(parser, p=False)
    parser.add_argument("-q", type=int, help="how many open sites to protect")
    flags.add_time_limit(parser, 60)
    _network(parser, FortifyOptions)


def _network(parser: ArgumentParser, options: type) -> None:
    flags.add_options(parser, options)
    flags.add_output(parser)
    flags.add_input(parser)


def _tradeoff(parser: ArgumentParser) -> None:
    flags.add_size(parser)
    flags.add_time_limit(parser, 60, "for the whole curve; ")
    parser.add_argument("--threads", type=int, metavar="N", help="default: all cores")
    flags.add_seed(parser)
    _network(parser, Options)


def _sweep(parser: ArgumentParser) -> None:
    flags.add_size(parser, several=True)
    flags.add_effort(parser, 10, "for each solve; ")
    flags.add_seed(parser)
    flags.add_json(parser)
    parser.add_argument(
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="the table as .csv, .md or .tex",
    )
    parser.add_argument("--plot", metavar="FILE.png", help="the figure as .png, .svg or .pdf")
    flags.add_options(parser)
    flags.add_input(parser)


def _compare(parser: ArgumentParser) -> None:
    flags.add_size(parser, several=True)
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="the folder for rows, tables and figures; the same command resumes from it",
    )
    parser.add_argument(
        "--method", type=flags.names, default="auto", metavar="M,M", help=", ".join(METHODS)
    )
    parser.add_argument(
        "--solver", type=flags.names, default="highs", metavar="S,S", help="default: highs"
    )
    parser.add_argument(
        "--warm-start", choices=("yes", "no", "both"), default="yes", help="default: yes"
    )
    parser.add_argument(
        "--seeds",
        type=flags.numbers,
        default="0",
        metavar="N,N",
        help="as in 0,1 or 0-4; default: 0",
    )
    flags.add_json(parser)
    runs = parser.add_argument_group("the runs")
    flags.add_effort(runs, 60, "for each run; ", threads=1)
    runs.add_argument(
        "--memory-limit",
        type=float,
        default=8192,
        metavar="MIB",
        help="for each run; default: 8192",
    )
    flags.add_size_limit(runs)
    runs.add_argument("--retry-failed", action="store_true", help="do failed runs again")
    where = runs.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="runs at once; default: fill the cores"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster"
    )
    flags.add_options(parser)
    flags.add_input(parser, several=True)


def _bound(parser: ArgumentParser) -> None:
    flags.add_size(parser)
    parser.add_argument(
        "--method", type=flags.names, metavar="M,M", help="default: all formulations for this r"
    )
    parser.add_argument("--solver", help="default: highs")
    flags.add_time_limit(parser, 60, "for each LP; ")
    flags.add_json(parser)
    _model(parser)


def _export(parser: ArgumentParser) -> None:
    flags.add_size(parser)
    parser.add_argument("--method", choices=_SINGLE_LEVEL, default="slot", help="default: slot")
    parser.add_argument(
        "--output",
        action="append",
        required=True,
        metavar="FILE",
        help="the model (.lp, .mps) or its data (.dat); may be repeated",
    )
    parser.add_argument(
        "--no-warm-start", action="store_true", help="write no start beside the model"
    )
    _model(parser)


def _model(parser: ArgumentParser) -> None:
    flags.add_size_limit(parser)
    flags.add_options(parser)
    flags.add_input(parser)


def _inspect(parser: ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_input(parser)


def _matrix(parser: ArgumentParser) -> None:
    parser.add_argument("--output", required=True, metavar="FILE.csv", help="the file to write")
    flags.add_input(parser)


def _generate(parser: ArgumentParser) -> None:
    parser.add_argument("-n", type=int, required=True, help="how many points")
    parser.add_argument(
        "--kind", choices=("uniform", "clustered"), default="uniform", help="default: uniform"
    )
    parser.add_argument("--clusters", type=int, default=5, metavar="N", help="default: 5")
    parser.add_argument("--weighted", action="store_true", help="add weights from 1 to 100")
    flags.add_seed(parser)
    parser.add_argument("--output", metavar="FILE.csv", help="default: standard output")


# Each command's function, the heart of its usage line, its flags and its summary.
_COMMANDS: dict[str, tuple[str, str, Any, str]] = {
    "solve": ("plans:solve", "FILE -p P", _solve, "choose the sites to open"),
    "evaluate": ("plans:evaluate", "FILE --open A,B,C", _evaluate, "audit a network that exists"),
    "fortify": (
        "plans:fortify",
        "FILE --open A,B,C -q Q",
        _fortify,
        "choose the open sites to protect",
    ),
    "tradeoff": (
        "plans:tradeoff",
        "FILE -p P",
        _tradeoff,
        "trade the ordinary or expected cost against the worst",
    ),
    "sweep": ("studies:sweep", "FILE -p P,P", _sweep, "tabulate the cost against p and r"),
    "compare": ("studies:compare", "FILE... -p P,P", _compare, "run a grid of methods and solvers"),
    "bound": ("models:bound", "FILE -p P", _bound, "compare the formulations' LP bounds"),
    "export": (
        "models:export",
        "FILE -p P --output FILE",
        _export,
        "write a model as LP or MPS, or its data",
    ),
    "inspect": ("inspection:inspect", "FILE", _inspect, "show how a file is read"),
    "matrix": ("matrices:matrix", "FILE --output FILE", _matrix, "write the costs, to read again"),
    "generate": ("studies:generate", "-n N", _generate, "make a random instance"),
    "compile": (
        "models:compile_ahead",
        "",
        lambda _: None,
        "do all compiling ahead, as for an image",
    ),
    "solvers": (
        "models:solvers",
        "",
        flags.add_json,
        "list the MILP solvers, and how to install them",
    ),
}
