"""Holding a plan against the true system. This folder imports the solver, and never the reverse.

verified.py       the way in: solve, verify, and solve again until the plan holds
measurement.py    one policy on the true system, exactly or by the simulations of runs.py
trials.py         which points of one curve to measure
correction.py     the corrections that the solver is handed, until its choice holds with a margin
confirmation.py   the final figures, from random numbers that had no part in the choice
repair.py         what each method does about a miss in those
costs.py          measured costs, where the evaluator's are off
exact_search.py   the search again, on exact chains that are small
figures.py        whether the figures that are reported may be the evaluator's
timing.py         all of that within a time limit
"""
