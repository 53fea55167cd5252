"""The engines of lidm-models. They take arrays or Pyomo models, and none of them is public."""

# `solvers` is a common name; lidm_models looks for this mark to tell ours from a user's.
PART_OF_LIDM = True
