"""Numbers and verdicts in words."""

from collections.abc import Mapping
from typing import Any

from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST
from spareopt.model.units import HOURS
from spareopt.report.reportable import Summary

Target = Mapping[str, Any]  # an entry of a summary's `targets`

WIDE_GAP = 0.02  # pricing that is exact leaves far less, so a network with more has only its relaxation
LOOSE_BOUND = "A wide gap is mostly the bound's, not the plan's: the bound pools stock as no real network can."
LARGE_AMOUNT = 10_000  # from here on, an amount is written without decimals
SERVICE_REMARKS = {
    "on_time": "of demand is delivered in time",
    "fill_rate": "of demand is met at once from local stock",
    "availability": "of all systems are working",
}

_IN_PERCENT = (*AT_LEAST, "lateral", "emergency")
_NEARLY_WHOLE = 1e-3  # a share this close to 0 or 1 is written with four decimals
_WHOLE = 5e-7  # and one this close would look the same with four
_NARROW = 5e-5  # a half-width below this would be 0.00%
_LONG_WAIT = 48  # hours, from which a wait is written in days
_LEAST_ALLOWED = 1e-12  # stands in for a target that allows nothing, which cannot be divided by


def amount(value: float) -> str:
    """Write an amount without an exponent. What is below a millionth is 0."""
    if abs(value) < 1:
        rounded = float(f"{value:.3g}")
        return _without_trailing_zeros(f"{rounded:z.6f}")
    if abs(value) >= LARGE_AMOUNT:
        return f"{value:,.0f}"
    return f"{value:,.2f}"


def significant(value: float, digits: int = 4) -> str:
    """Write a number as the format `g` does, but never with an exponent."""
    rounded = float(f"{value:.{digits}g}") if abs(value) < 10**digits else round(value)
    return _without_trailing_zeros(f"{rounded:z.9f}")


def _without_trailing_zeros(decimal: str) -> str:
    """Drop the zeros at the end of a number with decimals, and the point if nothing follows it."""
    return decimal.rstrip("0").rstrip(".")


def signed(value: float) -> str:
    """Write a change of an amount, with its sign."""
    text = amount(value)
    if value > 0 and text != "0":
        return f"+{text}"
    return text


def signed_whole(value: float) -> str:
    """Write a change without decimals, with its sign."""
    if round(value) == 0:
        return "0"
    return f"{value:+,.0f}"


def points(change: float) -> str:
    """Write a change of a share, in percentage points."""
    return f"{100 * change:+z.2f} points"


def joined(names: list[str]) -> str:
    """Write names as "a, b and c"."""
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def share(value: float) -> str:
    """Write a share in percent, with two decimals."""
    return f"{value:z.2%}"


def whole(value: float) -> str:
    """Write a number without decimals."""
    return f"{value:z,.0f}"


def in_words(name: str) -> str:
    """Write a name such as `fill_rate` as "fill rate"."""
    return name.replace("_", " ")


def heading(name: str) -> str:
    """Write a name such as `fill_rate` as "Fill rate"."""
    return in_words(name.capitalize())


def shortened(text: str, most: int) -> str:
    """Cut a text to at most so many characters, and mark the cut with an ellipsis."""
    if len(text) <= most:
        return text
    return text[: most - 1] + "…"


def measure(name: str, value: float, time_unit: str, half_width: float | None = None) -> str:
    """Write the value of a measure: a share in percent, and a wait in the unit that suits its size."""
    if name in _IN_PERCENT:
        return _percent(value, half_width)
    if name != "mean_wait":
        return _plus_or_minus(value, half_width or 0.0)
    unit = wait_unit(value, time_unit)
    scale = HOURS[time_unit] / HOURS[unit]
    return f"{_plus_or_minus(value * scale, (half_width or 0.0) * scale)} {unit}s"


def wait_unit(wait: float, time_unit: str) -> str:
    """Return the unit in which a wait is written: "hour" or "day"."""
    if wait * HOURS[time_unit] < _LONG_WAIT:
        return "hour"
    return "day"


def _percent(value: float, half_width: float | None) -> str:
    """Write a share in percent, with enough decimals to tell it from 0 or 100% and to show its half-width."""
    digits = 2
    if _WHOLE < min(value, 1 - value) < _NEARLY_WHOLE:
        digits = 4
    if not half_width:
        return f"{100 * value:z.{digits}f}%"
    if half_width < _NARROW:
        digits = max(digits, 3)
    width = max(100 * half_width, 10**-digits)
    return f"{100 * value:z.{digits}f} ± {width:.{digits}f}%"


def _plus_or_minus(value: float, half_width: float) -> str:
    """Write an amount, with its half-width unless that is zero."""
    if half_width:
        return f"{amount(value)} ± {amount(half_width)}"
    return amount(value)


