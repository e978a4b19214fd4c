"""The tuned constants of the local search. They were chosen by judgement and trial, and none was fitted to data."""

from typing import NamedTuple

# The size of the evaluation cache. A full cache ends the search.

CACHED_PER_SITE = 4  # room for exploring one point: the single units and the jumps at each site
CACHED_EXTRA = 32  # and two more batches of sixteen stock vectors
CACHED_POINTS = 100  # points that the first descent may explore
CACHED_PER_DETOUR = 2  # more of them, since a detour tries both kinds of move
CACHED_PER_RESTART = 12  # more of them, since a restart is a whole descent

# The duals of local rows. A step multiplies a dual by a power of 2, and its length is the exponent.

DUAL_CHANGES = 40  # enough for the steps to find a dual's order of magnitude, and then to halve often
PENALTY_RISES = 40  # each doubles the penalties, so a limit that is still exceeded after them is out of reach
STEP_GROWTH = 1.2  # while the direction holds. This is slower than the halving at a reversal, so the steps die out
LONGEST_STEP = 2.0  # a dual changes by a factor of 4 at most
LEAST_SLACK_DUAL = 1e-9  # times its first guess, for a row within its limit
LEAST_EXCEEDED_DUAL = 1e-3  # likewise for a row beyond its limit, so that a dual that sank is soon felt again
LEAST_PENALTY_DUAL = 1e-2  # likewise, once the duals have become penalties
KINK = 0.2  # of a dual: it draws the search to the limit, and still lets it cross


class Settling(NamedTuple):
    """Some steps of those duals in a row, among the points that are known."""

    steps: int
    first_step: float


FIRST_SETTLING = Settling(steps=16, first_step=1.0)  # from a guess, among the starts
LATER_SETTLING = Settling(steps=6, first_step=0.25)  # after each exploration

# Starts and restarts

LOWEST_SAFETY_FACTOR = -1.0  # of the starts, in standard deviations: little service
HIGHEST_SAFETY_FACTOR = 3.9  # nearly full service
OUTLYING_SHARE = 0.01  # of a sample's safety factors, at either end, which the fitted starts do not cover
LEAST_FITTED = 30  # optima that a pattern of starts needs
RIDGE = 1.0  # the penalty of that fit, which keeps the starts of rare locations plain
KICKED_SITES = 5  # a restart changes about this many sites, and keeps the rest of the optimum
KICKED_SHARE = 0.7  # or this share of the sites, if that is fewer
KICK_DIVISOR = 3  # of a site's stock: too deep a cut for single units to undo at once

# Swaps and jumps

DEPOT_SUBSTITUTION = 0.7  # a depot and its base make up for much of each other's stock, but not all
DEPOT_EXTRA_UNITS = 2  # a unit at each of n bases is traded for n / 2 to n + this at their depot, which pools them
SWAP_RECOVERY = 0.9  # of a swap's estimated loss, between perfect substitutes; below 1 so that losses still rank

# Lending rules

LEAST_RULE_GAIN = 3e-4  # of a subproblem's priced value: a rule that gains less is not worth operating
RULE_TURNS = 1  # of a search of the rules and one of the levels, where effort is scarce
THOROUGH_RULE_TURNS = 4  # where it suffices for single changes too
PROPOSALS = 3  # in one turn. Each sees the demand that the last has moved to other sites
BALANCING_STEPS = 8  # of the weights of several local rows, in one turn
VARIANT_FACTOR = 1.5  # on one dual at a time: about as far as it may move before a subproblem is priced again
MOST_VARIED_ROWS = 4  # each costs an evaluation
RULE_DUAL_DRIFT = 0.4  # for `DUAL_DRIFT`, beyond a few subproblems: pricing is several times dearer with rules
WAIT_STRIDE = 3  # of the coarse grid of waits, whose gaps one step to either side then covers
RULE_TRIALS_PER_DETOUR = 4  # a detour of the levels takes about as many evaluations

# Newton's method

COUPLING_OF_SUBSTITUTES = 0.75  # in the quadratic model: about what mixed differences on the test bed show
MODEL_MOVES_PER_SITE = 4  # at most, towards the minimum of that model, which need not be convex


class NewtonStep(NamedTuple):
    """One guess at the couplings c_ij of the model in `newton.py`, and how far that model is trusted."""

    coupling: float  # a factor on all couplings
    unrelated: float  # the coupling of two sites that share no customer
    reach: float  # the standard deviations that a site may move, beyond one unit


NEWTON_STEPS = (
    # Long steps, with the likeliest couplings first
    NewtonStep(coupling=1.0, unrelated=0.12, reach=1.0),
    NewtonStep(coupling=0.6, unrelated=0.12, reach=1.0),
    NewtonStep(coupling=0.2, unrelated=0.12, reach=1.0),
    NewtonStep(coupling=1.2, unrelated=0.12, reach=1.0),
    NewtonStep(coupling=1.0, unrelated=0.0, reach=1.0),
    NewtonStep(coupling=1.0, unrelated=0.3, reach=1.0),
    # At most one unit at each site
    NewtonStep(coupling=1.0, unrelated=0.12, reach=0.0),
    NewtonStep(coupling=0.6, unrelated=0.12, reach=0.0),
    NewtonStep(coupling=1.2, unrelated=0.12, reach=0.0),
    # Short steps
    NewtonStep(coupling=1.0, unrelated=0.12, reach=0.35),
    NewtonStep(coupling=0.6, unrelated=0.12, reach=0.35),
    # Every site as if it were alone
    NewtonStep(coupling=0.0, unrelated=0.0, reach=3.0),
)

