"""The network on a map. Without coordinates it is drawn as a tree of its echelons, or else as a diagram."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple
from urllib.parse import quote

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from spareopt.model.network import priority_list
from spareopt.numerics.arrays import Floats
from spareopt.report import placing
from spareopt.report.borders import borders_around
from spareopt.report.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    RED,
    SKY,
    WIDTH,
    Chart,
    canvas,
    label,
    percents,
    styled,
)
from spareopt.report.displays import main_measure
from spareopt.report.placing import Edge, Positions
from spareopt.report.reportable import Reportable
from spareopt.report.wording import in_words

MOST_CUSTOMERS = 800
MOST_LABELS = 40
MOST_LABELLED_CUSTOMERS = 20  # of more, none is labelled
MOST_LATERALS = 60
MANY_NODES = 30  # more get a taller chart with narrower margins
MANY_CUSTOMERS = 40  # more get smaller dots and paler lines
MOST_DIAGRAM_NODES = 300
MOST_TREE_ROWS = 52  # of more, not every node is labelled
ROW_HEIGHT = 0.24  # inches, in a tree
BAR_HEIGHT = 3.5  # inches, at most, of the scale of colours
POINTS_PER_INCH = 72
FILLED = 0.75  # about this share of a chart's width and height lies between its outer nodes
BORDER = "#d3c5ad"  # unlike the greys of the edges
LEAST_MAPPED_DEMAND = 0.8  # the share of the demand that must have coordinates for a map
LEAST_COLOUR_RANGE = 0.02  # of service, so that customers who are served alike look alike
LEAST_COSINE = 0.2  # of the latitude, which limits how far a map near a pole is stretched

_SERVICE_COLOURS = LinearSegmentedColormap.from_list("service", [RED, ORANGE, SKY, BLUE])


class _Form(Enum):
    """The ways to draw a network."""

    MAP = auto()
    TREE = auto()
    DIAGRAM = auto()


class _Layout(NamedTuple):
    """How a network is drawn, and where its nodes are."""

    form: _Form
    positions: Positions
    parents: frozenset[str] = frozenset()  # in a tree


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
    layout = _layout(graph, locations, customers["demand"], edges)
    shut = {}
    if layout.form is _Form.MAP:
        shut = _coordinates(graph, plan.summary.get("shut", ()))
        layout.positions.update(shut)
    positions = layout.positions
    customers = customers[customers.index.isin(positions)]

    height = _height(layout)
    chart, axes = canvas(height)
    legend = [
        Line2D([], [], marker="s", ls="", color=INK, label="location, by units of stock"),
        Line2D([], [], marker="o", ls="", color=SKY, label="customer, by demand"),
    ]
    legend += _draw_edges(axes, edges, layout)
    _draw_locations(axes, units, positions)
    if len(customers):
        customers = customers.sort_values(measure, ascending=False, kind="stable")  # the worst lie on top
        _draw_customers(chart, axes, customers, measure, positions, locations)
    if shut:
        axes.scatter(*_xs_and_ys(shut, shut), s=90, c="none", marker="s", edgecolors=GREY, zorder=3)
        legend.append(Line2D([], [], marker="s", ls="", mfc="none", color=GREY, label="shut"))
    labelled = list(shut)[:MOST_LABELS]
    if len(customers) <= MOST_LABELLED_CUSTOMERS:
        labelled.extend(customers.index)
    _label_nodes(axes, units, labelled, layout, height)
    _frame(axes, layout)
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
        laterals = [(home, lender) for home, lender in first_twos]
    laterals = sorted({(min(pair), max(pair)) for pair in laterals})  # two that lend to each other get one line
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


def _layout(graph: nx.DiGraph, locations: list[str], demand: pd.Series, edges: _Edges) -> _Layout:
    """Place the locations and the customers: on a map if possible, or else as a tree if there are echelons."""
    positions = _coordinates(graph, [*locations, *demand.index])
    if _suffice_for_map(positions, locations, demand):
        return _Layout(_Form.MAP, positions)
    room = max(MOST_DIAGRAM_NODES - len(locations), 0)
    nodes = list(dict.fromkeys([*locations, *demand.index[:room]]))
    if edges.supply:
        homes = [(home, customer) for home, customer in edges.homes if customer not in locations]
        branches = edges.supply + homes
        return _Layout(_Form.TREE, placing.tree(nodes, branches), frozenset(parent for parent, _ in branches))
    return _Layout(_Form.DIAGRAM, placing.diagram(nodes, [*edges.homes, *edges.laterals]))


def _tree_rows(positions: Positions) -> int:
    """Count the rows of a tree."""
    return 1 - int(min(y for _, y in positions.values()))


def _height(layout: _Layout) -> float:
    """Return the height of the chart in inches."""
    nodes = len(layout.positions)
    if layout.form is _Form.TREE:
        return max(1 + ROW_HEIGHT * min(_tree_rows(layout.positions), MOST_TREE_ROWS), 2.6)
    if nodes > MANY_NODES:
        return 6.2
    if nodes > 1:
        return 4.8
    return 2


def _xs_and_ys(positions: Positions, names: Iterable[str]) -> Floats:
    """Return the positions of these nodes as an array [x or y, node]."""
    return np.transpose([positions[name] for name in names])


def _draw_edges(axes: Axes, edges: _Edges, layout: _Layout) -> list[Line2D]:
    """Draw the edges whose ends are both drawn, and return an entry of the legend for each kind that has any."""
    positions = layout.positions
    legend = []

    def draw(kind: list[Edge], name: str, **style: Any) -> None:
        """Draw one kind of edge."""
        segments: list[Any] = [
            (positions[start], positions[end]) for start, end in kind if {start, end} <= positions.keys()
        ]
        if layout.form is _Form.TREE:
            segments = [_bowed(*segment) for segment in segments]
        if segments:
            axes.add_collection(LineCollection(segments, zorder=1, **style))
            legend.append(Line2D([], [], label=name, **style))

    draw(edges.homes, "usual delivery", color=PALE if len(edges.homes) > MANY_CUSTOMERS else GREY, lw=0.8)
    draw(edges.laterals[:MOST_CUSTOMERS], "lending", color=GREY, lw=0.7, ls=(0, (2, 3)))
    draw(edges.supply, "supply", color=PALE if len(edges.supply) > MANY_CUSTOMERS else INK, lw=1.0)
    return legend


def _bowed(start: Any, end: Any) -> Floats:
    """Return the points of an edge in a tree. Within a column it bows to the left, to pass the nodes in between."""
    along = np.linspace(0, 1, 17)
    points = np.linspace(start, end, len(along))
    if start[0] == end[0]:
        depth = 0.06 * np.sqrt(abs(end[1] - start[1]))
        points[:, 0] -= min(depth, 0.4) * 4 * along * (1 - along)
    return points


def _draw_locations(axes: Axes, units: pd.Series, positions: Positions) -> None:
    """Draw a square for each location, whose area grows with its units of stock."""
    area = 60 + 170 * (units / max(units.max(), 1)).to_numpy()
    xs, ys = _xs_and_ys(positions, units.index)
    axes.scatter(xs, ys, s=area, c=INK, marker="s", edgecolors="white", zorder=3, urls=[*map(_link, units.index)])


def _draw_customers(
    chart: Chart, axes: Axes, customers: pd.DataFrame, measure: str, positions: Positions, locations: list[str]
) -> None:
    """Draw a dot for each customer, whose area grows with its demand and whose colour is its service."""
    area = 10 + 60 * customers["demand"] / customers["demand"].max()
    if len(customers) <= MANY_CUSTOMERS:
        area *= 1.5
    is_apart = ~customers.index.isin(locations)
    area = area.where(is_apart, 26)  # a location's own demand lies within its square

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
        zorder=4 if is_apart.sum() <= MANY_CUSTOMERS else 2,  # many would hide the locations
    )
    bar = chart.colorbar(
        dots,
        ax=axes,
        shrink=min(0.55, BAR_HEIGHT / chart.get_figheight()),
        aspect=24,
        format=percents(),
        label=in_words(measure),
    )
    bar.outline.set_visible(False)


def _link(location: str) -> str:
    """Return the link by which the page's script knows a location. `Chart.svg` would cut digits after a point."""
    return "#location=" + quote(location, safe="").replace(".", "%2E")


