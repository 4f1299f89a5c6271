"""The routing rule that `Topology` describes: which links are used, and in which direction.

Every choice between nodes goes by their names, and never by the order in which a graph lists them. That order only
numbers the nodes and links of the routes, and so decides which of them gets which random numbers.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from . import cuts
from .cuts import Capacities

Key: TypeAlias = Callable[[str], Any]


def by_name(node: str) -> tuple[Any, ...]:
    """A key that sorts names as people do, with n2 before n10."""
    parts = re.split(r"(\d+)", node)
    return [(len(part.lstrip("0")), part.lstrip("0")) if index % 2 else part for index, part in enumerate(parts)], node


def as_listed(graph: Any) -> Key:
    """A key that sorts nodes as the graph lists them."""
    return {node: place for place, node in enumerate(graph)}.__getitem__


def has_choices(graph: Any, source: str) -> bool:
    """Whether the part that the source reaches has a cycle, so that some of its links cannot be used."""
    import networkx as nx

    return not nx.is_directed_acyclic_graph(graph.subgraph(nx.descendants(graph, source) | {source}))


def _remoteness(graph: Any, source: str, sinks: Sequence[str]) -> Mapping[str, int]:
    """For each node that the source reaches, the fewest sinks and then the fewest hops on a path to it."""
    import networkx as nx

    if not has_choices(graph, source):
        return dict.fromkeys(nx.descendants(graph, source) | {source}, 0)
    ends = set(sinks)

    def cost_of_entering(tail: str, head: str, values: Any) -> int:
        """Passing a sink costs more than any number of hops."""
        return 1 + len(graph) if head in ends else 1

    return dict(nx.single_source_dijkstra_path_length(graph, source, weight=cost_of_entering))


def _sorted(nodes: Iterable[str], links: Iterable[tuple[str, str]], key: Key) -> list[str]:
    """The nodes in the order of the key, as far as these acyclic links allow."""
    import networkx as nx

    following = nx.DiGraph()
    following.add_nodes_from(nodes)
    following.add_edges_from(links)
    return list(nx.lexicographical_topological_sort(following, key=key))


def _along(graph: Any, order: Sequence[str], sinks: Sequence[str], remoteness: Mapping[str, int]) -> Any:
    """The links that follow an order and lie on a path from its first node to a sink."""
    import networkx as nx

    place = {node: index for index, node in enumerate(order)}
    onward = {tail: [head for head in graph[tail] if place[head] > place[tail]] for tail in order}
    reached = {order[0]}
    for node in filter(reached.__contains__, order):
        reached.update(onward[node])
    useful = set(sinks)
    for node in reversed(order):
        if node in reached and not useful.isdisjoint(onward[node]):
            useful.add(node)
    heads = {tail: [head for head in onward[tail] if head in useful] for tail in useful}
    listed = as_listed(graph)
    links = [(tail, head) for tail in useful for head in heads[tail]]
    kept = _sorted(useful, links, lambda node: (remoteness[node], listed(node)))
    used = nx.DiGraph()
    used.add_nodes_from((node, graph.nodes[node]) for node in kept)
    used.add_edges_from((tail, head, graph[tail][head]) for tail in kept for head in heads[tail])
    return used


def outward(graph: Any, source: str, sinks: Sequence[str], ties: Key) -> Any:
    """The acyclic graph whose links lead away from the source, with its nodes in an order that every link follows."""
    remoteness = _remoteness(graph, source, sinks)
    fixed = () if has_choices(graph, source) else graph.subgraph(remoteness).edges
    order = _sorted(remoteness, fixed, lambda node: (remoteness[node], ties(node)))
    return _along(graph, order, sinks, remoteness)


def keeping_the_cut(graph: Any, routes: Any, source: str, sink: str, capacities: Capacities) -> Any:
    """The routes to one sink if they have the graph's min-cut, and else routes that follow a maximum flow.

    A flow without cycles is acyclic, so an order of the nodes that follows it keeps all of it.
    """
    remoteness = _remoteness(graph, source, [sink])
    value, links = cuts.acyclic_flow(sorted(remoteness, key=by_name), source, sink, capacities)
    if cuts.min_cuts(routes, source, [sink], capacities)[sink] == value:
        return routes
    order = _sorted(remoteness, links, lambda node: (remoteness[node], by_name(node)))
    return _along(graph, order, [sink], remoteness)


def in_order_of_names(routes: Any, sinks: Iterable[str]) -> Any:
    """The same routes, numbered by their names alone. A node's links to sinks come before its others."""
    import networkx as nx

    ends = set(sinks)
    named = nx.DiGraph()
    named.add_nodes_from((node, routes.nodes[node]) for node in _sorted(routes, routes.edges, by_name))
    for tail in list(named):
        heads = sorted(routes[tail], key=lambda head: (head not in ends, by_name(head)))
        named.add_edges_from((tail, head, routes[tail][head]) for head in heads)
    return named
