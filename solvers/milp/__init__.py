"""MILP solvers behind one protocol. `driver.solve_milp` takes a Pyomo model to any of them."""
