"""Expected values, worked out the slow and plain way. Nothing here uses the package's formulas."""

from itertools import product

import numpy as np
from scipy import stats


def erlang_loss(stock, load):
    pipeline = stats.poisson(load)
    return float(np.exp(pipeline.logpmf(stock) - pipeline.logcdf(stock)))


def chain(lists, rates, lead_times, stock, hold_back=None, at_random=False):
    """Shares of demand served by the home and by any shelf, and units on hand, from a dense generator."""
    names = sorted({name for own in lists.values() for name in own})
    hold_back = hold_back or [0] * len(names)
    states = list(product(*(range(level + 1) for level in stock)))
    number = {state: index for index, state in enumerate(states)}
    generator, at_home, anywhere = np.zeros((len(states),) * 2), np.zeros(len(states)), np.zeros(len(states))

    def changed(state, site, by):
        return number[(*state[:site], state[site] + by, *state[site + 1 :])]

    for state, index in number.items():
        for site, level in enumerate(stock):
            if state[site] < level:
                generator[index, changed(state, site, 1)] += (level - state[site]) / lead_times[site]
        for own, rate in zip(lists.values(), rates, strict=True):
            home, *others = (names.index(name) for name in own)
            willing = [site for site in others if state[site] > hold_back[site]]
            givers = [home] if state[home] else willing if at_random else willing[:1]
            for site in givers:
                generator[index, changed(state, site, -1)] += rate / len(givers)
            at_home[index] += rate * (state[home] > 0)
            anywhere[index] += rate * bool(givers)
    generator -= np.diag(generator.sum(axis=1))
    generator[:, -1] = 1.0
    chance = np.linalg.solve(generator.T, np.eye(len(states))[-1])
    return chance @ at_home / sum(rates), chance @ anywhere / sum(rates), chance @ np.array(states)


def chain_by_customer(lists, rates, lead_times, stock, kept):
    """The shares [customer, site] that each site serves, and the units on hand, from a dense generator.

    `kept` [customer][site] is what a site keeps from a customer: it serves only while it has more than that.
    """
    names = sorted({name for own in lists.values() for name in own})
    states = list(product(*(range(level + 1) for level in stock)))
    number = {state: index for index, state in enumerate(states)}
    generator = np.zeros((len(states),) * 2)
    serves = np.zeros((len(lists), len(names), len(states)))
    for state, index in number.items():
        for site, level in enumerate(stock):
            if state[site] < level:
                fuller = (*state[:site], state[site] + 1, *state[site + 1 :])
                generator[index, number[fuller]] += (level - state[site]) / lead_times[site]
        for customer, own in enumerate(lists.values()):
            givers = [site for site in map(names.index, own) if state[site] > kept[customer][site]]
            for site in givers[:1]:
                emptier = (*state[:site], state[site] - 1, *state[site + 1 :])
                generator[index, number[emptier]] += rates[customer]
                serves[customer, site, index] = 1.0
    generator -= np.diag(generator.sum(axis=1))
    generator[:, -1] = 1.0
    chance = np.linalg.solve(generator.T, np.eye(len(states))[-1])
    return serves @ chance, chance @ np.array(states)
