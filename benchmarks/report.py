"""The size of the report's page, the time to write it, and how quickly it answers in Chromium.

Run `python benchmarks/report.py ITEMS LOCATIONS [--no-verify]`, such as with 30000 14, or 5000 4. The instance is the
European test bed with all that makes a page large: descriptions, groups, three years of history, and today's stock.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright

import spareopt

MONTHS = 36
GROUPS = 40
NOUNS = ["Bearing", "Seal kit", "Circuit board", "Hydraulic pump", "Relay", "Drive belt", "Pressure sensor"]
SEARCHES = ["b", "bearing", "seal 17", "P00123", "no such part", ""]

# Sets a control, and returns the milliseconds until the browser has drawn the answer.
TIMED = """async (action) => {
    const started = performance.now();
    if (action.click) document.querySelector(action.click).click();
    else {
        const control = document.getElementById(action.id);
        control[action.property] = action.value;
        control.dispatchEvent(new Event(action.event));
    }
    await new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)));
    return performance.now() - started;
}"""


def catalogue(items: int, locations: int, random: np.random.Generator) -> spareopt.Instance:
    """Return the test bed with descriptions, groups and a history, which stands at one customer for brevity."""
    instance = spareopt.generate(items=items, locations=locations)
    nouns = random.choice(NOUNS, items)
    described = instance.items.assign(
        description=[f"{noun} {number}, for model {number % 97}" for number, noun in enumerate(nouns)],
        group=[f"Group {number}" for number in random.integers(GROUPS, size=items)],
    )
    yearly = instance.demand.groupby("item", observed=False)["rate"].sum()
    months = pd.date_range("2022-01-01", periods=MONTHS, freq="MS")
    history = pd.MultiIndex.from_product([yearly.index, months], names=["item", "period"]).to_frame(index=False)
    history["customer"] = instance.customers["customer"].iloc[0]
    history["quantity"] = random.poisson(yearly.to_numpy().repeat(MONTHS) / 12)
    return instance.replace(items=described, history=history[history["quantity"] > 0])


def todays_stock(instance: spareopt.Instance, random: np.random.Generator) -> pd.DataFrame:
    """Return random levels, which differ from the plan's nearly everywhere."""
    pairs = [instance.items["item"], instance.locations["location"]]
    stock = pd.MultiIndex.from_product(pairs).to_frame(index=False)
    return stock.assign(stock=random.poisson(3, len(stock)))


def processor_time(page: Page) -> float:
    """Return the seconds that the page's process has used, which other work on the machine does not lengthen."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    metrics = session.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "ProcessTime")


def browse(page: Page, path: Path) -> None:
    """Print the time to open the page, and that of the slowest search, a filter, a sort and a part's view."""
    started = time.perf_counter()
    page.goto(path.as_uri())
    page.wait_for_selector("#list td")
    opening = time.perf_counter() - started
    print(f"opens in {opening:.2f} s, with {processor_time(page):.2f} s of processor time")
    page.locator("#parts").scroll_into_view_if_needed()
    typing = {"id": "search", "property": "value", "event": "input"}
    slowest = max(page.evaluate(TIMED, typing | {"value": words}) for words in SEARCHES)
    print(f"slowest search {slowest:.0f} ms")
    actions = {
        "filter by a location": {"id": "location", "property": "selectedIndex", "value": 1, "event": "change"},
        "sort by description": {"click": "#list th:nth-child(2) button"},
        "search in that order": typing | {"value": "e"},
        "open a part": {"click": "#list td button"},
    }
    for name, action in actions.items():
        print(f"{name} {page.evaluate(TIMED, action):.0f} ms")


def main(items: int, locations: int, verify: bool) -> None:
    random = np.random.default_rng(0)
    instance = catalogue(items, locations, random)
    today = todays_stock(instance, random)
    spareopt.solve(spareopt.generate(items=5, locations=locations), verify=verify)  # compiles, or loads, the kernels

    started = time.process_time()
    plan = spareopt.solve(instance, stock=today, verify=verify)
    solving = time.process_time() - started
    started = time.process_time()
    text = plan._page()  # with the import of Matplotlib, as in a command
    writing = time.process_time() - started
    print(f"processor time: solve {solving:.1f} s, page {writing:.2f} s, or {writing / solving:.1%} more")

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder, "report.html")
        path.write_bytes(text.encode())
        print(f"{path.stat().st_size / 1e6:.1f} MB")
        browse(playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(), path)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), verify="--no-verify" not in sys.argv)
