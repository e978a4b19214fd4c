"""Each item's history, gathered into the bars that the page draws."""

import numpy as np

from spareopt.io.calendar import Calendar
from spareopt.model.instance import InstanceData
from spareopt.model.lives import successors
from spareopt.model.units import HOURS
from spareopt.report.part_list import PastDemand

MOST_BARS = 48

# For short periods, the lengths of a bar that are tried in turn, with the number of periods in each.
_LENGTHS = {"day": {"day": 1, "week": 7, "4 weeks": 28}, "week": {"week": 1, "4 weeks": 4}}


def past_demand(instance: InstanceData) -> PastDemand | None:
    """Return the latest history of each item, or None without any. That of a replaced item counts for its successor."""
    history = instance.history
    if history.empty:
        return None
    dates = history["period"].to_numpy()
    calendar = Calendar.of(dates)
    periods = len(calendar.starts) - 1
    lengths = _LENGTHS.get(calendar.unit, {calendar.name: 1})
    fitting = [name for name, merged in lengths.items() if periods <= merged * MOST_BARS]
    length = fitting[0] if fitting else list(lengths)[-1]
    merged = lengths[length]

    # The last bar ends with the history, so that no bar is only partly filled.
    bars = min(periods // merged, MOST_BARS)
    first = periods - bars * merged
    bar = (calendar.period_of(dates) - first) // merged
    item = successors(instance.items)[history["item"].cat.codes.to_numpy()]
    is_shown = bar >= 0
    cell = (item * bars + bar)[is_shown]
    units = np.bincount(cell, history["quantity"].to_numpy()[is_shown], len(instance.items) * bars)

    starts = calendar.starts[first:-1:merged]
    if calendar.unit == "month":
        starts = starts.astype("datetime64[M]")
    years = merged * calendar.step * HOURS[calendar.unit] / HOURS["year"]
    return PastDemand(starts.astype(str).tolist(), length, years, units.reshape(-1, bars).astype(float))
