"""Compiling every kernel ahead of its use, by running the smallest jobs that need them."""

import subprocess

import pandas as pd

from spareopt.history.backtest import backtest
from spareopt.io.instance import Instance
from spareopt.item_evaluator import ItemEvaluator
from spareopt.model.errors import InputError
from spareopt.numerics.background import python_command
from spareopt.numerics.process import collect_rarely
from spareopt.planning import evaluate, simulate, solve
from spareopt.runtime.workers import usable_cores
from spareopt.solver.api import MANY_SUBPROBLEMS
from spareopt.studies.examples import example
from spareopt.studies.generator import generate

_NOTHING = pd.DataFrame({"item": [], "location": [], "stock": []})
_KILLED = -9  # the status after SIGKILL, with which a system ends a process when memory runs out


def precompile() -> None:
    """Compile all kernels into their cache, as for a container image, so that no later run waits for the compiler.

    Raises
    ------
    InputError
        If a compiling process fails, as when memory runs out.

    Examples
    --------
    >>> import spareopt
    >>> spareopt.precompile()  # doctest: +SKIP
    """
    shares = [(0,), (1,)] if usable_cores() > 1 else [(0, 1)]
    processes = [subprocess.Popen(python_command(_compile, *halves)) for halves in shares]
    try:
        for process in processes:
            status = process.wait()
            if status:
                raise InputError(_why_it_ended(status))
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _why_it_ended(status: int) -> str:
    """Word the failure of a compiling process. Only one that was killed points to memory."""
    if status == _KILLED:
        return "A compiling process was killed, as happens when memory runs out. Give it more memory."
    return f"A compiling process ended with status {status}. Its own message, if it left one, is on standard error."


def _compile(*halves: int) -> None:
    """Compile these halves of the kernels, in a process of its own."""
    collect_rarely()
    for half in halves:
        (_searches, _evaluators)[half]()


def _searches() -> None:
    """Solve a tiny instance by each route, and one that is just large enough to learn from a sample."""
    small = example("small")
    solve(small, workers=1)
    solve(small, method="greedy", evaluator="reijnen", workers=1)
    solve(small.replace(lead_times="exponential"), workers=1)
    solve(generate(items=2, locations=40, network="lenders"), workers=1)
    solve(generate(items=2, locations=3, network="depot"), workers=1)
    solve(generate(items=2, locations=5, network="trains"), workers=1)
    solve(small.replace(policy="chosen"), workers=1)
    solve(generate(items=MANY_SUBPROBLEMS + 1, locations=6), verify=False, workers=1)


def _evaluators() -> None:
    """Run each evaluator that the searches leave out, and the simulators."""
    dredging = example("dredging")
    for evaluator in ("age", "yang"):
        evaluate(dredging, _NOTHING, evaluator=evaluator)
    for name in ("olsson", "lee"):
        evaluate(example(name), _NOTHING, evaluator=name)
    evaluate(dredging.replace(demand=dredging.demand.assign(variance=9)), _NOTHING)
    evaluate(dredging.replace(stockout="emergency"), _NOTHING)
    evaluate(generate(items=1, locations=5, network="trains").replace(stockout="emergency", targets=None), _NOTHING)
    evaluate(generate(items=1, locations=3, network="depot"), _NOTHING, evaluator="metric")
    _reserves_under_depots(dredging)
    simulate(dredging, _NOTHING, demands=1000)
    _seldom_needed()
    weeks = pd.date_range("2020-01-06", periods=24, freq="7D")
    history = dredging.demand[["item", "customer"]].merge(pd.DataFrame({"period": weeks, "quantity": 1}), "cross")
    backtest(dredging.replace(history=history), stock=_NOTHING)


def _seldom_needed() -> None:
    """Plan trees under many targets, and measure one item alone, one without demand, and one with a quantity."""
    solve(generate(items=2, locations=33, network="depot-each"), workers=1)
    small = example("small")
    first_item = small.items["item"].iloc[0]
    ItemEvaluator(small).by_location(first_item, [1] * len(small.locations))
    in_lots = small.replace(items=small.items.assign(order_quantity=2), demand=small.demand[:1], targets=None)
    simulate(in_lots, small.locations[["location"]].assign(item=first_item, stock=3), demands=1000)


def _reserves_under_depots(dredging: Instance) -> None:
    """Evaluate a reserve under each model of depots."""
    grouped = dredging.replace(stockout="emergency", customers=dredging.customers.assign(group="all"))
    reserved = dredging.demand[["item", "customer"]][:1].set_axis(["item", "location"], axis="columns")
    reserved = reserved.assign(stock=2, **{"reserve all": 1})
    evaluate(grouped, reserved)
    evaluate(grouped.replace(demand=grouped.demand.assign(variance=9)), reserved)
    evaluate(grouped.replace(items=grouped.items.assign(local_repair_share=0.5, local_repair_time=1)), reserved)
