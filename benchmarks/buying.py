"""The figures of docs/buying.md: `python benchmarks/buying.py FOLDER`, with the files of `histories.py`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from histories import HISTORIES

import spareopt


def manufacturer(folder: Path, room: Path) -> None:
    file, options, replan = HISTORIES["manufacturer"]
    for name, columns in (("one for one", options["columns"]), ("its own quantities", {})):
        instance = spareopt.import_(folder / file, room / name, columns=columns)
        seconds = []
        for _ in range(3):
            started = time.perf_counter()
            command = [sys.executable, "-m", "spareopt", "solve", room / name, "--out", room / "plan"]
            subprocess.run(command, check=True, capture_output=True)
            seconds.append(time.perf_counter() - started)
        plan = spareopt.solve(instance)
        trial = spareopt.backtest(instance, replan=replan).summary
        usual = min(best["investment"] or float("inf") for best in trial["usual_methods"].values())
        print(f"manufacturer, {name}: {min(seconds):.1f} s, of which {plan.summary['seconds']:.1f} s to solve")
        print(
            f"  fills {trial['replayed']['fill_rate']:.1%} with {trial['investment']:,.0f}; usual methods {usual:,.0f}"
        )


def refinery(folder: Path, room: Path) -> None:
    file, options, replan = HISTORIES["refinery"]
    today, columns = room / "refinery/stock.csv", {"reorder_point": "Min"}  # as the file's remarks say
    instance = spareopt.import_(folder / file, today.parent, **options, columns=columns, shared=True)
    for objective in ("cost", "purchases"):
        plan = spareopt.solve(instance.replace(objective=objective), stock=today)
        figures = (f"{key} {plan.summary[key]:,.0f}" for key in ("purchases", "surplus", "investment"))
        print(f"refinery, least {objective}:", *figures, f"owned {plan.items['owned'] @ instance.items['price']:,.0f}")
    trial = spareopt.backtest(instance, replan=replan, stock=today)
    for name, own in (("spareopt", trial.summary), ("its min and max", trial.summary["today"])):
        print(f"  {name} fills {own['replayed']['fill_rate']:.1%} with {own['investment']:,.0f}")
    print(trial.comparison.query("method == 'spareopt'").to_string(index=False))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as path:
        for part in (manufacturer, refinery):
            part(Path(sys.argv[1]), Path(path))
