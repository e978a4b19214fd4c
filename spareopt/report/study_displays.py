"""Small tables of text about studies."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import pandas as pd

from spareopt.model.schema import AT_LEAST, BUDGETS
from spareopt.report.displays import MOST_ROWS, Display, Summary, share, shown, whole
from spareopt.report.wording import LOOSE_BOUND, WIDE_GAP, amount, measure, significant

USUAL_METHODS = {
    "syntetos_boylan": "Syntetos-Boylan",
    "willemain": "Willemain's bootstrap",
    "cover": "periods of cover",
    "discounted_moments": "discounted moments",
}


def warehouses(table: pd.DataFrame) -> Display:
    sets = [set(names.split(", ")) for names in table["open"]]
    steps = [
        ", ".join([*(f"+{name}" for name in sorted(own - before)), *(f"−{name}" for name in sorted(before - own))])
        for before, own in pairwise(sets)
    ]
    table = table.assign(
        count=[f"{count}{' (chosen)' * chosen}" for count, chosen in zip(table["count"], table["chosen"], strict=True)],
        open=[table["open"].iloc[0], *steps],
        without_laterals=table["cost_without_laterals"],
        saving=1 - table["cost"] / table["cost_without_laterals"],
    )
    forms = {"cost": amount, "fixed": amount, "without_laterals": amount, "saving": "{:z.1%}".format}
    caption = "The best set found of each size, against the row above. Costs other than the chosen one are estimates."
    return shown(table, 2, len(table), "", count=str, open=str, **forms)._replace(caption=caption)


def frontier(summary: Summary, table: pd.DataFrame) -> Display:
    name = summary["target"]["measure"] if "target" in summary else ""
    values = [measure(name, value, summary["time_unit"]) if name else str(value) for value in table["value"]]
    values = list(map(whole, table["value"])) if name in BUDGETS and table["value"].max() >= 10_000 else values
    table = table.assign(
        asked=[text + " (no plan)" * (not own) for text, own in zip(values, table["feasible"], strict=True)]
    )
    forms = {"cost": amount, "investment": amount, "units": whole, "on_time": share, "fill_rate": share}
    forms |= {
        "availability": share,
        "purchases": amount,
        "one_more_point" if name in AT_LEAST else "marginal_cost": amount,
        "today_cost": amount,
        "today_on_time": share,
    }
    if name == "purchases":
        del forms["marginal_cost"]
    display = shown(table.assign(one_more_point=table.get("marginal_cost")), 1, len(table), "", asked=str, **forms)
    return display._replace(cells=display.cells.rename(columns={"Asked": "Asked" if name else summary["sweep"]}))


def backtest_measure(summary: Summary) -> tuple[str, Callable[[float], str]]:
    """Return a backtest's measure in words, and the function that formats its values."""
    name: str = summary["measure"]
    words = {"fill_rate": "fill rate", "on_time": "share on time", "mean_wait": "mean wait"}.get(name, name)
    if name in AT_LEAST:
        return words, "{:.1%}".format
    return words, lambda value: measure(name, value, summary["time_unit"])


def backtest(summary: Summary) -> Display:
    """Show what each plan promised and achieved in the backtest's measure, and its other shares."""
    name = summary["measure"]
    words, form = backtest_measure(summary)
    plans = {"spareopt": summary, "today's stock": summary.get("today"), "plain Poisson": summary["poisson"]}
    rows = [
        {
            "plan": label,
            "promised": plan.get("predicted", {}).get(name),
            "achieved": plan["replayed"][name],
            "mean_over_items": plan["mean_item_fill_rate"],
            **plan["replayed"],
            **plan,
        }
        for label, plan in plans.items()
        if plan
    ]
    shares = {other: "{:.1%}".format for other in ("fill_rate", "mean_over_items", "on_time") if other != name}
    forms: dict[str, Any] = {"plan": str, "promised": form, "achieved": form, **shares}
    caption = (
        f"Promised and achieved are the {words}. Shares are of the units demanded, but the mean over items is a fill "
        "rate that counts each item with demand alike."
    )
    return shown(pd.DataFrame(rows), 1, 3, "", **forms, investment=amount, units=whole)._replace(caption=caption)


