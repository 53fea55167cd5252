"""The commands about Pyomo models and their solvers: bound, export and solvers."""

from __future__ import annotations

import json
import math
from argparse import Namespace

import lidm_models as lidm
from lidm_models.adapters import SOLVERS
from lidm_models.cli.flags import decisions, pick, reading
from lidm_models.cli.paths import require_distinct
from lidm_models.files import require_writable
from lidm_models.result import SCHEMA
from lidm_models.summary import aligned, figure


def bound(arguments: Namespace) -> int:
    instance = lidm.read(arguments.file, **reading(arguments))
    usual = {0: ["p-median"], 1: ["pattern", "slot", "pair"]}.get(arguments.r, ["pattern", "slot"])
    options = pick(arguments, "p", "r", "solver", "time_limit", "max_nonzeros") | decisions(
        arguments
    )
    bounds = {}
    for name in arguments.method or usual:
        value = lidm.lp_bound(instance, formulation=name, **options)
        bounds[name] = value if math.isfinite(value) else None
        if not arguments.json:
            print(f"{name:10}{figure(value) if math.isfinite(value) else 'infeasible'}", flush=True)
    if arguments.json:
        print(json.dumps({"schema": SCHEMA, "bounds": bounds}))
    return 0


def export(arguments: Namespace) -> int:
    from lidm_models.export import SUFFIXES

    instance = lidm.read(arguments.file, **reading(arguments))
    paths = [require_writable(path, SUFFIXES) for path in arguments.output]
    require_distinct(arguments, arguments.output)
    options = pick(arguments, "p", "r", "max_nonzeros") | decisions(arguments)
    model = lidm.build_model(instance, formulation=arguments.method, **options)
    for path in paths:
        for written in lidm.export_model(model, path, warm_start=not arguments.no_warm_start):
            print(f"Wrote {written}")
    return 0


def solvers(arguments: Namespace) -> int:
    from solvers.milp.generic import Generic

    others = {"scip_direct": "pip install pyscipopt", "gurobi_direct": "pip install gurobipy"}
    others["cplex_direct"] = "pip install cplex"
    advice = {name: entry.install for name, entry in SOLVERS.items()}
    advice |= {name: how for name, how in others.items() if name in Generic.known_names()}
    versions = {name: lidm.adapter(name).version() for name in advice}
    if arguments.json:
        print(json.dumps({"schema": SCHEMA, "solvers": versions}))
        return 0
    rows = [
        (name, found or "not installed", "" if found else advice[name])
        for name, found in versions.items()
    ]
    print("\n".join(aligned([("solver", "version", "to install"), *rows], indent="")))
    print("\nAny other solver that Pyomo knows works by its name. The method 'auto' needs none.")
    return 0
