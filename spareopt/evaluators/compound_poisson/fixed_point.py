"""`correlated` and `age` for lumpy demand: the fixed point of `backorder/`, with the sites of `location.py`.

What is left of a geometric order is geometric again, so overflow keeps its order size. An emergency is the case in
which a site takes on no order while it is out.
"""

from spareopt.evaluators.backorder.fixed_point import ECHO, State, finish, fixed_point, new_state
from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.depot_delay import over_delays
from spareopt.evaluators.common.erlang import TINY
from spareopt.evaluators.compound_poisson.batches import batch_shelf
from spareopt.evaluators.compound_poisson.depot import chance_of_more, delay_slices, update_depot
from spareopt.evaluators.compound_poisson.dormant import add_dormant_lenders, take_turns
from spareopt.evaluators.compound_poisson.location import Shelf, lumpy_shelf
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import exp, log, sqrt
from spareopt.numerics.simd import Vector, Vectors, if_above, larger, smaller, vector
from spareopt.problem.network import ON_HAND, ON_ORDER, SERVED, ItemNetwork

# A round guess at the share of demand that passes one site of a list. It only weighs the order sizes that a site sees.
_PASSING = 0.25


@subroutine
def prepare(network: ItemNetwork) -> State:
    state = new_state(network, correlated=True, one_rate=False)
    home = 0
    for index, step in enumerate(network.steps[: len(state.links.tilt)]):
        home = home if step.depth else step.site
        owner = home if step.site == network.sites[home].supplier else step.site
        state.step_before[index], state.last_step[owner] = state.last_step[owner], index
    return state


@subroutine_no_alloc
def _solve_site(network: ItemNetwork, supply: Supply, state: State, site: int) -> tuple[Vector, Vector]:
    bands = state.bands
    lead_time = supply.lead_time[site]
    stock = supply.stock[site]
    start = bands.first[site]
    end = bands.first[site + 1]
    more = _more_at(network, state, site, stock)
    rate = larger(state.shelf_rate[site], TINY)
    for band in range(start, end):
        waiting = smaller(bands.rate[band] / rate, 1.0) if network.backorder else vector(0.0)
        bands.slowed[band] = waiting + supply.transient[site] * (1.0 - waiting)
    orders = rate * (1 - more) * lead_time
    own = smaller(state.own_rate[site] / rate, 1.0)
    arrays = bands.age[start:end], bands.slowed[start:end], bands.beyond[start:end], bands.waited[start:end]
    if network.sites[site].order_quantity > 1:
        shelf = batch_shelf(stock, network.sites[site].order_quantity, more, orders, vector(0.0), *arrays)
    else:
        shelf = lumpy_shelf(stock, network.sites[site].hold_back, more, orders, own, *arrays)
    state.position[site] = shelf.position
    for band in range(start, end):
        longest = bands.wait[band] * (1 + 1e-9) * (not network.exponential) if network.backorder else -1.0
        is_possible = if_above(lead_time, longest, 1.0, 0.0)
        bands.beyond[band] = larger(bands.beyond[band] * is_possible, TINY)
        bands.waited[band] = larger(bands.waited[band] * is_possible * lead_time, 0.0)
    if len(state.links.in_order):
        _respond(network, supply, state, site, shelf, orders)
    index = state.last_step[site]
    depot = network.sites[site].supplier
    while index >= 0:
        step = network.steps[index]
        if step.site == site:
            state.links.tilt[index] = _tilt(shelf, more, chance_of_more(step.order_size))
        else:
            # A home that is out has ordered its usual stock on hand in addition, from the depot that is now asked.
            taken = shelf.on_hand
            out = supply.refusing[depot]
            left = larger((1.0 - out) * exp(0.0 - taken * supply.running_out[depot]), 1e-12)
            state.links.tilt[index] = larger((1.0 - left) * (1.0 + 1e-12 - out) / (left * out), 1.0)
        index = state.step_before[index]
    return shelf.empty, shelf.refusing


@inlined_no_alloc
def _more_at(network: ItemNetwork, state: State, site: int, stock: Vector) -> Vector:
    """One order size for all who ask a site. It keeps their variance, or where stock is small their rate of orders."""
    if len(state.links.tilt) == 0:
        return vector(chance_of_more(network.sites[site].order_size))
    units = vector(TINY)
    orders = vector(TINY)
    index = state.last_step[site]
    while index >= 0:
        step = network.steps[index]
        index = state.step_before[index]
        if step.site == site:
            weight = step.rate * _PASSING**step.depth / (stock + step.order_size)
            units = units + weight * step.order_size
            orders = orders + weight
    return larger(1.0 - orders / units, 1e-9)


@inlined_no_alloc
def _respond(network: ItemNetwork, supply: Supply, state: State, site: int, shelf: Shelf, orders: Vector) -> None:
    response = state.response
    time = larger(supply.lead_time[site], TINY)
    size = network.sites[site].order_size
    units = larger(supply.stock[site] - network.sites[site].hold_back, 1.0)
    response.stocked[site] = 1.0 - (shelf.empty + shelf.refusing) / 2
    # Sites that one order has emptied are refilled at the same instant, which doubles the time that both are out.
    in_step = 0.0 if network.exponential else 1 - 1 / size
    response.pull[site] = ((ECHO if network.backorder else 1.0) + in_step) * shelf.jump / size
    response.per_empty[site] = 1.0 / shelf.refusing
    response.relax[site] = units / (time * larger(shelf.on_hand, TINY))
    ending = orders * shelf.last / (time * larger(shelf.bare * (1.0 - shelf.bare), TINY))
    response.forget[site] = sqrt(response.relax[site] * larger(ending, 1.0 / time))


@inlined_no_alloc
def _tilt(shelf: Shelf, usual: Vector, more: float) -> Vector:
    """The odds that a unit is refused, against those for the site's usual order size.

    That takes E[more^(X-1)] for the units X on hand. Its log, over 1 - more, is known at the usual size and at 1.
    """
    stocked = larger(1.0 - shelf.bare, TINY)
    at_usual = log(smaller(larger(shelf.last / stocked, 1e-200), 1.0))
    known = at_usual * (-1 / (1 - usual))
    at_one = larger(shelf.on_hand / stocked - 1.0, 0.0)
    exponent = (known + (larger(at_one, known) - known) * ((more - usual) / (1 - usual))) * (more - 1)
    exponent = if_above(usual, more, smaller(exponent, at_usual), larger(exponent, at_usual))
    refused = smaller(larger(shelf.bare + more * stocked * exp(exponent), TINY), 1.0)
    return refused * (1.0 + 1e-12 - shelf.refusing) / (shelf.refusing * (1.0 + 1e-12 - refused))


@subroutine
def _close(network: ItemNetwork, supply: Supply, state: State, empty: Vectors, lent: Vectors, shares: Vectors) -> None:
    if network.backorder:
        add_dormant_lenders(network, supply, state, lent, shares)
        finish(network, supply, state, state.position, empty, lent, shares)
        take_turns(network, supply, state, empty, shares)
        return
    for index in range(len(network.sites)):
        shares[ON_ORDER, index] = vector(0.0)
    for index, step in enumerate(network.steps):
        shares[ON_ORDER, step.site] += shares[SERVED, index] * supply.lead_time[step.site] * step.rate
    for index in range(len(network.sites)):
        shares[ON_HAND, index] = larger(state.position[index] - shares[ON_ORDER, index], 0.0)


settle = fixed_point(_solve_site, _close)
_averaged = over_delays(prepare, settle, update_depot=update_depot, nodes=delay_slices)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    return _averaged(network, outcome, tolerance)
