"""What `solve`, `evaluate` and `simulate` return."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from spareopt.io.writing import Content, check_results_folder, write_files
from spareopt.model.instance import Instance


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """Stock levels, with their cost and service.

    `summary` is the content of `summary.json`. `stock` has a row for every item and location, `items` one for
    every item, and `customers` one for every customer with demand.
    """

    instance: Instance
    summary: dict[str, Any]
    stock: pd.DataFrame
    items: pd.DataFrame
    customers: pd.DataFrame
    _sources: tuple[str, ...] = field(default=())

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def cost(self) -> dict[str, float]:
        """Per time unit: `total`, `holding`, `pipeline`, `shipping`, `emergency`, `backorder` and `fixed`."""
        return dict(self.summary["cost"])

    @property
    def service(self) -> dict[str, float]:
        """`fill_rate`, `on_time`, `lateral`, `emergency`, `backorders` and `mean_wait`, over all demand."""
        return dict(self.summary["service"])

    @property
    def targets(self) -> pd.DataFrame:
        """Each target with its `predicted` and `verified` value, and whether it is `met`."""
        columns = ["measure", "value", "items", "customers", "predicted", "verified", "half_width", "met"]
        return pd.DataFrame(self.summary["targets"], columns=columns)

    def write(self, folder: str | Path) -> None:
        """Write `summary.json`, `stock.csv`, `items.csv` and `customers.csv`: all of them, or none."""
        check_results_folder(Path(folder), (*self.instance._sources, *self._sources))
        files: dict[str, Content] = {"stock.csv": self.stock, "items.csv": self.items, "customers.csv": self.customers}
        write_files(Path(folder), files | {"summary.json": to_json(self.summary)})

    def __repr__(self) -> str:
        service = ", ".join(f"{name}={self.service[name]:.4f}" for name in ("fill_rate", "on_time"))
        return f"<Plan {self.status}: cost={self.cost['total']:,.2f}, units={self.summary['units']:,}, {service}>"


def to_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
