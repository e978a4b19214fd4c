"""`schedule`: when in a cycle to spread the stock anew (Song and Lau 2006)."""

import time
from collections.abc import Iterable
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError, suggestion, whole_number
from spareopt.model.units import Kind
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.planning import Stock, sources_of, stock_file
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.features import CLASSICAL, LUMPS, RULES, Support
from spareopt.reading import Source, as_instance
from spareopt.results.result import records
from spareopt.results.studies import Schedule
from spareopt.simulation.cycle import simulate_cycles
from spareopt.studies.reallocation.grid import Grid, plain, read_grid, read_instants
from spareopt.studies.reallocation.homes import by_home, home_demand
from spareopt.studies.reallocation.instants import Cycle, best_instants
from spareopt.studies.reallocation.intervals import Fleet, Normal

MOST_TO_CHOOSE = 8  # instants, where their number is chosen and the user sets no limit
DRAWS = 2_000_000  # in each interval of the simulation, over all items and bases
LEAST_CYCLES = 30  # that are simulated, so that their mean is about normal
HALF_WIDTH_ERRORS = 1.96  # standard errors in half of a 95% interval
POISSON_TAIL = 30  # about the entries that an item's table needs beyond its mean demand
MOST_POISSON_ENTRIES = 2e8  # in the tables of all items and periods

Variance = Literal["corrected", "printed"]
SCHEDULE = Support("schedule", CLASSICAL | LUMPS | RULES)


class _Model(NamedTuple):
    """The cycle of the items that have demand, at the bases that have it."""

    cycle: Cycle
    items: Integers  # positions in the instance
    bases: Integers


class _Choice(NamedTuple):
    """The best instants, in periods from the start of the cycle."""

    instants: tuple[int, ...]
    is_proven: bool
    counts: pd.DataFrame | None = None  # the table of that name, if their number was chosen too


