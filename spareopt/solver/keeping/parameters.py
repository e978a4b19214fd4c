"""The tuned constants of keeping levels. Every one was chosen by judgement and trial, and none was fitted to data."""

# The master

TIE_BREAK_CHANGES = 0.5  # what the whole budget weighs: of two plans with as many changes, the cheaper wins
LEAST_ROOM = 1e-4  # of the budget: a smaller slack would give its row an endless first dual
DUAL_CAP = 1e6  # times a dual's first guess
CHANGES_GAP = 1e-3  # of the count: one change in a thousand is not worth a longer search
FEW_SUBPROBLEMS = 60  # with more, the master does not look for the cheapest of the plans with as many changes
LARGE_MASTER = 500  # subproblems. With more, a rounded relaxation will do: few of them are fractional
ROUNDINGS = 6  # that are tried before the MILP

# Pricing

STEPS = (1, 2, 3, 5, 8)  # by which one site's level moves, in units or in quarters of its spread if that is more
FEW_STEPS = (1,)  # where evaluations are dear
STEP_OF_SPREAD = 0.25
MOST_SITES_FOR_STEPS = 32
LEAST_EXPLORATIONS = 2  # from the previous policy and from the best one. A small catalogue affords more
MOST_EXPLORATIONS = 24
PAIRED_MOVES = 64  # the most promising moves at one site, which are combined in pairs
PAIRS_PER_COUNT = 16  # that are evaluated for each number of changes: one batch
EXCESS_WORTH = 0.5  # of the best policy's value, for using twice a local limit. More than a limit usually costs
DUAL_FACTORS = (1.0, 0.25, 0.5, 2.0, 4.0, 16.0)  # few changes must do more each, so the master needs other trade-offs
COLUMNS_PER_KEPT = 4  # of the search's columns, for each that is offered at one count and one factor
MOST_EXPLORED = 300  # of a large catalogue's subproblems, by each of two ranks, unless their previous policy fails

# The table of levels

WINDOW_POINTS = 20  # stock points that could each use up the whole slack; more share it in the listing of levels
PENALTY_SOLVES = 10  # of the masters, in the search for the penalty on a change
PENALTY_STEP = 8.0  # until the budget is bracketed

# A large catalogue, of which only a part is priced

SAMPLES = (150, 500)  # subproblems; the second starts from the duals of the first
HEAVIEST = 60  # subproblems by priced usage, and at least as many by priced value, are priced beside the sample
LEAST_SUBPROBLEMS = 3_000  # with fewer, the sample would be too large a part to save time
MOST_UNSEEN_SHARE = 0.5  # of the slack: more of the heaviest are priced, until the rest would gain no more than this
EXPLORED_SHARE = 0.1  # of the heaviest also get columns with few changes, which take longer to find
MOST_GAIN = 5.0  # times the slack. If pricing would gain more, little can be kept, and the search starts afresh
SPENT_SHARE = 0.9  # of the slack, since a descent from the previous levels can end a little above a fresh search
STANDARD_ERRORS = 2.0  # that are added to an estimate from the sample, on the safe side

TIME_SHARE = 0.3  # of a time limit, that is kept back from the search for the best plan
LEAST_SECONDS = 3.0
