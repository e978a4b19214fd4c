"""`correlated` and `age` for lumpy demand: the fixed point of `backorder/`, with the sites of `location.py`.

What is left of a geometric order is geometric again, so overflow keeps its order size. An emergency is the case in
which a site takes on no order while it is out.
"""

from spareopt.evaluators.backorder.fixed_point import ECHO, NO_STEP, State, finish, fixed_point, new_state
from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.depot_delay import over_delays
from spareopt.evaluators.common.guards import GRACE, SMALL
from spareopt.evaluators.compound_poisson.batches import batch_shelf
from spareopt.evaluators.compound_poisson.depot import delay_slices, update_depot
from spareopt.evaluators.compound_poisson.dormant import add_dormant_lenders, has_dormant_pair, take_turns
from spareopt.evaluators.compound_poisson.location import LEAST_MORE, Shelf, chance_of_more, lumpy_shelf
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import exp, log, sqrt
from spareopt.numerics.simd import Vector, Vectors, if_above, larger, smaller, vector
from spareopt.problem.network import ON_HAND, ON_ORDER, SERVED, ItemNetwork

# A round guess at the share of demand that passes one site of a list. It only weighs the order sizes that a site sees.
_PASSING = 0.25
_LEAST_STOCKED = 1e-12  # keeps the odds of being out finite at a site without stock
_LEAST_LAST = 1e-200  # stands for a chance that has underflowed, in a logarithm


@subroutine
def prepare(network: ItemNetwork) -> State:
    """Return the state before the first sweep, with each site's chain of the steps whose odds it tilts."""
    state = new_state(network, correlated=True, one_rate=False)
    if len(state.links.tilt) == 0:
        return state
    home = 0
    for index, step in enumerate(network.steps):
        if step.depth == 0:
            home = step.site
        owner = step.site
        if step.site == network.sites[home].supplier:
            owner = home
        state.step_before[index] = state.last_step[owner]
        state.last_step[owner] = index
    return state


@subroutine_no_alloc
def _solve_site(network: ItemNetwork, supply: Supply, state: State, site: int) -> tuple[Vector, Vector]:
    """Solve a site with lumpy demand, and return the shares of units that find no stock and none to lend."""
    bands = state.bands
    lead_time = supply.lead_time[site]
    stock = supply.stock[site]
    quantity = network.sites[site].order_quantity
    start = bands.first[site]
    end = bands.first[site + 1]
    more = _more_at(network, state, site, stock)
    rate = larger(state.shelf_rate[site], SMALL)
    for band in range(start, end):
        waiting = vector(0.0)
        if network.backorder:
            waiting = smaller(bands.rate[band] / rate, 1.0)
        bands.slowed[band] = waiting + supply.transient[site] * (1.0 - waiting)

    orders = rate * (1 - more) * lead_time
    age = bands.age[start:end]
    slowed = bands.slowed[start:end]
    beyond = bands.beyond[start:end]
    waited = bands.waited[start:end]
    if quantity > 1:
        shelf = batch_shelf(stock, quantity, more, orders, vector(0.0), age, slowed, beyond, waited)
    else:
        own = smaller(state.own_rate[site] / rate, 1.0)
        shelf = lumpy_shelf(stock, network.sites[site].hold_back, more, orders, own, age, slowed, beyond, waited)
    state.position[site] = shelf.position

    # Nobody waits in a band that starts after a constant lead time, nor at all if the lead time is 0.
    for band in range(start, end):
        if not network.backorder:
            is_possible = vector(1.0)
        elif network.exponential:
            is_possible = if_above(lead_time, 0.0, 1.0, 0.0)
        else:
            is_possible = if_above(lead_time, bands.wait[band] * GRACE, 1.0, 0.0)
        bands.beyond[band] = larger(bands.beyond[band] * is_possible, SMALL)
        bands.waited[band] = larger(bands.waited[band] * is_possible * lead_time, 0.0)

    if len(state.links.in_order) > 0:
        _respond(network, supply, state, site, shelf, orders)
    index = state.last_step[site]
    while index != NO_STEP:
        step = network.steps[index]
        if step.site == site:
            state.links.tilt[index] = _tilt(shelf, more, chance_of_more(step.order_size))
        else:
            state.links.tilt[index] = _depot_tilt(shelf, supply.refusing[step.site], supply.running_out[step.site])
        index = state.step_before[index]
    return shelf.empty, shelf.refusing


