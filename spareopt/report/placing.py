"""Where the nodes of a network without coordinates go, and where each label goes."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

MOST_EVEN_NODES = 100  # Kamada and Kawai's layout is more even than springs, but slow beyond this

# In points.
_LETTER = 6.2
_LINE = 12.0
_GAP = 9.0  # from the middle of a node to its label

Edge = tuple[str, str]
Positions = dict[str, Any]  # the x and y of each node that is drawn


class Side(NamedTuple):
    """The direction from a node to its label."""

    x: int
    y: int

    @property
    def offset(self) -> tuple[float, float]:
        """Return the way from the node to the nearest edge of its label, in points."""
        return self.x * _GAP, self.y * _GAP

    @property
    def alignment(self) -> dict[str, Any]:
        """Return Matplotlib's alignment of a label on this side."""
        return {"ha": ("right", "center", "left")[self.x + 1], "va": ("top", "center", "bottom")[self.y + 1]}


ABOVE = Side(0, 1)
RIGHT = Side(1, 0)
_SIDES = (ABOVE, Side(0, -1), RIGHT, Side(-1, 0), Side(1, 1), Side(-1, 1), Side(1, -1), Side(-1, -1))


def tree(nodes: list[str], parents: list[Edge]) -> Positions:
    """Lay out trees from left to right: each leaf has a row, and a parent stands midway beside its children.

    An edge leads from a parent to its child. Only a node's first parent counts.
    """
    forest = nx.DiGraph()
    forest.add_nodes_from(nodes)
    for parent, child in parents:
        if parent in forest and child in forest and not forest.in_degree(child):
            forest.add_edge(parent, child)

    positions: Positions = {}
    rows = 0
    for root in [node for node in nodes if not forest.in_degree(node)]:
        depth = nx.shortest_path_length(forest, root)
        for node in nx.dfs_postorder_nodes(forest, root):
            below = [positions[child][1] for child in forest[node]]
            if below:
                positions[node] = (depth[node], (min(below) + max(below)) / 2)
            else:
                positions[node] = (depth[node], -rows)
                rows += 1
    return positions


def diagram(nodes: list[str], edges: Iterable[Edge]) -> Positions:
    """Lay out nodes by their edges alone."""
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((start, end) for start, end in edges if start in graph and end in graph)
    circle = nx.circular_layout(graph)
    if nx.is_connected(graph) and 2 < len(graph) <= MOST_EVEN_NODES:
        return nx.kamada_kawai_layout(graph, pos=circle)
    return nx.spring_layout(graph, pos=circle, seed=0)


def label_sides(letters: dict[str, int], points: Positions) -> dict[str, Side]:
    """Choose for each label in turn the side on which it covers least of the labelled nodes and the earlier labels.

    `letters` is the length of each node's label, and `points` its position in points.
    """
    centres = np.array([points[name] for name in letters], float).reshape(-1, 2)
    sizes = np.full(centres.shape, _LINE)
    sides = {}
    for name, length in letters.items():
        size = np.array([length * _LETTER, _LINE])
        places = points[name] + np.array(_SIDES) * (_GAP + size / 2)
        overlaps = ((sizes + size) / 2 - np.abs(places[:, None] - centres)).clip(0)  # [side, box, x or y]
        best = int(overlaps.prod(axis=2).sum(axis=1).argmin())
        sides[name] = _SIDES[best]
        centres = np.vstack([centres, places[best]])
        sizes = np.vstack([sizes, size])
    return sides
