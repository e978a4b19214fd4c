"""Seeded test instances of any size."""

from pathlib import Path

from spareopt.io.instance import Instance
from spareopt.io.writing import check_new_place, write_instance
from spareopt.model.errors import InputError, listing, whole_number
from spareopt.model.limits import MOST_LOCATIONS, MOST_PAIRS
from spareopt.reading import read
from spareopt.studies import fleet, testbed, trains
from spareopt.studies.shapes import SHAPES

_ON_THE_MAP = {"europe": testbed, "fleet": fleet, "trains": trains}  # with one, two and three echelons
_NETWORKS = [*_ON_THE_MAP, *SHAPES]


def generate(
    folder: str | Path | None = None,
    *,
    items: int = 20,
    locations: int = 14,
    network: str = "europe",
    seed: int = 0,
) -> Instance:
    """A test instance, written to `folder` if one is given.

    The network `europe` is the European test bed, with emergency shipments. `fleet` has backorders, and its first
    location is a repair depot for the others. `trains` has three echelons, and targets on availability. These have up
    to 16 locations. The others have up to 1,000: `independent`, `independent-lumpy`, `depot`, `depot-each`, `lenders`,
    `depot-lumpy` and `all-lend`.
    """
    if network not in _NETWORKS:
        raise InputError(f"network: {network!r} is not known. Use one of {listing(_NETWORKS)}.")
    if shape := SHAPES.get(network):
        make = shape.tables
        settings = shape.settings(network)
        fewest = 1 + shape.has_depot
        most = MOST_LOCATIONS
    else:
        module = _ON_THE_MAP[network]
        make = module.tables
        settings = module.SETTINGS
        fewest = 1 + list(_ON_THE_MAP).index(network)
        most = 16
    locations = whole_number("locations", locations, fewest, most)
    items = whole_number("items", items, 1, min(200_000, MOST_PAIRS // locations))
    if folder is not None:
        check_new_place(Path(folder))
    tables = make(items, locations, whole_number("seed", seed, 0))
    if folder is None:
        return Instance(**tables, settings=settings)
    write_instance(Path(folder), tables, settings)
    return read(folder)