@inlined_no_alloc
def _more_at(network: ItemNetwork, state: State, site: int, stock: Vector) -> Vector:
    """Return one chance of `more` for all who ask a site.

    It keeps the variance of their demand, or where stock is small their rate of orders.
    """
    if len(state.links.tilt) == 0:
        return vector(chance_of_more(network.sites[site].order_size))
    units = vector(SMALL)
    orders = vector(SMALL)
    index = state.last_step[site]
    while index != NO_STEP:
        step = network.steps[index]
        if step.site == site:
            weight = step.rate * _PASSING**step.depth / (stock + step.order_size)
            units += weight * step.order_size
            orders += weight
        index = state.step_before[index]
    return larger(1.0 - orders / units, LEAST_MORE)


@inlined_no_alloc
def _respond(network: ItemNetwork, supply: Supply, state: State, site: int, shelf: Shelf, orders: Vector) -> None:
    """Set how a site that gets `orders` in a lead time responds to extra demand."""
    response = state.response
    lead_time = larger(supply.lead_time[site], SMALL)
    size = network.sites[site].order_size
    units = larger(supply.stock[site] - network.sites[site].hold_back, 1.0)
    echo = ECHO if network.backorder else 1.0
    if not network.exponential:
        # Sites that one order has emptied are refilled at the same instant, which doubles the time that both are out.
        echo += 1 - 1 / size

    response.stocked[site] = 1.0 - (shelf.empty + shelf.refusing) / 2
    response.pull[site] = echo * shelf.jump / size
    response.per_empty[site] = 1.0 / shelf.refusing
    response.relax[site] = units / (lead_time * larger(shelf.on_hand, SMALL))
    bare_variance = larger(shelf.bare * (1.0 - shelf.bare), SMALL)
    switching = orders * shelf.last / (lead_time * bare_variance)  # as in a chain of two states
    response.forget[site] = sqrt(response.relax[site] * larger(switching, 1.0 / lead_time))


@inlined_no_alloc
def _tilt(shelf: Shelf, usual: Vector, more: float) -> Vector:
    """Return the odds that a unit with this chance of `more` is refused, against those with the site's `usual` chance.

    That takes E[more^(X-1)] for the units X on hand. Its log, over more - 1, is known at the usual size and at 1, and
    is taken to be linear.
    """
    stocked = larger(1.0 - shelf.bare, SMALL)
    usual_exponent = log(smaller(larger(shelf.last / stocked, _LEAST_LAST), 1.0))
    at_usual = usual_exponent * (-1 / (1 - usual))
    at_one = larger(shelf.on_hand / stocked - 1.0, 0.0)
    at_more = at_usual + (larger(at_one, at_usual) - at_usual) * ((more - usual) / (1 - usual))
    exponent = at_more * (more - 1)
    # Smaller orders are never refused more often, nor larger ones less.
    exponent = if_above(usual, more, smaller(exponent, usual_exponent), larger(exponent, usual_exponent))
    refused = smaller(larger(shelf.bare + more * stocked * exp(exponent), SMALL), 1.0)
    certain = 1.0 + _LEAST_STOCKED
    return refused * (certain - shelf.refusing) / (shelf.refusing * (certain - refused))


@inlined_no_alloc
def _depot_tilt(home: Shelf, refusing: Vector, running_out: Vector) -> Vector:
    """Return the odds that a depot refuses the customers of one of its bases, against its usual odds.

    A home that is out has ordered its usual stock on hand in addition, from the depot that is now asked.
    """
    lending = larger((1.0 - refusing) * exp(0.0 - home.on_hand * running_out), _LEAST_STOCKED)
    certain = 1.0 + _LEAST_STOCKED
    return larger((1.0 - lending) * (certain - refusing) / (lending * refusing), 1.0)


@subroutine_no_alloc
def _close(network: ItemNetwork, supply: Supply, state: State, empty: Vectors, lent: Vectors, shares: Vectors) -> None:
    """Complete the outcome for lumpy demand."""
    if network.backorder:
        add_dormant_lenders(network, supply, state, lent, shares)
        finish(network, supply, state, state.position, empty, lent, shares)
        # The test stands outside `take_turns`, which allocates and so is slow to call.
        if len(state.links.in_order) > 0 and has_dormant_pair(network, supply):
            take_turns(network, supply, state, empty, shares)
        return

    # Under emergencies a site orders what it serves, and Little's law gives the units.
    for site in range(len(network.sites)):
        shares[ON_ORDER, site] = vector(0.0)
    for index, step in enumerate(network.steps):
        shares[ON_ORDER, step.site] += shares[SERVED, index] * supply.lead_time[step.site] * step.rate
    for site in range(len(network.sites)):
        shares[ON_HAND, site] = larger(state.position[site] - shares[ON_ORDER, site], 0.0)


settle = fixed_point(_solve_site, _close)
_averaged = over_delays(prepare, settle, update_depot=update_depot, nodes=delay_slices)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome, averaged over the depots' delays, and return the flags."""
    return _averaged(network, outcome, tolerance)
