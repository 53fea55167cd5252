"""Compare the installed solvers, warm and cold. Pass a folder to keep the tables and figures."""

import sys

import lidm_models as lidm

installed = [name for name in ("highs", "cbc", "glpk") if lidm.adapter(name).version()]
results = lidm.compare(
    lidm.generate(12, seed=1),
    p=3,
    methods="slot",
    solvers=installed,
    warm_start="both",
    time_limit=30,
    out=sys.argv[1] if len(sys.argv) > 1 else None,
)
print(lidm.format_table(lidm.summarise(results)))
