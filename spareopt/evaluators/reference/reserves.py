"""`correlated` where locations keep reserves, with the equations numbered as in docs/derivations.md.

Arrays are [vector, stream, location] unless it says otherwise.
"""

import numpy as np

from spareopt.evaluators.common.covariance import LINEAR_UNTIL
from spareopt.evaluators.python.contract import NetworkView
from spareopt.evaluators.reference.common import SMALL, lifts, settle, walk
from spareopt.numerics.arrays import Floats, Integers

_LEAST_WEIGHT = 1e-9  # of a stream in a location's mean, for a location that serves nobody


def with_reserves(network: NetworkView, stock: Integers) -> Floats:
    """Return the shares served at the stock vectors [vector, location]."""
    lead_time = network.lead_time
    is_home = network.rank == 0
    is_listed = np.isfinite(network.rank)
    rate = network.rate[:, None]
    kept = np.where(is_home, network.reserve, np.maximum(network.reserve, network.hold_back))
    cap = stock[:, None, :] - kept
    on_order = np.arange(stock.max() + 1)
    spare = cap[..., None] - on_order  # [vector, stream, location, units on order]: the units that the stream may take

    def chances(asking_rate: Floats) -> Floats:
        """Return the chances [vector, 1, location, units on order], by equation R1."""
        load = (asking_rate[..., None] * (spare > 0)).sum(axis=1, keepdims=True) * lead_time[:, None]
        ratios = load[..., :-1] / on_order[1:]
        weights = np.concatenate([np.ones((*load.shape[:-1], 1)), ratios.cumprod(axis=-1)], axis=-1)
        return weights / weights.sum(axis=-1, keepdims=True)

    def sweep(asking_rate: Floats, lift: Floats) -> tuple[Floats, Floats]:
        """Return the rates and the lifts that follow from these."""
        chance = chances(asking_rate)
        refused = (chance * (spare <= 0)).sum(axis=-1).clip(SMALL, 1)  # (R2)
        lent, passed = walk(network, (refused * is_home).sum(axis=2), refused, lift)  # (6)
        borrowing = np.where(cap > 0, lent / np.maximum(1 - refused, SMALL), 0.0)
        next_rate = rate * (is_home + borrowing)  # (R3)

        weight = asking_rate + _LEAST_WEIGHT * rate * is_listed
        weight = weight / weight.sum(axis=1, keepdims=True)
        out = (weight * refused).sum(axis=1)  # these four are [vector, location]
        last = (weight * (chance * (spare == 1)).sum(axis=-1)).sum(axis=1)
        on_hand = (weight * (chance * spare.clip(0)).sum(axis=-1)).sum(axis=1)
        units = (weight * cap.clip(1)).sum(axis=1)
        relax = units / (lead_time * np.maximum(on_hand, SMALL))  # (R4)
        switching = asking_rate.sum(axis=1) * last / np.maximum(out * (1 - out), SMALL)
        forget = np.sqrt(relax * np.maximum(switching, 1 / lead_time))
        return next_rate, lifts(passed, out, last, relax, forget, LINEAR_UNTIL)  # (4) and (5)

    first_rate = rate * is_home + np.zeros(cap.shape)
    no_lift = np.zeros((*stock.shape, len(lead_time)))
    asking_rate, lift = settle(sweep, first_rate, no_lift)

    refused = (chances(asking_rate) * (spare <= 0)).sum(axis=-1).clip(SMALL, 1)
    lent, _ = walk(network, (refused * is_home).sum(axis=2), refused, lift)
    return (1 - refused) * is_home + lent
