"""Choose the calibration's weights on all real histories but one, and report on that one, each in turn.

Run `python benchmarks/calibration.py FOLDER [NAME ...]`, with the folder and names of `histories.py`. Plans are made
with the trial's quick levels, since each history is planned for many weights.
"""

import runpy
import sys
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

import spareopt
from spareopt.history.allocation import quick_levels
from spareopt.history.calibration import Weights
from spareopt.history.comparison import needs, usual_curves
from spareopt.history.demand import estimate_demand
from spareopt.history.estimation import history_of
from spareopt.history.forecast import Caution
from spareopt.history.replay import Replay, policy_of
from spareopt.runtime.workers import Workers

BACKTESTS = runpy.run_path(str(Path(__file__).with_name("histories.py")))
GRID = [Weights(*values) for values in product((1.4, 1.8, 2.4), (0.5, 0.65, 0.9), (0.2, 0.4, 0.8), (15, 45, 120))]
LEAST_FILL_RATE = {"refinery": 0.9, "drives": 0.85, "warehouses": 0.85}  # where 95% is out of reach; otherwise 0.93


def outcomes(instance: spareopt.Instance, replan: int) -> np.ndarray:
    """Return, for each of the `GRID`, the fill rate and the investment against the best usual method."""
    workers = Workers()
    history = history_of(instance)
    bounds = np.append(np.arange(history.periods // 2, history.periods, replan), history.periods)
    replay = Replay(instance, history, bounds, "fill_rate", seed=0)
    estimates = [estimate_demand(history.before(origin), instance, replan, workers) for origin in bounds[:-1]]
    shape = (len(instance.items), len(instance.locations))
    curves = usual_curves(instance, history, replay, np.ones((len(estimates), *shape), np.int64), 0, workers)

    @cache
    def levels(plan: int, caution: Caution) -> np.ndarray:
        outlook = estimates[plan].outlook
        forecast = estimates[plan].foreseen.forecast
        planned = np.zeros(shape, np.int32)
        planned[outlook.series.item, outlook.series.customer] = quick_levels(
            forecast.rate, forecast.widened(caution), forecast.lead_time, outlook.cost, outlook.scopes
        )
        return planned

    def rounded(caution: Caution) -> Caution:
        """Cautions that differ little share their levels, to save time."""
        return Caution(2 ** (round(5 * np.log2(caution.factor)) / 5), round(3 * caution.leanness) / 3)

    rows = []
    for weights in GRID:
        cautions = [rounded(estimate.calibrated[0].tradeoff.chosen(weights)) for estimate in estimates]
        point = replay.point(policy_of(np.array([levels(*plan) for plan in enumerate(cautions)])))
        best = min(entry["investment"] or np.inf for entry in needs(curves, point.fill_rate).values())
        rows.append((point.fill_rate, point.investment / best))
    return np.array(rows)


def loss(name: str, figures: np.ndarray) -> np.ndarray:
    """Score each of the `GRID`: the points by which it is near or outside the range, and its investment."""
    fill_rate = figures[..., 0]
    too_low = np.maximum(LEAST_FILL_RATE.get(name, 0.93) + 0.01 - fill_rate, 0)
    too_high = np.maximum(fill_rate - 0.97, 0)
    return (100 * (too_low + too_high) + 3 * np.log(figures[..., 1].clip(0.7))).sum(axis=0)


if __name__ == "__main__":
    found = {}
    for name in sys.argv[2:] or BACKTESTS["HISTORIES"]:
        each = BACKTESTS["imported"](Path(sys.argv[1]), name)
        shared = each.replace(targets=each.targets.assign(items=None))
        found[name] = np.array([outcomes(instance, BACKTESTS["HISTORIES"][name][2]) for instance in (each, shared)])
    print("| Left out | Weights from the others | A target each | Against the best | Shared | Against the best |")
    for name, figures in found.items():
        chosen = np.argmin(sum(loss(other, own) for other, own in found.items() if other != name))
        cells = [f"{fill_rate:.1%} | {ratio:.2f}" for fill_rate, ratio in figures[:, chosen]]
        print(f"| {name} | {', '.join(f'{value:g}' for value in GRID[chosen][:4])} | {' | '.join(cells)} |")
