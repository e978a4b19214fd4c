"""What is said of each kind of result, and in which order: the decision first."""

from collections.abc import Callable

from spareopt.report import comparison, plan_outlines, plan_parts, reproduction, study_outlines, study_parts
from spareopt.report.part_list import PartList
from spareopt.report.reportable import Reportable, ResultKind
from spareopt.report.sections import Outline

_OUTLINES: dict[ResultKind, Callable[[Reportable], Outline]] = {
    ResultKind.PLAN: plan_outlines.plan,
    ResultKind.DESIGN: plan_outlines.design,
    ResultKind.FRONTIER: study_outlines.frontier,
    ResultKind.SWEEP: study_outlines.sweep,
    ResultKind.BACKTEST: study_outlines.backtest,
    ResultKind.ESTIMATE: study_outlines.estimate,
    ResultKind.EXPLANATION: study_outlines.explanation,
    ResultKind.REBALANCING: study_outlines.rebalancing,
    ResultKind.SCHEDULE: study_outlines.schedule,
    ResultKind.COMPARISON: comparison.outline,
    ResultKind.REPRODUCTION: reproduction.outline,
}
_PARTS: dict[ResultKind, Callable[[Reportable], PartList]] = {
    ResultKind.PLAN: plan_parts.of_plan,
    ResultKind.DESIGN: plan_parts.of_plan,
    ResultKind.BACKTEST: study_parts.of_backtest,
    ResultKind.COMPARISON: study_parts.of_comparison,
}


def outline(result: Reportable) -> Outline:
    """Return what the terminal, the page and a notebook say of a result."""
    return _OUTLINES[result._kind](result)


def parts_of(result: Reportable) -> PartList | None:
    """Return what the page knows of every part, or None if this kind of result has no list of parts."""
    if result._kind not in _PARTS:
        return None
    return _PARTS[result._kind](result)
