"""What is said of each kind of result, and in which order: the decision first."""

from collections.abc import Callable

from spareopt.report import plan_outlines, study_outlines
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
}


def outline(result: Reportable) -> Outline:
    """Return what the terminal, the page and a notebook say of a result."""
    return _OUTLINES[result._kind](result)
