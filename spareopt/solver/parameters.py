"""The tuned constants of the search. Those of verification are in `verification/parameters.py`.

Every one was chosen by judgement and trial, and none was fitted to data. Most trade time against the cost of the plan.
Kernels read this file and compile again when a value in it changes, so it imports nothing.
"""

# The problem and its first duals

MOST_SPLIT_SUBPROBLEMS = 2000  # a larger catalogue keeps its items whole: it has enough to balance a target with
RANGE_TOLERANCE = 1e-2  # the ends of a row's range settle at once, and its middle need only be of the right order
RANGE_SAMPLE = 3000  # subproblems, from which the ranges of a far larger catalogue are estimated
LIMIT_WORTH = 0.1  # the first guess of a price: using up a limit is worth this share of the objective
PRICE_SAMPLES = (150, 1500)  # subproblems; each sample starts from the duals of the one before
LEAST_SAMPLE_RATIO = 3  # a catalogue less than this many times a sample saves nothing by it

# Under a time limit, in passes: see `Clock`

PASSES_TO_FINISH = 5.5  # are kept back for the master, the plan's own evaluation, and writing it
HURRIED_PASSES = 2.0  # give every subproblem its first points
BOUND_PASSES, MOST_BOUND_SHARE = 2.0, 0.05  # a bound gets that share of the limit even when the time is up
QUANTITY_TIME_SHARE = 0.3  # of the time left, for choosing order quantities
LEAST_SOLVER_SECONDS = 3.0  # for a model that a user has extended, even when the time is up

# Column generation

MOST_PRICING_ROUNDS = 60  # ends a search that tails off
BOX_STEP = 4.0  # the factor by which a price may change in a round: columns found at far-off duals are wasted
VANISHING_PRICE = 1e-3  # times its first guess: below this a price may drop to 0, which no factor would reach
HOPELESS_PRICE = 1e9  # times its first guess: a limit that this price cannot enforce is out of reach
MANY_ROWS = 30  # with more linking rows, rounding costs far more than the last digits of the duals
LEAST_PROGRESS, LEAST_PROGRESS_MANY_ROWS = 2e-5, 1e-3  # of the master's value: a round that gains less is the last
PRICE_DRIFT = 0.1  # of a subproblem's priced usage: a smaller change seldom moves its optimum, so it is not repriced
MANY_SUBPROBLEMS = 1000  # with more, no single one is a noticeable part of the plan
MOST_SUBPROBLEMS_TO_POLISH = 60  # more of them fill the slack in a limit well enough without
POLISH_ROUNDS = 3  # each costs a full round of pricing and a MILP
SUBPROBLEMS_BETWEEN_CLOCKS = 500  # often enough to keep a time limit, and enough to keep the workers busy
HURRIED_EXPLORATIONS = 3  # from known points, past the time limit: enough for a raised price to add stock
STARTS = 3  # known points from which pricing begins, in case the best is a poor local optimum

# The master LP

GROUPS = 100  # convexity rows: fewer need more rounds, and more make each round slower
MOST_MASTER_ROUNDS = 300  # ends an LP that tails off
MASTER_GAP, MASTER_GAP_MANY_ROWS = 1e-8, 1e-4  # of the objective: the reduced costs that may be left unused

# The master MILP. A scope is (columns offered, relative gap, nodes).

PROOF_GAP = 1e-6  # a plan this near a valid bound is called optimal
QUICK_SCOPE = (400, 5e-5, 200)  # after each search; the gap is far inside any evaluator's error
THOROUGH_SCOPE = (20_000, PROOF_GAP / 2, 20_000)  # once, for a proof
FRONTIER_SCOPE = (120, 5e-4, 50)  # for each of a frontier's many plans
ROUNDING_PRICES = (1 + 1e-6, 1 + 1e-4)  # times the LP's: they settle its ties, and then near ties, within the limits
GOOD_ENOUGH = 1e-3  # a plan this near the relaxation gets no rounding heuristic

# The rounding heuristic

ROUNDING_SWEEPS = 200  # room for the penalties to rise and fall many times
LEAST_PENALTY = 1e-3  # of the objective, over all limits: a penalty of 0 could never rise
PENALTY_RISE, PENALTY_FALL = 1.3, 0.6  # a slow rise stops just inside the limits, and a sharp fall leaves that plan

# Independent locations: the table of levels, and the knapsack problems

FIRST_LEVELS = (0.0, 1.0, 2.0, 3.5)  # safety factors, beside the lowest and highest level: enough for first duals
GAP_PARTS = 4  # into which a gap between levels is cut: more would list levels that a second round can skip
MOST_PROOF_LEVELS = 1_000_000  # that a proof may add to the table; without them the bound is still valid
FEW_LEVELS = 200_000  # up to this many, a second pass is cheap enough to make for a proof alone
MOST_PRICE_STEPS = 200  # far more than cutting planes need; any price is valid
KNAPSACK_STATES, FEWEST_STATES, MOST_STATES = 40_000, 24, 3_000  # over all knapsacks, and the range for one
MOST_ALTERNATIVES = 128  # levels of one stock point, those of least reduced cost
KNAPSACK_WORK = 4_000_000  # states made: equal prices would keep the programme going without gain
GOOD_GAP, KNAPSACK_PROOF_WORK = 2e-4, 1_000_000  # below this gap only a proof is left to gain, which gets less work
STAGE_WORK = 1_500  # what a stage costs by itself, in states
TABLE_PROOF_SCOPE = (1_500, PROOF_GAP / 2, 2_000)  # beyond this, equal prices stall the MILP for next to no gain

