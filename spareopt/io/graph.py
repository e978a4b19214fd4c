"""Turn a user's NetworkX graph into the sheets `locations`, `customers` and `lanes`. See `Instance.from_network`."""

from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx

from spareopt.io.attributes import Attributes, Ignored, Rows, filled, part_of
from spareopt.io.headers import claims
from spareopt.io.roads import ROAD, Roads
from spareopt.io.sheet import Sheet, as_name
from spareopt.model.errors import InputError, Problems, listing
from spareopt.model.schema import CUSTOMERS, LANES, LOCATIONS, TABLES, Table
from spareopt.model.settings import Settings

# These say what a node or an edge is, and are no columns.
_NODE_MARKS = ("kind", "location", "customer")
_EDGE_MARKS = ("kind", "lane", "supply", "rank")
_LOCATION_KINDS = ("location", "warehouse", "depot")

# A node's `group` is that of the customer who stands there. The location's own is its `location_group`.
_LOCATION = part_of(LOCATIONS, *(name for name in LOCATIONS.names if name not in ("location", "group")))
_LOCATION_GROUP = part_of(LOCATIONS, "group")
_CUSTOMER = part_of(CUSTOMERS)
_LANE = part_of(LANES)
_LEAD_TIME = part_of(LOCATIONS, "lead_time")
_REPLENISHMENT = part_of(LOCATIONS, "lead_time", "supplier")
_COORDINATES = part_of(CUSTOMERS, "latitude", "longitude")


def sheets_of(
    network: nx.Graph, shortest_paths: bool, given: Mapping[str, Sheet], settings: Settings, problems: Problems
) -> dict[str, Sheet]:
    """Return the sheets of a graph together with the `given` ones, which win over them."""
    if not isinstance(network, nx.Graph):
        raise InputError(f"network: a {type(network).__name__} is not a graph. Give a NetworkX graph.")
    reader = _GraphReader(network, shortest_paths, given, problems)
    reader.read_nodes()
    reader.read_edges()

    sheets = {}
    for rows in (reader.locations, reader.customers, reader.lanes):
        name = rows.table.name
        if name in given:
            _warn_of_replaced(rows, problems)
        elif len(rows) or name != "lanes":  # without lanes, the setting `geography` can make them
            sheets[name] = rows.sheet()
    if shortest_paths:
        if "lanes" in given:
            raise InputError("lanes: shortest_paths makes this table. Leave out one of the two.")
        sheets["lanes"] = reader.roads.lanes(reader.origins, reader.destinations, settings)
    return sheets | dict(given)


def _warn_of_replaced(rows: Rows, problems: Problems) -> None:
    """Warn that a table which was given takes the place of what the graph says."""
    name = rows.table.name
    lost = rows.columns
    if name != "lanes":  # the names of the nodes alone say nothing
        lost = [column for column in lost if column not in rows.table.key]
    if lost:
        problems.warn(f"{rows.place}: they are ignored, with their {listing(lost, 20)}, since {name} is given too.")


