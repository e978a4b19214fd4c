"""Renew `report.png`, which shows two screens of a report. Run `python docs/make_picture.py`; it needs Chromium."""

import io
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

import spareopt

WIDTH = 1000
HEIGHT = 1130
GAP = 14
DAYS_TODAY = 18  # today, each location is taken to keep so many days of its own demand


def main() -> None:
    europe = spareopt.example("europe")
    demand = spareopt.solve(europe, verify=False).stock[["item", "location", "demand"]]
    today = demand.assign(stock=np.ceil(demand["demand"] * DAYS_TODAY / 365)).drop(columns="demand")
    picture = Image.new("RGB", (2 * WIDTH + 3 * GAP, HEIGHT + 2 * GAP), "#dfe4ea")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        spareopt.solve(europe, stock=today).write(folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
        page.goto(Path(folder, "report.html").as_uri())
        picture.paste(Image.open(io.BytesIO(page.screenshot())), (GAP, GAP))
        heading = page.get_by_role("heading", name="The network")
        heading.evaluate("heading => scrollTo(0, heading.offsetTop - 20)")
        picture.paste(Image.open(io.BytesIO(page.screenshot())), (WIDTH + 2 * GAP, GAP))
    picture.save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    main()
