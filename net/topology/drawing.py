"""A picture of a network."""

import collections
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core import files
from ...sim import figures
from .topology import Topology

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 30
_LEAST_SHOWN = 1e-6
_BEND = 0.35
#: A link is bent if it passes a node more closely than this share of its length.
_CLEARANCE = 0.02
_KINDS = {
    "source": ("s", "#0072B2"),
    "sink": ("D", "#D55E00"),
    "recodes": ("o", "0.35"),
    "forwards": ("o", "white"),
    "silent": ("o", "0.85"),
}


def in_columns(routes: Any) -> dict[str, Any]:
    """Positions in columns, by the longest route from the source. The nodes must be in a topological order."""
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
    return placed


class Sheet:
    """A figure on which links, nodes and names are drawn at the positions `at`."""

    def __init__(self, at: Mapping[str, Any], losses: Mapping[tuple[str, str], float], look: figures.Look) -> None:
        from matplotlib import cm, colors

        figures.refuse(look, ("xlabel", "ylabel", "markers"), "a network")
        self.has_few_links = len(losses) <= _MOST_LABELS
        self._figure, (self.axes,) = figures.new(size=(7.5, 4.2) if self.has_few_links else (10, 6.5), look=look)
        self._at = at
        self._points = np.array([complex(*point) for point in at.values()])
        self._losses = losses
        self._look = look
        least = max(min(*losses.values(), 1e-3), _LEAST_SHOWN)
        self._shades = cm.ScalarMappable(colors.LogNorm(least, 1), "viridis_r")

    def _nodes_passed(self, tail: str, head: str) -> int:
        """How many nodes a straight link would seem to end at on its way."""
        start = complex(*self._at[tail])
        places = (self._points - start) / (complex(*self._at[head]) - start or 1)
        return int(np.count_nonzero((np.abs(places.real - 0.5) < 0.499) & (np.abs(places.imag) < _CLEARANCE)))

    def links(self, capacities: Mapping[tuple[str, str], int], opacity: float = 1) -> None:
        """Arrows coloured by loss. Those that pass over nodes are arcs, on alternate sides as they pass more."""
        gap = 7 if self.has_few_links else 4
        for link, loss in self._losses.items():
            passed = self._nodes_passed(*link)
            bend = _BEND * (-1) ** passed if passed else 0
            capacity = capacities.get(link, 1)
            arrow = {
                "arrowstyle": "-|>",
                "color": self._shades.to_rgba(np.array(max(loss, _LEAST_SHOWN)), opacity),
                "connectionstyle": f"arc3,rad={bend}",
                "linewidth": min(1 + capacity / 2, 4),
                "shrinkA": gap,
                "shrinkB": gap,
            }
            self.axes.annotate("", self._at[link[1]], self._at[link[0]], arrowprops=arrow, zorder=1)
            if self.has_few_links:
                self._label_link(link, bend, loss, capacity)

    def _label_link(self, link: tuple[str, str], bend: float, loss: float, capacity: int) -> None:
        from matplotlib.transforms import Affine2D

        def on_the_arc(_: object) -> Affine2D:
            """Matplotlib bends an arc on the page and not in the data, so its middle is known only when it is drawn."""
            start, end = (complex(*self.axes.transData.transform(self._at[node])) for node in link)
            place = start + (end - start) * (0.5 - 0.5j * bend)
            return Affine2D().translate(place.real, place.imag)

        words = f"{loss:.2g}" if loss >= _LEAST_SHOWN else f"< {_LEAST_SHOWN:g}"
        if capacity > 1:
            words += f" (x{capacity})"
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        look: dict[str, Any] = {"fontsize": 8, "ha": "center", "va": "center", "bbox": box}
        if bend:
            self.axes.annotate(words, (0, 0), xycoords=on_the_arc, **look)
        else:
            x, y = 0.55 * self._at[link[0]] + 0.45 * self._at[link[1]]
            self.axes.text(x, y, words, **look)

    def nodes(self, kind: str, nodes: Sequence[str], sizes: Mapping[str, float]) -> None:
        """Markers of one kind. `sizes` gives the areas of any that are not of the usual size."""
        if nodes:
            marker, colour = _KINDS[kind]
            areas = [sizes.get(node, 90 if self.has_few_links else 40) for node in nodes]
            x, y = np.transpose([self._at[node] for node in nodes])
            self.axes.scatter(x, y, areas, colour, marker=marker, edgecolors="black", label=kind, zorder=3)

    def name(self, node: str, text: str, size: float = 90) -> None:
        """Write above a node whose marker has this area."""
        look: dict[str, Any] = {"ha": "center", "fontsize": 8} if len(node) < 15 else {"rotation": 30, "fontsize": 6}
        above = 0, size**0.5 / 2 + 2.5
        self.axes.annotate(text, self._at[node], above, textcoords="offset points", parse_math=False, **look)

    def finish(self, path: files.PathLike | None, title: str) -> "Figure":
        axes = self.axes
        axes.margins(0.1)
        axes.set_axis_off()
        figures.label(axes, "", "", title, [], look=self._look)
        if place := self._look.get("legend", True):
            where: dict[str, Any] = (
                {"loc": "upper center", "bbox_to_anchor": (0.5, 0)} if place in (True, "outside") else {"loc": place}
            )
            for handle in axes.legend(ncols=5, fontsize=8, frameon=False, **where).legend_handles:
                handle.set_sizes([50])  # type: ignore[union-attr]
        self._figure.colorbar(self._shades, ax=axes, label="Packet loss", shrink=0.8)
        if path is not None:
            figures.save(self._figure, path)
        return self._figure


def draw(
    topology: Topology,
    losses: Mapping[tuple[str, str], float],
    recodes: Mapping[str, bool],
    path: files.PathLike | None,
    title: str,
    look: figures.Look,
) -> "Figure":
    given = dict(topology.graph.nodes(data="pos"))
    is_a_map = all(position and len(position) >= 2 for position in given.values())
    at = {node: np.array(position[:2]) for node, position in given.items()} if is_a_map else in_columns(topology.routes)
    sheet = Sheet(at, losses, look)
    for tail, head in topology.graph.edges if is_a_map else ():
        sheet.axes.plot(*np.transpose([at[tail], at[head]]), color="0.88", linewidth=0.7, zorder=0)
    sheet.links({(tail, head): capacity for tail, head, capacity in topology.routes.edges(data="capacity")})
    relays = [node for node in topology.routes if node != topology.source and node not in topology.sinks]
    sheet.nodes("source", [topology.source], {})
    sheet.nodes("sink", topology.sinks, {})
    sheet.nodes("recodes", [node for node in relays if recodes[node]], {})
    sheet.nodes("forwards", [node for node in relays if not recodes[node]], {})
    for node in topology.routes if sheet.has_few_links else (topology.source, *topology.sinks[:_MOST_LABELS]):
        sheet.name(node, node)
    return sheet.finish(path, title)
