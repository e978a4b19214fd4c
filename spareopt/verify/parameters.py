"""The tuned constants of verification. Those of the search are in `solver/parameters.py`.

Every one was chosen by judgement and trial, and none was fitted to data. They decide how long verification takes and
how much spare service a plan carries. Whether its targets are met is decided afterwards, on fresh random numbers.
"""

# Deciding from a simulation

MARGIN = 2.0  # standard errors by which a simulated value must clear its limit
EARLY_MARGIN = 1.5 * MARGIN  # to pass before the longest run: looking many times gives luck more chances
PRIOR_ERROR = 0.15  # of an estimate, as a share of it, before any trial; it only counts where a row sees few demands
# A large catalogue aims this far inside its limits where no trial has been made yet, or time leaves none. It is a share
# of what stock can change. On the test bed the error is 2.5% of that for all items together, and more for some alone.
USUAL_MARGIN = 0.04
USUAL_LOCAL_MARGIN = 0.06
RECENT_TRIALS = 3  # give a curve's bias: errors drift along it, so the latest say most about where the choice lies
# An error shrinks with its estimate. If a large one were expected at every point, no stock would seem to be enough.
MOST_BIAS = 0.5  # of a local limit
MOST_EXTRAPOLATION = 1.3  # the factor on an error that was measured inside a limit

# Lengths of runs, in demands. A standard error is paid for in stock, and shrinks only with their square root.

LINKING_ROW_DEMANDS = 5e6  # for the linking row that sees the fewest
LINKING_DEMANDS_RANGE = (24e6, 150e6)  # over the catalogue: cheap enough for any, and a cap for a row that sees few
SLOW_RUN_SHARE = 0.75  # of those, where no accelerator suits and a demand takes five times as long
COST_DEMANDS = 6e6  # over the catalogue, where only the cost is to be confirmed
LOCAL_DEMANDS = 1.4e8  # over the catalogue, to decide on local rows
FULL_RUN_RANGE = (5e5, 3e6)  # one subproblem's part of those
RUN_SHARE_RANGE = (0.04, 8.0)  # of a full run, when those are divided by value
FIRST_RUN_SHARE = 1 / 9  # of the longest run, which two extensions then reach. After less, chance dismisses good points
LEAST_FIRST_RUN = 120_000  # a shorter one saves less time than setting it up takes
PIECE_DEMANDS = 250_000  # at least, in a piece of a run: enough to pay for its thread and its warm-up

# Shares from the time that shelves are empty, with control variates

CONTROLLED_WORTH = 4  # counted demands that one is worth: the test bed's fast movers reach this, and slow ones more
SHELVES_WORTH = 2  # without the control variates. It is far more for a target on some of the customers
LEAST_CONTROLLED_DEMANDS = 10_000  # a shorter run would not repay the evaluation of its control variates
MOST_SHELF_STEPS = 2_000  # of all lists: beyond that, reading them at every tick takes longer than the run
IMPLIED_COST_TOLERANCE = 1e-2  # an error in a control's weight costs only its square in variance

# Exact chains, in states. The largest is about as quick to solve as to simulate well.

CHAIN_STATES = 1e6  # over the catalogue
CHAIN_STATES_RANGE = (2e3, 2e5)  # for one subproblem
CHAINS_PER_SUBPROBLEM = 5  # it may spend the work of that many largest chains on smaller ones
MOST_EXACT_TRIALS = 80
SEARCH_STATES = 2e4  # over the catalogue: up to this many, the search itself is repeated on the chains
SEARCH_STARTS = 8  # of each curve's best points under the evaluator, from which that search starts
STATES_PER_EVALUATION = 4  # a chain of this size takes about as long as one point of a compiled evaluator

# Trials along one curve. Doubt is how far the evaluator's error at a point may be from that at its neighbours.

