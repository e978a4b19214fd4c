"""`design` on small random mixtures of features, against a plan for every set of their locations."""

from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np
from mixtures import NOISE, _clearly_holds, _loss, _simulated, mixture

import spareopt
from spareopt.planning import Request, plan_for, stock_file
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.clock import Clock
from spareopt.studies.network_design.milp import DesignModel
from spareopt.studies.network_design.relaxation import Relaxation
from spareopt.studies.network_design.restrictions import Restrictions

ROUNDING = 1e-6


class Verdict(NamedTuple):
    faults: list[str]
    sets: int = 0  # that have a plan
    gap: float | None = None
    excess: float | None = None  # of the design's objective over the best set's


def examine(seed):
    """Hold the bound over all sets, and that for each set alone, against the plans. Compare the design too."""
    arguments, owned, _, _ = mixture(seed)
    random = np.random.default_rng(seed)
    arguments["locations"]["fixed_cost"] = random.uniform(0, 150, len(arguments["locations"]))
    if random.random() < 0.3:
        arguments["items"]["pipeline_cost"] = arguments["items"]["price"] * random.choice([0.0, 0.1, 0.5])
    if random.random() < 0.2:
        arguments["laterals"] = False
    if random.random() < 0.7:  # so that most sets reach everyone
        lanes = arguments["locations"][["location"]].merge(arguments["customers"][["customer"]], how="cross")
        lanes = lanes.set_axis(["from", "to"], axis="columns").query("`from` != to")
        times = random.choice([0.0005, 0.001, 0.004, 0.02], len(lanes))
        arguments["lanes"] = lanes.assign(time=times, cost=random.uniform(0, 60, len(lanes))) if len(lanes) else None
    try:
        instance = spareopt.Instance(**arguments)
    except spareopt.InputError:
        return Verdict([])
    units = np.zeros(len(instance.items), int) if owned is None else stock_file(instance, owned).owned_by_item
    plans = dict(_plans_of_all_sets(instance, units))
    try:
        design = spareopt.design(instance, stock=owned, verify=False, workers=1)
    except spareopt.Infeasible:
        return Verdict([f"no design, but {len(plans)} sets have a plan"] if plans else [])

    faults = []
    catalogue = Catalogue(instance).owning(units)
    restrictions = Restrictions(instance, [], [], None, None, None, None)
    over_all = DesignModel(catalogue, restrictions, Clock()).relax(np.inf).bound  # a summary hides one above its plan
    relaxation = Relaxation(catalogue)
    for sites, plan in plans.items():
        bound = max(over_all, _bound_for(relaxation, instance, sites))
        if _loss(plan, owned) < bound * (1 - ROUNDING) and _beats_in_simulation(plan, owned, bound):
            faults.append(f"{sites} reach {_loss(plan, owned):.6g}, below the bound {bound:.6g}")
    best = min(_loss(plan, owned) for plan in plans.values())
    return Verdict(faults, len(plans), design.summary["gap"], (_loss(design, owned) - best) / max(best, ROUNDING))


def _plans_of_all_sets(instance, units):
    names = instance.locations["location"].tolist()
    options = {"evaluator": "auto", "verify": False, "time_limit": None, "workers": 1, "seed": 0, "solver": "highs"}
    for size in range(1, len(names) + 1):
        for sites in combinations(names, size):
            with suppress(spareopt.Infeasible, spareopt.InputError):  # the latter for a missing depot or lane
                own = instance.replace(shut=[name for name in names if name not in sites])
                plan, _ = plan_for(own, Catalogue(own).owning(units), Request(stock=None, **options))
                if plan.status != "infeasible":
                    yield sites, plan


def _bound_for(relaxation, instance, sites):
    """Return the highest cut at one set, or infinity if the relaxation puts a target beyond that set's reach."""
    is_open = instance.locations["location"].isin(sites).to_numpy()
    assigned = relaxation.homes.assigned(is_open)
    if (relaxation.reach()[:, assigned].sum(axis=1) > 1 + ROUNDING).any():
        return np.inf
    cut = relaxation.cut(relaxation.prices_for(is_open, np.inf))
    fixed = instance.locations["fixed_cost"] @ is_open * (instance.settings.objective == "cost")
    return fixed + cut.constant + cut.cost[assigned].sum()


def _beats_in_simulation(plan, owned, bound):
    """The bound is for the true system, so a plan may pass it under an evaluator that is approximate."""
    simulation = _simulated(plan.instance, plan)
    objective = plan.instance.settings.objective
    widths = simulation.summary["half_width"]
    half_width = (widths["service"] | {"cost": widths["cost"]["total"]}).get(objective, 0.0)
    is_exact = spareopt.solve(plan.instance, stock=owned, workers=1).summary["simulated_demands"] == 0
    return is_exact or (_clearly_holds(simulation) and _loss(simulation, owned) + NOISE * half_width < bound)
