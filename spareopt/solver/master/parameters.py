"""The tuned constants of the master's choice. They were chosen by judgement and trial, and none was fitted to data."""

FEW_ROWS = 4  # with more linking rows, branch and bound takes seconds, so the rounding heuristic goes first

# The first search of the rounding heuristic

ROUNDING_SWEEPS = 200  # room for the penalties to rise and fall many times
LEAST_PENALTY = 1e-3  # of the objective, over all limits: a penalty of 0 could never rise
PENALTY_RISE = 1.3  # a slow rise stops just inside the limits
PENALTY_FALL = 0.6  # and a sharp fall leaves that plan

# Its annealing. The gap is that of the best plan so far.

ANNEALING_WINDOW = 0.5  # of the gap: a column with a higher reduced cost is seldom in a better plan
TEMPERATURE = 0.35  # of the gap for each row
ANNEALING_RISE = 1.05
ROWS_EXCEEDED = 5  # on average. Penalties ease at the rate that keeps so many rows beyond their limits
ANNEALING_RUNS = 8  # each from the relaxation again, since the choices of the dearest subproblems soon freeze
ANNEALING_SWEEPS = 2_500  # of one run, at most
ANNEALING_WORK = 50_000_000  # entries of the matrix that one run reads: a few hundredths of a second
