"""Reserves and hold-back levels that should pay, from the shadow price of a unit on each shelf.

Each site is taken alone, with the demand that reaches it in an outcome. It loses l[c] for each unit of class c that it
refuses: what that unit costs further down its list, less what it would have cost here. The site's rules minimise

    sum over c of  rate[c] l[c] B[c](rules),

where `evaluators/reserves/shelf.py` gives the share B[c] that is refused. So a class is refused where its own loss is
below the value of the unit that it would take (Ott and Krishnan 1985). A unit that a later site lends is not free
either. It costs that site's *implied cost*: its loss from having one unit less for a lead time (Kelly 1988).

These are only proposals. `rules.py` keeps those that the evaluator bears out.
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.reserves.shelf import Classes, Room, fill_chances, new_room, treatment
from spareopt.numerics.arrays import TINY, Floats, Integers, Records
from spareopt.numerics.compiling import inlined, kernel, subroutine
from spareopt.numerics.simd import WIDTH, Vector, aligned, larger, vector, vectors, zeros
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, STOCK, UNSERVED, ItemNetwork
from spareopt.solver.pricing.weights import priced_weights

_PASSES = 2  # over a site's rules, since the best value of one depends on the others
_MOST_SHIFTS = 200  # of the sixteen values that are compared for one rule


class _Requests(NamedTuple):
    """The demand that reaches the sites, by class. Those of one site are side by side."""

    first: Integers  # [site + 1]
    of_step: Integers  # [step]: its class
    reserve: Integers  # [class]: the rule that applies to it, or `NO_RULE`
    hold_back: Integers  # [class]: likewise
    rate: Floats  # [class]: in units
    more: Floats  # [class]: the chance that a unit is followed by another of the same order
    loss: Floats  # [class]: per time unit, if it were always refused


class _Work(NamedTuple):
    """Room to compare sixteen variants of one site."""

    rules: Floats  # [rule, element]. The last row is 0, and stands for `NO_RULE`
    classes: Classes
    room: Room


@kernel
def proposed_rules(
    network: ItemNetwork,
    coefficients: Records,
    duals: Floats,
    outcome: Floats,
    element: int,
    site_of_rule: Integers,
    reserve_at: Integers,
    hold_back_at: Integers,
    rules: Integers,
    least_gain: float,
) -> Integers:
    """Return better rules for the stock in one `element` of an outcome, which is that under the present `rules`.

    The three arrays before those are of `RuleChoices`. A rule that gains less than `least_gain` is set to 0.
    """
    weights = priced_weights(network, coefficients, duals)
    asking = _asking(network, outcome, element)
    lead_time = _lead_times(network, outcome, element)
    requests = _sorted_requests(network, asking, reserve_at, hold_back_at)
    sites = len(network.sites)

    most_stock = 0.0
    for site in range(sites):
        most_stock = max(most_stock, outcome[STOCK, site, element])
    count = len(requests.rate)
    work = _Work(
        aligned(len(rules) + 1), Classes(zeros(count), zeros(count), requests.more), new_room(int(most_stock), count)
    )
    for rule in range(len(site_of_rule)):
        vectors(work.rules)[rule] = vector(rules[rule])

    # A unit that is taken costs its time on order and the implied cost. That needs the losses, which are found twice.
    per_unit = np.empty(sites)
    for site in range(sites):
        per_unit[site] = (weights[ON_ORDER, site] - weights[ON_HAND, site]) * lead_time[site]
    implied = np.zeros(sites)
    _fill_losses(network, weights, outcome, element, asking, per_unit, implied, requests)
    for site in range(sites):
        implied[site] = _implied_cost(requests, site, outcome[STOCK, site, element], lead_time[site], work)
    _fill_losses(network, weights, outcome, element, asking, per_unit, implied, requests)

    proposed = rules.copy()
    for _ in range(_PASSES):
        for rule, site in enumerate(site_of_rule):
            stock = outcome[STOCK, site, element]
            proposed[rule] = _best_value(requests, site, stock, lead_time[site], rule, least_gain, work)
    return proposed


@inlined
def _asking(network: ItemNetwork, outcome: Floats, element: int) -> Floats:
    """Return the share of each step's demand that no earlier shelf has served."""
    asking = np.ones(len(network.steps))
    for index, step in enumerate(network.steps):
        if step.depth > 0:
            asking[index] = max(asking[step.parent] - outcome[SERVED, step.parent, element], 0.0)
    return asking


@inlined
def _lead_times(network: ItemNetwork, outcome: Floats, element: int) -> Floats:
    """Return each site's lead time. Under emergencies, Little's law adds the delay at its depot."""
    served = np.zeros(len(network.sites))
    for index, step in enumerate(network.steps):
        served[step.site] += step.rate * outcome[SERVED, index, element]
    lead_time = np.empty(len(network.sites))
    for index, site in enumerate(network.sites):
        lead_time[index] = site.lead_time
        if site.supplier >= 0 and served[index] > TINY and not network.backorder:
            lead_time[index] = outcome[ON_ORDER, index, element] / served[index]
    return lead_time