def schedule(
    instance: Source,
    stock: Stock,
    cycle: float | str,
    instants: int | None = None,
    *,
    at: Iterable[float | str] = (),
    step: float | str | None = None,
    item: str | None = None,
    reallocation_cost: float | str | None = None,
    variance: Variance = "corrected",
    seed: int = 0,
) -> Schedule:
    """Find the instants in a cycle at which spreading the stock anew leaves the fewest backorders.

    This is the model of Song and Lau (2006). Backorders are counted just before each instant and at the end of the
    cycle, and are checked by a simulation. Times are in the instance's time unit, or are texts such as `"26 weeks"`.

    Parameters
    ----------
    instance : Instance, str or pathlib.Path
        The instance, or its folder or workbook.
    stock : Plan, pandas.DataFrame, str or pathlib.Path
        The stock at the start of the cycle.
    cycle : float or str
        The length of the cycle.
    instants : int, optional
        The number of instants. With a `reallocation_cost` it is the most, and by default 8. Without one, the default
        is the number in `at`.
    at : iterable of float or str, optional
        Instants that are fixed, and come first.
    step : float or str, optional
        The time between possible instants. The default is one time unit, or else the longest of a week, a day and an
        hour that divides the cycle into at least a dozen periods, or else a thirtieth of the cycle.
    item : str, optional
        The only item to schedule. By default all items share the instants.
    reallocation_cost : float or str, optional
        The cost of one reallocation. The number of instants is then chosen too, against the customers'
        `backorder_cost`.
    variance : {"corrected", "printed"}, default "corrected"
        The formula for the variance of the units in repair. `"printed"` reproduces the paper.
    seed : int, default 0
        The seed for the simulation.

    Returns
    -------
    Schedule
        The summary has the `instants` and their `backorders`. The table `levels` has the levels to restore, and `items`
        each item's backorders.

    Raises
    ------
    InputError
        If nothing says how many instants there are, the cycle is not 1 to 400 whole steps, or the model does not suit
        the instance.

    Examples
    --------
    >>> import spareopt
    >>> instance = spareopt.example("small")
    >>> plan = spareopt.solve(instance, verify=False)
    >>> result = spareopt.schedule(instance, plan, "12 weeks", 1, item="pump")
    >>> len(result.summary["instants"])
    1
    >>> list(result.levels.columns)
    ['instant', 'item', 'location', 'level']
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    seed = whole_number("seed", seed, 0)
    unit = instance.settings.time_unit
    if variance not in get_args(Variance):
        raise InputError(f"variance: {variance!r} is not known. Use 'corrected' or 'printed'.")
    grid = read_grid(cycle, step, unit)
    fixed = read_instants(at, grid, unit)
    most = _most_instants(instants, fixed, grid, is_chosen=reallocation_cost is not None)
    objection = Catalogue(instance).objection_of(SCHEDULE)
    if objection:
        raise InputError(f"schedule: it does not suit this instance: {objection}. Use `rebalance`.")

    streams = home_demand(instance)
    given = stock_file(instance, stock)
    model = _model(instance, streams, given.owned, item, grid, variance)
    if reallocation_cost is None:
        choice = _fewest_backorders(model, most, fixed)
    else:
        cost_of_one = argument("reallocation_cost", reallocation_cost, Kind.MONEY, unit)
        waiting_costs = _waiting_costs(instance, streams)[model.items]
        choice = _least_cost(model, most, fixed, grid, cost_of_one, waiting_costs)

    summary, tables = _outcome(instance, model, choice, grid, seed)
    summary["variance"] = variance
    summary["warnings"] = instance.warnings + given.notes
    summary["seconds"] = round(time.perf_counter() - started, 3)
    return Schedule(instance, summary, tables, sources_of(stock))


def _most_instants(asked: int | None, fixed: list[int], grid: Grid, is_chosen: bool) -> int:
    """Return the number of instants, or the most if that number `is_chosen`."""
    if asked is not None:
        return whole_number("instants", asked, len(fixed), grid.periods)
    if is_chosen:
        return max(min(MOST_TO_CHOOSE, grid.periods), len(fixed))
    if not fixed:
        raise InputError("instants: their number is missing. Give it, or a cost for each so that it can be chosen.")
    return len(fixed)


def _model(
    instance: Instance, streams: pd.DataFrame, levels: Integers, item: str | None, grid: Grid, variance: Variance
) -> _Model:
    """Build the cycle for one item or all. An item's demand is normal if it has a variance, and otherwise Poisson."""
    names = instance.items["item"]
    if item is not None and item not in names.tolist():
        raise InputError(f"item: {item!r} is not in items.{suggestion(item, names.tolist())} Correct the name.")
    means = by_home(instance, streams, streams["rate"]) * grid.step  # [item, location], in a period
    variances = by_home(instance, streams, streams["variance"].fillna(streams["rate"])) * grid.step
    is_scheduled = means.any(axis=1)
    if item is not None:
        is_scheduled &= (names == item).to_numpy()
    items = np.flatnonzero(is_scheduled)
    if len(items) == 0:
        raise InputError("demand: there is none to schedule for. Give rates above zero.")
    bases = np.flatnonzero(means[items].any(axis=0))

    repair = _repair_times(instance) / grid.step
    fleet = Fleet(means[:, bases], variances[:, bases], levels[:, bases], levels.sum(axis=1), repair).of(items)
    is_normal = by_home(instance, streams, streams["variance"].notna())[items].sum(axis=1) > 0
    table_lengths = fleet.mean.sum(axis=1) * grid.periods + POISSON_TAIL
    if table_lengths[~is_normal].sum() * grid.periods > MOST_POISSON_ENTRIES:
        raise InputError("cycle: it holds too much Poisson demand to count exactly. Give a variance, or a longer step.")
    return _Model(Cycle(fleet, is_normal, grid.periods, variance == "printed"), items, bases)


def _repair_times(instance: Instance) -> Floats:
    """Return each item's own lead time, or else its longest at a location that is supplied from outside."""
    from_outside = instance.stocking.lead_time[:, instance.locations["supplier"].isna()].max(axis=1)
    return instance.items["lead_time"].fillna(pd.Series(from_outside)).to_numpy()


def _waiting_costs(instance: Instance, streams: pd.DataFrame) -> Floats:
    """Return each item's cost per time of a unit that is waited for, on average over its demand."""
    weighted = instance.customers["backorder_cost"].fillna(0).to_numpy()[streams["customer"]] * streams["rate"]
    if not weighted.any():
        raise InputError(
            "reallocation_cost: it must be weighed against a cost of waiting. Give customers a backorder_cost, "
            "as in --set customers.backorder_cost=100/day."
        )
    rate = by_home(instance, streams, streams["rate"]).sum(axis=1)
    return by_home(instance, streams, weighted).sum(axis=1) / np.maximum(rate, TINY)


def _fewest_backorders(model: _Model, count: int, fixed: list[int]) -> _Choice:
    """Choose so many instants, for the fewest backorders just before each of them and at the end."""
    by_count, is_proven = best_instants(model.cycle, count, fixed, np.ones(len(model.items)), summed=False)
    return _Choice(by_count[count], is_proven)


