"""Generate seeded test instances of any size.

Each kind of network draws its numbers from one generator, so the order of the draws is part of what a seed means. The
best known plans are for these very instances.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.io.writing import check_new_place, write_instance
from spareopt.model.errors import InputError, listing, whole_number
from spareopt.model.limits import MOST_LOCATIONS, MOST_PAIRS
from spareopt.reading import read
from spareopt.studies import fleet, testbed, trains
from spareopt.studies.shapes import SHAPES

_MOST_ITEMS = 200_000


class _Recipe(NamedTuple):
    """How to make the instances with one kind of network."""

    tables: Callable[[int, int, int], dict[str, pd.DataFrame]]  # from the items, the locations and the seed
    settings: dict[str, Any]
    echelons: int  # each needs a location
    most_locations: int


_RECIPES = {
    "europe": _Recipe(testbed.tables, testbed.SETTINGS, echelons=1, most_locations=testbed.WAREHOUSES),
    "fleet": _Recipe(fleet.tables, fleet.SETTINGS, echelons=2, most_locations=testbed.WAREHOUSES),
    "trains": _Recipe(trains.tables, trains.SETTINGS, echelons=3, most_locations=testbed.WAREHOUSES),
    **{
        name: _Recipe(shape.tables, shape.settings(name), shape.echelons, MOST_LOCATIONS)
        for name, shape in SHAPES.items()
    },
}


def generate(
    folder: str | Path | None = None,
    *,
    items: int = 20,
    locations: int = 14,
    network: str = "europe",
    seed: int = 0,
) -> Instance:
    """Return a test instance, and write it to a folder if one is given.

    Parameters
    ----------
    folder : str or Path, optional
        A new or empty folder for the instance's files. A path that ends in ``.xlsx`` gets one workbook instead.
    items : int, default 20
        The number of items.
    locations : int, default 14
        The number of locations, with any depots.
    network : str, default "europe"
        The kind of network. Three lie on a map of Europe, and have up to 16 locations:

        - ``"europe"`` is the European test bed, with lateral and emergency shipments.
        - ``"fleet"`` has backorders, and its first location is a repair depot for the others.
        - ``"trains"`` has three echelons, and targets on availability.

        The others have up to 1,000 locations:

        - ``"independent"`` has backorders at locations that have nothing to do with each other, and
          ``"independent-lumpy"`` has lumpy demand there.
        - ``"depot"`` has one depot above all other locations, and ``"depot-each"`` a target for each of those.
        - ``"depot-lumpy"`` has a depot, lumpy demand, and three lenders for each of the other locations.
        - ``"lenders"`` has emergency shipments and four lenders for each location. In ``"all-lend"``, all lend.
    seed : int, default 0
        The seed of the random numbers. The same arguments give the same instance.

    Returns
    -------
    Instance
        The instance, read from its files if it was written.

    Raises
    ------
    InputError
        If the network is not known, if a number is out of range, or if the files would overwrite something.

    Examples
    --------
    >>> import spareopt
    >>> instance = spareopt.generate(items=5, locations=3, network="depot", seed=1)
    >>> instance.locations["location"].tolist()
    ['Depot', 'B001', 'B002']
    >>> len(instance.demand)
    10
    """
    networks = list(_RECIPES)
    if network not in networks:
        raise InputError(f"network: {network!r} is not known. Use one of {listing(networks)}.")
    recipe = _RECIPES[network]
    locations = whole_number("locations", locations, recipe.echelons, recipe.most_locations)
    items = whole_number("items", items, 1, min(_MOST_ITEMS, MOST_PAIRS // locations))
    if folder is not None:
        check_new_place(Path(folder))
    seed = whole_number("seed", seed, 0)
    tables = recipe.tables(items, locations, seed)
    if folder is None:
        return Instance(**tables, settings=recipe.settings)
    write_instance(Path(folder), tables, recipe.settings)
    return read(folder)
