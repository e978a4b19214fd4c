"""What the two share: Erlang's formula, the walk along the lists, and the covariance of stock-outs.

Arrays are [vector, location] unless it says otherwise.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from spareopt.evaluators.python.contract import NetworkView
from spareopt.model.errors import InputError
from spareopt.numerics.arrays import Flags, Floats, Integers

TINY = 1e-30  # in place of 0 below a fraction's line
TOLERANCE = 1e-11
MOST_SWEEPS = 5000


def erlang(stock: Integers, load: Floats) -> Floats:
    """Equation 1."""
    lost = np.ones(load.shape)
    for level in range(1, stock.max() + 1):
        lost = np.where(level <= stock, load * lost / (level + load * lost), lost)
    return np.maximum(lost, TINY)


def walk(network: NetworkView, asking: Floats, out: Floats, lift: Floats) -> tuple[Floats, Floats]:
    """Equation 6. `asking` [vector, stream] is the share that leaves its home, and `lift` is [vector, k, j].

    Returns the shares lent [vector, stream, location], and the demand that passes k and then asks j [vector, k, j].
    """
    out, lent, passed = out[:, None], np.zeros((len(out), *network.rank.shape)), np.zeros(lift.shape)
    news = lent + (network.rank == 0)
    for place in range(1, max(map(len, network.lists))):
        is_next = network.rank == place
        scale = is_next / (1 - out + out * (1 + news @ lift))
        passed += (network.rank < place).T @ ((network.rate * asking)[..., None] * is_next)
        given = asking[..., None] * (1 - out) * scale
        lent = lent + given
        asking = asking - given.sum(axis=2)
        news = news + scale
    return lent, passed


def lifts(passed: Floats, out: Floats, pull: Floats, relax: Floats, forget: Floats, linear_until: float) -> Floats:
    """Equations 4 and 5, as [vector, k, j]."""
    k = np.s_[:, :, None]
    j = np.s_[:, None, :]
    one_way = passed * (1 - out[k]) * pull[j] / (relax[j] + forget[k])
    rise = (one_way + one_way.mT) / out[k]
    has = 1 - out[j]
    return rise / (out[j] * np.maximum(np.maximum(has - rise, linear_until * has), TINY))


def settle(sweep: Callable[..., tuple[Floats, ...]], *state: Floats) -> tuple[Floats, ...]:
    """The fixed point of `sweep`, by half steps: whole ones can swing for ever."""
    for _ in range(MOST_SWEEPS):
        pairs = list(zip(state, sweep(*state), strict=True))
        if all((abs(new - old) <= TOLERANCE * (1 + abs(old))).all() for old, new in pairs):
            return state
        state = tuple((old + new) / 2 for old, new in pairs)
    raise InputError("evaluator: the reference version did not converge. Use the built-in one.")


def groups(network: NetworkView) -> Iterator[tuple[Flags, Flags]]:
    """The locations and the streams of each group of two or more locations that lists join."""
    on_list = np.isfinite(network.rank)
    group = connected_components(on_list.T @ on_list)[1]
    for number in np.flatnonzero(np.bincount(group) > 1):
        yield group == number, group[network.home] == number


def refuse_what_is_left_out(network: NetworkView, stockout: str) -> None:
    left_out = {
        f"stockout = {network.stockout!r}": network.stockout != stockout,
        "a depot": (network.supplier >= 0).any(),
        "hold-back levels": network.hold_back.any(),
        "random sourcing": network.sourcing == "random",
        "lumpy demand": (network.order_size > 1).any(),
        "a lead time of zero": not network.lead_time.all(),
        "exponential lead times": network.lead_times == "exponential" and stockout == "backorder",
    }
    if found := [feature for feature, is_there in left_out.items() if is_there]:
        raise InputError(f"evaluator: the reference version leaves out {' and '.join(found)}. Use the built-in one.")