def _label_nodes(axes: Axes, units: pd.Series, others: list[str], layout: _Layout, height: float) -> None:
    """Write the names of the locations with most stock, and of these other nodes, so that they cover least."""
    positions = layout.positions
    is_roomy_tree = layout.form is _Form.TREE and _tree_rows(positions) <= MOST_TREE_ROWS
    names = [*units.nlargest(MOST_LABELS).index, *others]
    if is_roomy_tree:
        names = list(positions)
    texts = {name: label(name) for name in names}

    if is_roomy_tree:
        sides = {name: placing.ABOVE if name in layout.parents else placing.RIGHT for name in texts}
    else:
        sides = placing.label_sides({name: len(text) for name, text in texts.items()}, _in_points(layout, height))
    box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8}
    for name, side in sides.items():
        text = axes.annotate(
            texts[name], positions[name], side.offset, textcoords="offset points", bbox=box, zorder=5, **side.alignment
        )
        if name in units.index:
            text.set(fontweight="bold", url=_link(name))
        else:
            text.set_color(GREY)


def _in_points(layout: _Layout, height: float) -> Positions:
    """Return about where each node will be in a chart of this height, in points."""
    places = np.array(list(layout.positions.values()), float)
    if layout.form is _Form.MAP:
        places[:, 1] *= _stretch(layout.positions)
    spans = np.ptp(places, axis=0)
    scale = FILLED * POINTS_PER_INCH * np.array([WIDTH, height]) / np.where(spans > 0, spans, 1e-9)
    if layout.form is _Form.MAP:
        scale[:] = scale.min()
    return dict(zip(layout.positions, (places - places.min(axis=0)) * scale, strict=True))


def _stretch(positions: Positions) -> float:
    """Return how much longer a degree of latitude is than one of longitude, at the mean latitude."""
    latitude = np.mean([y for _, y in positions.values()])
    return float(1 / max(np.cos(np.radians(latitude)), LEAST_COSINE))


def _frame(axes: Axes, layout: _Layout) -> None:
    """Set the margins. A map also gets its proportions, and its coastlines and borders."""
    positions = layout.positions
    axes.margins(0.04 if len(positions) > MANY_NODES else 0.12)
    axes.set_axis_off()
    if layout.form is _Form.TREE:
        last_column = max(x for x, _ in positions.values())
        axes.set(xlim=(-0.12 * last_column, 1.3 * last_column), ylim=(0.3 - _tree_rows(positions), 0.9))
    if layout.form is not _Form.MAP:
        return
    axes.set_aspect(_stretch(positions), "datalim")
    outlines = borders_around(np.array(list(positions.values())))
    axes.add_collection(LineCollection(outlines, color=BORDER, lw=1.0, zorder=0, gid="borders"), autolim=False)
