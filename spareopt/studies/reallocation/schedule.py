"""`schedule`: when in a cycle to spread the stock anew (Song and Lau 2006)."""

import time
from collections.abc import Iterable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from spareopt.evaluators import scope
from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError, suggestion, whole_number
from spareopt.model.units import HOURS, Kind
from spareopt.numerics.arrays import Floats, Integers
from spareopt.planning import Stock, sources_of, stock_file
from spareopt.reading import Source, as_instance
from spareopt.results.result import records
from spareopt.results.studies import Schedule
from spareopt.simulation.cycle import simulate_cycles
from spareopt.studies.reallocation.homes import by_home, home_demand
from spareopt.studies.reallocation.instants import Cycle, best_instants
from spareopt.studies.reallocation.intervals import Fleet, Normal

MOST_PERIODS = 400
MOST_TO_CHOOSE = 8
DRAWS = 2_000_000  # in each interval of the simulation, over all items and bases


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
    variance: Literal["corrected", "printed"] = "corrected",
    seed: int = 0,
) -> Schedule:
    """The `instants` with the fewest `backorders`, counted just before each of them and at the end of the cycle.

    All items share them, unless one `item` is named. Those in `at` are fixed, and come first. With a
    `reallocation_cost`, their number is chosen too, up to `instants`. Instants are whole multiples of `step`.
    `variance="printed"` reproduces the paper. The table `levels` has the levels to restore, and `items` the backorders.
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    seed = whole_number("seed", seed, 0)
    unit = instance.settings.time_unit
    if variance not in ("corrected", "printed"):
        raise InputError(f"variance: {variance!r} is not known. Use 'corrected' or 'printed'.")
    periods, length = _grid(argument("cycle", cycle, Kind.DURATION, unit), step, unit)
    fixed = _fixed(at, periods, length, unit)
    if instants is None and reallocation_cost is None and not fixed:
        raise InputError("instants: their number is missing. Give it, or a cost for each so that it can be chosen.")
    usual = len(fixed) if reallocation_cost is None else max(min(MOST_TO_CHOOSE, periods), len(fixed))
    most = usual if instants is None else whole_number("instants", instants, len(fixed), periods)

    if reason := next(filter(None, (objection(instance) for objection in scope.CLASSICAL)), ""):
        raise InputError(f"schedule: it does not suit this instance: {reason}. Use `rebalance`.")

    rows = home_demand(instance)
    items, bases, model = _cycle(instance, rows, stock_file(instance, stock).owned, item, periods, length, variance)
    tables = {}
    summary = {"format": instance.settings.format, "method": "schedule", "time_unit": unit}
    if reallocation_cost is None:
        found, is_proven = best_instants(model, most, fixed, np.ones(len(items)), summed=False)
        best = found[most]
    else:  # one snapshot for each instant cannot compare different numbers of them, but time waited can
        price = argument("reallocation_cost", reallocation_cost, Kind.MONEY, unit)
        weights = _waiting(instance, rows)[items]
        found, is_proven = best_instants(model, most, fixed, weights * length, summed=True)
        waiting = {count: model.backorders(own, True) @ weights * length for count, own in found.items()}
        counts = pd.DataFrame({"count": list(found), "backorder_cost": list(waiting.values())})
        counts = counts.assign(cost=counts["backorder_cost"] + price * counts["count"])
        counts["instants"] = [", ".join(f"{period * length:.6g}" for period in own) for own in found.values()]
        best = found[list(found)[counts["cost"].to_numpy().argmin()]]
        tables["counts"], summary["cost"], summary["counts"] = counts, float(counts["cost"].min()), records(counts)

    names = instance.items["item"].to_numpy()[items]
    backorders = model.backorders(best, False)
    simulated, spread = _simulate(model, best, seed)
    summary |= {
        "status": "optimal" if is_proven else "feasible",
        "instants": [_plain(period * length) for period in best],
        "backorders": float(backorders.sum()),
        "simulated": float(simulated.sum()),
        "half_width": float(1.96 * np.sqrt(spread.sum())),
        "backorder_time": float(model.backorders(best, True).sum() * length),
        "cycle": _plain(periods * length),
        "step": _plain(length),
        "variance": variance,
        "warnings": list(instance.warnings),
    }
    tables["levels"] = _levels(model, best, names, instance.locations["location"].to_numpy()[bases], length)
    tables["items"] = pd.DataFrame({"item": names, "backorders": backorders, "simulated": simulated})
    return Schedule(instance, summary | {"seconds": round(time.perf_counter() - started, 3)}, tables, sources_of(stock))


def _plain(number: float) -> float:
    return round(number) if abs(number - round(number)) < 1e-9 else number


def _grid(cycle: float, step: float | str | None, unit: str) -> tuple[int, float]:
    """By default whole time units, or else the longest of weeks, days and hours that gives a dozen periods."""
    if step is not None:
        steps = [argument("step", step, Kind.DURATION, unit)]
    elif 2 <= cycle <= MOST_PERIODS and _plain(cycle) == round(cycle):
        steps = [1.0]
    else:
        steps = [HOURS[name] / HOURS[unit] for name in ("week", "day", "hour")]
        steps = [own for own in steps if 12 <= cycle / own <= MOST_PERIODS and _plain(cycle / own) % 1 == 0]
    length = [*steps, cycle / 30][0]
    periods = _plain(cycle / length) if length else 0
    if periods % 1 or not 1 <= periods <= MOST_PERIODS:
        raise InputError(
            f"cycle: {cycle:g} is not 1 to {MOST_PERIODS} whole steps of {length:g}. Correct the cycle or the step."
        )
    return int(periods), length


def _fixed(at: Iterable[float | str], periods: int, length: float, unit: str) -> list[int]:
    fixed = sorted({_plain(argument("at", given, Kind.DURATION, unit) / length) for given in at})
    if wrong := [period * length for period in fixed if period % 1 or period > periods]:
        raise InputError(
            f"at: {wrong[0]:g} is not a whole step of {length:g} within the cycle. Correct it, or the step."
        )
    return [int(period) for period in fixed if period < periods]  # one at the very end changes nothing


def _cycle(
    instance: Instance,
    rows: pd.DataFrame,
    levels: Integers,
    item: str | None,
    periods: int,
    length: float,
    variance: str,
) -> tuple[Integers, Integers, Cycle]:
    names = instance.items["item"]
    if item is not None and item not in names.tolist():
        raise InputError(f"item: {item!r} is not in items.{suggestion(item, names.tolist())} Correct the name.")
    mean, spread = (
        by_home(instance, rows, own) * length for own in (rows["rate"], rows["variance"].fillna(rows["rate"]))
    )
    items = np.flatnonzero(mean.any(axis=1) & ((names == item).to_numpy() | (item is None)))
    if len(items) == 0:
        raise InputError("demand: there is none to schedule for. Give rates above zero.")
    bases = np.flatnonzero(mean[items].any(axis=0))
    outside = instance.stocking.lead_time[:, instance.locations["supplier"].isna()].max(axis=1)
    repair = instance.items["lead_time"].fillna(pd.Series(outside)).to_numpy() / length
    is_normal = by_home(instance, rows, rows["variance"].notna())[items].sum(axis=1) > 0
    fleet = Fleet(mean[:, bases], spread[:, bases], levels[:, bases], levels.sum(axis=1), repair).of(items)
    if (fleet.mean.sum(axis=1) * periods + 30)[~is_normal].sum() * periods > 2e8:
        raise InputError("cycle: it holds too much Poisson demand to count exactly. Give a variance, or a longer step.")
    return items, bases, Cycle(fleet, is_normal, periods, variance == "printed")


def _waiting(instance: Instance, rows: pd.DataFrame) -> Floats:
    """Each item's cost of a unit that is waited for, on average over its demand."""
    costs = instance.customers["backorder_cost"].fillna(0).to_numpy()[rows["customer"]] * rows["rate"]
    if not costs.any():
        raise InputError(
            "reallocation_cost: it must be weighed against a cost of waiting. Give customers a backorder_cost, "
            "as in --set customers.backorder_cost=100/day."
        )
    return by_home(instance, rows, costs).sum(axis=1) / np.maximum(
        by_home(instance, rows, rows["rate"]).sum(axis=1), 1e-300
    )


