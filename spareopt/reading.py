"""The public functions that read an instance from files, and say what was understood of it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spareopt.io.instance import Instance
from spareopt.io.sheet import Sheet
from spareopt.io.source import read_instance
from spareopt.model.errors import InputError
from spareopt.model.network import components, is_covered, priority_list
from spareopt.model.settings import overridden

Source = Instance | str | Path


def read(path: str | Path, settings: Mapping[str, Any] | None = None, **more_settings: Any) -> Instance:
    """Read the instance in a folder or a workbook.

    Parameters
    ----------
    path : str or Path
        A folder with ``settings.toml`` and a file for each table, or a workbook (``.xlsx``, ``.xlsm``, ``.xls`` or
        ``.ods``) with a sheet for each.
    settings : mapping, optional
        Settings that override the instance's own. A key such as ``"customers.time_limit"`` reaches into a section.
    **more_settings
        Settings as keywords. They win over `settings`.

    Returns
    -------
    Instance
        The checked instance. Its ``warnings`` list what is allowed, but was probably not meant.

    Raises
    ------
    InputError
        If the files cannot be read or used. Every problem is reported in one error, with its place and a remedy.

    Examples
    --------
    >>> import tempfile
    >>> import spareopt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = spareopt.example("small", folder)
    ...     instance = spareopt.read(folder, laterals=False)
    >>> instance.settings.name, instance.settings.laterals
    ('Three warehouses', False)
    """
    overrides = overridden(settings or {}, more_settings)
    return read_instance(Path(path), overrides)


def as_instance(source: Source) -> Instance:
    """Return the instance that a public function was given, after reading it if it was given as a path."""
    if isinstance(source, Instance):
        return source
    if not isinstance(source, str | Path):
        raise InputError(f"instance: a {type(source).__name__} is not an instance. Give an Instance or a path.")
    return read(source)


def check(instance: Source) -> dict[str, Any]:
    """Check an instance, and return what was understood of it.

    Parameters
    ----------
    instance : Instance, str or Path
        The instance, or its folder or workbook.

    Returns
    -------
    dict
        With these keys:

        - ``settings``: every setting, with the defaults filled in.
        - ``tables``: for each given table its ``source``, the ``format`` in which it was read, its number of
          ``rows``, and in ``columns`` the header that was taken for each column.
        - ``items``, ``locations``, ``lanes`` and ``targets``: how many there are.
        - ``customers``: how many have demand.
        - ``demand``: the units demanded in a time unit, over all items and customers.
        - ``coverage``: the share of that demand whose customer some location can reach within its time limit.
        - ``longest_list``: the most locations that one customer asks in turn.
        - ``components``: the number of groups of locations whose stocks affect each other.
        - ``warnings``: what is allowed, but was probably not meant.
        - ``failure_rates``, only with a fleet: the ``rate`` for each ``item`` and ``customer``, highest first.

    Raises
    ------
    InputError
        If the instance cannot be read or used. Every problem is reported in one error.

    Examples
    --------
    >>> import tempfile
    >>> import spareopt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = spareopt.example("small", folder)
    ...     understood = spareopt.check(folder)
    >>> understood["locations"], understood["warnings"]
    (3, [])
    >>> understood["tables"]["items"]["format"]
    'utf-8, commas, header in row 1'
    """
    instance = as_instance(instance)
    network = instance.network
    demand = instance.demand.groupby("customer", observed=True)["rate"].sum()
    demand = demand[demand > 0]
    customers = [str(name) for name in demand.index]
    coverage = 1.0
    if customers:
        covered = demand[[is_covered(network, name) for name in customers]]
        coverage = float(covered.sum() / demand.sum())

    understood = {
        "settings": instance.settings.model_dump(mode="json"),
        "tables": {name: _how_read(sheet) for name, sheet in instance._sheets.items()},
        "items": len(instance.items),
        "locations": len(instance.locations),
        "customers": len(customers),
        "lanes": len(instance.lanes),
        "targets": len(instance.targets),
        "demand": float(demand.sum()),
        "coverage": coverage,
        "longest_list": max((len(priority_list(network, name)) for name in customers), default=0),
        "components": len(components(network, customers)),
        "warnings": list(instance.warnings),
    }
    if len(instance.fleet):
        understood["failure_rates"] = _failure_rates(instance)
    return understood


def _how_read(sheet: Sheet) -> dict[str, Any]:
    """Return where a table came from, and how it was understood."""
    return {
        "source": sheet.place,
        "format": sheet.understood,
        "rows": sheet.rows,
        "columns": {column: str(header) for column, header in sheet.headers.items()},
    }


def _failure_rates(instance: Instance) -> list[dict[Any, Any]]:
    """Return the fleet's failure rate for each item and customer, the highest first."""
    rates = instance.installed_base.groupby(["item", "customer"], observed=True)["rate"].sum()
    return rates.sort_values(ascending=False, kind="stable").reset_index().to_dict("records")
