"""The four solvers: `solve`, `solve_sampled`, `solve_tree` and `solve_dynamic`."""
