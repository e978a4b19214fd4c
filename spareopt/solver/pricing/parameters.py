"""The tuned constants of the local search. They were chosen by judgement and trial, and none was fitted to data."""

# The local search. Steps of a local row's multiplier are powers of 2.

CACHED_PER_SITE, CACHED_EXTRA = 4, 32  # room for exploring one point: single units and jumps, and two batches
CACHED_POINTS, CACHED_PER_DETOUR, CACHED_PER_RESTART = 100, 2, 12  # points explored; a full cache ends the search
PRICE_CHANGES = 40  # enough for the steps to find a multiplier's order of magnitude, and then to halve often
STEP_GROWTH, LONGEST_STEP = 1.2, 2.0  # while the direction holds; slower than the halving, so the steps die out
LEAST_SLACK_PRICE = 1e-9  # times its first guess, for a row within its limit
LEAST_EXCEEDED_PRICE, LEAST_PENALTY_PRICE = 1e-3, 1e-2  # likewise, so that a price that sank is soon felt again
KINK = 0.2  # of a multiplier: draws the search to the limit, and still lets it cross
SAFETY_FACTORS = (-1.0, 3.9)  # the range of the starts, in standard deviations: from little service to nearly full
LEAST_FITTED, RIDGE = 30, 1.0  # optima that a pattern of starts needs; and its penalty, which keeps rare sites plain
KICKED_SITES, KICKED_SHARE = 5, 0.7  # a restart changes about the lesser of these, and keeps the rest of the optimum
KICK_DIVISOR = 3  # of a site's stock: too deep a cut for single units to undo at once
COUPLING_OF_SUBSTITUTES = 0.75  # in Newton's model: about what mixed differences on the test bed show
MODEL_MOVES_PER_SITE = 4  # towards the minimum of that model; a guess need not be convex
# A guess is (factor on all couplings, that of sites that share no customer, standard deviations that a site may move).
NEWTON_STEPS = (
    *((1.0, 0.12, 1.0), (0.6, 0.12, 1.0), (0.2, 0.12, 1.0), (1.2, 0.12, 1.0), (1.0, 0.0, 1.0), (1.0, 0.3, 1.0)),
    *((1.0, 0.12, 0.0), (0.6, 0.12, 0.0), (1.2, 0.12, 0.0), (1.0, 0.12, 0.35), (0.6, 0.12, 0.35), (0.0, 0.0, 3.0)),
)
DEPOT_SUBSTITUTION = 0.7  # a depot and its base make up for much of each other's stock, but not all
DEPOT_EXTRA_UNITS = 2  # a unit at each of n bases is traded for n / 2 to n + this at their depot, which pools them
SWAP_RECOVERY = 0.9  # of a swap's estimated loss, between perfect substitutes; below 1 so that losses still rank

# The local search on wide networks. Distances are in hops, and gains are shares of a point's score.

WIDE_SITES = 32  # from here on, moves are probed together: one by one, the single units alone would take four batches
WIDE_PRICE_SAMPLE = 30  # subproblems, before the larger samples: a round at a poor price is dear here
WIDE_CACHED = 3200  # points: room for a hundred to be explored, which the longest descents need
WIDE_CANDIDATES = 200  # of those, from which one batch is kept
KEPT_PRICE_FACTORS = (1.1, 0.9, 1.25, 0.8, 1.6, 0.6, 2.5, 0.4)  # the best point at each shows the master the curve
PROBE_SEPARATION = 4  # between the moves in one stock vector; nearer ones are credited with each other's effects
PROBED_STEPS = 160_000  # of priority lists, over the batches of one probing: with long lists only the likeliest moves
THOROUGH_GAIN = 5e-3  # swaps and jumps are probed once all single units together promise less
TRADE_GAIN = 3e-4  # trades are tried once a step gains less
LEAST_WIDE_GAIN = 1e-4  # a step that gains less is the last
SWAPS_PER_BATCH, JUMP_BATCHES = 48, 2  # the batches of probes, beyond the first, that swaps and jumps are given
# A step makes many improving moves at once: (factor on the duals, least distance between its moves, share of them
# that is made, factor on Newton's step). The first that give new points fill a batch, so other duals come in late.
STEPS = (
    *((1.0, 2.0, 1.0, 0.0), (1.0, 1.0, 1.0, 0.0), (1.0, 3.0, 1.0, 0.0), (1.0, 1.0, 0.5, 0.0), (1.0, 2.0, 0.5, 0.0)),
    *((1.0, 1.0, 0.25, 0.0), (1.0, 1.0, 0.12, 0.0), (1.0, 1.0, 0.0, 0.0)),
    *((1.0, 1.0, 1.0, 1.0), (1.0, 1.0, 1.0, 0.5), (1.0, 2.0, 1.0, 1.0), (1.0, 1.0, 1.0, 2.0), (1.0, 1.0, 0.0, 1.0)),
    *((1.1, 2.0, 1.0, 0.0), (0.9, 2.0, 1.0, 0.0), (1.3, 2.0, 1.0, 1.0), (0.75, 2.0, 1.0, 1.0)),
    *((1.8, 2.0, 1.0, 1.0), (0.5, 2.0, 1.0, 1.0), (1.04, 2.0, 1.0, 0.0), (0.96, 2.0, 1.0, 0.0)),
)
# A trade is (sites that get a unit, sites that give one, quarters that a depot gives for each), and its reverse.
TRADES = ((1, 1, 0), (2, 2, 0), (4, 4, 0), (2, 1, 0), (3, 2, 0), (2, 0, 0), (4, 0, 0), (8, 0, 0))
DEPOT_TRADES = ((1, 0, 4), (2, 0, 2), (2, 0, 4), (4, 0, 3), (8, 0, 2), (8, 0, 4), (16, 0, 3), (1000, 0, 3))
