"""Compare the formulations by how close their linear relaxations come to the optimum."""

import lidm_models as lidm

instance = lidm.generate(16, "clustered", seed=1)
optimum = lidm.solve(instance, p=4).cost
print(f"optimum  {optimum:8.1f}")
for name in ("pattern", "slot", "pair"):
    bound = lidm.lp_bound(instance, p=4, formulation=name)
    print(f"{name:8} {bound:8.1f}   {1 - bound / optimum:.1%} below")
