"""This script measures the figures of docs/buying.md.

Run `python benchmarks/buying.py FOLDER`, with the files of `histories.py`.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from histories import HISTORIES

import spareopt

RUNS = 3  # The quickest of so many runs counts.


def solve_seconds(instance: Path, out: Path) -> float:
    """Return the time that the command `solve` takes, from its start to its end."""
    command = [sys.executable, "-m", "spareopt", "solve", instance, "--out", out]
    seconds = []
    for _ in range(RUNS):
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def filled(summary: dict) -> str:
    """Give the fill rate and the investment of a replay."""
    return f"fills {summary['replayed']['fill_rate']:.1%} with {summary['investment']:,.0f}"


def manufacturer(folder: Path, room: Path) -> None:
    """Print the manufacturer's time to solve and its backtest, without and with its order quantities."""
    source = HISTORIES["manufacturer"]
    columns_by_case = {"one for one": source.options["columns"], "its own quantities": {}}
    for name, columns in columns_by_case.items():
        instance = spareopt.import_(folder / source.file, room / name, columns=columns)
        seconds = solve_seconds(room / name, room / "plan")
        plan = spareopt.solve(instance)
        replayed = spareopt.backtest(instance, replan=source.replan).summary
        usual = min(need["investment"] or float("inf") for need in replayed["usual_methods"].values())
        print(f"manufacturer, {name}: {seconds:.1f} s, of which {plan.summary['seconds']:.1f} s to solve")
        print(f"  {filled(replayed)}; usual methods {usual:,.0f}")


def refinery(folder: Path, room: Path) -> None:
    """Print what the refinery would have to buy, and replay the plan beside its own minimum and maximum."""
    source = HISTORIES["refinery"]
    columns = {"reorder_point": "Min"}  # The file's remarks say so.
    instance = spareopt.import_(folder / source.file, room / "refinery", **source.options, columns=columns, shared=True)
    today = room / "refinery/stock.csv"
    for objective in ("cost", "purchases"):
        plan = spareopt.solve(instance.replace(objective=objective), stock=today)
        figures = [f"{key} {plan.summary[key]:,.0f}" for key in ("purchases", "surplus", "investment")]
        owned = plan.items["owned"] @ instance.items["price"]
        print(f"refinery, least {objective}:", *figures, f"owned {owned:,.0f}")

    result = spareopt.backtest(instance, replan=source.replan, stock=today)
    print(f"  spareopt {filled(result.summary)}")
    print(f"  its min and max {filled(result.summary['today'])}")
    print(result.comparison.query("method == 'spareopt'").to_string(index=False))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as path:
        manufacturer(Path(sys.argv[1]), Path(path))
        refinery(Path(sys.argv[1]), Path(path))
