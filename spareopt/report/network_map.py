"""The network on a map, or as a diagram where there are no coordinates."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from spareopt.model.network import priority_list
from spareopt.numerics.arrays import Floats
from spareopt.report.canvas import BLUE, GREY, INK, ORANGE, PALE, RED, SKY, Chart, canvas, label, percents, styled
from spareopt.report.displays import main_measure
from spareopt.report.reportable import Reportable
from spareopt.report.wording import in_words

MOST_CUSTOMERS = 800
MOST_LABELS = 40
MOST_LABELLED_CUSTOMERS = 20  # of more, none is labelled
MOST_LATERALS = 60
MANY_NODES = 30  # more get a taller chart with narrower margins
MANY_CUSTOMERS = 40  # more get smaller dots and paler lines
MOST_DIAGRAM_NODES = 300
MOST_EVEN_NODES = 100  # Kamada and Kawai's layout is more even than springs, but slow beyond this
LEAST_MAPPED_DEMAND = 0.8  # the share of the demand that must have coordinates for a map
LEAST_COLOUR_RANGE = 0.02  # of service, so that customers who are served alike look alike
LEAST_COSINE = 0.2  # of the latitude, which limits how far a map near a pole is stretched

_SERVICE_COLOURS = LinearSegmentedColormap.from_list("service", [RED, ORANGE, SKY, BLUE])

Edge = tuple[str, str]
Positions = dict[str, Any]  # the x and y of each node that is drawn


class _Edges(NamedTuple):
    """The lines between the nodes, by kind."""

    homes: list[Edge]
    laterals: list[Edge]
    supply: list[Edge]


@styled
def network(plan: Reportable) -> Chart:
    """Draw the locations by their stock, the customers by their demand and service, and the edges between them."""
    graph = plan.instance.network
    measure = main_measure(plan.instance)
    units = plan.tables["stock"].groupby("location", sort=False)["stock"].sum()
    customers = _customers_to_draw(plan.tables["customers"], measure)
    edges = _edges(graph, customers.index)

    locations = units.index.tolist()
    positions = _coordinates(graph, [*locations, *customers.index])
    is_map = _suffice_for_map(positions, locations, customers["demand"])
    shut = {}
    if is_map:
        shut = _coordinates(graph, plan.summary.get("shut", ()))
    else:
        positions = _diagram(locations, customers.index, edges)
    customers = customers[customers.index.isin(positions)]

    chart, axes = canvas(_height(len(positions)))
    legend = [
        Line2D([], [], marker="s", ls="", color=INK, label="location, by units of stock"),
        Line2D([], [], marker="o", ls="", color=SKY, label="customer, by demand"),
    ]
    legend += _draw_edges(axes, edges, positions)
    _draw_locations(axes, units, positions)
    if len(customers):
        customers = customers.sort_values(measure, ascending=False, kind="stable")  # the worst lie on top
        _draw_customers(chart, axes, customers, measure, positions, locations)
    if shut:
        axes.scatter(*_xs_and_ys(shut, shut), s=90, c="none", marker="s", edgecolors=GREY, zorder=3)
        legend.append(Line2D([], [], marker="s", ls="", mfc="none", color=GREY, label="shut"))
    _label_nodes(axes, units, customers.index, list(shut), positions | shut)
    _frame(axes, positions, is_map)
    chart.legend(handles=legend, loc="outside lower center", ncols=len(legend), columnspacing=1.2, fontsize=8)
    return chart


def _customers_to_draw(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Choose the worst served customers, however small they are, and then the largest. They are indexed by name."""
    customers = table.set_index("customer")
    is_worst = customers.index.isin(customers[measure].nsmallest(MOST_LABELS).index)
    rank = np.where(is_worst, np.inf, customers["demand"])
    return customers.assign(rank=rank).nlargest(MOST_CUSTOMERS, "rank")


def _edges(graph: nx.DiGraph, customers: pd.Index) -> _Edges:
    """List the edges to each customer from its home and its first two lenders, and from each depot to its bases."""
    lists = {customer: priority_list(graph, customer) for customer in customers}
    homes = [(sources[0], customer) for customer, sources in lists.items() if sources and sources[0] != customer]
    laterals = [(lender, customer) for customer, sources in lists.items() for lender in sources[1:3]]
    if len(laterals) > MOST_LATERALS:  # then only which warehouses back each other up
        first_twos = [sources[:2] for sources in lists.values() if len(sources) > 1]
        laterals = sorted({(min(pair), max(pair)) for pair in first_twos})
    supply = [(depot, base) for depot, base, is_supply in graph.edges(data="supply") if is_supply]
    return _Edges(homes, laterals, supply)


def _coordinates(graph: nx.DiGraph, names: Iterable[str]) -> Positions:
    """Return the longitude and latitude of those of the nodes that have them."""
    positions = {}
    for name in names:
        node = graph.nodes.get(name, {})
        if "longitude" in node and "latitude" in node:
            positions[name] = (node["longitude"], node["latitude"])
    return positions


