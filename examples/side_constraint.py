"""Add a constraint to the model: Ashby and Croft share a power line, so open one at most."""

from pathlib import Path

import pyomo.environ as pyo

import lidm_models as lidm

villages = lidm.read(Path(__file__).parent.parent / "data/villages.csv", weight="people")
free = lidm.solve(villages, p=4)
print(f"Without the constraint: {', '.join(free.open)} at {free.cost:.1f}")

model = lidm.build_model(villages, p=4, r=1, formulation="leader")
model.one_power_line = pyo.Constraint(expr=model.y["Ashby"] + model.y["Croft"] <= 1)
result = lidm.solve_model(model)
print(f"With it: {', '.join(result.open)} at {result.cost:.1f}, {result.status}")
