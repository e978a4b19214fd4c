import re
from html import unescape

import nbformat
import pandas as pd
import pytest
from builders import ROOT, network, run, stock
from nbclient import NotebookClient

import spareopt
from spareopt.report.outline import outline
from spareopt.report.wording import measure, significant

NAMES = {"pump": "<script>alert(1)</script>", "Hamburg": "$x^$ & <b>y", "Bremen": "<img src=x>", "Munich": "倉庫"}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    spareopt.example("small", folder / "shop")
    for path in (folder / "shop").glob("*.csv"):
        pd.read_csv(path).replace(NAMES).to_csv(path, index=False)
    stock(spareopt.read(folder / "shop"), [2] * 12).to_csv(folder / "today.csv", index=False)
    assert run("solve", folder / "shop", "--stock", folder / "today.csv", "--out", folder / "plan").exit_code == 0
    return folder / "plan/report.html"


def test_the_page_leads_with_the_decision(page):
    text = page.read_text("utf-8")
    titles = [
        "From what is owned to the plan",
        "Against today's stock",
        "What to buy",
        "What is surplus",
        "What to move",
        "What to order now",
        "Stock by location",
        "Stock by group",
        "Targets",
        "The network",
        "Every part",
        "Cost",
        "Service by customer",
        "The parts that matter most",
        "Levels to change",
        "Method",
    ]
    assert [unescape(title) for title in re.findall("<h2>(.*?)</h2>", text)] == titles
    top = text[: text.index("<svg")]
    assert all(word in top for word in ("14,219", "24,675", "Promised", "Simulated", "Every target is met"))
    assert "evaluator" not in text[: text.index("<h2>Method")]
    customers = pd.read_csv(page.with_name("customers.csv")).sort_values("on_time")["customer"]
    rows = re.findall(r'<tr><td class="text[^>]*>(.*?)</td>', text[text.index("Service by customer") :])
    assert [unescape(name) for name in rows[:5]] == customers.tolist()


def test_only_the_list_of_parts_grows_with_the_catalogue(tmp_path):
    sizes = []
    for items in (100, 2000):
        instance = spareopt.generate(items=items, locations=6)
        plan = spareopt.evaluate(instance, stock(instance, [3] * 6 * items))
        spareopt.Plan(instance, plan.summary | {"method": "milp"}, plan.tables).write(tmp_path)
        page, data = (tmp_path / "report.html").read_bytes().split(b'<script id="data"')
        sizes.append(len(page))
    assert sizes[1] < 1.1 * sizes[0] < 500_000
    assert len(data) < 35 * 6 * items  # at that rate, 30,000 items at 14 locations stay below 15 MB


def test_plots_and_a_notebooks_view_without_coordinates():
    plan = spareopt.solve(spareopt.example("dredging"), verify=False)
    assert {text.get_text() for text in plan.plot().axes[0].texts} == set(plan.instance.locations["location"])
    assert plan.plot("cost")._repr_png_().startswith(b"\x89PNG") and f"{plan.cost['total']:.2f}" in plan._repr_html_()
    with pytest.raises(spareopt.InputError, match="It has 'network', 'cost', 'service'"):
        spareopt.plot(plan, "pie")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_plot(path, tmp_path):
    notebook = NotebookClient(nbformat.read(path, 4), timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert (
        sum("image/png" in output.get("data", ()) for cell in notebook.cells for output in cell.get("outputs", ())) >= 1
    )


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("on_time", -2.22e-16, "0.00%"),
        ("lateral", 3e-40, "0.00%"),
        ("fill_rate", 0.99995, "99.9950%"),
        ("mean_wait", 2e-56, "0 hours"),
        ("backorders", -2.22e-16, "0"),
        ("backorders", 1.234e-5, "0.000012"),
        ("backorders", 0.12345, "0.123"),
        ("backorders", 0.99999, "1"),
    ],
)
def test_figures_have_no_exponent_and_no_negative_zero(name, value, shown):
    assert measure(name, value, "hour") == shown


@pytest.mark.parametrize(
    ("value", "shown"), [(-2.22e-16, "0"), (2.34567e-5, "0.00002346"), (12.34567, "12.35"), (123456.7, "123457")]
)
def test_nor_have_significant_digits(value, shown):
    assert significant(value) == shown


def test_a_schedule_is_shown_in_one_unit():
    instance = spareopt.read(ROOT / "instances/small", {"customers.backorder_cost": "100/day"})  # in years
    today = stock(instance, [[2, 2, 2]] * len(instance.items))
    result = spareopt.schedule(instance, today, "26 weeks", 1, reallocation_cost=0.01)
    said = outline(result)
    week = re.fullmatch(r"Reallocate at week (\d+), in a cycle of 26 weeks\.", said.verdict)[1]
    counts, levels = (section.displays[0].cells for section in said.sections)
    assert counts["At week"].tolist() == ["", week] and set(levels["Week"]) == {week}


def test_without_demand_nothing_is_short(tmp_path):
    months = ",".join(f"2023-{month:02}" for month in range(1, 9))
    (tmp_path / "export.csv").write_text(f"item,{months}\nidle,1,2,0,1,0,0,0,0\nbusy,3,1,2,4,2,9,1,3\n")
    instance = spareopt.import_(tmp_path / "export.csv", lead_time="1 month")
    replayed = spareopt.backtest(instance).tables["items"].iloc[0]
    assert (replayed["replayed_demand"], replayed["replayed_fill_rate"], replayed["poisson_fill_rate"]) == (0, 1, 1)
    instance = instance.replace(demand=instance.demand.assign(rate=[0, 3], variance=None))
    plan = spareopt.evaluate(instance, stock(instance, [[0], [5]]))
    assert plan.items["fill_rate"][0] == plan.items["on_time"][0] == plan.stock["fill_rate"][0] == 1


def test_the_best_without_any_capacity_reads_as_zero():
    instance = spareopt.read(ROOT / "instances/small")
    with pytest.raises(spareopt.Infeasible, match=r"the best that can be had is 0\. "):
        spareopt.solve(instance.replace(locations=instance.locations.assign(capacity=0)))


def test_a_wide_gap_is_said_to_be_the_bounds(shop, tmp_path):
    run("generate", tmp_path / "wide", "--items", 20)
    said = run("solve", tmp_path / "wide", "--no-verify", "--out", tmp_path / "plan").stdout
    gap, page = re.search(r"gap, of the total +(\S+%)", said)[1], (tmp_path / "plan/report.html").read_text("utf-8")
    assert "is mostly the bound's" in said
    assert f"a gap of {gap} of the plan&#39;s cost. A wide gap is mostly the bound" in page
    assert "bound" not in run("solve", shop, "--set", "laterals=false").stdout


@pytest.mark.parametrize("customers", [60, 900])
def test_the_maps_colours_cover_its_worst_customer(customers):
    instance = network({f"C{k}": "A" if k else "B" for k in range(customers)}, [1e-3] + [1e-2] * (customers - 1))
    plan = spareopt.evaluate(instance, stock(instance, [50, 0]))
    [dots] = [dots for dots in plan.plot("network").axes[0].collections if dots.get_array() is not None]
    assert dots.get_clim() == pytest.approx((0, 1))
