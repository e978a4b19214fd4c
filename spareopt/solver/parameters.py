"""The tuned constants of the solver, but for those in `SearchParams` and in a subfolder's own `parameters.py`.

Every one was chosen by judgement and trial, and none was fitted to data. Most trade time against the cost of the plan.
Kernels read this file and compile again when a value in it changes, so it imports nothing.
"""

# The problem and its first duals

MOST_SPLIT_SUBPROBLEMS = 2000  # a larger catalogue keeps its items whole: it has enough to balance a target with
MANY_SUBPROBLEMS = 1000  # with more, no single one is a noticeable part of the plan
MANY_ROWS = 30  # with more linking rows, rounding costs far more than the last digits of the duals
RANGE_TOLERANCE = 1e-2  # the ends of a row's range settle at once, and its middle need only be of the right order
RANGE_SAMPLE = 3000  # subproblems, from which the ranges of a far larger catalogue are estimated
LIMIT_WORTH = 0.1  # the first guess of a dual: using up a limit is worth this share of the objective
DUAL_SAMPLES = (150, 600, 2500)  # subproblems; each sample starts from the duals of the one before
LEAST_SAMPLE_RATIO = 3  # a catalogue less than this many times a sample saves nothing by it

# Under a time limit. A pass is one rough evaluation of every subproblem.

PASSES_TO_FINISH = 5.5  # are kept back for the master, the plan's own evaluation, and writing it
HURRIED_PASSES = 2.0  # give every subproblem its first points
BOUND_PASSES = 2.0  # a bound that has less time is not begun
MOST_BOUND_SHARE = 0.05  # of the limit, which a bound gets even when the time is up
QUANTITY_TIME_SHARE = 0.3  # of the time left, for one pricing of order quantities
LEAST_SOLVER_SECONDS = 3.0  # for a model that a user has extended, even when the time is up
SUBPROBLEMS_BETWEEN_CLOCKS = 500  # often enough to keep a time limit, and enough to keep the workers busy
HURRIED_EXPLORATIONS = 3  # from known points, past the time limit: enough for a raised dual to add stock
HURRIED_KEPT = 12  # past the time limit no move is tried, so most of the starts are kept
HURRIED_TOLERANCE = 1e-2

# Column generation

VANISHING_DUAL = 1e-3  # times its first guess: below this a dual may drop to 0, which no factor would reach
HOPELESS_DUAL = 1e9  # times its first guess: a limit that this dual cannot enforce is out of reach
MOST_ROUNDS_WITHOUT_PLAN = 60  # a dual that rises in each of these is hopeless long before
LEAST_PROGRESS = 2e-5  # of the master's value: a round that gains less is the last
LEAST_PROGRESS_MANY_ROWS = 1e-3
DUAL_DRIFT = 0.1  # of a subproblem's priced usage: a smaller change seldom moves its optimum, so it is not repriced
ROUGH_DUAL_DRIFT = 0.2  # the same in a sample, among many subproblems, and on wide networks. It costs about 0.01%
NEGLIGIBLY_STALE = 0.05  # of many subproblems, and of each row: so few are not priced again
STARTS = 3  # known points from which pricing begins, in case the best is a poor local optimum
MOST_SUBPROBLEMS_TO_POLISH = 60  # more of them fill the slack in a limit well enough without
POLISH_ROUNDS = 3  # each costs a full round of pricing and a MILP
NOISE = 2e-4  # of the objective. Verification with another seed changes a small plan's cost by more
THOROUGH_POLISH_GAP = 0.02  # to the relaxation. Polishing can gain no more than that gap, so a smaller gets less effort
MOST_ERROR = 2.0  # times its estimate, is expected of a point that was not measured: errors shrink with the estimate

# The master LP

GROUPS = 100  # convexity rows: fewer need more rounds, and more make each round slower
MOST_MASTER_ROUNDS = 300  # ends an LP that tails off
MASTER_GAP = 1e-8  # of the objective: the reduced costs that may be left unused
MASTER_GAP_MANY_ROWS = 1e-4

# The master MILP

