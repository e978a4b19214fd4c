"""What the reference versions share: Erlang's formula, the walk along the lists, and the covariance of stock-outs.

Arrays are [vector, location] unless it says otherwise. The equations are numbered as in docs/derivations.md.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from spareopt.evaluators.python.contract import NetworkView
from spareopt.model.errors import InputError
from spareopt.numerics.arrays import Flags, Floats, Integers

SMALL = 1e-30  # in place of 0 below a fraction's line
TOLERANCE = 1e-11  # far below the differences that the tests allow the kernels
MOST_SWEEPS = 5000


def erlang(stock: Integers, load: Floats) -> Floats:
    """Return Erlang's chance of loss, by the recursion of equation 1."""
    lost = np.ones(load.shape)
    for level in range(1, stock.max() + 1):
        with_one_more = load * lost / (level + load * lost)
        lost = np.where(level <= stock, with_one_more, lost)
    return np.maximum(lost, SMALL)


def walk(network: NetworkView, asking: Floats, out: Floats, lift: Floats) -> tuple[Floats, Floats]:
    """Pass the demand along the lists, by equation 6.

    `asking` [vector, stream] is the share that leaves its home, and `lift` is [vector, k, j]. `out` may differ by
    stream, as [vector, stream, location]. It returns the shares lent [vector, stream, location], and the demand that
    passes k and then asks j [vector, k, j].
    """
    lent = np.zeros((len(out), *network.rank.shape))
    passed = np.zeros(lift.shape)
    news = lent + (network.rank == 0)
    out = out.reshape(len(out), -1, out.shape[-1])
    longest_list = max(map(len, network.lists))
    for place in range(1, longest_list):
        is_next = network.rank == place
        is_passed = network.rank < place
        odds = 1 + news @ lift
        scale = is_next / (1 - out + out * odds)
        flow = (network.rate * asking)[..., None] * is_next
        passed += is_passed.T @ flow
        given = asking[..., None] * (1 - out) * scale
        lent = lent + given
        asking = asking - given.sum(axis=2)
        news = news + scale
    return lent, passed


def lifts(passed: Floats, out: Floats, pull: Floats, relax: Floats, forget: Floats, linear_until: float) -> Floats:
    """Return the lifts [vector, k, j], by equations 4 and 5."""
    k = np.s_[:, :, None]
    j = np.s_[:, None, :]
    one_way = passed * (1 - out[k]) * pull[j] / (relax[j] + forget[k])
    covariance = one_way + one_way.mT
    rise = covariance / out[k]
    has = 1 - out[j]
    stock_left = np.maximum(has - rise, linear_until * has)
    return rise / (out[j] * np.maximum(stock_left, SMALL))


def settle(sweep: Callable[..., tuple[Floats, ...]], *state: Floats) -> tuple[Floats, ...]:
    """Return the fixed point of `sweep` from this `state` on, by half steps: whole ones can swing for ever."""
    for _ in range(MOST_SWEEPS):
        pairs = list(zip(state, sweep(*state), strict=True))
        if all((abs(new - old) <= TOLERANCE * (1 + abs(old))).all() for old, new in pairs):
            return state
        state = tuple((old + new) / 2 for old, new in pairs)
    raise InputError("evaluator: the reference version did not converge. Use the built-in one.")


def groups(network: NetworkView) -> Iterator[tuple[Flags, Flags]]:
    """Yield the locations and the streams of each group of two or more locations that lists join."""
    on_list = np.isfinite(network.rank)
    _, group = connected_components(on_list.T @ on_list)
    for number in np.flatnonzero(np.bincount(group) > 1):
        yield group == number, group[network.home] == number


def refuse_what_is_left_out(network: NetworkView, stockout: str) -> None:
    """Raise an `InputError` if the network has a feature that the reference version for this `stockout` leaves out."""
    left_out = {
        f"stockout = {network.stockout!r}": network.stockout != stockout,
        "a depot": (network.supplier >= 0).any(),
        "hold-back levels without reserves": network.hold_back.any() and not network.reserve.any(),
        "random sourcing": network.sourcing == "random",
        "lumpy demand": (network.order_size > 1).any(),
        "a lead time of zero": not network.lead_time.all(),
        "exponential lead times": network.lead_times == "exponential" and stockout == "backorder",
    }
    found = [feature for feature, is_there in left_out.items() if is_there]
    if found:
        raise InputError(f"evaluator: the reference version leaves out {' and '.join(found)}. Use the built-in one.")
