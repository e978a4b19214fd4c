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

from spareopt.problem.catalogue import Catalogue
from spareopt.solver.column_generation.columns import Curves
from spareopt.solver.master import formulation
from spareopt.solver.master.formulation import Breakpoint, MasterData
from spareopt.solver.solution import Answer

LONGEST_NAME = 200  # in a file; the LP format allows 255, with the writer's own additions
_NEGATED = "* The objective is minus the share that the plan maximises.\n"


class WholeModel:
    """A breakpoint keeps its number, and its variable, from one search to the next."""

    def __init__(self, catalogue: Catalogue, answer: Answer) -> None:
        self._catalogue = catalogue
        self._instance = catalogue.instance
        self._items, self._locations = (
            self._instance.items["item"].tolist(),
            self._instance.locations["location"].tolist(),
        )
        self._numbers: dict[tuple[str, bytes], int] = {}
        self._counts: Counter[str] = Counter()
        self.model = formulation.new_model()
        formulation.define_stock(self.model, self._items, self._locations)
        self.take(answer)

    def show(self, curves: Curves) -> None:
        """Put these curves in the model."""
        table = self._catalogue.model_rows.table
        (columns, rows, limits, stock, *_) = curves
        stock = stock.copy()
        stock.eliminate_zeros()
        self.curves, self._stock, self.breakpoints = curves, stock, self._numbered(curves, stock)
        places = {row: place for place, row in enumerate(rows.tolist()) if row < len(table)}  # the rest are users'
        targets = {self._target_names[row]: k for row, k in places.items() if row in self._target_names}
        capacities = {table["location"].iloc[row]: k for row, k in places.items() if row not in self._target_names}
        fixed = self._instance.locations["fixed_cost"].sum() * (self._instance.settings.objective == "cost")
        is_share = bool(self._catalogue.model_rows.is_share[0])
        constant = float(curves.constant + fixed)
        usage = columns.usage.tocsc()
        master = MasterData(self.breakpoints, columns.objective, usage, limits, targets, capacities, constant, is_share)
        self.choose = formulation.define_master(self.model, master)
        formulation.define_stock_levels(self.model, stock.tocsc(), self.choose)

    def take(self, answer: Answer) -> None:
        """Show the curves that a plan was chosen from, and give the variables its values."""
        assert answer.curves is not None
        levels = answer.levels
        self.show(answer.curves())
        for variable, level in zip(self.model.stock.values(), levels.ravel().tolist(), strict=True):
            variable.set_value(level, skip_validation=True)
        stock = self._stock
        columns = self.curves.columns
        distance = stock.power(2).sum(axis=1) - 2 * (stock @ levels.ravel())  # squared, less a constant
        is_chosen = np.isin(np.arange(len(self.choose)), columns.best(distance))
        for variable in self.model.choose.values():
            variable.set_value(0)
        for variable, value in zip(self.choose, is_chosen.tolist(), strict=True):
            variable.set_value(int(value))

    def table(self) -> pd.DataFrame:
        """A row for each breakpoint."""
        (columns, rows, _, _, item, *_), stock, model_rows = self.curves, self._stock, self._catalogue.model_rows
        locations = np.array(self._locations, object)[stock.indices % len(self._locations)].tolist()
        levels = stock.data.tolist()
        spans = zip(stock.indptr.tolist(), stock.indptr[1:].tolist(), strict=False)
        table = pd.DataFrame(self.breakpoints, columns=["subproblem", "breakpoint"])
        table.insert(0, "item", np.array(self._items, object)[item[columns.subproblem]])
        table["stock"] = pd.Series([dict(zip(locations[a:b], levels[a:b], strict=True)) for a, b in spans])
        table["units"], table["objective"] = stock.sum(axis=1), columns.objective
        target = np.append(model_rows.table["target"].to_numpy(), -1)[np.minimum(rows, len(model_rows.table))]
        for number, measure in enumerate(self._instance.targets["measure"]):
            table[f"target {number + 1}: {measure}"] = columns.usage @ (target == number)
        return table

    def text(self, suffix: str) -> str:
        """As an `.lp` or `.mps` file. Names that would be alike in the letters that those allow get a number."""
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
        labeler = ShortNameLabeler(LONGEST_NAME, "_", labeler=TextLabeler(), caseInsensitive=True)
        with TemporaryDirectory() as folder:
            path = Path(folder, "model" + suffix)
            self.model.write(str(path), io_options={"labeler": labeler, **options})
            return path.read_text()

    @cached_property
    def _target_names(self) -> dict[int, str]:
        model_rows = self._catalogue.model_rows
        return {row: model_rows.describe(row) for row in np.flatnonzero(model_rows.table["target"] >= 0).tolist()}

    def _numbered(self, curves: Curves, stock: Any) -> list[Breakpoint]:
        names = [
            self._items[item] + (f" at {self._locations[location]}" if location >= 0 else "")
            for item, location in zip(curves.item.tolist(), curves.location.tolist(), strict=True)
        ]
        cells = np.column_stack([stock.indices, stock.data]).astype(np.int64)
        keys: list[Breakpoint] = []
        for column, subproblem in enumerate(curves.columns.subproblem.tolist()):
            name = names[subproblem]
            key = name, cells[stock.indptr[column] : stock.indptr[column + 1]].tobytes()
            if key not in self._numbers:
                self._numbers[key] = self._counts[name]
                self._counts[name] += 1
            keys.append((name, self._numbers[key]))
        return keys