# Depots without laterals

MOST_ALTERNATIONS = 12  # of pricing and the knapsack problems; a few usually close the gap
PRICE_DAMPING = (0.8, 0.3)  # the power of a step in the first half of those and in the second, where duals would cycle
MOST_TREE_VISITS = 1_000_000  # of one exact pricing, which grow exponentially with depth: about a tenth of a second
MOST_TREE_GAP = 5e-3  # a plan that ends further from its bound is left to column generation

# The frontier

FRONTIER_SEARCHES = 6  # the two ends included; interpolation supplies the points between
SLACK_PRICE = 1e-2  # of the tight end's price, for a row with none at the loose end: duals are spaced geometrically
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
LEAST_SWAPS, MOST_SWAPS = 8, 64  # the least for each unit of allowance; they are tried in order of promise
MOST_DETOURS = 48
LOCAL_ROW_DETOURS = 4  # at least, where there are local rows: their optimum is often off the convex hull
ALLOWANCE_PER_LINKED_DETOUR = 4  # detours are worth less where the master can fill the gaps from other items
ALLOWANCE_PER_RESTART, MOST_RESTARTS = 100, 8  # a restart is a whole descent, so only a few items can afford one
KEPT_PER_ALLOWANCE, LEAST_KEPT, MOST_KEPT = 4, 8, 60  # more columns round better, and slow the master
LOCAL_ROW_KEPT = 2  # more, as spares for points that fail verification
PRICING_TOLERANCE = 1e-7  # of the evaluations of the points that are returned
REPORT_TOLERANCE = 1e-4  # of the predicted figures of many subproblems, where simulation decides what is met
AMPLE_ALLOWANCE = 400  # above this, every evaluation is that precise
FAIR_ALLOWANCE, FAIR_TOLERANCE, ROUGH_TOLERANCE = 4, 1e-3, 5e-3  # above and below it; ranking moves needs few digits
LAST_GAIN, MOST_LAST_GAIN = 5e-4, 2e-3  # over the allowance: a step that gains less ends a rough search
LONG_DETOURS, LONG_RESTARTS, LONG_KEPT = 24, 24, 40  # of the long search, which shows what the usual effort leaves
HURRIED_KEPT, HURRIED_TOLERANCE = 12, 1e-2  # past the time limit no move is tried, so most of the starts are kept

# Reduced-cost enumeration. Past these budgets the plan is reported without a proof.

MOST_PROOF_EVALUATIONS, MOST_SLOW_PROOF_EVALUATIONS = 300_000, 1_000  # of coupled sites; separate ones are far cheaper
LUMPY_EVALUATION = 0.3  # what one of separate lumpy sites counts for: they have so many levels that it adds up
MOST_LISTED_POINTS = 20_000  # for one subproblem: as many as the thorough MILP is offered
MOST_NODES = 20_000_000  # of one subproblem's branch and bound
MULTIPLIER_PASSES = 4  # over the local rows; any multipliers are valid, and better ones only prune more
MULTIPLIER_RANGE, MULTIPLIER_TOLERANCE = (-30.0, 15.0), 1e-4  # of the bisection, in powers of 2 about a guess

# The Lagrangian bound. It is valid at any duals and flat near the best, so these can be coarse.

BOUND_SAMPLE = 120  # subproblems on which the duals are chosen
MOST_ROWS_APART = 6  # up to this many linking rows, each price gets a line search to itself
DEPOT_STEPS = 60  # at most, over a depot's levels. Each takes the cost of its lowest and the benefit of its highest
DELAY_CAPS = 8  # points in a depot's lead time at which its delay is cut off; the best lies on a flat top
LINKING_SCALE_RANGE, LINKING_SCALE_TOLERANCE = (-7, 3), 0.1  # natural logs; mostly downward, as pooling eases targets
LOCAL_SCALE_RANGE, LOCAL_SCALE_TOLERANCE = (-9.0, 7.0), 0.15  # wider, since local duals start from a guess

# Order quantities, and means of availability. Both are settled before the levels, from a relaxation.

QUANTITY_SPAN = 3.0  # either side of the economic quantity: waiting raises the best one, and lumpy demand lowers it
FINEST_QUANTITY_STEP = 1.1  # in a large catalogue. Cost is flat near the best: half this step adds about 0.1%
QUANTITY_TABLES, QUANTITY_PRICINGS = 4_000, 60  # trials on each side in a round, over all stock points or all sites
MOST_QUANTITY_TRIALS = 24
RELAXATION_SAMPLE = 200  # subproblems; their duals and downtimes need only be about right
FEW_FOR_RELAXATION = 12  # with so few, the linear relaxation is far from any plan, and a whole solve is cheap
LINEARISATIONS = 2  # of a mean of availabilities, where the whole catalogue is the sample
