"""Numbers and verdicts in words."""

from collections.abc import Mapping
from typing import Any

from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST
from spareopt.model.units import HOURS

WIDE_GAP = 0.02  # pricing that is exact leaves far less, so a network with more has only its relaxation
LOOSE_BOUND = "A wide gap is mostly the bound's, not the plan's: the bound pools stock as no real network can."


def amount(value: float) -> str:
    """Never with an exponent: what is below a millionth is 0."""
    if abs(value) < 1:
        return f"{float(f'{value:.3g}'):z.6f}".rstrip("0").rstrip(".")
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:,.2f}"


def significant(value: float, digits: int = 4) -> str:
    """Like the format `g`, but never with an exponent."""
    rounded = float(f"{value:.{digits}g}") if abs(value) < 10**digits else round(value)
    return f"{rounded:z.9f}".rstrip("0").rstrip(".")


def measure(name: str, value: float, time_unit: str, half_width: float | None = None) -> str:
    """A share in percent, and a wait in the unit that suits its size."""
    if name in (*AT_LEAST, "lateral", "emergency"):
        digits = 4 if 5e-7 < min(value, 1 - value) < 1e-3 else 2
        digits = max(digits, 3) if half_width and half_width < 5e-5 else digits
        width = f" ± {max(100 * half_width, 10**-digits):.{digits}f}" if half_width else ""
        return f"{100 * value:z.{digits}f}{width}%"
    scale = 1.0
    unit = ""
    if name == "mean_wait":
        unit = "hours" if value * HOURS[time_unit] < 48 else "days"
        scale = HOURS[time_unit] / HOURS[unit[:-1]]
    return f"{amount(value * scale)}{f' ± {amount(half_width * scale)}' if half_width else ''} {unit}".strip()


def lasting(time: float, time_unit: str) -> str:
    """Write how long stock lasts, in the unit that suits it: days, months or years."""
    hours = time * HOURS[time_unit]
    unit = next((unit for unit in ("year", "month") if hours >= 2 * HOURS[unit]), "day")
    number = significant(hours / HOURS[unit], 2)
    return f"{number} {unit}" if number == "1" else f"{number} {unit}s"


def scope(target: dict[str, Any]) -> str:
    return ", ".join(target[key] for key in ("items", "customers", "systems") if target.get(key) is not None) or "all"


def slack(target: dict[str, Any]) -> float:
    """How far a target is from being missed, as a share of what it allows."""
    achieved = target["predicted"] if target["verified"] is None else target["verified"]
    used, allowed = (
        (1 - achieved, 1 - target["value"]) if target["measure"] in AT_LEAST else (achieved, target["value"])
    )
    return float((allowed - used) / max(allowed, 1e-12))


def has_gap(instance: InstanceData, summary: Mapping[str, Any]) -> bool:
    return bool(summary["lower_bound"]) and instance.settings.objective == "cost" and summary["status"] != "optimal"


def is_bound_loose(instance: InstanceData, summary: Mapping[str, Any]) -> bool:
    is_network = summary["service"]["lateral"] > 0 or instance.locations["supplier"].notna().any()
    return has_gap(instance, summary) and summary["gap"] > WIDE_GAP and bool(is_network)


def headline(summary: Mapping[str, Any]) -> str:
    targets = summary["targets"]
    demands = summary["simulated_demands"]
    evaluator = summary["evaluator"]
    if demands:
        evidence = f"simulated over {demands:,} demands"
    elif targets and targets[0]["verified"] is not None:
        evidence = "checked exactly"
    else:
        evidence = f"by the evaluator '{evaluator}', not simulated"
    proven = f" The plan is optimal under '{evaluator}'." if summary["status"] == "optimal" else ""
    return f"{_verdict(targets)} ({evidence}).{proven}"


def _verdict(targets: list[dict[str, Any]]) -> str:
    """Say how many of the targets are missed, and how many only a simulation can decide."""
    if not targets:
        return "No targets were set"
    missed = sum(target["met"] is False for target in targets)
    undecided = sum(target["met"] is None for target in targets)
    if missed and undecided:
        return (
            f"{missed:,} of {len(targets):,} targets are missed, and {undecided:,} too close to call without simulation"
        )
    if undecided:
        verb = "is" if undecided == 1 else "are"
        return f"{undecided:,} of {counted(len(targets), 'target')} {verb} too close to call without simulation"
    return f"{missed:,} of {len(targets):,} targets are missed" if missed else "Every target is met"