PROOF_GAP = 1e-6  # a plan this near a valid bound is called optimal
ROUNDING_DUALS = (1 + 1e-6, 1 + 1e-4)  # times the LP's: they settle its ties, and then near ties, within the limits
GOOD_ENOUGH = 1e-3  # a plan this near the relaxation gets no rounding heuristic

# The table of levels for independent locations

FIRST_LEVELS = (0.0, 1.0, 2.0, 3.5)  # safety factors, beside the lowest and highest level: enough for first duals
GAP_PARTS = 4  # into which a gap between levels is cut: more would list levels that a second round can skip
TABLE_STEP = 16.0  # of the box: wider than for a search, whose columns are good near their own duals only
MOST_TABLE_ROUNDS = 1000  # a guard only: the table grows in every round, and a few complete it
MOST_PROOF_LEVELS = 1_000_000  # that a proof may add to the table; without them the bound is still valid
FEW_LEVELS = 200_000  # up to this many, a second pass is cheap enough to make for a proof alone

# The knapsack problems

MOST_DUAL_STEPS = 200  # far more than cutting planes need; any dual is valid
KNAPSACK_STATES = 40_000  # over all knapsacks
FEWEST_STATES = 24  # for one
MOST_STATES = 3_000
MOST_ALTERNATIVES = 128  # levels of one stock point, those of least reduced cost
KNAPSACK_WORK = 4_000_000  # states made: equal prices would keep the programme going without gain
GOOD_GAP = 2e-4  # below this gap only a proof is left to gain
KNAPSACK_PROOF_WORK = 1_000_000  # which gets less work
STAGE_WORK = 1_500  # what a stage costs by itself, in states

# Depots without laterals

MOST_ALTERNATIONS = 12  # of pricing and the knapsack problems; a few usually close the gap
TREE_STEP = 16.0  # the most factor on a dual in one of those, before damping
DAMPING_EARLY = 0.8  # the power of that factor in the first half of the alternations
DAMPING_LATE = 0.3  # and in the second, where the duals would cycle
MOST_TREE_VISITS = 1_000_000  # of one exact pricing, which grow exponentially with depth: about a tenth of a second
MOST_TREE_GAP = 5e-3  # a plan that ends further from its bound may be beaten by the local search
FEW_TREES = 12  # subproblems. With more, and many rows, the local search is slower and its plans are dearer

# The frontier

FRONTIER_SEARCHES = 6  # the two ends included; interpolation supplies the points between
SLACK_DUAL = 1e-2  # of the tight end's dual, for a row with none at the loose end: duals are spaced geometrically
FRONTIER_BOX_STEP = 1e3  # wide, since no pricing follows

# The work of one evaluation, counted in steps of a priority list. It only has to rank networks roughly.

WORK_OF_TEST_BED_ITEM = 400  # the unit: an item of the European test bed
WORK_OF_SITE = 8  # besides the square root of its load, which is the length of its recursions
EXTRA_WORK_RANDOM_SOURCING = 5  # times that of the steps
EXTRA_WORK_BACKORDERS = 2  # times that of the sites
EXTRA_WORK_DEPOT = 4  # times the whole
ROOT_LOAD_THAT_DOUBLES_WORK = 30  # fixed points settle more slowly under heavy loads
ROWS_PER_UNIT_OF_WORK = 10  # every row is added up at every point
WORK_SAMPLE = 100  # subproblems, since only their mean counts

# The effort of pricing grows with a subproblem's allowance: its part of the budget, in units of its work.

EFFORT_BUDGET = 4000  # a catalogue of this many test-bed items has an allowance of 1, and gets the least effort
LEAST_SWAPS = 8  # also those for each unit of allowance; they are tried in order of promise
MOST_SWAPS = 64
MOST_DETOURS = 48
LOCAL_ROW_DETOURS = 4  # at least, where there are local rows: their optimum is often off the convex hull
LOCAL_ROW_DETOURS_OF_MANY = 2  # among many subproblems, where the second gains about 0.02%
ALLOWANCE_PER_LINKED_DETOUR = 4  # detours are worth less where the master can fill the gaps from other items
ALLOWANCE_PER_RESTART = 100  # a restart is a whole descent, so only a few items can afford one
MOST_RESTARTS = 8
KEPT_PER_ALLOWANCE = 4  # more columns round better, and slow the master
LEAST_KEPT = 8
MOST_KEPT = 60
LOCAL_ROW_KEPT = 2  # more, as spares for points that fail verification
LAST_GAIN = 5e-4  # over the allowance: a step that gains less ends a rough search
MOST_LAST_GAIN = 2e-3

