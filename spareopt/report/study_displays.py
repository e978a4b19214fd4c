"""Small tables of text about studies."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST, BUDGETS
from spareopt.report.displays import MOST_LISTED_ROWS, MOST_ROWS, Display, Format, Formats, shown
from spareopt.report.reportable import Summary
from spareopt.report.slopes import objective_scale, slope_in_words
from spareopt.report.wording import (
    LARGE_AMOUNT,
    LOOSE_BOUND,
    WIDE_GAP,
    amount,
    duration,
    measure,
    share,
    significant,
    whole,
)

USUAL_METHODS = {
    "syntetos_boylan": "Syntetos-Boylan",
    "willemain": "Willemain's bootstrap",
    "cover": "periods of cover",
    "discounted_moments": "discounted moments",
}
_MEASURES_IN_WORDS = {"fill_rate": "fill rate", "on_time": "share on time", "mean_wait": "mean wait"}
GAPS = (
    "Over best and over bound are shares of the best plan's objective and of the lower bound. The gap that `solve` "
    "gives is a share of the plan's own, and so is smaller: 25% over the bound is a gap of 20% there."
)
NONE_SHORT = 1e-9  # units short: no more than rounding leaves


class CycleUnit(NamedTuple):
    """The unit in which a schedule's times are shown."""

    name: str
    scale: float  # turns the instance's time unit into this one

    def write(self, time: float) -> str:
        """Write a time that is in the instance's unit as a number of this one."""
        return significant(time * self.scale, 6)


def warehouses(table: pd.DataFrame, objective: str, time_unit: str) -> Display:
    """Show the best set of locations of each size, as what it opens and shuts against the size before."""
    sets = [set(names.split(", ")) for names in table["open"]]
    differences = [_difference(before, after) for before, after in pairwise(sets)]
    alone = table[f"{objective}_without_laterals"]
    write: Format = amount
    if objective in (*AT_LEAST, "backorders"):
        write = partial(measure, objective, time_unit=time_unit)
    if objective not in AT_LEAST:
        table = table.assign(saving=1 - table[objective] / alone)
    table = table.assign(
        count=_marked(table["count"].astype(str).tolist(), table["chosen"], "chosen"),
        open=[table["open"].iloc[0], *differences],
        without_laterals=alone,
    )
    formats: Formats = {
        "count": str,
        "open": str,
        objective: write,
        "fixed": amount,
        "without_laterals": write,
        "saving": "{:z.1%}".format,
    }
    caption = "The best set found of each size, against the row above. All but the chosen one are estimates."
    return shown(table, formats, left=2)._replace(caption=caption)


def constraints(entries: list[dict[str, Any]]) -> Display:
    """Show what was asked of a design, and which locations are open in each group that has a limit."""
    table = pd.DataFrame(entries)
    table["open"] = [None if names is None else ", ".join(names) or "none" for names in table["open"]]
    return shown(table, {"constraint": str, "open": str}, left=2)


def _difference(before: set[str], after: set[str]) -> str:
    """Write the names that were added with a plus, and those that were dropped with a minus."""
    added = [f"+{name}" for name in sorted(after - before)]
    dropped = [f"−{name}" for name in sorted(before - after)]
    return ", ".join(added + dropped)


def _marked(texts: list[str], is_marked: pd.Series, remark: str) -> list[str]:
    """Add a remark in brackets to the texts that are marked."""
    return [f"{text} ({remark})" if marked else text for text, marked in zip(texts, is_marked, strict=True)]