def _suffice_for_map(positions: Positions, locations: list[str], demand: pd.Series) -> bool:
    """Tell whether every location and most of the demand have a position."""
    mapped_demand = demand[demand.index.isin(positions)].sum()
    return positions.keys() >= set(locations) and mapped_demand >= LEAST_MAPPED_DEMAND * demand.sum()


def _diagram(locations: list[str], customers: pd.Index, edges: _Edges) -> Positions:
    """Lay out the locations and the first customers by their edges alone."""
    room = max(MOST_DIAGRAM_NODES - len(locations), 0)
    diagram = nx.Graph()
    diagram.add_nodes_from([*locations, *customers[:room]])
    for start, end in [*edges.homes, *edges.laterals, *edges.supply]:
        if start in diagram and end in diagram:
            diagram.add_edge(start, end)
    circle = nx.circular_layout(diagram)
    if nx.is_connected(diagram) and 2 < len(diagram) <= MOST_EVEN_NODES:
        return nx.kamada_kawai_layout(diagram, pos=circle)
    return nx.spring_layout(diagram, pos=circle, seed=0)


def _height(nodes: int) -> float:
    """Return the height in inches of a chart with so many nodes."""
    if nodes > MANY_NODES:
        return 6.2
    if nodes > 1:
        return 4.4
    return 2


def _xs_and_ys(positions: Positions, names: Iterable[str]) -> Floats:
    """Return the positions of these nodes as an array [x or y, node]."""
    return np.transpose([positions[name] for name in names])


def _draw_edges(axes: Axes, edges: _Edges, positions: Positions) -> list[Line2D]:
    """Draw the edges whose ends are both drawn, and return an entry of the legend for each kind that has any."""
    legend = []

    def draw(kind: list[Edge], name: str, **style: Any) -> None:
        """Draw one kind of edge."""
        segments = [(positions[start], positions[end]) for start, end in kind if {start, end} <= positions.keys()]
        if segments:
            axes.add_collection(LineCollection(segments, zorder=1, **style))
            legend.append(Line2D([], [], label=name, **style))

    draw(edges.homes, "from its home", color=PALE if len(edges.homes) > MANY_CUSTOMERS else GREY, lw=0.8)
    draw(edges.laterals[:MOST_CUSTOMERS], "lateral", color=GREY, lw=0.7, ls=(0, (2, 3)))
    draw(edges.supply, "supply", color=INK, lw=1.0)
    return legend


def _draw_locations(axes: Axes, units: pd.Series, positions: Positions) -> None:
    """Draw a square for each location, whose area grows with its units of stock."""
    area = 60 + 170 * (units / max(units.max(), 1)).to_numpy()
    xs, ys = _xs_and_ys(positions, units.index)
    axes.scatter(xs, ys, s=area, c=INK, marker="s", edgecolors="white", zorder=3)


def _draw_customers(
    chart: Chart, axes: Axes, customers: pd.DataFrame, measure: str, positions: Positions, locations: list[str]
) -> None:
    """Draw a dot for each customer, whose area grows with its demand and whose colour is its service."""
    area = 10 + 60 * customers["demand"] / customers["demand"].max()
    if len(customers) <= MANY_CUSTOMERS:
        area *= 1.5
    area = area.where(~customers.index.isin(locations), 26)  # a location's own demand lies within its square

    service = customers[measure]
    lowest = max(min(service.min(), service.max() - LEAST_COLOUR_RANGE), 0.0)
    highest = max(service.max(), lowest + LEAST_COLOUR_RANGE)
    xs, ys = _xs_and_ys(positions, customers.index)
    dots = axes.scatter(
        xs,
        ys,
        s=area,
        c=service,
        cmap=_SERVICE_COLOURS,
        vmin=lowest,
        vmax=highest,
        edgecolors="white",
        linewidths=0.4,
        zorder=4,
    )
    bar = chart.colorbar(dots, ax=axes, shrink=0.55, aspect=24, format=percents(), label=in_words(measure))
    bar.outline.set_visible(False)


def _label_nodes(axes: Axes, units: pd.Series, customers: pd.Index, shut: list[str], positions: Positions) -> None:
    """Write the names of the locations with most stock, of the customers if they are few, and of those shut."""
    names = list(units.nlargest(MOST_LABELS).index)
    if len(customers) <= MOST_LABELLED_CUSTOMERS:
        names.extend(customers)
    names.extend(shut[:MOST_LABELS])
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8}
    for name in dict.fromkeys(names):
        text = axes.annotate(
            label(name), positions[name], (0, 10), textcoords="offset points", ha="center", bbox=box, zorder=5
        )
        if name in units.index:
            text.set_fontweight("bold")
        else:
            text.set_color(GREY)


def _frame(axes: Axes, positions: Positions, is_map: bool) -> None:
    """Set the margins, and on a map make a degree of longitude as short as it is at the mean latitude."""
    if is_map:
        latitude = np.mean([y for _, y in positions.values()])
        axes.set_aspect(1 / max(np.cos(np.radians(latitude)), LEAST_COSINE), "datalim")
    else:
        axes.set_aspect("auto", "datalim")
    axes.margins(0.03 if len(positions) > MANY_NODES else 0.1)
    axes.set_axis_off()
