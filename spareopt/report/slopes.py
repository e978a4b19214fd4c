"""What a little more of a target does to the objective, in a planner's words."""

import math

from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST, BUDGETS
from spareopt.model.units import HOURS
from spareopt.report.wording import Target, amount, heading, in_words, measure, money_per_time, scope, wait_unit

MOST_SENTENCES = 3
FEW_ITEMS = 20  # with fewer, one unit is a large step, and a slope says little of the next one
_LARGEST_STEP = 0.201  # of what a target allows: a slope holds only nearby. It gives 95% a step of one point


def objective_unit(instance: InstanceData) -> str:
    """Write the unit in which a change of the objective is shown."""
    objective = instance.settings.objective
    if objective == "cost":
        return money_per_time(instance)
    if objective in BUDGETS:
        return instance.settings.currency
    if objective in AT_LEAST:
        return "percentage points"
    return "units"


def objective_scale(instance: InstanceData) -> float:
    """Return the factor that puts a change of the objective in that unit."""
    return 100.0 if instance.settings.objective in AT_LEAST else 1.0


def slope_in_words(instance: InstanceData, name: str) -> str:
    """Write what the slope of a frontier is of, and for which step in the measure with this name."""
    objective = in_words(instance.settings.objective)
    if instance.settings.objective in AT_LEAST:
        objective += ", in percentage points,"
    if name in AT_LEAST:
        return f"{objective} for one percentage point more"
    if name in BUDGETS:
        return f"{objective} for one unit of money more"
    if name == "mean_wait":
        return f"{objective} for one {instance.settings.time_unit} less"
    return f"{objective} for one unit less"


def shadow_price_sentences(instance: InstanceData, targets: list[Target]) -> str:
    """Say what a step up would do, for those targets that weigh most on the objective."""
    binding = [target for target in targets if target.get("shadow_price") and _allowed(target) > 0]
    binding.sort(key=lambda target: -abs(target["shadow_price"]) * _allowed(target))
    sentences = [_sentence(instance, target) for target in binding[:MOST_SENTENCES]]
    if sentences and len(instance.items) < FEW_ITEMS:
        sentences.append("With so few items that is only a guide, since stock comes in whole units.")
    return " ".join(sentences)


def _allowed(target: Target) -> float:
    """Return the shortfall that a target on a share allows, or else its limit."""
    if target["measure"] in AT_LEAST:
        return float(1 - target["value"])
    return float(target["value"])


def _step(target: Target, time_unit: str) -> float:
    """Return a small step in a target's value, which is a power of ten in the unit that the value is shown in."""
    unit = 1.0
    if target["measure"] == "mean_wait":
        unit = HOURS[wait_unit(target["value"], time_unit)] / HOURS[time_unit]
    return unit * 10.0 ** math.floor(math.log10(_LARGEST_STEP * _allowed(target) / unit))


def _sentence(instance: InstanceData, target: Target) -> str:
    """Say what one step up in a target's value does to the objective."""
    name = target["measure"]
    time_unit = instance.settings.time_unit
    step = _step(target, time_unit)
    change = target["shadow_price"] * step * objective_scale(instance)
    size = f"{amount(abs(change))} {objective_unit(instance)}".strip()
    verb = "raise" if change > 0 else "lower"
    now = measure(name, target["value"], time_unit)
    higher = measure(name, target["value"] + step, time_unit)
    objective = in_words(instance.settings.objective)
    return f"{heading(name)} ({scope(target)}): {higher} instead of {now} would {verb} {objective} by about {size}."