# The local search on wide networks. Distances are in hops, and gains are shares of a point's score.

WIDE_SITES = 32  # from here on, moves are probed together: one by one, the single units alone would take four batches
WIDE_DUAL_SAMPLE = 30  # subproblems, before the larger samples: a round at poor duals is dear here
WIDE_CACHED = 3200  # points: room for a hundred to be explored, which the longest descents need
WIDE_CANDIDATES = 200  # of those, from which one batch is kept
KEPT_DUAL_FACTORS = (1.1, 0.9, 1.25, 0.8, 1.6, 0.6, 2.5, 0.4)  # the best point at each shows the master the curve
PROBE_SEPARATION = 4  # between the moves in one stock vector; nearer ones are credited with each other's effects
PROBED_STEPS = 160_000  # of priority lists, over the batches of one probing: with long lists only the likeliest moves
LEAST_PROBED_BATCHES = 2  # are allowed however long the lists are
THOROUGH_GAIN = 5e-3  # swaps and jumps are probed once all single units together promise less
TRADE_GAIN = 3e-4  # trades are tried once a step gains less
LEAST_WIDE_GAIN = 1e-4  # a step that gains less is the last
SWAPS_PER_BATCH = 48  # the swaps of an `Effort` that earn one more batch of probes
JUMP_BATCHES = 2  # more batches of probes, where there are jumps to try


class WideStep(NamedTuple):
    """A rule for making many improving moves at once."""

    dual_factor: float  # on the duals by which the moves are judged
    spacing: float  # the least distance between two of its moves
    share: float  # of those moves, the best first, that is made. One is made even at 0
    newton_factor: float  # on Newton's step, which repeats a move of a single unit


# The first steps that give new points fill a batch, so other duals come in late.
WIDE_STEPS = (
    # Each move is made once
    WideStep(dual_factor=1.0, spacing=2.0, share=1.0, newton_factor=0.0),
    WideStep(dual_factor=1.0, spacing=1.0, share=1.0, newton_factor=0.0),
    WideStep(dual_factor=1.0, spacing=3.0, share=1.0, newton_factor=0.0),
    WideStep(dual_factor=1.0, spacing=1.0, share=0.5, newton_factor=0.0),
    WideStep(dual_factor=1.0, spacing=2.0, share=0.5, newton_factor=0.0),
    WideStep(dual_factor=1.0, spacing=1.0, share=0.25, newton_factor=0.0),
    WideStep(dual_factor=1.0, spacing=1.0, share=0.12, newton_factor=0.0),
    WideStep(dual_factor=1.0, spacing=1.0, share=0.0, newton_factor=0.0),
    # Single units are repeated
    WideStep(dual_factor=1.0, spacing=1.0, share=1.0, newton_factor=1.0),
    WideStep(dual_factor=1.0, spacing=1.0, share=1.0, newton_factor=0.5),
    WideStep(dual_factor=1.0, spacing=2.0, share=1.0, newton_factor=1.0),
    WideStep(dual_factor=1.0, spacing=1.0, share=1.0, newton_factor=2.0),
    WideStep(dual_factor=1.0, spacing=1.0, share=0.0, newton_factor=1.0),
    # Moves are judged at other duals
    WideStep(dual_factor=1.1, spacing=2.0, share=1.0, newton_factor=0.0),
    WideStep(dual_factor=0.9, spacing=2.0, share=1.0, newton_factor=0.0),
    WideStep(dual_factor=1.3, spacing=2.0, share=1.0, newton_factor=1.0),
    WideStep(dual_factor=0.75, spacing=2.0, share=1.0, newton_factor=1.0),
    WideStep(dual_factor=1.8, spacing=2.0, share=1.0, newton_factor=1.0),
    WideStep(dual_factor=0.5, spacing=2.0, share=1.0, newton_factor=1.0),
    WideStep(dual_factor=1.04, spacing=2.0, share=1.0, newton_factor=0.0),
    WideStep(dual_factor=0.96, spacing=2.0, share=1.0, newton_factor=0.0),
)


class Trade(NamedTuple):
    """An exchange of units among several sites. It is tried in reverse too, so eight of them fill a batch."""

    takers: int  # sites that get a unit
    givers: int  # sites that give one
    from_depot: float = 0.0  # units that a taker's depot gives for it


TRADES = (
    Trade(takers=1, givers=1),
    Trade(takers=2, givers=2),
    Trade(takers=4, givers=4),
    Trade(takers=2, givers=1),
    Trade(takers=3, givers=2),
    Trade(takers=2, givers=0),
    Trade(takers=4, givers=0),
    Trade(takers=8, givers=0),
)

# These take the place of `TRADES` on a network with a depot.
DEPOT_TRADES = (
    Trade(takers=1, givers=0, from_depot=1.0),
    Trade(takers=2, givers=0, from_depot=0.5),
    Trade(takers=2, givers=0, from_depot=1.0),
    Trade(takers=4, givers=0, from_depot=0.75),
    Trade(takers=8, givers=0, from_depot=0.5),
    Trade(takers=8, givers=0, from_depot=1.0),
    Trade(takers=16, givers=0, from_depot=0.75),
    Trade(takers=1000, givers=0, from_depot=0.75),  # in effect, every base
)