def frontier(instance: InstanceData, summary: Summary, table: pd.DataFrame) -> Display:
    """Show the plan for each value of a target."""
    name = summary["target"]["measure"]
    if name in BUDGETS and table["value"].max() >= LARGE_AMOUNT:
        asked = [whole(value) for value in table["value"]]
    else:
        asked = [measure(name, value, summary["time_unit"]) for value in table["value"]]

    if name == "purchases":
        return _plans(table, asked, {})
    column = "one_more_point" if name in AT_LEAST else "marginal_cost"
    objective = instance.settings.objective
    if objective == "cost":
        return _plans(table.assign(**{column: table["marginal_cost"]}), asked, {column: amount})

    slopes = table["marginal_cost"] * objective_scale(instance)
    display = _plans(table.assign(slope=slopes), asked, {"slope": lambda slope: significant(slope, 3)})
    return display._replace(caption=f"The slope is the change in {slope_in_words(instance, name)}.")


def sweep(summary: Summary, table: pd.DataFrame) -> Display:
    """Show the plan for each value of an input, beside what today's stock would give."""
    asked = [str(value) for value in table["value"]]
    display = _plans(table, asked, {"today_cost": amount, "today_on_time": share})
    return display._replace(cells=display.cells.rename(columns={"Asked": summary["sweep"]}))


def _plans(table: pd.DataFrame, asked: list[str], last_columns: Formats) -> Display:
    """Show the table `frontier`, with what was `asked` in each row first."""
    table = table.assign(asked=_marked(asked, ~table["feasible"], "no plan"))
    formats: Formats = {
        "asked": str,
        "cost": amount,
        "investment": amount,
        "units": whole,
        "on_time": share,
        "fill_rate": share,
        "availability": share,
        "purchases": amount,
    }
    return shown(table, formats | last_columns)


def backtest_measure(summary: Summary) -> tuple[str, Format]:
    """Return a backtest's measure in words, and the function that writes its values."""
    name: str = summary["measure"]
    words = _MEASURES_IN_WORDS.get(name, name)
    if name in AT_LEAST:
        return words, "{:.1%}".format
    return words, lambda value: measure(name, value, summary["time_unit"])


def backtest(summary: Summary) -> Display:
    """Show what each plan promised and achieved in the backtest's measure, and its other shares."""
    name = summary["measure"]
    words, write = backtest_measure(summary)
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
    formats: Formats = {
        "plan": str,
        "promised": write,
        "achieved": write,
        **shares,
        "investment": amount,
        "units": whole,
    }
    caption = (
        f"Promised and achieved are the {words}. Shares are of the units demanded, but the mean over items is a fill "
        "rate that counts each item with demand alike."
    )
    return shown(pd.DataFrame(rows), formats)._replace(caption=caption)


def usual_methods(summary: Summary) -> Display:
    """Show what each usual method needs for the service that the plan achieved."""
    words, write = backtest_measure(summary)
    ours = summary["investment"]
    rows = []
    for method, best in summary["usual_methods"].items():
        needed = best["investment"]
        row = {"Method": USUAL_METHODS[method], "At its best with": best["variant"]}
        if needed is None:
            row["Needs"] = f"stops at {write(best['best'])}"
        else:
            row["Needs"] = amount(needed)
        row["Against spareopt"] = ""
        if needed is not None and ours:
            row["Against spareopt"] = f"{needed / ours - 1:+z.0%}"
        rows.append(row)
    achieved = write(summary["replayed"][summary["measure"]])
    caption = (
        f"The investment for the same {words}, {achieved}, with each method's "
        "variant and service level chosen in hindsight. Only discounted moments stock a part before its first demand."
    )
    return Display(pd.DataFrame(rows), 2, caption)


def replans(summary: Summary, table: pd.DataFrame) -> Display:
    """Show what each of a backtest's plans promised and achieved."""
    name = summary["measure"]
    _, write = backtest_measure(summary)
    table = table.assign(promised=table[f"predicted_{name}"], achieved=table[f"replayed_{name}"])
    formats: Formats = {"start": str, "periods": whole, "promised": write, "achieved": write, "investment": amount}
    return shown(table, formats, most=MOST_ROWS, which="first plans")