def _least_cost(
    model: _Model, most: int, fixed: list[int], grid: Grid, cost_of_one: float, waiting_costs: Floats
) -> _Choice:
    """Choose the instants and their number, for the least cost of reallocating and of waiting.

    One snapshot of the backorders for each instant cannot compare different numbers of them, but time waited can.
    """
    by_count, is_proven = best_instants(model.cycle, most, fixed, waiting_costs * grid.step, summed=True)
    schedules = list(by_count.values())
    counts = pd.DataFrame({"count": list(by_count)})
    counts["backorder_cost"] = [
        model.cycle.backorders(instants, summed=True) @ waiting_costs * grid.step for instants in schedules
    ]
    counts["cost"] = counts["backorder_cost"] + cost_of_one * counts["count"]
    counts["instants"] = [", ".join(f"{period * grid.step:.6g}" for period in instants) for instants in schedules]
    return _Choice(schedules[counts["cost"].to_numpy().argmin()], is_proven, counts)


def _outcome(
    instance: Instance, model: _Model, choice: _Choice, grid: Grid, seed: int
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Compute and simulate the backorders of the chosen instants. Return the summary's first entries and the tables."""
    settings = instance.settings
    summary: dict[str, Any] = {"format": settings.format, "method": "schedule", "time_unit": settings.time_unit}
    tables = {}
    if choice.counts is not None:
        tables["counts"] = choice.counts
        summary["cost"] = float(choice.counts["cost"].min())
        summary["counts"] = records(choice.counts)

    backorders = model.cycle.backorders(choice.instants, summed=False)
    simulated, variances = _simulate(model.cycle, choice.instants, seed)
    summary |= {
        "status": "optimal" if choice.is_proven else "feasible",
        "instants": [plain(period * grid.step) for period in choice.instants],
        "backorders": float(backorders.sum()),
        "simulated": float(simulated.sum()),
        "half_width": float(HALF_WIDTH_ERRORS * np.sqrt(variances.sum())),
        "backorder_time": float(model.cycle.backorders(choice.instants, summed=True).sum() * grid.step),
        "cycle": plain(grid.periods * grid.step),
        "step": plain(grid.step),
    }

    items = instance.items["item"].to_numpy()[model.items]
    bases = instance.locations["location"].to_numpy()[model.bases]
    times = np.array(choice.instants) * grid.step
    keys = pd.MultiIndex.from_product([times, items, bases], names=["instant", "item", "location"])
    tables["levels"] = keys.to_frame(index=False).assign(level=_levels(model.cycle, choice.instants).ravel())
    tables["items"] = pd.DataFrame({"item": items, "backorders": backorders, "simulated": simulated})
    return summary, tables


def _simulate(cycle: Cycle, instants: tuple[int, ...], seed: int) -> tuple[Floats, Floats]:
    """Return each item's mean backorders in a simulation, and the variance of that mean."""
    fleet = cycle.fleet
    spans = np.diff([0, *instants, cycle.periods]).tolist()
    cycles = max(DRAWS // fleet.mean.size, LEAST_CYCLES)
    means = np.empty(len(fleet.total))
    variances = np.empty(len(fleet.total))
    for items, intervals in cycle.parts:
        for place, item in enumerate(items.tolist()):
            generator = np.random.default_rng([seed, item])
            if isinstance(intervals, Normal):
                demand = partial(_draw_normal, generator, cycles, fleet.mean[item], fleet.variance[item])
            else:
                demand = partial(_draw_poisson, generator, cycles, fleet.mean[item])
            allocate = partial(intervals.allocate, place)
            backorders = simulate_cycles(
                demand, fleet.stock[item], fleet.total[item], fleet.repair[item], spans, allocate, generator
            )
            means[item] = backorders.mean()
            variances[item] = backorders.var(ddof=1) / len(backorders)
    return means, variances


def _draw_normal(generator: np.random.Generator, cycles: int, mean: Floats, variance: Floats, span: int) -> Floats:
    """Draw the normal demand [cycle, base] of `span` periods."""
    return generator.normal(span * mean, np.sqrt(span * variance), (cycles, len(mean)))


def _draw_poisson(generator: np.random.Generator, cycles: int, mean: Floats, span: int) -> Floats:
    """Draw the Poisson demand [cycle, base] of `span` periods."""
    return generator.poisson(span * mean, (cycles, len(mean))).astype(float)


def _levels(cycle: Cycle, instants: tuple[int, ...]) -> Integers:
    """Return the levels [instant, item, base] that spread the stock which is expected to be at hand."""
    levels = np.zeros((len(instants), *cycle.fleet.mean.shape), np.int64)
    spans = np.diff([0, *instants, cycle.periods])
    in_repair = cycle.start()  # [mean or variance, item]
    for turn in range(len(instants)):
        in_repair = cycle.after(in_repair, spans[turn])
        at_hand = np.rint(cycle.fleet.total - in_repair[0]).clip(0).astype(np.int64)
        for items, intervals in cycle.parts:
            for place, item in enumerate(items):
                levels[turn, item] = intervals.levels(place, at_hand[item], spans[turn + 1])
    return levels
