"""The report's page as a planner uses it, in headless Chromium. Every test also fails on an error or a request."""

import dataclasses
import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from builders import run, stock
from playwright.sync_api import expect, sync_playwright

import spareopt

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = [pytest.mark.slow, pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")]

SCRIPT = "</script><script>alert(1)</script><!--"
FORMULA = '=HYPERLINK("x","y")'
SITE = "$x^$ & <b>y 1.234567"
NAMES = {"pump": SCRIPT, "valve": FORMULA, "Hamburg": SITE, "Bremen": "<img src=x>", "Munich": "倉庫"}
KINDS = ["solve", "design", "frontier", "benchmark", "explain", "compare", "store", "backtest"]
PARTS = 130  # in the store: more than the digits of one code, and several pages
A4_WIDTH = 680  # pixels, within the margins

# Lists the texts that stick out of the page or of their box, and the figures that are broken over lines.
MISFITS = """() => {
    const found = [];
    const page = document.documentElement;
    if (page.scrollWidth > page.clientWidth) found.push("the page");
    for (const box of document.querySelectorAll(".rows, dl > div, dialog[open], .chart")) {
        if (box.scrollWidth > box.clientWidth + 1) found.push(box.textContent.slice(0, 40));
    }
    for (const figure of document.querySelectorAll("dd b, td:not(.text, .bar)")) {
        const range = document.createRange();
        range.selectNodeContents(figure);
        if (new Set([...range.getClientRects()].map((line) => line.top)).size > 1) found.push(figure.textContent);
    }
    return found;
}"""


def store_instance():
    """One store, whose part number k costs 1,000,000 k and is asked for k % 5 times in every month but the last."""
    numbers = np.arange(1, PARTS + 1)
    items = pd.DataFrame({"item": [f"P{k}" for k in numbers], "price": 1e6 * numbers, "lead_time": "2 weeks"})
    items["description"] = [f"Düse {k} for the left-hand side" if k % 2 else "@Seal_" + "x" * 60 for k in numbers]
    items["group"] = np.where(numbers <= 30, "-cheap", None)
    months = pd.date_range("2023-01-01", periods=12, freq="MS")
    history = pd.MultiIndex.from_product([items["item"], months], names=["item", "period"]).to_frame(index=False)
    history = history.assign(customer="Store", quantity=np.repeat(numbers % 5, len(months)))
    history.loc[history["period"] == months[-1], "quantity"] += 1
    return spareopt.Instance(
        items=items,
        locations=pd.DataFrame({"location": ["Store"]}),
        demand=pd.DataFrame({"item": items["item"], "customer": "Store", "rate": 0.5 + numbers % 5}),
        history=history,
        targets=pd.DataFrame({"measure": ["fill_rate"], "value": 0.95, "items": "each"}),
        time_unit="month",
        stockout="backorder",
        holding_rate="20%/year",
        currency="IDR",
    )


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A folder with a folder of results for each of the kinds, and `rules`."""
    folder = tmp_path_factory.mktemp("pages")
    shop = folder / "shop"
    spareopt.example("small", shop)
    for path in shop.glob("*.csv"):
        pd.read_csv(path).replace(NAMES).to_csv(path, index=False)
    instance = spareopt.read(shop)
    stock(instance, [2] * 12).to_csv(folder / "today.csv", index=False)
    today = "--stock", folder / "today.csv"
    commands = {
        "solve": (*today, "--no-verify"),
        "design": (*today, "--no-verify", "--count", 2),
        "frontier": (*today, "--points", 4),
        "benchmark": ("--method", "greedy,no-laterals", "--demands", 9999),
        "explain": (SCRIPT, *today),
    }
    for command, options in commands.items():
        assert run(command, shop, *options, "--set", "name=</title><i>", "--out", folder / command).exit_code == 0
    assert run("compare", folder / "solve", folder / "design", "--out", folder / "compare").exit_code == 0

    plan = spareopt.solve(instance, verify=False)
    with_rules = plan.stock.assign(stock=3, hold_back=(plan.stock["location"] == SITE).astype(int))
    dataclasses.replace(plan, tables=plan.tables | {"stock": with_rules}).write(folder / "rules")
    store = store_instance()
    spareopt.solve(store, stock=stock(store, [3] * PARTS)).write(folder / "store")
    spareopt.backtest(store).write(folder / "backtest")
    return folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser, results):
    """Open the page of a result. Afterwards, nothing may have been logged, shown in an alert, or fetched."""
    events = []
    contexts = []

    def open_page(kind, **options):
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        address = (results / kind / "report.html").as_uri()
        for event in ("console", "pageerror", "dialog", "popup"):
            page.on(event, lambda happened: events.append(happened))
        page.on("request", lambda request: request.url == address or events.append(request))
        page.goto(address)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert events == []


def shown(page, where="#list"):
    """The first table there, as text."""
    table = page.locator(f"{where} table").first
    header, *rows = table.evaluate("table => [...table.rows].map(row => [...row.cells].map(cell => cell.textContent))")
    return pd.DataFrame(rows, columns=header)


def saved(page, press=lambda page: page.get_by_role("button", name="Save as CSV").click()):
    page.wait_for_timeout(120)  # Chromium drops downloads beyond ten a second
    with page.expect_download() as download:
        press(page)
    return pd.read_csv(io.BytesIO(download.value.path().read_bytes()), encoding="utf-8-sig")


def levels(results, kind):
    return pd.read_csv(results / kind / "stock.csv").replace({"item": {f"'{FORMULA}": FORMULA}})


def test_a_search_finds_a_number_or_the_words_of_a_description(visit):
    page = visit("store")
    expect(page.get_by_role("status")).to_have_text(f"1 to 20 of {PARTS} parts")
    page.get_by_label("Search").fill("p12")
    found = shown(page)["Item"].tolist()
    assert found[0] == "P12" and set(found) == {"P12", *(f"P12{k}" for k in range(10))}
    page.get_by_label("Search").fill("LEFT duse 77")
    assert shown(page)["Item"].tolist() == ["P77"]
    page.get_by_label("Search").fill("(.*")
    expect(page.get_by_role("status")).to_have_text("No part matches.")


def test_filters_combine_and_the_file_has_every_page_of_them(visit, results):
    page = visit("store")
    items = pd.read_csv(results / "store/items.csv", index_col="item")
    page.locator("#group").select_option("(no group)")
    page.locator("#flag").select_option("To buy")
    expected = items[30:].query("units > 3")
    file = saved(page).set_index("Item")
    assert len(expected) > 20 and sorted(file.index) == sorted(expected.index)
    file = file.loc[expected.index]
    assert file["Units to buy"].tolist() == (expected["units"] - 3).tolist()
    assert file["Stock value"].tolist() == expected["investment"].tolist()
    assert file["Fill rate"].tolist() == pytest.approx(expected["fill_rate"].tolist(), abs=6e-5)
    assert file["Cover (days)"].tolist() == pytest.approx((expected["cover"] * 365 / 12).tolist(), rel=0.01)
    page.get_by_role("button", name="Clear").click()
    assert len(saved(page)) == PARTS


def test_every_column_sorts_both_ways(visit):
    page = visit("store")
    for title in shown(page).columns:
        orders = []
        for _ in range(2):
            page.locator("#list").get_by_role("button", name=re.compile(f"^{title}")).click()
            direction = page.locator("#list th[aria-sort]").get_attribute("aria-sort")
            file = saved(page)
            column = file["Cover (days)" if title == "Cover" else title]
            assert column.isna().is_monotonic_increasing  # blanks come last
            column = column.dropna()
            if title == "Item":  # P9 comes before P10
                column = column.str[1:].astype(int)
            if title == "Description":
                column = column.str.extract(r"(\d+)")[0].astype(float).fillna(-1)
            assert (column if direction == "ascending" else column[::-1]).is_monotonic_increasing, title
            assert shown(page)["Item"].tolist() == file["Item"][:20].tolist()
            orders.append(direction)
        assert sorted(orders) == ["ascending", "descending"]


def test_a_location_on_the_map_filters_the_list_to_its_levels(visit, results):
    page = visit("solve")
    for location in (SITE, "倉庫"):
        page.get_by_role("link", name=f"List the parts at {location}").first.click()
        expect(page.get_by_role("status")).to_have_text(f"4 parts at {location}")
        expected = levels(results, "solve").query("location == @location").set_index("item")["stock"]
        table = shown(page).set_index("Item")
        assert table["Planned level"].astype(int).to_dict() == expected.to_dict()
        assert table["Change"].astype(int).to_dict() == (expected - 2).to_dict()
    page.locator("#flag").select_option("Level falls")
    assert set(shown(page)["Item"]) == set(expected.index[expected < 2]) != set()


def test_a_part_shows_its_levels_against_todays_also_where_a_design_shuts(visit, results):
    page = visit("design")
    page.locator("#list").get_by_role("button", name=SCRIPT).click()
    expect(page.get_by_role("dialog").get_by_role("heading", level=2)).to_have_text(SCRIPT)
    table = shown(page, "dialog").set_index("Location")
    expected = levels(results, "design").query("item == @SCRIPT").set_index("location")["stock"]
    assert len(expected) == 2 and table["Today's level"].tolist() == ["2", "2", "2"]
    assert table["Planned level"].astype(int).to_dict() == expected.reindex(table.index, fill_value=0).to_dict()


def test_a_part_shows_its_history_beside_its_estimate(visit):
    page = visit("store")
    page.get_by_label("Search").fill("P103")
    page.locator("#list").get_by_role("button", name="P103").click()
    bars = page.locator(".past span").evaluate_all("bars => bars.map(bar => bar.title)")
    assert bars == [*(f"2023-{month:02}: 3" for month in range(1, 12)), "2023-12: 4"]
    expect(page.get_by_role("dialog")).to_contain_text("the estimate that the plan is made for, 3.5.")
    assert shown(page, "dialog")[["Demand a year", "Lead time"]].to_numpy().tolist() == [["42", "14 days"]]


def test_a_part_shows_its_lending_rules(visit):
    page = visit("rules")
    page.locator("#list").get_by_role("button", name=FORMULA).click()
    expect(page.get_by_role("dialog").locator("li")).to_have_text([f"{SITE} does not lend its last unit of {FORMULA}."])


def test_a_comparison_lists_the_levels_of_both(visit, results):
    page = visit("compare")
    page.locator("#location").select_option("Frankfurt")
    file = saved(page).replace({"Item": {f"'{FORMULA}": FORMULA}}).set_index("Item")
    for column, kind in {"Level in A": "solve", "Level in B": "design"}.items():
        expected = levels(results, kind).query("location == 'Frankfurt'").set_index("item")["stock"]
        assert file[column].to_dict() == expected.to_dict()


def test_no_cell_of_a_saved_file_is_a_formula(visit):
    assert set(saved(visit("solve"))["Item"]) == {SCRIPT, f"'{FORMULA}", "controller", "seal kit"}
    file = saved(visit("store")).set_index("Item")
    assert file.loc["P2", ["Description", "Group"]].tolist() == ["'@Seal_" + "x" * 60, "'-cheap"]


def test_the_keyboard_alone_will_do(visit):
    page = visit("solve")
    keys = page.keyboard

    def tab_to(words, key="Tab"):
        for _ in range(80):
            keys.press(key)
            if page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent") == words:
                return
        pytest.fail(f"{words} cannot be reached")

    tab_to("Find a part")
    keys.press("Enter")
    keys.type("seal")
    assert shown(page)["Item"].tolist() == ["seal kit"]
    tab_to("List the parts at Frankfurt", "Shift+Tab")
    keys.press("Enter")
    expect(page.get_by_role("status")).to_have_text("4 parts at Frankfurt")
    tab_to("Save as CSV")
    assert len(saved(page, lambda page: keys.press("Enter"))) == 4
    tab_to("Price")
    keys.press("Enter")
    keys.press("Space")  # the header keeps the focus
    assert shown(page)["Price"].tolist() == ["45.00", "380.00", "2,600.00", "4,200.00"]
    tab_to("controller")
    keys.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("Today's level")
    keys.press("Escape")
    expect(page.get_by_role("dialog")).to_be_hidden()
    expect(page.locator("#list").get_by_role("button", name="controller")).to_be_focused()


@pytest.mark.parametrize("kind", KINDS)
def test_names_are_text_and_nothing_links_outside(visit, kind):
    page = visit(kind)
    assert page.locator("img, link, i, iframe, :not(dd) > b").count() == 0
    assert page.locator("script:not([type])").count() == 0
    assert not re.search(r"(src|href)=\"(?!#|data:)|url\((?!#)", page.content())
    if kind in ("solve", "design", "frontier", "explain", "benchmark"):
        assert "</title><i>" in page.locator("main").inner_text()
    if kind == "solve":
        assert SITE in page.locator("svg text").all_text_contents()


@pytest.mark.parametrize("kind", KINDS)
def test_no_figure_breaks_or_overflows(visit, kind):
    page = visit(kind)
    for width in (1600, 1200, 1000, 800, 600, 400):
        page.set_viewport_size({"width": width, "height": 900})
        page.evaluate("new Promise(requestAnimationFrame)")
        assert page.evaluate(MISFITS) == [], width
        if page.locator("#list").count():
            page.locator("#list td button").first.click()
            assert page.evaluate(MISFITS) == [], width
            page.keyboard.press("Escape")

    if page.locator("#list").count():
        page.get_by_label("Search").fill("e")  # a filtered list is printed too
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_WIDTH, "height": 900})
    assert page.evaluate(MISFITS) == []


def test_it_prints_on_a_few_pages(visit):
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", visit("solve").pdf(format="A4"))) <= 4


def test_without_scripts_all_but_the_list_is_there(visit):
    with_scripts = visit("solve").locator("h2:visible").all_text_contents()
    page = visit("solve", java_script_enabled=False)
    assert page.locator("h2:visible").all_text_contents() == [title for title in with_scripts if title != "Every part"]
    assert page.locator("svg:visible").count() == 3
    assert page.locator("button:visible, input:visible").count() == 0
