"""The nodes and links that a file lists, whatever its format, and the graph that they make."""

import collections
import contextlib
import unicodedata
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from ...core import files, tables
from . import attributes

#: "unless-listed" is both ways, unless the file lists the other way as a link of its own.
Direction = Literal["one-way", "both-ways", "unless-listed"]

MAX_NODES = 2 * attributes.MAX_LINKS

_NAMING = ("label", "name")
_BOOKKEEPING = ("id", "key", "file_id")


class _Link(NamedTuple):
    tail: str
    head: str
    values: dict[str, Any]
    direction: Direction


def _lookalike(name: str) -> object:
    """What is left of a name without its letter case, its spacing or a number's spelling."""
    with contextlib.suppress(ValueError):
        if name.endswith(".0") or name.isdigit():
            return int(name.removesuffix(".0"))
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")


class Listing:
    """Collects a file's nodes and links, refuses them once they are too many, and notes what is not used.

    Attributes:
        unused: What the file says that a topology has no place for.
    """

    def __init__(self, path: files.PathLike) -> None:
        self._path = path
        self._nodes: dict[str, dict[str, Any]] = {}
        self._links: list[_Link] = []
        self._count = attributes.LinkCount()
        self.unused = tables.Unused(path)

    def add_node(self, identifier: str, raw: dict[str, Any], where: str) -> None:
        """The attributes may still be filled in, up to the call of `graph`."""
        name = attributes.node_name(identifier)
        if name in self._nodes:
            self.unused.name("earlier declaration of the node", name)
        self._nodes[name] = raw
        if len(self._nodes) > MAX_NODES:
            raise ValueError(f"{where}: there are more nodes than the limit of {MAX_NODES:,}")

    def add_link(
        self,
        ends: tuple[str, str],
        raw: dict[str, Any],
        direction: Direction,
        where: str,
        number: Callable[[str], float] | None = None,
    ) -> None:
        """`number` reads the attribute of a key in `raw`, if its file has a way of its own to do that."""
        tail, head = map(attributes.node_name, ends)
        if not tail or not head:
            raise ValueError(f"{where}: an edge needs two nodes, got {tail!r} and {head!r}")
        self._count.add(tail, head, where)
        if tail == head:
            self.unused.name("loop at the node", tail)
        columns = attributes.link_columns(raw, where)
        values = {}
        for name, key in columns.items():
            column = tables.heading(key)
            value = number(key) if number else tables.number(raw[key], column, where)
            values["success" if column.meaning == "success" else name] = value
        if "erasure" in columns and "esn0_db" in columns:
            self.unused.remark(f"{columns['esn0_db']!r} of links that also have {columns['erasure']!r}")
        for key, value in raw.items():
            is_bookkeeping = key in _BOOKKEEPING or tables.heading(key).meaning == "index"
            if value != "" and key not in columns.values() and not is_bookkeeping:
                self.unused.name("link attribute", key)
        self._links.append(_Link(tail, head, values, direction))

    def _names(self, labels_may_be_ids: bool) -> dict[str, str]:
        """A node goes by its label. Nodes that share a label have their ids added to it."""
        labels = {}
        for node, raw in self._nodes.items():
            keys = {key.casefold(): key for key, value in raw.items() if value.strip()}
            if key := next((keys[naming] for naming in _NAMING if naming in keys), None):
                labels[node] = attributes.node_name(" ".join(raw.pop(key).split()))
        ids = self._nodes.keys() | {end for link in self._links for end in (link.tail, link.head)}
        if not labels_may_be_ids and any(label != node and label in ids for node, label in labels.items()):
            self.unused.remark("the nodes' labels, as some are the ids of other nodes")
            return {}
        uses = collections.Counter([*labels.values(), *(ids - labels.keys())])
        names = {node: label if uses[label] == 1 else f"{label} ({node})" for node, label in labels.items()}
        if len({names.get(node, node) for node in ids}) < len(ids):
            self.unused.remark("the nodes' labels, as they do not tell the nodes apart")
            return {}
        return names

    def _used_of_node(self, raw: dict[str, Any]) -> dict[str, Any]:
        used = {key: raw[key] for key in attributes.position_keys(raw)}
        for key, value in raw.items():
            if key.casefold() == "recode":
                used["recode"] = value
            elif key == "geographic" and tables.truth(value):
                used[key] = True
            elif value.strip() and key not in used and key not in _BOOKKEEPING:
                self.unused.name("node attribute", key)
        return used

    def graph(self, *, labels_may_be_ids: bool = False, may_lack_links: bool = False) -> Any:
        """The NetworkX multigraph. A node that goes by its label keeps its id as `file_id`."""
        import networkx as nx

        if not self._links and not (may_lack_links and len(self._nodes) > 1):
            raise ValueError(f"{self._path} holds no edges")
        names = self._names(labels_may_be_ids)
        is_undirected = all(link.direction == "both-ways" for link in self._links)
        graph = nx.MultiGraph() if is_undirected else nx.MultiDiGraph()
        graph.add_nodes_from((names.get(node, node), self._used_of_node(raw)) for node, raw in self._nodes.items())
        graph.add_nodes_from((name, {"file_id": node}) for node, name in names.items() if name != node)
        for tail, head, values, direction in self._links:
            ends = names.get(tail, tail), names.get(head, head)
            graph.add_edge(*ends, **values)
            if direction == "both-ways" and not is_undirected:
                graph.add_edge(*ends[::-1], **values)
        if self._links and self._links[0].direction == "unless-listed":
            edges = graph.edges(data=True)
            graph.add_edges_from([(b, a, values) for a, b, values in edges if not graph.has_edge(b, a)])
        return graph

    def warn(self, graph: Any) -> None:
        self.unused.warn()
        groups = collections.defaultdict(list)
        for name in graph:
            groups[_lookalike(name)].append(name)
        if alike := [name for group in groups.values() if len(group) > 1 for name in group]:
            tables.warn(
                f"{self._path}: {tables.listed(alike)} are read as different nodes, though they differ only in "
                "letter case or spelling; where one node is meant, write it in one way"
            )
