"""From subproblems to a plan. `problem.py` states the problem, and `methods.py` is the way in.

column_generation/   the default method: Dantzig-Wolfe decomposition, with the master as an LP and a MILP
pricing/             the best stock of one subproblem at given duals: by local search, or exactly
independent/         the same method where locations are independent: pricing is then exact, from tables
trees.py             and for depots without laterals, where pricing is exact too
bounds/              the Lagrangian bound, and proofs of optimality
verification/        measuring a plan on the true system, repairing it, and confirming it
baselines/           the greedy and enumeration
parameters.py        the tuned constants
"""