# The tolerance of evaluations. Ranking moves needs few digits.

PRICING_TOLERANCE = 1e-7  # of the points that pricing returns
AMPLE_ALLOWANCE = 400  # above this, every evaluation is that precise
FAIR_ALLOWANCE = 4
FAIR_TOLERANCE = 1e-3  # above that allowance
ROUGH_TOLERANCE = 5e-3  # and below it
REPORT_TOLERANCE = 1e-4  # of the predicted figures of many subproblems, where simulation decides what is met

# Reduced-cost enumeration. Past these budgets the plan is reported without a proof.

MOST_PROOF_EVALUATIONS = 300_000  # of coupled sites; separate ones are far cheaper
MOST_SLOW_PROOF_EVALUATIONS = 1_000  # of exact chains
LUMPY_EVALUATION = 0.3  # what one of separate lumpy sites counts for: they have so many levels that it adds up
MOST_LISTED_POINTS = 20_000  # for one subproblem: as many as the thorough MILP is offered
MOST_NODES = 20_000_000  # of one subproblem's branch and bound
LOCAL_DUAL_PASSES = 4  # over the local rows; any duals are valid, and better ones only prune more
LOCAL_DUAL_RANGE = (-30.0, 15.0)  # of the bisection, in powers of 2 about a guess
LOCAL_DUAL_TOLERANCE = 1e-4

# The Lagrangian bound. It is valid at any duals and flat near the best, so these can be coarse.

BOUND_SAMPLE = 120  # subproblems on which the duals are chosen
MOST_ROWS_APART = 6  # up to this many linking rows, each dual gets a line search to itself
DEPOT_STEPS = 60  # at most, over a depot's levels. Each takes the cost of its lowest and the benefit of its highest
DELAY_CAPS = 8  # times in a depot's lead time at which its delay is cut off; the best lies on a flat top
LINKING_SCALE_RANGE = (-7, 3)  # natural logarithms; mostly downward, as pooling eases the targets
LINKING_SCALE_TOLERANCE = 0.1
LOCAL_SCALE_RANGE = (-9.0, 7.0)  # wider, since local duals start from a guess
LOCAL_SCALE_TOLERANCE = 0.15

# Order quantities

QUANTITY_SPAN = 3.0  # either side of the economic quantity: waiting raises the best one, and lumpy demand lowers it
FINEST_QUANTITY_STEP = 1.1  # in a large catalogue. Cost is flat near the best: half this step adds about 0.1%
QUANTITY_TABLES = 4_000  # trials on each side in a round, over all stock points
QUANTITY_PRICINGS = 60  # the same, over all sites of networks
MOST_QUANTITY_TRIALS = 24  # for one choice
QUANTITY_ROUNDS = 2  # of pricing the quantities of a small catalogue, each at the duals that the last one left
QUANTITY_BOUND_TABLES = 20_000  # further quantities that a bound may try, over all stock points
QUANTITY_BOUND_TRIALS = 4  # but at least so many for each
QUANTITY_BOUND_TREES = 3_000  # the same, over all trees
QUANTITY_BOUND_TREE_TRIALS = 12

# Means of availability, whose weights are settled before the levels

RELAXATION_SAMPLE = 200  # subproblems; their duals and downtimes need only be about right
FEW_FOR_RELAXATION = 12  # with so few, the linear relaxation is far from any plan, and a whole solve is cheap
LINEARISATIONS = 2  # where the whole catalogue is the sample

# Shadow prices

MOST_SHADOW_LPS = 200  # subproblems with several local rows, each of which takes an LP. With more, none is solved
