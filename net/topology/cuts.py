"""Min-cuts from a source to many sinks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

#: By (tail, head). NetworkX's flows are reliable only in whole numbers.
Capacities: TypeAlias = Mapping[tuple[str, str], int]


def capacities_of(graph: Any) -> Capacities:
    """The packets that each link carries in a slot."""
    return {(tail, head): capacity for tail, head, capacity in graph.edges(data="capacity")}


def acyclic_flow(
    nodes: Sequence[str], source: str, sink: str, capacities: Capacities
) -> tuple[int, list[tuple[str, str]]]:
    """The value and the links of a maximum flow without cycles. The order of `nodes` alone decides which flow."""
    import networkx as nx

    number = {node: index for index, node in enumerate(nodes)}
    links = sorted((number[tail], number[head], each) for (tail, head), each in capacities.items() if tail in number)
    graph = nx.DiGraph()
    graph.add_nodes_from(number.values())
    graph.add_weighted_edges_from(links, weight="capacity")
    value, flows = nx.maximum_flow(graph, number[source], number[sink], flow_func=nx.flow.edmonds_karp)
    used = nx.DiGraph((tail, head) for tail, head, _ in links if flows[tail][head] > 0)
    while not nx.is_directed_acyclic_graph(used):
        cycle = nx.find_cycle(used)
        least = min(flows[tail][head] for tail, head in cycle)
        for tail, head in cycle:
            flows[tail][head] -= least
        used.remove_edges_from((tail, head) for tail, head in cycle if not flows[tail][head])
    return int(value), [(nodes[tail], nodes[head]) for tail, head in used.edges]


def shortfalls(routes: Any, source: str, sinks: Iterable[str], capacities: Capacities) -> Iterator[tuple[str, float]]:
    """Each sink whose min-cut over the routes is below that over all these links, with the share that is kept."""
    import networkx as nx

    whole = nx.DiGraph()
    whole.add_weighted_edges_from(((*link, each) for link, each in capacities.items()), weight="capacity")
    leaving = whole.out_degree(source, "capacity")
    for sink, kept in min_cuts(routes, source, sinks, capacities).items():
        if kept < min(leaving, whole.in_degree(sink, "capacity")):
            most = nx.maximum_flow_value(whole, source, sink, flow_func=nx.flow.edmonds_karp)
            if kept < most:
                yield sink, kept / most


def min_cuts(routes: Any, source: str, sinks: Iterable[str], capacities: Capacities) -> dict[str, int]:
    """The greatest flow to each sink over acyclic `routes`, whose links have these whole capacities.

    A node with one in-link gets the lesser of that link's capacity and its tail's flow, so a tree takes linear
    time. Any other node needs a maximum flow, over its ancestors alone.
    """
    import networkx as nx

    flows: dict[str, int] = {}

    def merging(node: str) -> int:
        upstream = nx.DiGraph()
        for head in nx.ancestors(routes, node) | {node}:
            upstream.add_edges_from((tail, head, {"capacity": capacities[tail, head]}) for tail in routes.pred[head])
        return int(nx.maximum_flow_value(upstream, source, node))

    found = {}
    for sink in sinks:
        node = sink
        chain = []
        while node not in flows and len(routes.pred[node]) == 1:
            (tail,) = routes.pred[node]
            chain.append((tail, node))
            node = tail
        if node not in flows and node != source:
            flows[node] = merging(node)
        for tail, head in reversed(chain):
            flows[head] = min(capacities[tail, head], flows.get(tail, capacities[tail, head]))
        found[sink] = flows[sink]
    return found
