"""From a catalogue to a plan, under an evaluator. Code outside this folder, except `verify/`, imports `api.py` only.

solver.py             the one solver class, and the choice of a route
routes/               the ways to a plan: tables, trees, local search, and the baselines
column_generation.py  the one loop between a pricer and a master
pricing/              the best columns of the subproblems at given duals
master/               the duals of a set of columns, and the choice among them
search.py             column generation by local search, which verification can ask to choose again
bounds/               the Lagrangian bound, and proofs of optimality
keeping/              the plan that changes fewest of the previous levels
baselines/            the greedy method and enumeration
options.py            what a caller can set; the files named parameters.py have the other tuned constants
"""