@inlined
def _sorted_requests(network: ItemNetwork, asking: Floats, reserve_at: Integers, hold_back_at: Integers) -> _Requests:
    """Gather the steps of each site into a class for each pair of rules that applies. The losses are left at 0."""
    steps = network.steps
    first = np.zeros(len(network.sites) + 1, np.int64)
    of_step = np.empty(len(steps), np.int64)
    reserve = np.empty(len(steps), np.int64)
    hold_back = np.empty(len(steps), np.int64)
    rate = np.zeros(len(steps))
    more = np.zeros(len(steps))
    count = 0
    for site in range(len(network.sites)):
        for index, step in enumerate(steps):
            if step.site != site:
                continue
            reserve[count] = reserve_at[index]
            hold_back[count] = hold_back_at[index]
            member = first[site]
            while reserve[member] != reserve[count] or hold_back[member] != hold_back[count]:
                member += 1
            count = max(count, member + 1)
            of_step[index] = member
            rate[member] += asking[index] * step.rate
            more[member] += asking[index] * step.rate * (1 - 1 / step.order_size)
        first[site + 1] = count
    for member in range(count):
        more[member] /= max(rate[member], TINY)
    return _Requests(first, of_step, reserve[:count], hold_back[:count], rate[:count], more[:count], np.zeros(count))


@subroutine
def _fill_losses(
    network: ItemNetwork,
    weights: Floats,
    outcome: Floats,
    element: int,
    asking: Floats,
    per_unit: Floats,
    implied: Floats,
    requests: _Requests,
) -> None:
    """Set what each class would lose if it were refused, from the ends of the lists back to their homes."""
    steps = network.steps
    if_refused = np.zeros(len(steps))  # the value of a step's demand, if all of it went on from there
    for member in range(len(requests.loss)):
        requests.loss[member] = 0.0
    for index in range(len(steps) - 1, -1, -1):
        step = steps[index]
        if step.ending > 0:
            waiting = weights[OVERDUE, index] * outcome[OVERDUE, index, element]
            waiting += weights[DELAY, index] * outcome[DELAY, index, element]
            if_refused[index] += weights[UNSERVED, index] + waiting / max(outcome[UNSERVED, index, element], TINY)
        if_served = weights[SERVED, index] + step.rate * per_unit[step.site]
        requests.loss[requests.of_step[index]] += asking[index] * (if_refused[index] - if_served)
        if step.depth > 0:
            chance = min(outcome[SERVED, index, element] / max(asking[index], TINY), 1.0)
            if_served += step.rate * implied[step.site]
            if_refused[step.parent] += chance * if_served + (1 - chance) * if_refused[index]


@subroutine
def _site_loss(requests: _Requests, site: int, stock: Vector, lead_time: float, work: _Work) -> Vector:
    """Return a site's loss per time unit, for each of sixteen variants of its stock and rules."""
    start = requests.first[site]
    end = requests.first[site + 1]
    rules = vectors(work.rules)
    cap, orders, more = work.classes
    for member in range(start, end):
        cap[member] = stock - larger(rules[requests.reserve[member]], rules[requests.hold_back[member]])
        orders[member] = vector(requests.rate[member] * (1 - more[member]) * lead_time)
    count = fill_chances(Classes(cap[start:end], orders[start:end], more[start:end]), work.room)
    loss = vector(0.0)
    for member in range(start, end):
        loss += requests.loss[member] * treatment(work.room, count, cap[member], more[member]).refused
    return loss


@subroutine
def _implied_cost(requests: _Requests, site: int, stock: float, lead_time: float, work: _Work) -> float:
    """Return what a site loses by having one unit less for a lead time."""
    figures = aligned(1)
    vectors(figures)[0] = vector(stock)
    figures[0, 1] = max(stock - 1, 0.0)
    vectors(figures)[0] = _site_loss(requests, site, vectors(figures)[0], lead_time, work)
    return float(max(figures[0, 1] - figures[0, 0], 0.0) * lead_time)


@subroutine
def _best_value(
    requests: _Requests, site: int, stock: float, lead_time: float, rule: int, least_gain: float, work: _Work
) -> int:
    """Set one rule to its best value while the others stay, and return that.

    The first element always tries 0. The others try a range around the best value so far, until that lies inside it.
    """
    best = int(min(work.rules[rule, 0], stock))
    losses = aligned(1)
    for _ in range(_MOST_SHIFTS if stock > 0 else 0):
        lowest = max(best - WIDTH // 2, 0)
        for element in range(WIDTH):
            work.rules[rule, element] = min(lowest + element, stock) * (element > 0)
        vectors(losses)[0] = _site_loss(requests, site, vector(stock), lead_time, work)
        losses[0, 0] -= least_gain
        chosen = 0
        for element in range(WIDTH):
            if losses[0, element] < losses[0, chosen]:
                chosen = element
        best = int(work.rules[rule, chosen])
        is_at_an_edge = chosen == WIDTH - 1 or (chosen == 1 and lowest > 0)
        if not is_at_an_edge:
            break
    vectors(work.rules)[rule] = vector(best)
    return best