def _simulate(cycle: Cycle, instants: tuple[int, ...], seed: int) -> Floats:
    """Each item's mean backorders, and the variance of that mean."""
    fleet = cycle.fleet
    spans = np.diff([0, *instants, cycle.periods]).tolist()
    moments = np.empty((2, len(fleet.total)))
    shape = (max(DRAWS // fleet.mean.size, 30), fleet.mean.shape[1])
    for items, model in cycle.parts:
        for place, item in enumerate(items.tolist()):
            random = np.random.default_rng([seed, item])
            demand = partial(
                _draw, random, fleet.mean[item], fleet.variance[item] if isinstance(model, Normal) else None, shape
            )
            stock = fleet.stock[item], fleet.total[item], fleet.repair[item]
            runs = simulate_cycles(demand, *stock, spans, partial(model.allocate, place), random)
            moments[:, item] = runs.mean(), runs.var(ddof=1) / len(runs)
    return moments


def _draw(random: np.random.Generator, mean: Floats, variance: Floats | None, shape: Any, span: int) -> Floats:
    if variance is None:
        return random.poisson(span * mean, shape).astype(float)
    return random.normal(span * mean, np.sqrt(span * variance), shape)


def _levels(
    cycle: Cycle, instants: tuple[int, ...], items: np.ndarray, bases: np.ndarray, length: float
) -> pd.DataFrame:
    """For the stock that is expected to be at hand."""
    levels = np.zeros((len(instants), len(items), len(bases)), np.int64)
    repair = cycle.start()
    spans = np.diff([0, *instants, cycle.periods])
    for turn in range(len(instants)):
        repair = cycle.after(repair, spans[turn])
        available = np.rint(cycle.fleet.total - repair[0]).clip(0).astype(np.int64)
        for own, model in cycle.parts:
            levels[turn, own] = [model.levels(k, available[item], spans[turn + 1]) for k, item in enumerate(own)]
    keys = pd.MultiIndex.from_product(
        [np.array(instants) * length, items, bases], names=["instant", "item", "location"]
    )
    return keys.to_frame(index=False).assign(level=levels.ravel())
