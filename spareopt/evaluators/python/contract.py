"""What an evaluator in Python is given, and what it returns: `function(network, stock)`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spareopt.numerics.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class NetworkView:
    """One item at the locations that its demand can reach, as an evaluator in Python is given it.

    Such an evaluator is called as ``function(network, stock)``, where `stock` [vector, location] has up to sixteen
    stock vectors. `ItemEvaluator.network` returns a view to try one by hand.

    A *stream* is the demand of all customers who are treated alike. Locations are numbered from 0, in the order of
    `locations`. Times and rates are in the instance's time unit. The view and its arrays are read-only.

    Attributes
    ----------
    locations : tuple of str
        The names of the locations that the demand can reach, and of their depots.
    lead_time : ndarray [location]
        The mean lead time, without any delay at the supplier.
    supplier : ndarray [location]
        The depot that supplies it, or -1 for a supplier outside the network.
    hold_back : ndarray [location]
        It lends only while it has more units than this.
    rate : ndarray [stream]
        The units demanded per time unit.
    order_size : ndarray [stream]
        The mean of the geometric size of an order. It is 1 for Poisson demand.
    lists : tuple of tuple of int
        Each stream's priority list: the locations that it asks in turn, home first.
    home : ndarray [stream]
        The first location on its list.
    rank : ndarray [stream, location]
        The place on the list from 0, and infinity for a location that is not on it.
    time_limit : ndarray [stream]
        Under backorders, the longest wait at its home that is on time.
    threshold : ndarray [stream]
        Under backorders, it asks no lender if it would wait no longer than this.
    stockout : {"emergency", "backorder"}
        Whether demand that no shelf serves is shipped from outside, or waits at its home.
    sourcing : {"priority", "random"}
        Whether the lenders are asked in the order of the list, or in a random one.
    lead_times : {"constant", "exponential"}
        The distribution of the lead times.
    reserve : ndarray [stream, location]
        The location serves the stream only while it has more units than this. Where it is a lender, the larger of this
        and its `hold_back` counts.

    See Also
    --------
    Service : What an evaluator returns.

    Examples
    --------
    >>> import spareopt
    >>> instance = spareopt.example("small")
    >>> item = instance.items["item"][0]
    >>> network = spareopt.ItemEvaluator(instance).network(item)
    >>> network.stockout
    'emergency'
    >>> [network.locations[location] for location in network.lists[0]]
    ['Hamburg', 'Frankfurt']
    """

    locations: tuple[str, ...]
    lead_time: Floats
    supplier: Integers
    hold_back: Integers
    rate: Floats
    order_size: Floats
    lists: tuple[tuple[int, ...], ...]
    home: Integers
    rank: Floats
    time_limit: Floats
    threshold: Floats
    stockout: Literal["emergency", "backorder"]
    sourcing: Literal["priority", "random"]
    lead_times: Literal["constant", "exponential"]
    reserve: Integers = field(default_factory=lambda: np.zeros((1, 1), np.int64))

    def __post_init__(self) -> None:
        """Make the arrays read-only, since every call of a function gets the same ones."""
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


class Service(NamedTuple):
    """The answer of an evaluator in Python. Each figure is a mean over the units demanded.

    Under emergency shipments and without a depot, an evaluator may return the array `served` alone.

    Attributes
    ----------
    served : array_like [vector, stream, location]
        The share that the location gives at once, from its shelf. The rest is an emergency, or waits at the home.
    wait : array_like [vector, stream], optional
        The time waited at the home. Backorders need it.
    late : array_like [vector, stream], optional
        The share that waits longer than the stream's `time_limit`. Backorders need it if a time limit is above 0.
    delay : array_like [vector, location], optional
        The time that the location's orders wait at its supplier. A network with a depot needs it.

    See Also
    --------
    NetworkView : What an evaluator is given.

    Examples
    --------
    This evaluator takes each home as an Erlang loss system, and lets nobody lend.

    >>> import spareopt
    >>> from scipy.stats import poisson
    >>> def homes_only(network, stock):
    ...     is_home = network.rank == 0
    ...     load = network.rate @ is_home * network.lead_time
    ...     fill_rate = 1 - poisson.pmf(stock, load) / poisson.cdf(stock, load)
    ...     return spareopt.Service(served=fill_rate[:, None, :] * is_home)
    >>> instance = spareopt.example("small")
    >>> item = instance.items["item"][0]
    >>> one_each = [1] * len(instance.locations)
    >>> figures = spareopt.ItemEvaluator(instance, homes_only)(item, one_each)
    >>> round(figures.fill_rate, 3)
    0.669
    """

    served: ArrayLike
    wait: ArrayLike | None = None
    late: ArrayLike | None = None
    delay: ArrayLike | None = None


EvaluatorFunction = Callable[[NetworkView, Integers], ArrayLike | Service]