def misses(table: pd.DataFrame) -> Display:
    """Show the items with most units short in a backtest."""
    table = table.assign(short=table["replayed_demand"] * (1 - table["replayed_fill_rate"]))
    table = table[table["short"] > NONE_SHORT].sort_values("short", ascending=False, kind="stable")
    formats: Formats = {
        "item": str,
        "units": whole,
        "predicted_demand": amount,
        "replayed_demand": amount,
        "predicted_fill_rate": share,
        "replayed_fill_rate": share,
    }
    return shown(table, formats, most=MOST_ROWS, which="with most units short")


def levels(table: pd.DataFrame, unit: CycleUnit) -> Display:
    """Show the first levels that a schedule restores."""
    table = table.assign(**{unit.name: table["instant"]})
    formats: Formats = {unit.name: unit.write, "item": str, "location": str, "level": whole}
    return shown(table, formats, left=3, most=MOST_LISTED_ROWS, which="first levels")


def counts(table: pd.DataFrame, step: float, unit: CycleUnit) -> Display:
    """Show a schedule's best instants and their cost, for each number of instants."""

    def instants(text: str) -> str:
        """Write a list of instants in the new unit. The table has rounded them, so they go back to whole steps."""
        steps = [round(float(instant) / step) for instant in text.split(", ") if instant]
        return ", ".join(unit.write(count * step) for count in steps)

    column = f"at_{unit.name}"
    table = table.assign(**{column: table["instants"]})
    formats: Formats = {"count": str, column: instants, "backorder_cost": amount, "cost": amount}
    return shown(table, formats, left=2)


def methods(table: pd.DataFrame) -> Display:
    """Show a benchmark's rows for one instance, with their notes in the caption."""
    table = table.assign(
        targets=[_targets_met(met, missed) for met, missed in zip(table["met"], table["missed"], strict=True)],
        over_best=table["gap_to_best"],
        over_bound=table["gap_to_bound"],
        mib=table["peak_mib"],
    )
    formats: Formats = {
        "method": str,
        "evaluator": str,
        "cost": amount,
        "on_time": share,
        "targets": str,
        "over_best": "{:+z.2%}".format,
        "over_bound": "{:+z.1%}".format,
        "seconds": "{:.1f}".format,
        "mib": whole,
    }
    cells = shown(table, formats).cells.rename(columns={"Mib": "MiB"})
    notes = [f"{label}: {note}" for label, note in table[["label", "note"]].to_numpy() if note]
    if (table["over_bound"][table["method"] == "milp"] > WIDE_GAP).any():
        notes.append(LOOSE_BOUND)
    return Display(cells, 2, " ".join(notes))


def _targets_met(met: bool, missed: float) -> str:
    """Say whether a method met its targets. One that failed in another way has a note."""
    if met:
        return "met"
    if missed > 0:
        return f"{missed:,.0f} missed"
    return "see note"


def estimate(table: pd.DataFrame, time_unit: str) -> Display:
    """Show the customers with most demand for one item."""
    table = table.sort_values("rate", ascending=False, kind="stable")
    formats: Formats = {
        "customer": str,
        "home": str,
        "rate": amount,
        "variance": amount,
        "past_rate": amount,
        "lead_time": lambda time: duration(time, time_unit),
        "lead_time_demand": amount,
    }
    return shown(table, formats, left=2, most=MOST_ROWS, which="largest")


def margins(table: pd.DataFrame, measure_name: str) -> Display:
    """Show one item's cheapest steps up, and the steps down that lose least."""
    table = table.assign(
        rank=table["cost_per_shortage"] * table["change"],
        one_unit=table["change"].map({1: "more", -1: "less"}),
    )
    table = table.sort_values(["change", "rank"]).groupby("change").head(MOST_ROWS // 2)
    formats: Formats = {
        "location": str,
        "one_unit": str,
        "stock": whole,
        "cost_change": "{:+z,.2f}".format,
        measure_name: share,
        "backorders": amount,
        "systems_down": amount,
        "cost_per_shortage": amount,
    }
    caption = "The cost per shortage is the change in cost over that in units short, per time."
    return shown(table, formats, left=2)._replace(caption=caption)
