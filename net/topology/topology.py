"""Topologies: which nodes there are, and which way packets go between them."""

import functools
import hashlib
import math
from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np

from ...core import checks, files, tables
from . import attributes, cuts, equidistant, graph_files, routing
from .attributes import MAX_CAPACITY, MAX_LINKS, node_name


def _check_size(graph: Any) -> None:
    import networkx as nx

    if not isinstance(graph, nx.Graph) or nx.is_empty(graph):
        raise ValueError(f"graph must be a NetworkX graph of 1 to {MAX_LINKS:,} edges, got {graph}")
    count = attributes.LinkCount()
    for tail, head in graph.edges():
        count.add(tail, head, "graph")


def _add_link(graph: Any, tail: str, head: str, values: dict[str, Any]) -> None:
    """Parallel links add up to one of greater capacity."""
    if graph.has_edge(tail, head):
        before = graph[tail][head]
        if before | {"capacity": 0} != values | {"capacity": 0}:
            raise ValueError(f"link {tail}>{head} is given twice, as {before} and as {values}")
        capacity = before["capacity"] + values["capacity"]
        before["capacity"] = checks.integer(f"the whole capacity of link {tail}>{head}", capacity, 1, MAX_CAPACITY)
    else:
        graph.add_edge(tail, head, **values)


def _directed(graph: Any) -> Any:
    """A plain directed copy, with text for names, checked attributes and no loops."""
    import networkx as nx

    _check_size(graph)
    if len(set(map(str, graph))) != len(graph):
        raise ValueError("graph has two nodes whose names are the same as text")
    names = {node: node_name(node) for node in graph}
    result = nx.DiGraph()
    for node, raw in graph.nodes(data=True):
        result.add_node(names[node], **attributes.node_values(raw, names[node]))
    for start, end, raw in graph.edges(data=True):
        tail = names[start]
        head = names[end]
        values = attributes.link_values(raw, f"link {tail}>{head}")
        if tail != head:
            _add_link(result, tail, head, values)
            if not graph.is_directed():
                _add_link(result, head, tail, values)
    return result