def usual_methods(summary: Summary) -> Display:
    """Show what each usual method needs for the service that the plan achieved."""
    words, form = backtest_measure(summary)
    ours = summary["investment"]
    rows = []
    for method, best in summary["usual_methods"].items():
        needed = best["investment"]
        row = {"Method": USUAL_METHODS[method], "At its best with": best["variant"]}
        row["Needs"] = f"stops at {form(best['best'])}" if needed is None else amount(needed)
        rows.append(row | {"Against spareopt": f"{needed / ours - 1:+z.0%}" if needed is not None and ours else ""})
    caption = (
        f"The investment for the same {words}, {form(summary['replayed'][summary['measure']])}, with each method's "
        "variant and service level chosen in hindsight. Only discounted moments stock a part before its first demand."
    )
    return Display(pd.DataFrame(rows), 2, caption)


def replans(summary: Summary, table: pd.DataFrame) -> Display:
    """Show what each of a backtest's plans promised and achieved."""
    name = summary["measure"]
    _, form = backtest_measure(summary)
    table = table.assign(promised=table[f"predicted_{name}"], achieved=table[f"replayed_{name}"])
    forms: dict[str, Any] = {"start": str, "periods": whole, "promised": form, "achieved": form, "investment": amount}
    return shown(table, 1, MOST_ROWS, "first plans", **forms)


def misses(table: pd.DataFrame) -> Display:
    table = table.assign(short=table["replayed_demand"] * (1 - table["replayed_fill_rate"]))
    table = table[table["short"] > 1e-9].sort_values("short", ascending=False, kind="stable")
    forms = {
        "predicted_demand": amount,
        "replayed_demand": amount,
        "predicted_fill_rate": share,
        "replayed_fill_rate": share,
    }
    return shown(table, 1, MOST_ROWS, "with most units short", item=str, units=whole, **forms)


def levels(table: pd.DataFrame, scale: float, unit: str) -> Display:
    """`scale` turns the instance's time unit into `unit`."""
    table = table.assign(**{unit: table["instant"] * scale})
    forms: dict[str, Any] = {unit: lambda instant: significant(instant, 6), "item": str, "location": str}
    return shown(table, 3, 20, "first levels", **forms, level=whole)


def counts(table: pd.DataFrame, step: float, scale: float, unit: str) -> Display:
    def instants(text: str) -> str:
        steps = (round(float(instant) / step) for instant in text.split(", ") if instant)
        return ", ".join(significant(count * step * scale, 6) for count in steps)

    table = table.assign(**{f"at_{unit}": table["instants"]})
    forms: dict[str, Any] = {"count": str, f"at_{unit}": instants}
    return shown(table, 2, len(table), "", **forms, backorder_cost=amount, cost=amount)


def methods(table: pd.DataFrame) -> Display:
    verdicts = [
        "met" if met else f"{missed:,.0f} missed" if missed > 0 else "see note"
        for met, missed in zip(table["met"], table["missed"], strict=True)
    ]
    table = table.assign(
        targets=verdicts, over_best=table["gap_to_best"], over_bound=table["gap_to_bound"], mib=table["peak_mib"]
    )
    forms: dict[str, Any] = {
        "cost": amount,
        "on_time": share,
        "targets": str,
        "over_best": "{:+z.2%}".format,
        "over_bound": "{:+z.1%}".format,
    }
    display = shown(table, 2, len(table), "", method=str, evaluator=str, **forms, seconds="{:.1f}".format, mib=whole)
    notes = [f"{method}: {note}" for method, note in table[["method", "note"]].to_numpy() if note]
    if (table["over_bound"][table["method"] == "milp"] > WIDE_GAP).any():
        notes.append(LOOSE_BOUND)
    return Display(display.cells.rename(columns={"Mib": "MiB"}), 2, " ".join(notes))


def estimate(table: pd.DataFrame) -> Display:
    table = table.sort_values("rate", ascending=False, kind="stable")
    forms = dict.fromkeys(("rate", "variance", "past_rate", "lead_time", "lead_time_demand"), amount)
    return shown(table, 2, MOST_ROWS, "largest", customer=str, home=str, **forms)


def margins(table: pd.DataFrame, name: str) -> Display:
    """The cheapest steps up, and the steps down that lose least."""
    table = table.assign(rank=table["cost_per_shortage"] * table["change"]).sort_values(["change", "rank"])
    table = table.groupby("change").head(MOST_ROWS // 2)
    forms: dict[str, Any] = {"stock": whole, "cost_change": "{:+z,.2f}".format, name: share, "backorders": amount}
    forms |= {"systems_down": amount, "cost_per_shortage": amount}
    display = shown(
        table.assign(one_unit=table["change"].map({1: "more", -1: "less"})),
        2,
        MOST_ROWS,
        "",
        location=str,
        one_unit=str,
        **forms,
    )
    return display._replace(caption="The cost per shortage is the change in cost over that in units short, per time.")