LEAST_ATTEMPTS = 2  # at cheaper points, once one has passed
DETOURS_PER_ATTEMPT = 8  # so attempts grow with the search's effort
MOST_FAILURES = 25  # then the local rows are taken to be out of reach
DOUBT_OF_BIAS = 0.15  # a large error is also an uncertain one
LEAST_DOUBT = 0.015  # of the limit
LEAST_DOUBT_EXACT = 0.03  # more where trials are exact, and so cheap to risk
MOST_FIRST_MARGIN = 0.02  # of the limit: a first trial may have stopped early, and overstate the noise to come
RETREAT = 0.5  # doubts by which each failure moves the aim inside the limit
REPRICING_INWARD = 0.09  # of the limit. An aim that has moved further in needs new points
REPRICING_OUTWARD = 0.05  # so does one that has moved out by more, since few points are kept beyond it
REPRICING_OUTWARD_EXACT = 0.02
LEAST_SAVING = 8e-4  # expected, that pays for a trial: of the priced value, or of the mean one if that is larger
LEAST_SAVING_EXACT = 1e-7

# Choosing again from corrected columns

MOST_CORRECTIONS = 30  # rounds; then the linking rows are taken to be out of reach
FREE_CORRECTIONS = 4  # after these, a plan that holds is enough
LEAST_GAIN = 5e-5  # of the objective, for another round: the gap of the master MILP
AIM_MARGINS = 1.25  # the master aims a little inside the margin, or the noise in the next trials would decide
AIM_MARGINS_MANY_SUBPROBLEMS = 1.05  # of which hardly any get a second trial
AIM_MARGINS_MANY_ROWS = 2  # and one more in each round, since all the rows must hold at once
RESERVE_FROM = 2  # from this round on, an excess is kept back from its limit
RESERVE_GROWTH = 1.5  # in each round in which its row is missed again, to end cycling
FEW_SUBPROBLEMS = 100  # up to this many, every newly chosen point gets a trial
TOLL = 0.3  # on a point without a trial, more in each round. It is in units of what one standard error costs
NEGLIGIBLE = 2e-4  # of a linking limit: with more, a new point whose error can move it no further gets none

# Confirmation

MOST_REPAIRS = 12  # then the plan is returned with its miss in view
FIRST_CONFIRMATION = 1 / 6  # of the longest run: most points have passed with room to spare
EXTENSIONS = 3  # of a run that is beyond its limit
LONGEST_CONFIRMATION = 8  # longest runs, beyond which none is extended
MOST_TIGHTENING = 0.5  # of a limit, by a reserve or by one repair of a baseline, so that it stays positive

# Verifying the cost

COST_TOLERANCE = 0.02  # of the cost: an evaluator that is further off gives way to the simulation
SERVICE_TOLERANCE = 0.1  # of a shortfall in service: what is proven under an evaluator further off is dropped
MOST_SERVICE_ERROR = 0.35  # of what targets allow, on average: an evaluator further off gives way to the simulation
SIGNIFICANT = 1.5  # half-widths, beyond which a difference is not put down to noise
MOST_COSTED_SUBPROBLEMS = 100  # whose costs are measured
MOST_RIVALS = 24  # points of each
RIVAL_RUN_SHARE = 0.1  # of a confirming run. That is enough, since all rivals see the same demands
LEAST_RIVAL_RUN = 50_000  # demands
RESULT_DEMANDS_PER_ITEM = 20_000  # of the run that gives a plan's figures instead
MOST_RESULT_DEMANDS = 1e8

# Under a time limit

MOST_TIME_SHARE = 0.4  # of the limit, that is kept back from the search
LEAST_SECONDS = 3.0  # are given even when the limit has passed: they verify a small plan
SHORTEST_RUNS = 3  # of every subproblem: a trial, a confirmation, and the work between them
PILOT_SUBPROBLEMS = 8  # show how fast this machine simulates
PILOT_DEMANDS = 100_000
LINKING_RUNS = 3  # whole runs that a subproblem's trials and its confirmation usually add up to
LOCAL_RUNS = 1.5  # the same, in longest runs, where it has local rows
SPARE_TIME = 1.5  # times that of the runs, for the master and for pricing between them
LEAST_RUN_SHARE = 0.02  # of the usual length: the margins of shorter runs would cost too much stock
