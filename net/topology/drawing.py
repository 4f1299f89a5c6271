"""A picture of a network."""

import collections
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core import files
from ...sim import figures
from .topology import Topology

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 30
_LEAST_SHOWN = 1e-6


def _positions(topology: Topology) -> tuple[dict[str, Any], bool]:
    """The nodes' own positions if all have one, and otherwise columns by the longest route from the source."""
    given = dict(topology.graph.nodes(data="pos"))
    if all(position and len(position) >= 2 for position in given.values()):
        return {node: np.array(position[:2]) for node, position in given.items()}, True
    routes = topology.routes
    depth: dict[str, int] = {}
    placed: dict[str, Any] = {}
    columns = collections.defaultdict(list)
    for node in routes:
        depth[node] = max((depth[tail] + 1 for tail in routes.pred[node]), default=0)
        columns[depth[node]].append(node)

    def height_of_tails(node: str) -> float:
        return float(sum(placed[tail][1] for tail in routes.pred[node]) / max(len(routes.pred[node]), 1))

    for column, nodes in sorted(columns.items()):
        nodes.sort(key=height_of_tails, reverse=True)
        placed.update({node: np.array([column, 0.5 - (row + 0.5) / len(nodes)]) for row, node in enumerate(nodes)})
    return placed, False


def _runs_through_a_node(start: Any, end: Any, at: Mapping[str, Any]) -> bool:
    """Whether a level link that skips a column would seem to end at a node on its way."""
    return any(start[0] < x < end[0] and y == start[1] == end[1] for x, y in at.values())


def _draw_link(axes: "Axes", start: Any, end: Any, colour: Any, capacity: int, bend: float, gap: int) -> None:
    arrow = {
        "arrowstyle": "-|>",
        "color": colour,
        "connectionstyle": f"arc3,rad={bend}",
        "linewidth": min(1 + capacity / 2, 4),
        "shrinkA": gap,
        "shrinkB": gap,
    }
    axes.annotate("", end, start, arrowprops=arrow, zorder=1)


def _label_link(axes: "Axes", place: Any, loss: float, capacity: int) -> None:
    words = f"{loss:.2g}" if loss >= _LEAST_SHOWN else f"< {_LEAST_SHOWN:g}"
    if capacity > 1:
        words += f" (x{capacity})"
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.text(place[0], place[1], words, fontsize=8, ha="center", va="center", bbox=box)


def _draw_nodes(
    axes: "Axes", topology: Topology, at: Mapping[str, Any], recodes: Mapping[str, bool], few: bool
) -> None:
    relays = [node for node in topology.routes if node != topology.source and node not in topology.sinks]
    kinds = {
        "source": ([topology.source], "s", "#0072B2"),
        "sink": (list(topology.sinks), "D", "#D55E00"),
        "recodes": ([node for node in relays if recodes[node]], "o", "0.35"),
        "forwards": ([node for node in relays if not recodes[node]], "o", "white"),
    }
    for name, (nodes, marker, colour) in kinds.items():
        if nodes:
            points = np.transpose([at[node] for node in nodes])
            axes.scatter(
                points[0], points[1], 90 if few else 40, colour, marker=marker, edgecolors="black", label=name, zorder=3
            )
    for node in topology.routes if few else (topology.source, *topology.sinks[:_MOST_LABELS]):
        look: dict[str, Any] = {"ha": "center", "fontsize": 8} if len(node) < 15 else {"rotation": 30, "fontsize": 6}
        axes.annotate(node, at[node], (0, 7), textcoords="offset points", parse_math=False, **look)


def draw(
    topology: Topology,
    losses: Mapping[tuple[str, str], float],
    recodes: Mapping[str, bool],
    path: files.PathLike | None,
    title: str,
    look: figures.Look,
) -> "Figure":
    from matplotlib import cm, colors

    figures.refuse(look, ("xlabel", "ylabel", "markers"), "a network")
    few = len(losses) <= _MOST_LABELS
    figure, (axes,) = figures.new(size=(7.5, 4.2) if few else (10, 6.5), look=look)
    at, is_a_map = _positions(topology)
    least = max(min(*losses.values(), 1e-3), _LEAST_SHOWN)
    shades = cm.ScalarMappable(colors.LogNorm(least, 1), "viridis_r")
    for tail, head in topology.graph.edges if is_a_map else ():
        axes.plot(*np.transpose([at[tail], at[head]]), color="0.88", linewidth=0.7, zorder=0)
    for (tail, head), loss in losses.items():
        start = at[tail]
        end = at[head]
        capacity = topology.routes[tail][head]["capacity"]
        bend = 0.15 if not is_a_map and _runs_through_a_node(start, end, at) else 0
        colour = shades.to_rgba(np.array(max(loss, _LEAST_SHOWN)))
        _draw_link(axes, start, end, colour, capacity, bend, gap=7 if few else 4)
        if few:
            _label_link(axes, start + (0.12 if bend else 0.45) * (end - start), loss, capacity)
    _draw_nodes(axes, topology, at, recodes, few)
    axes.margins(0.1)
    axes.set_axis_off()
    figures.label(axes, "", "", title, [], look=look)
    if place := look.get("legend", True):
        where: dict[str, Any] = (
            {"loc": "upper center", "bbox_to_anchor": (0.5, 0)} if place in (True, "outside") else {"loc": place}
        )
        axes.legend(ncols=4, fontsize=8, frameon=False, **where)
    figure.colorbar(shades, ax=axes, label="Packet loss", shrink=0.8)
    if path is not None:
        figures.save(figure, path)
    return figure
