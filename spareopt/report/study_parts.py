"""What the page knows of every part of a backtest and of a comparison."""

from spareopt.report.part_list import Column, Details, Flag, Formula, Kind, PartList
from spareopt.report.plan_parts import change_flags, name_columns, positions
from spareopt.report.reportable import Reportable
from spareopt.report.study_displays import NONE_SHORT
from spareopt.report.wording import heading, per_year


def of_backtest(result: Reportable) -> PartList:
    """Return every part of a backtest, with what was promised and achieved, and its levels in the first plan."""
    items = result.tables["items"]
    stock = result.tables["stock"]
    was_asked_for = items["replayed_demand"] > 0
    yearly = per_year(result.summary["time_unit"])
    short = yearly * items["replayed_demand"] * (1 - items["replayed_fill_rate"])
    promised = items["predicted_fill_rate"].where(items["predicted_demand"] > 0)
    columns = [
        *name_columns(result.instance.items.set_index("item").loc[items["item"]].reset_index()),
        Column("units", "Planned", Kind.COUNT, items["units"]),
        Column("investment", "Stock value", Kind.MONEY, items["investment"]),
        Column("expected", "Expected a year", Kind.RATE, yearly * items["predicted_demand"]),
        Column("demanded", "Demanded a year", Kind.RATE, yearly * items["replayed_demand"]),
        Column("short", "Short a year", Kind.RATE, short),
        Column("promised", "Fill rate promised", Kind.SHARE, promised),
        Column("achieved", "Fill rate achieved", Kind.SHARE, items["replayed_fill_rate"].where(was_asked_for)),
    ]
    level_columns = [
        Column("location", "Location", Kind.TEXT, stock["location"]),
        Column("stock", "Level", Kind.COUNT, stock["stock"]),
    ]
    flags = [Flag("Fell short", short.to_numpy() > NONE_SHORT), Flag("No demand", ~was_asked_for.to_numpy())]
    return PartList(columns, Details("Levels in the first plan", positions(items, stock), level_columns), flags)


def of_comparison(result: Reportable) -> PartList:
    """Return every part of two plans, with its figures and its levels in both."""
    items = result.tables["items"]
    levels = result.tables["levels"]
    measure = result.summary["measure"]
    words = heading(measure)
    unit = result.summary["time_unit"]
    columns = [
        *name_columns(items),
        Column("units_a", "Units in A", Kind.COUNT, items["units_a"]),
        Column("units_b", "Units in B", Kind.COUNT, items["units_b"]),
        Column("change", "Change", Kind.COUNT_CHANGE, Formula("minus", "units_b", "units_a")),
        Column("investment", "Change in value", Kind.MONEY_CHANGE, items["investment_b"] - items["investment_a"]),
        Column("cost", f"Change in cost per {unit}", Kind.MONEY_CHANGE, items["cost_b"] - items["cost_a"]),
    ]
    for side in "ab":
        demand = items[f"demand_{side}"]
        name = side.upper()
        columns += [
            Column(f"service_{side}", f"{words} in {name}", Kind.SHARE, items[f"{measure}_{side}"].where(demand > 0)),
            Column(f"demand_{side}", f"Demand a year in {name}", Kind.RATE, demand * per_year(unit), is_listed=False),
            Column(f"value_{side}", f"Stock value in {name}", Kind.MONEY, items[f"investment_{side}"], is_listed=False),
        ]
    level_columns = [
        Column("location", "Location", Kind.TEXT, levels["location"]),
        Column("stock_a", "Level in A", Kind.COUNT, levels["stock_a"]),
        Column("stock_b", "Level in B", Kind.COUNT, levels["stock_b"]),
        Column("change", "Change", Kind.COUNT_CHANGE, Formula("minus", "stock_b", "stock_a")),
        Column("investment", "Change in value", Kind.MONEY_CHANGE, levels["investment_b"] - levels["investment_a"]),
        Column("fill_rate_a", "Fill rate in A", Kind.SHARE, levels["fill_rate_a"]),
        Column("fill_rate_b", "Fill rate in B", Kind.SHARE, levels["fill_rate_b"]),
    ]
    change = levels["stock_b"] - levels["stock_a"]
    flags = [
        Flag("Level differs", change.to_numpy() != 0, is_by_level=True),
        *change_flags(change),
        Flag("Only in A", items["demand_b"].isna().to_numpy()),
        Flag("Only in B", items["demand_a"].isna().to_numpy()),
    ]
    return PartList(columns, Details("Levels", positions(items, levels), level_columns), flags)