class Topology:
    """A graph with a source and sinks, and the routes between them.

    An edge may have `esn0_db` or `erasure`, a `capacity` in packets a slot, and a `distance`. A node may have
    `recode`, and a position as `pos`, as `x` and `y`, or as `longitude` and `latitude`. Nodes are named by their
    text.

    The routing rule: a directed graph without cycles is used as it is. In any other, nodes are ordered by the
    fewest sinks and then the fewest hops on a path from the source, the node itself included, with ties going
    by name; and a link is used only from an earlier node to a later. If that would lower the min-cut to a single
    sink, the order follows a maximum flow instead. Links that lead to no sink are dropped.

    Args:
        graph: Any NetworkX graph.
        source: A node. By default it is the only one without in-links, or else the one with the most links.
        sinks: The nodes that decode. By default they are those without out-links, or else the farthest one.
            Here too, ties go by name.

    Attributes:
        graph: A directed copy of the graph.
        source: The source's name.
        sinks: The sinks' names.
        routes: The acyclic part that is used.

    Example:
        >>> Topology.butterfly().min_cuts()
        {'t1': 2, 't2': 2}
    """

    _follows_flows = True

    def __init__(self, graph: Any, source: Hashable | None = None, sinks: Iterable[Hashable] | None = None) -> None:
        self.graph = _directed(graph)
        if source is None:
            roots = [node for node in self.graph if self.graph[node] and not self.graph.pred[node]]
            source = roots[0] if len(roots) == 1 else max(self._ranked(self.graph), key=self.graph.out_degree)
        self.source = self.node("source", source)
        if sinks is None:
            dead_ends = [node for node in self._hops if not self.graph[node]]
            sinks = dead_ends or [max(self._ranked(self._hops), key=self._hops.__getitem__)]
        if isinstance(sinks, str) or not isinstance(sinks, Iterable):
            sinks = [sinks]
        self.sinks = tuple(dict.fromkeys(self.node("sink", sink) for sink in sinks))
        if not self.sinks or self.source in self.sinks:
            raise ValueError(f"sinks must be one or more nodes other than the source {self.source!r}, got {self.sinks}")
        for sink in self.sinks:
            if sink not in self._hops:
                raise ValueError(f"sink {sink!r} cannot be reached from the source {self.source!r}")
        self.routes = routing.outward(self.graph, self.source, self.sinks, self._ties())
        if self._follows_flows and len(self.sinks) == 1 and self._has_choices:
            capacities = cuts.capacities_of(self.graph)
            self.routes = routing.keeping_the_cut(self.graph, self.routes, self.source, self.sinks[0], capacities)

    def _ties(self) -> routing.Key:
        """The key by which a tie between nodes is broken."""
        return routing.by_name

    def _ranked(self, nodes: Iterable[str]) -> list[str]:
        return sorted(nodes, key=self._ties())

    @functools.cached_property
    def _has_choices(self) -> bool:
        return routing.has_choices(self.graph, self.source)

    def __repr__(self) -> str:
        listed = repr((list(self.graph.nodes(data=True)), list(self.graph.edges(data=True)), self.source, self.sinks))
        return f"<Topology of {len(self.graph)} nodes, {hashlib.sha256(listed.encode()).hexdigest()[:12]}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Topology) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def node(self, role: str, name: Hashable) -> str:
        """A node's name as text, or an error that suggests the nearest. A labelled node answers to its id too.

        Args:
            role: What the node is for, such as "source", to be named in the error.
            name: The node, as the graph or its file calls it.
        """
        text = node_name(name)
        if text not in self.graph:
            text = next((node for node, file_id in self.graph.nodes(data="file_id") if file_id == text), text)
        return text if text in self.graph else checks.choice(f"the {role} node", text, self.graph)

    @functools.cached_property
    def _hops(self) -> dict[str, int]:
        import networkx as nx

        hops = nx.single_source_shortest_path_length(self.graph, self.source)
        return {node: hops[node] for node in self.graph if node in hops}

    @classmethod
    def _of(cls, edges: Iterable[tuple[Hashable, Hashable]]) -> Self:
        import networkx as nx

        return cls(nx.DiGraph(list(edges)))

    @classmethod
    def line(cls, hops: int) -> Self:
        """Nodes 0 to `hops` in a row.

        Args:
            hops: The number of links.
        """
        return cls._of((node, node + 1) for node in range(checks.integer("hops", hops, 1, 10_000)))

    @classmethod
    def y(cls) -> Self:
        """A source s, a relay r, and two sinks t1 and t2."""
        return cls._of([("s", "r"), ("r", "t1"), ("r", "t2")])

    @classmethod
    def butterfly(cls) -> Self:
        """A source s feeds a and b, which each reach one of the sinks t1 and t2, and both over the link c>d."""
        sides = [("s", "a"), ("s", "b"), ("a", "t1"), ("b", "t2")]
        return cls._of([*sides, ("a", "c"), ("b", "c"), ("c", "d"), ("d", "t1"), ("d", "t2")])

    @classmethod
    def tree(cls, depth: int, branches: int = 2) -> Self:
        """A full tree, numbered level by level from the source 0, whose leaves are the sinks.

        Args:
            depth: The links from the source to a leaf.
            branches: The children of each node.
        """
        depth = checks.integer("depth", depth, 1, 16)
        branches = checks.integer("branches", branches, 1)
        count = checks.integer("the tree's links", sum(branches**level for level in range(1, depth + 1)), 1, MAX_LINKS)
        return cls._of(((node - 1) // branches, node) for node in range(1, count + 1))

    @classmethod
    def generated(cls, nodes: int = 87, links: int = 161, seed: int = 0) -> Self:
        """A random connected graph: the spanning tree of points in a square, and more links that favour near pairs.

        Its defaults are the size of Rocketfuel's map of AS1755, for which it stands in. It is not a real network.

        Args:
            nodes: The number of nodes, up to 1,000.
            links: The number of links, at least `nodes` - 1.
            seed: Selects the graph.
        """
        import networkx as nx

        nodes = checks.integer("nodes", nodes, 2, 1000)
        links = checks.integer("links", links, nodes - 1, min(nodes * (nodes - 1) // 2, MAX_LINKS))
        rng = np.random.default_rng(checks.integer("seed", seed, 0))
        points = rng.random((nodes, 2)).tolist()
        lengths = [(math.dist(points[a], points[b]), a, b) for a in range(nodes) for b in range(a)]
        graph = nx.Graph()
        graph.add_nodes_from((node, {"pos": point}) for node, point in enumerate(points))
        complete = nx.Graph((a, b, {"weight": length}) for length, a, b in lengths)
        graph.add_edges_from(nx.minimum_spanning_edges(complete, data=False))
        # Sorting with Gumbel noise draws pairs without replacement, each with weight exp(-length / 0.12).
        others = sorted((length - rng.gumbel(0, 0.12), a, b) for length, a, b in lengths if not graph.has_edge(a, b))
        graph.add_edges_from((a, b) for _, a, b in others[: links - nodes + 1])
        return cls(graph)

    @classmethod
    def read(
        cls, path: files.PathLike, source: Hashable | None = None, sinks: Iterable[Hashable] | None = None
    ) -> Self:
        """Read GraphML, GML, an edge list with or without a header, or a Rocketfuel map (.intra or .cch).

        An edge list's links work both ways, unless its header names its ends `from` and `to`. A node with a label
        goes by that. One warning names whatever else the file says.

        Args:
            path: The file.
            source: As for `Topology`.
            sinks: As for `Topology`.
        """
        graph, listing = graph_files.read(path)
        try:
            topology = cls(graph, source, sinks)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        listing.warn(graph)
        return topology

    @classmethod
    def topohub(cls, name: str, source: Hashable | None = None, sinks: Iterable[Hashable] | None = None) -> Self:
        """A real network from the topohub package.

        Args:
            name: Its name there, such as "topozoo/Abilene" or "sndlib/polska".
            source: The source node. By default it is chosen as `Topology` chooses it.
            sinks: The sink nodes, likewise.
        """
        return cls(graph_files.from_topohub(name), source, sinks)

    def with_ends(self, source: Hashable | None = None, sinks: Iterable[Hashable] | None = None) -> Self:
        """The same graph with another source or other sinks.

        Args:
            source: The new source, or None to keep it.
            sinks: The new sinks. With None they are chosen afresh, as `Topology` chooses them.
        """
        return type(self)(self.graph, self.source if source is None else source, sinks)

    def with_equidistant_sinks(self, count: int) -> Self:
        """The same graph with sinks that have equal hops and equal min-cuts from the source, as far away as can be.

        In a graph with cycles the min-cuts depend on the routes. If no equal ones are found there, sinks with close
        ones are chosen, and a warning gives them.

        Args:
            count: The number of sinks.
        """
        count = checks.integer("count", count, 1)
        if (sinks := _equidistant(self, count)) is None:
            raise ValueError(f"count = {count} sinks with equal hops and min-cuts from {self.source!r} were not found")
        chosen = self.with_ends(sinks=sinks)
        if len(set(found := list(chosen.min_cuts().values()))) > 1 and self._follows_flows:
            tables.warn(f"count = {count} sinks with equal min-cuts were not found; those chosen have {found}")
        return chosen

    def with_path_loss(self, esn0_db: float, exponent: float = 3.0, distance: float = 1.0) -> Self:
        """The same graph, in which each link without an SNR or a loss gets an SNR from its length d.

        Its Es/N0 is esn0_db - 10 exponent log10(d / distance). A length is the edge's `distance`, or else that between
        its nodes' positions, which is in km if they are longitudes and latitudes.

        Args:
            esn0_db: The Es/N0 of a link whose length is `distance`.
            exponent: The path-loss exponent.
            distance: The reference length, in the unit of the links' lengths.
        """
        esn0_db = checks.number("esn0_db", esn0_db)
        exponent = checks.number("exponent", exponent, 0, 10)
        distance = checks.number("distance", distance, 1e-30)
        graph = self.graph.copy()
        for tail, head, values in graph.edges(data=True):
            if "esn0_db" in values or "erasure" in values:
                continue
            length = values.get("distance")
            if length is None:
                length = attributes.separation(graph.nodes[tail], graph.nodes[head])
            if length is None:
                raise ValueError(f"path loss needs a distance on link {tail}>{head}, or positions for its nodes")
            loss_db = 10 * exponent * math.log10(max(length / distance, 1e-30))
            values["esn0_db"] = min(esn0_db - loss_db, 200)
        return type(self)(graph, self.source, self.sinks)

    def min_cuts(self) -> dict[str, int]:
        """For each sink, the packets a slot that the routes could bring it if none were lost."""
        return cuts.min_cuts(self.routes, self.source, self.sinks, cuts.capacities_of(self.routes))


class ListedTopology(Topology):
    """The ends and routes that softhop 0.2.0 chose, by the order of listing, to compare with today's."""

    _follows_flows = False

    def _ties(self) -> routing.Key:
        return routing.as_listed(self.graph)


@functools.lru_cache(maxsize=8, typed=True)
def _equidistant(topology: Topology, count: int) -> list[str] | None:
    """Sinks with equal cuts. Failing that, where the cuts depend on the routes, sinks with cuts that are close."""

    def cuts_to(sinks: list[str]) -> dict[str, int]:
        if count == 1:
            return topology.with_ends(sinks=sinks).min_cuts()
        routes = routing.outward(topology.graph, topology.source, sinks, topology._ties())
        return cuts.min_cuts(routes, topology.source, sinks, cuts.capacities_of(routes))

    by_hops: dict[int, list[str]] = {}
    for node in topology._ranked(topology._hops):
        by_hops.setdefault(topology._hops[node], []).append(node)
    rings = [by_hops[hops] for hops in range(max(by_hops), 0, -1) if len(by_hops[hops]) >= count]
    sinks = equidistant.with_equal_cuts(rings, count, cuts_to)
    if sinks is None and rings and topology._has_choices:
        return equidistant.with_close_cuts(rings, count, cuts_to)
    return sinks