def lasting(time: float, time_unit: str) -> str:
    """Write how long stock lasts, in the unit that suits it: days, months or years."""
    hours = time * HOURS[time_unit]
    if hours >= 2 * HOURS["year"]:
        unit = "year"
    elif hours >= 2 * HOURS["month"]:
        unit = "month"
    else:
        unit = "day"
    number = significant(hours / HOURS[unit], 2)
    if number == "1":
        return f"1 {unit}"
    return f"{number} {unit}s"


def duration(time: float, time_unit: str) -> str:
    """Write a lead time or a wait in the unit that suits it, which may be hours."""
    hours = time * HOURS[time_unit]
    if not 0 < hours < HOURS["day"] * (1 - _WHOLE):
        return lasting(time, time_unit)
    number = significant(hours, 2)
    if number == "1":
        return "1 hour"
    return f"{number} hours"


def per_year(time_unit: str) -> float:
    """Return the number of time units in a year."""
    return HOURS["year"] / HOURS[time_unit]


def money(value: float, currency: str) -> str:
    """Write an amount with its currency, if there is one."""
    return f"{amount(value)} {currency}".strip()


def money_per_time(instance: InstanceData) -> str:
    """Write the unit of cost, such as "EUR per year"."""
    return f"{instance.settings.currency} per {instance.settings.time_unit}".strip()


def title(instance: InstanceData) -> str:
    """Write an instance's name and size."""
    sizes = f"{counted(len(instance.items), 'item')} at {counted(len(instance.locations), 'location')}"
    if instance.settings.name:
        return f"{instance.settings.name}: {sizes}"
    return sizes


def scope(target: Target) -> str:
    """Write the items, customers and systems that a target is for."""
    named = [target[key] for key in ("items", "customers", "systems") if target.get(key) is not None]
    return ", ".join(named) or "all"


def slack(target: Target) -> float:
    """Return how far a target is from being missed, as a share of what it allows."""
    allowed = target["value"]
    used = target["verified"]
    if used is None:
        used = target["predicted"]
    if target["measure"] in AT_LEAST:
        allowed = 1 - allowed
        used = 1 - used
    return float((allowed - used) / max(allowed, _LEAST_ALLOWED))


def has_gap(instance: InstanceData, summary: Summary) -> bool:
    """Tell whether a plan has a lower bound on its cost that it is not proven to reach."""
    return bool(summary["lower_bound"]) and instance.settings.objective == "cost" and summary["status"] != "optimal"


def is_bound_loose(instance: InstanceData, summary: Summary) -> bool:
    """Tell whether a plan's gap is wide in a network, where the bound is to blame for most of it."""
    is_network = summary["service"]["lateral"] > 0 or instance.locations["supplier"].notna().any()
    return has_gap(instance, summary) and summary["gap"] > WIDE_GAP and bool(is_network)


def method_line(summary: Summary) -> str:
    """Write a plan's method with the `strategy` that it took, or nothing if the summary has none."""
    strategy = summary.get("strategy") or {}
    choices = [f"{part}: {choice}" for part, choice in strategy.items() if choice]
    if not choices:
        return ""
    return f"Method: {summary['method']} ({', '.join(choices)})."


def headline(summary: Summary) -> str:
    """Say whether a plan meets its targets, and whether that was checked."""
    targets = summary["targets"]
    verdict = _verdict(targets)
    if not targets:
        return f"{verdict}."
    if summary["simulated_demands"]:
        return f"{verdict}, as a simulation shows."
    if targets[0]["verified"] is not None:
        return f"{verdict}, by exact calculation."
    return f"{verdict} (calculated, not simulated)."


def evaluator_sentence(summary: Summary) -> str:
    """Name the model that a result was worked out with."""
    return f"The model of service is the evaluator '{summary['evaluator']}'."


def evidence(summary: Summary) -> str:
    """Say where a plan's figures come from, and whether it is optimal."""
    sentences = []
    if summary["method"] != "simulate":
        sentences.append(evaluator_sentence(summary))
    if summary["status"] == "optimal":
        sentences.append("The plan is optimal under it.")
    if summary["simulated_demands"]:
        sentences.append(f"The levels were simulated over {summary['simulated_demands']:,} demands.")
    return " ".join(sentences)


def _verdict(targets: list[Target]) -> str:
    """Say how many of the targets are missed, and how many only a simulation can decide."""
    if not targets:
        return "No targets were set"
    missed = sum(target["met"] is False for target in targets)
    undecided = sum(target["met"] is None for target in targets)
    if missed:
        text = f"{missed:,} of {len(targets):,} targets are missed"
        if undecided:
            text += f", and {undecided:,} too close to call without simulation"
        return text
    if undecided:
        verb = "is" if undecided == 1 else "are"
        return f"{undecided:,} of {counted(len(targets), 'target')} {verb} too close to call without simulation"
    return "Every target is met"
