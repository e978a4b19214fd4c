"""The network on a map, or as a diagram where there are no coordinates."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from spareopt.model.instance import InstanceData
from spareopt.model.network import priority_list
from spareopt.report.canvas import BLUE, GREY, INK, ORANGE, PALE, RED, SKY, Chart, canvas, label, percents, styled
from spareopt.report.displays import main_measure

MOST_CUSTOMERS = 800
MOST_LABELS = 40
MOST_LATERALS = 60
_SERVICE = LinearSegmentedColormap.from_list("service", [RED, ORANGE, SKY, BLUE])


@styled
def network(instance: InstanceData, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Chart:
    graph = instance.network
    measure = main_measure(instance)
    customers = tables["customers"].set_index("customer")
    worst = customers.index.isin(customers[measure].nsmallest(MOST_LABELS).index)  # are shown however small they are
    customers = customers.assign(rank=np.where(worst, np.inf, customers["demand"])).nlargest(MOST_CUSTOMERS, "rank")
    units = tables["stock"].groupby("location", sort=False)["stock"].sum()
    lists = {name: priority_list(graph, name) for name in customers.index}
    homes = [(names[0], name) for name, names in lists.items() if names and names[0] != name]
    supply = [(depot, base) for depot, base, is_supply in graph.edges(data="supply") if is_supply]
    laterals = [(other, name) for name, names in lists.items() for other in names[1:3]]
    if len(laterals) > MOST_LATERALS:  # then only which warehouses back each other up
        laterals = sorted({(min(names[:2]), max(names[:2])) for names in lists.values() if len(names) > 1})
    where, is_map = _places(graph, units.index.tolist(), customers["demand"], [*homes, *laterals, *supply])
    customers = customers[customers.index.isin(where)]

    chart, axes = canvas(6.2 if len(where) > 30 else 4.4 if len(where) > 1 else 2)
    handles = [Line2D([], [], marker="s", ls="", color=INK, label="location, by units of stock")]
    handles.append(Line2D([], [], marker="o", ls="", color=SKY, label="customer, by demand"))
    kinds: Any = (
        (homes, "from its home", {"color": PALE if len(homes) > 40 else GREY, "lw": 0.8}),
        (laterals[:MOST_CUSTOMERS], "lateral", {"color": GREY, "lw": 0.7, "ls": (0, (2, 3))}),
        (supply, "supply", {"color": INK, "lw": 1.0}),
    )
    for edges, name, style in kinds:
        if segments := [(where[a], where[b]) for a, b in edges if a in where and b in where]:
            axes.add_collection(LineCollection(segments, zorder=1, **style))
            handles.append(Line2D([], [], label=name, **style))

    sizes = 60 + 170 * (units / max(units.max(), 1)).to_numpy()
    spots = np.transpose([where[name] for name in units.index])
    axes.scatter(*spots, s=sizes, c=INK, marker="s", edgecolors="white", zorder=3)
    if len(customers):
        customers = customers.sort_values(measure, ascending=False, kind="stable")  # the worst lie on top
        area = (10 + 60 * customers["demand"] / customers["demand"].max()) * (1 if len(customers) > 40 else 1.5)
        area = area.where(~customers.index.isin(units.index), 26)
        service = customers[measure]
        spots = np.transpose([where[name] for name in customers.index])
        low = max(min(service.min(), service.max() - 0.02), 0.0)
        colours = {"cmap": _SERVICE, "vmin": low, "vmax": max(service.max(), low + 0.02)}
        dots = axes.scatter(*spots, s=area, c=service, edgecolors="white", linewidths=0.4, zorder=4, **colours)
        bar = chart.colorbar(dots, ax=axes, shrink=0.55, aspect=24, format=percents(), label=measure.replace("_", " "))
        bar.outline.set_visible(False)
    shut = [name for name in summary.get("shut", ()) if is_map and "latitude" in graph.nodes.get(name, ())]
    if shut:
        spots = np.transpose([_coordinates(graph, name) for name in shut])
        axes.scatter(*spots, s=90, c="none", marker="s", edgecolors=GREY, zorder=3)
        handles.append(Line2D([], [], marker="s", ls="", mfc="none", color=GREY, label="shut"))

    named = {
        name: where[name]
        for name in [*units.nlargest(MOST_LABELS).index, *customers.index[: 20 * (len(customers) <= 20)]]
    }
    for name, spot in (named | {name: _coordinates(graph, name) for name in shut[:MOST_LABELS]}).items():
        font = {"weight": "bold"} if name in units.index else {"color": GREY}
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8}
        axes.annotate(label(name), spot, (0, 10), textcoords="offset points", ha="center", bbox=box, zorder=5, **font)
    middle = np.mean([y for _, y in where.values()])
    axes.set_aspect(1 / max(np.cos(np.radians(middle)), 0.2) if is_map else "auto", "datalim")
    axes.margins(0.1 if len(where) <= 30 else 0.03)
    axes.set_axis_off()
    chart.legend(handles=handles, loc="outside lower center", ncols=len(handles), columnspacing=1.2, fontsize=8)
    return chart


def _coordinates(graph: nx.DiGraph, name: str) -> tuple[float, float] | None:
    node = graph.nodes[name]
    return (node["longitude"], node["latitude"]) if {"latitude", "longitude"} <= node.keys() else None


def _places(graph: nx.DiGraph, locations: list[str], demand: pd.Series, edges: list) -> tuple[dict[str, Any], bool]:
    """A map needs every location, and most of the demand."""
    where = {name: spot for name in [*locations, *demand.index] if (spot := _coordinates(graph, name))}
    if where.keys() >= set(locations) and demand[demand.index.isin(where)].sum() >= 0.8 * demand.sum():
        return where, True
    diagram = nx.Graph()
    diagram.add_nodes_from([*locations, *demand.index[: max(300 - len(locations), 0)]])
    diagram.add_edges_from(edge for edge in edges if diagram.has_node(edge[0]) and diagram.has_node(edge[1]))
    circle = nx.circular_layout(diagram)
    is_quick = nx.is_connected(diagram) and 2 < len(diagram) <= 100
    return nx.kamada_kawai_layout(diagram, pos=circle) if is_quick else nx.spring_layout(
        diagram, pos=circle, seed=0
    ), False
