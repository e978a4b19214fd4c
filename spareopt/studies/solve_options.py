"""The options that a study passes on to the plans that it makes."""

from dataclasses import dataclass

from spareopt.evaluators.registry import EvaluatorChoice
from spareopt.io.instance import Instance
from spareopt.planning import Stock, evaluate, solve
from spareopt.results.plan import Plan


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """The arguments of `solve` that stay the same throughout a study."""

    evaluator: EvaluatorChoice
    workers: int | None
    verify: bool = True
    cluster: str | None = None
    seed: int = 0

    def solve(self, instance: Instance, stock: Stock | None = None) -> Plan:
        """Return the plan for an instance, given today's `stock` if there is one."""
        return solve(
            instance,
            stock=stock,
            evaluator=self.evaluator,
            verify=self.verify,
            workers=self.workers,
            cluster=self.cluster,
            seed=self.seed,
        )

    def evaluate(self, instance: Instance, stock: Stock) -> Plan:
        """Return the cost and service of given stock levels."""
        return evaluate(instance, stock, evaluator=self.evaluator, workers=self.workers)
