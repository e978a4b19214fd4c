"""The master with every breakpoint, under the instance's own names: the model that users extend, read and write."""

from collections import Counter
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import maximize, minimize
from pyomo.core.base.label import ShortNameLabeler, TextLabeler
from scipy import sparse

from spareopt.solver.columns import Curves
from spareopt.solver.master import formulation
from spareopt.solver.master.formulation import Breakpoint, MasterData
from spareopt.solver.solution import Answer

LONGEST_NAME = 200  # in a file; the LP format allows 255, with the writer's own additions
_NEGATED = "* The objective is minus the share that the plan maximises.\n"


class WholeModel:
    """The Pyomo model of a plan. A breakpoint keeps its number, and its variable, from one search to the next."""

    def __init__(self, answer: Answer) -> None:
        self._model_rows = answer.catalogue.model_rows
        self._instance = answer.catalogue.instance
        self._items = self._instance.items["item"].tolist()
        self._locations = self._instance.locations["location"].tolist()
        self._numbers: dict[tuple[str, bytes], int] = {}  # by subproblem and policy
        self._counts: Counter[str] = Counter()
        self.model = formulation.new_model()
        formulation.define_stock(self.model, self._items, self._locations)
        self.take(answer)

    def show(self, curves: Curves) -> None:
        """Put these curves in the model."""
        self.curves = curves
        self._stock = _without_zeros(curves.stock)
        self._quantities = _without_zeros(curves.quantities)
        self._policies = sparse.hstack([self._stock, self._quantities], format="csr")
        self.breakpoints = self._numbered(curves)

        table = self._model_rows.table
        targets = {}
        capacities = {}
        for place, row in enumerate(curves.rows.tolist()):
            if row in self._target_names:
                targets[self._target_names[row]] = place
            elif row < len(table):  # the rest are the user's own
                capacities[table["location"].iloc[row]] = place
        constant = curves.constant
        if self._model_rows.minimises_cost:
            constant += self._instance.locations["fixed_cost"].sum()
        master = MasterData(
            self.breakpoints,
            curves.columns.objective,
            curves.columns.usage.tocsc(),
            curves.limits,
            targets,
            capacities,
            constant=float(constant),
            is_share=bool(self._model_rows.is_share[0]),
        )
        self.choose = formulation.define_master(self.model, master)
        formulation.define_stock_levels(self.model, self._stock.tocsc(), self.choose)

    def take(self, answer: Answer) -> None:
        """Show the curves that a plan was chosen from, and give the variables its values."""
        assert answer.curves is not None
        self.show(answer.curves())
        levels = answer.levels.ravel()
        for variable, level in zip(self.model.stock.values(), levels.tolist(), strict=True):
            variable.set_value(level, skip_validation=True)

        plan = np.append(levels, answer.catalogue.stocking.order_quantity.ravel())
        distance = self._policies.power(2).sum(axis=1) - 2 * (self._policies @ plan)  # squared, less a constant
        for variable in self.model.choose.values():
            variable.set_value(0)
        for column in self.curves.columns.best(distance).tolist():
            self.choose[column].set_value(1)

    def table(self) -> pd.DataFrame:
        """Return a table with a row for each breakpoint."""
        columns = self.curves.columns
        table = pd.DataFrame(self.breakpoints, columns=["subproblem", "breakpoint"])
        table.insert(0, "item", np.array(self._items, object)[self.curves.item[columns.subproblem]])
        table["stock"] = self._by_location(self._stock)
        table["units"] = self._stock.sum(axis=1)
        table["objective"] = columns.objective
        target_of_row = np.append(self._model_rows.table["target"].to_numpy(), -1)  # the last is for a user's rows
        target = target_of_row[np.minimum(self.curves.rows, len(target_of_row) - 1)]
        for number, measure in enumerate(self._instance.targets["measure"]):
            table[f"target {number + 1}: {measure}"] = columns.usage @ (target == number)
        if self._quantities.nnz:
            table["order_quantity"] = self._by_location(self._quantities)
        return table

    def text(self, suffix: str) -> str:
        """Return the model as an `.lp` or `.mps` file."""
        import pyomo.repn.plugins

        pyomo.repn.plugins.load()
        if suffix != ".mps":
            return self._written(suffix)
        # MPS has no standard way to maximise: GLPK rejects the section OBJSENSE, and CBC ignores it.
        objective = self.model.objective
        if objective.is_minimizing():
            return self._written(suffix, skip_objective_sense=True)
        share = objective.expr
        objective.set_value(-share)
        objective.set_sense(minimize)
        try:
            return _NEGATED + self._written(suffix, skip_objective_sense=True)
        finally:
            objective.set_value(share)
            objective.set_sense(maximize)

    def _written(self, suffix: str, **options: bool) -> str:
        """Write the model. Names that would be alike in the letters that the formats allow get a number."""
        labeler = ShortNameLabeler(LONGEST_NAME, "_", labeler=TextLabeler(), caseInsensitive=True)
        with TemporaryDirectory() as folder:
            path = Path(folder, "model" + suffix)
            self.model.write(str(path), io_options={"labeler": labeler, **options})
            return path.read_text()

    @cached_property
    def _target_names(self) -> dict[int, str]:
        """The name of each row that is a target."""
        rows = np.flatnonzero(self._model_rows.table["target"] >= 0).tolist()
        return {row: self._model_rows.describe(row) for row in rows}

    def _by_location(self, amounts: sparse.csr_array) -> "pd.Series[Any]":
        """Return each breakpoint's amounts as a dictionary by the name of the location."""
        locations = np.array(self._locations, object)[amounts.indices % len(self._locations)].tolist()
        values = amounts.data.tolist()
        spans = [slice(*amounts.indptr[column : column + 2]) for column in range(amounts.shape[0])]
        return pd.Series([dict(zip(locations[span], values[span], strict=True)) for span in spans])

    def _numbered(self, curves: Curves) -> list[Breakpoint]:
        """Name each column by its subproblem, and by the number that its policy has had since it was first seen."""
        names = [
            self._items[item] if location < 0 else f"{self._items[item]} at {self._locations[location]}"
            for item, location in zip(curves.item.tolist(), curves.location.tolist(), strict=True)
        ]
        ends = self._policies.indptr
        cells = np.column_stack([self._policies.indices, self._policies.data]).astype(np.int64)
        breakpoints: list[Breakpoint] = []
        for column, subproblem in enumerate(curves.columns.subproblem.tolist()):
            name = names[subproblem]
            key = name, cells[ends[column] : ends[column + 1]].tobytes()
            if key not in self._numbers:
                self._numbers[key] = self._counts[name]
                self._counts[name] += 1
            breakpoints.append((name, self._numbers[key]))
        return breakpoints


def _without_zeros(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    return matrix
