"""The evaluator of docs/evaluators.md against the built-in `reijnen`, in a verified `solve` of `europe`.

Run `python benchmarks/python_evaluator.py`.
"""

import re
import time
from pathlib import Path
from typing import Any

import spareopt

if __name__ == "__main__":
    page = (Path(__file__).parents[1] / "docs/evaluators.md").read_text("utf-8")
    names = dict[str, Any]()
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names)  # which also loads the kernels
    spareopt.solve(spareopt.example("small"), evaluator="reijnen")
    seconds = []
    for label, evaluator in {"built in": "reijnen", "in NumPy": names["reijnen"]}.items():
        started = time.process_time()
        plan = spareopt.solve(spareopt.example("europe"), evaluator=evaluator)
        seconds.append(plan.summary["seconds"])
        print(
            f"{label}: {seconds[-1]:.1f} s ({time.process_time() - started:.1f} s of CPU), "
            f"cost {plan.cost['total']:,.0f}, {plan.targets['met'].sum()} of {len(plan.targets)} targets verified"
        )
    print(f"NumPy takes {seconds[1] / seconds[0]:.0f} times as long.")
