"""What `solve`, `evaluate`, `simulate` and `design` return."""

import pandas as pd

from spareopt.results.result import Result


class Plan(Result):
    """Stock levels, with their cost and service.

    `stock` has a row for every item and location, `items` one for every item, and `customers` one for every customer
    with demand. Given today's stock, `changes` has the levels that differ from it, and `moves` the owned units to
    send elsewhere. With a fleet, `systems` has the availability of each of its rows.
    """

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def cost(self) -> dict[str, float]:
        """Per time: `total`, `holding`, `pipeline`, `ordering`, `shipping`, `emergency`, `backorder` and `fixed`."""
        return dict(self.summary["cost"])

    @property
    def service(self) -> dict[str, float]:
        """`fill_rate`, `on_time`, `lateral`, `emergency`, `backorders`, `mean_wait`, and a fleet's `availability`."""
        return dict(self.summary["service"])

    @property
    def targets(self) -> pd.DataFrame:
        """Each target with its `predicted` and `verified` value, and whether it is `met`.

        That is None where `evaluate` finds it missed by less than the error of its evaluator.
        """
        columns = ["measure", "value", "items", "customers", "predicted", "verified", "half_width", "met"]
        columns[4:4] = ["systems"] * any("systems" in target for target in self.summary["targets"])
        return pd.DataFrame(self.summary["targets"], columns=columns)

    def __repr__(self) -> str:
        service = ", ".join(f"{name}={self.service[name]:.4f}" for name in ("fill_rate", "on_time"))
        return f"<Plan {self.status}: cost={self.cost['total']:,.2f}, units={self.summary['units']:,}, {service}>"