class _GraphReader:
    """Sorts the nodes and edges of a graph into the rows of tables, and warns of all that it leaves out."""

    def __init__(self, network: nx.Graph, has_roads: bool, given: Mapping[str, Sheet], problems: Problems) -> None:
        self._is_directed = network.is_directed()
        self._network = network
        self._graph = network.to_directed(as_view=True)
        self._has_roads = has_roads
        self._problems = problems
        self._named_customers = _named(given, "customer") if has_roads else set()
        self._named_locations = _named(given, "location") if has_roads else set()
        self._row_of: dict[Hashable, int] = {}  # of each location
        self.locations = Rows("network's locations", LOCATIONS, problems)
        self.customers = Rows("network's customers", CUSTOMERS, problems)
        self.lanes = Rows("network's lanes", LANES, problems)
        self.roads = Roads(self._is_directed, problems)
        self.destinations: dict[Hashable, bool] = {}  # the nodes that get lanes, and whether each is known to need one

    @property
    def origins(self) -> list[Hashable]:
        """The nodes that are locations."""
        return list(self._row_of)

    def read_nodes(self) -> None:
        """Make a row of each location and customer. A location is a customer too, for the demand that arises there."""
        at_locations = Ignored(self.locations.place, _LOCATION, _CUSTOMER)
        at_customers = Ignored(self.customers.place, _CUSTOMER)
        at_junctions = Ignored("network's junctions")
        for name, node in self._graph.nodes(data=True):
            attributes = filled(node, besides=_NODE_MARKS)
            is_location = self._is_location(name, attributes)
            is_customer = self._is_customer(name, attributes)
            if not is_location and not is_customer:
                at_junctions.note(attributes, _names_of(attributes, _COORDINATES))
                continue

            label = repr(name)
            used = self.customers.fill(self.customers.add(label, customer=name), attributes, _CUSTOMER)
            self.destinations[name] = is_customer
            if is_location:
                at_locations.note(attributes, used | self._add_location(label, name, attributes))
            else:
                at_customers.note(attributes, used)
        for ignored in (at_locations, at_customers, at_junctions):
            ignored.warn(self._problems)
        self._check_kinds()

    def read_edges(self) -> None:
        """Make a lane or a road of each edge, and a supplier of each that replenishes."""
        on_lanes = Ignored(self.lanes.place, _LANE)
        on_roads = Ignored(self.roads.place, ROAD)
        on_supply = Ignored("network's supply edges", _LEAD_TIME)
        # A road is listed once, but an undirected lane is one in each direction.
        edges = self._network.edges(data=True) if self._has_roads else self._graph.edges(data=True)
        left_out: dict[frozenset[Hashable], str] = {}  # each edge once
        for origin, destination, edge in edges:
            label = f"{origin!r} to {destination!r}"
            attributes = filled(edge, besides=_EDGE_MARKS)
            ignored = on_supply
            used: set[str] = set()
            if _is_lane(edge) and self._has_roads:
                ignored = on_roads
                used = self.roads.add(label, origin, destination, attributes)
            elif _is_lane(edge):
                if not self._is_directed and origin not in self._row_of:  # there is no lane from a customer
                    if destination not in self._row_of:
                        left_out.setdefault(frozenset((origin, destination)), label)
                    continue
                ignored = on_lanes
                used = self._add_lane(label, origin, destination, edge, attributes)
            if _is_supply(edge):
                rest = {name: cell for name, cell in attributes.items() if name not in used}
                used |= self._add_supplier(origin, destination, rest)
            ignored.note(attributes, used)

        for ignored in (on_lanes, on_roads, on_supply):
            ignored.warn(self._problems)
        if left_out:
            self._problems.warn(
                f"network: edges between customers are ignored: {listing(left_out.values())}. "
                "If they are roads, give shortest_paths=True."
            )

    def _add_location(self, label: str, name: Hashable, attributes: Attributes) -> set[str]:
        """Add the location of a node, and return the attributes that it uses."""
        position = self.locations.add(label, location=name)
        self._row_of[name] = position
        used = self.locations.fill(position, attributes, _LOCATION)
        if "location_group" in attributes:
            self.locations.fill(position, {"group": attributes["location_group"]}, _LOCATION_GROUP)
        return used | {"location_group"}

    def _add_lane(
        self, label: str, origin: Hashable, destination: Hashable, edge: Attributes, attributes: Attributes
    ) -> set[str]:
        """Add the lane of an edge, and return the attributes that it uses."""
        position = self.lanes.add(label, **{"from": origin, "to": destination})
        used = self.lanes.fill(position, attributes, _LANE)
        if "rank" in edge:  # as in an instance's own graph, where it follows from the priority
            self.lanes.fill(position, {"priority": edge["rank"]}, _LANE)
        return used

    def _add_supplier(self, supplier: Hashable, location: Hashable, attributes: Attributes) -> set[str]:
        """Give a location the supplier and the lead time of an edge, and return the attributes that are used."""
        place = f"network, supply edge from {supplier!r} to {location!r}"
        if location not in self._row_of:
            self._problems.warn(f"{place}: it is ignored, since only a location can be supplied.")
            return set(attributes)
        if not self._is_directed and supplier in self._row_of:
            self._problems.error(f"{place}: it has no direction. Use a DiGraph, or give the node a 'supplier'.")
            return set(attributes)

        position = self._row_of[location]
        earlier = self.locations.get(position, "supplier")
        if earlier is not None and as_name(earlier) != as_name(supplier):
            self._problems.warn(f"{place}: it replaces the supplier {earlier!r}, since a location has only one.")
        self.locations.fill(position, filled({"supplier": supplier}), _REPLENISHMENT)
        return self.locations.fill(position, attributes, _LEAD_TIME)

    def _is_location(self, name: Hashable, attributes: Attributes) -> bool:
        """Tell whether a node is a location: as its marks say, or else as its other attributes and edges suggest."""
        node = self._graph.nodes[name]
        if "kind" in node:
            return node["kind"] in _LOCATION_KINDS if self._has_roads else node["kind"] != "customer"
        if "location" in node:
            return bool(node["location"])
        is_supplied = any(_is_supply(edge) for _, _, edge in self._graph.in_edges(name, data=True))
        if is_supplied or "lead_time" in node:
            return True
        if node.get("customer"):
            return False
        if _names_of(attributes, _REPLENISHMENT):
            return True
        if self._has_roads:  # every junction has edges
            supplies = any(_is_supply(edge) for _, _, edge in self._graph.out_edges(name, data=True))
            return supplies or as_name(name) in self._named_locations
        return self._graph.out_degree(name) > 0 or self._graph.degree(name) == 0

    def _is_customer(self, name: Hashable, attributes: Attributes) -> bool:
        """Tell whether a node is a customer. Among roads it must be marked, named in a table, or have a contract."""
        node = self._graph.nodes[name]
        if not self._has_roads or node.get("customer") or node.get("kind") == "customer":
            return True
        has_contract = _names_of(attributes, _CUSTOMER) > _names_of(attributes, _COORDINATES)
        return has_contract or as_name(name) in self._named_customers

    def _check_kinds(self) -> None:
        """Report a graph of roads without a location, and junctions in any other graph."""
        if self._has_roads and not self._row_of:
            raise InputError("network: no node is a location. Mark each warehouse with location=True.")
        junctions = [name for name, kind in self._graph.nodes(data="kind") if kind == "junction"]
        if junctions and not self._has_roads:
            self._problems.warn(
                f"network: junctions are taken as locations: {listing(junctions)}. "
                "To lead lanes through them, give shortest_paths=True."
            )


def _is_supply(edge: Attributes) -> bool:
    """Tell whether an edge replenishes a location."""
    return bool(edge.get("supply", edge.get("kind") == "supply"))


def _is_lane(edge: Attributes) -> bool:
    """Tell whether deliveries go along an edge. One that replenishes must say so."""
    return bool(edge.get("lane", not _is_supply(edge)))


def _names_of(attributes: Attributes, columns: Table) -> set[Any]:
    """Return the attributes that stand for one of these columns."""
    names = list(attributes)
    return {names[place] for places in claims(names, columns).values() for place in places}


def _named(given: Mapping[str, Sheet], key: str) -> set[str | None]:
    """Return the names that the given tables have in their column `key`, or along the edges of a matrix."""
    names: set[str | None] = set()
    for name, sheet in given.items():
        table = TABLES[name]
        if key not in table.names or sheet.cells.columns.empty:
            continue
        places = claims(sheet.cells.columns, table).get(key)
        if places:
            names.update(map(as_name, sheet.cells.iloc[:, places[0]].dropna().unique()))
        elif key in table.matrix:
            names.update(map(as_name, [*sheet.cells.columns, *sheet.cells.iloc[:, 0].dropna().unique()]))
    return names
