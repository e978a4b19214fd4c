"""The tuned constants of the baselines."""

# The greedy

GREEDY_TOLERANCE = 1e-6  # of its evaluations, whose differences rank the units
GREEDY_START = 5  # standard deviations below the mean pipeline: lower down, a unit's gain is too small to see

# Enumeration refuses what would exceed these budgets of time and memory.

MOST_VECTORS = 3_000_000  # stock vectors that are listed and evaluated, over all subproblems
HOPELESS_VECTORS = 10 * MOST_VECTORS  # by a first rough count, which spares running the greedy before refusing
MOST_ENUMERATED_STATES = 300_000_000  # over all the chains of `markov`
MOST_SUBPROBLEMS_TOGETHER = 60  # in one dynamic programme
MOST_PAIRS = 20_000_000  # of partial plans and points, at one stage
MOST_COMPARISONS = 100 * MOST_PAIRS  # for dominance, which take time but no memory
VECTORS_PER_JOB = 2000  # so that one large subproblem is spread over the workers
