"""Choose the calibration's weights on all real histories but one, and report on that one, each in turn.

Run `python benchmarks/calibration.py FOLDER [NAME ...]`, with the folder and names of `histories.py`. Plans are made
with the trial's quick levels, since each history is planned for many weights.
"""

import sys
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from histories import HISTORIES, imported

import spareopt
from spareopt.history.allocation import quick_levels
from spareopt.history.calibration import Weights
from spareopt.history.comparison import needs, usual_curves
from spareopt.history.demand import estimate_demand
from spareopt.history.estimation import history_of
from spareopt.history.forecast import Caution
from spareopt.history.replay import Replay, policy_of
from spareopt.runtime.workers import Workers

GRID = [
    Weights(usual, aim, thrift, steadiness)
    for usual, aim, thrift, steadiness in product((1.4, 1.8, 2.4), (0.5, 0.65, 0.9), (0.2, 0.4, 0.8), (15, 45, 120))
]
USUAL_LEAST_FILL_RATE = 0.93
LEAST_FILL_RATE = {"refinery": 0.9, "drives": 0.85, "warehouses": 0.85}  # In these histories, 95% is out of reach.
MARGIN = 0.01  # A fill rate that is this near to the least counts as too low already.
MOST_FILL_RATE = 0.97
INVESTMENT_WEIGHT = 3  # The log of the investment counts as this many percentage points of fill rate.
LEAST_RATIO = 0.7  # An investment under this share of the best usual method's earns nothing more.


def outcomes(instance: spareopt.Instance, replan: int) -> np.ndarray:
    """Return, for each of the `GRID`, the fill rate and the investment against the best usual method."""
    workers = Workers()
    history = history_of(instance)
    bounds = np.append(np.arange(history.periods // 2, history.periods, replan), history.periods)
    replay = Replay(instance, history, bounds, "fill_rate", seed=0)
    estimates = [estimate_demand(history.before(origin), instance, replan, workers) for origin in bounds[:-1]]
    shape = (len(instance.items), len(instance.locations))
    one_for_one = np.ones((len(estimates), *shape), np.int64)
    curves = usual_curves(instance, history, replay, one_for_one, 0, workers)

    @cache
    def levels(plan: int, caution: Caution) -> np.ndarray:
        """Return the quick levels [item, location] of one plan with this caution."""
        outlook = estimates[plan].outlook
        forecast = estimates[plan].foreseen.forecast
        planned = np.zeros(shape, np.int32)
        planned[outlook.series.item, outlook.series.customer] = quick_levels(
            forecast.rate, forecast.widened(caution), forecast.lead_time, outlook.cost, outlook.scopes
        )
        return planned

    rows = []
    for weights in GRID:
        cautions = [rounded(estimate.calibrated[0].tradeoff.chosen(weights)) for estimate in estimates]
        by_plan = np.array([levels(plan, caution) for plan, caution in enumerate(cautions)])
        replayed = replay.point(policy_of(by_plan))
        best = min(need["investment"] or np.inf for need in needs(curves, replayed.fill_rate).values())
        rows.append((replayed.fill_rate, replayed.investment / best))
    return np.array(rows)


def rounded(caution: Caution) -> Caution:
    """Round a caution, so that those that differ little share their levels. That saves time."""
    factor = 2 ** (round(5 * np.log2(caution.factor)) / 5)
    leanness = round(3 * caution.leanness) / 3
    return Caution(factor, leanness)


def loss(name: str, figures: np.ndarray) -> np.ndarray:
    """Score each of the `GRID` by the percentage points by which it is near or outside the range, and its investment.

    `figures` holds the `outcomes` of a history, with a target for each item and with a shared one.
    """
    fill_rate = figures[..., 0]
    against_best = figures[..., 1]
    too_low = np.maximum(LEAST_FILL_RATE.get(name, USUAL_LEAST_FILL_RATE) + MARGIN - fill_rate, 0)
    too_high = np.maximum(fill_rate - MOST_FILL_RATE, 0)
    of_investment = INVESTMENT_WEIGHT * np.log(against_best.clip(LEAST_RATIO))
    return (100 * (too_low + too_high) + of_investment).sum(axis=0)


def main(folder: Path, names: list[str]) -> None:
    """Print, for each history, how it fares with the weights that are best on the others."""
    found = {}
    for name in names:
        each = imported(folder, name)
        shared = each.replace(targets=each.targets.assign(items=None))
        found[name] = np.array([outcomes(instance, HISTORIES[name].replan) for instance in (each, shared)])

    print("| Left out | Weights from the others | A target each | Against the best | Shared | Against the best |")
    for name, figures in found.items():
        loss_on_others = sum(loss(other, found[other]) for other in found if other != name)
        chosen = np.argmin(loss_on_others)
        weights = GRID[chosen]
        cells = [name, f"{weights.usual:g}, {weights.aim:g}, {weights.thrift:g}, {weights.steadiness:g}"]
        cells += [f"{fill_rate:.1%} | {against_best:.2f}" for fill_rate, against_best in figures[:, chosen]]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(HISTORIES))
