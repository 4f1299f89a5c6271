"""A topology's routes, once it is known what its links deliver and what code they carry."""

import copy
import itertools
from typing import Any

from ...core import tables
from . import cuts, routing
from .topology import Topology

_MOST_SINKS_NAMED = 3


def _with_routes(topology: Topology, routes: Any) -> Topology:
    if routes is not topology.routes:
        topology = copy.copy(topology)
        topology.routes = routes
    return topology


def needs_losses(topology: Topology) -> bool:
    """Whether the routes can be judged only by the links' losses, as some links must go unused and they differ."""
    links = [values | {"capacity": 1} for *_, values in topology.graph.edges(data=True)]
    return any(values != links[0] for values in links) and routing.has_choices(topology.graph, topology.source)


def fitted(topology: Topology, capacities: cuts.Capacities) -> Topology:
    """For one sink, routes that keep the min-cut of these capacities. For several, a warning of what is lost."""
    graph = topology.graph
    source = topology.source
    if not routing.has_choices(graph, source):
        return topology
    sinks = sorted(topology.sinks, key=routing.by_name)
    if len(sinks) == 1:
        return _with_routes(topology, routing.keeping_the_cut(graph, topology.routes, source, sinks[0], capacities))
    short = cuts.shortfalls(topology.routes, source, sinks, capacities)
    if named := list(itertools.islice(short, _MOST_SINKS_NAMED + 1)):
        shares = [f"{share:.1%} of the graph's min-cut to {sink!r}" for sink, share in named[:_MOST_SINKS_NAMED]]
        more = ", and other sinks lose too" if len(named) > _MOST_SINKS_NAMED else ""
        tables.warn(
            f"the routes to several sinks use each link one way, and so keep only {', '.join(shares)}{more}; "
            "to choose the directions, give a directed graph without cycles"
        )
    return topology


def by_names(topology: Topology) -> Topology:
    """The same routes with each node's links in the order of their names, or the topology itself if they are."""

    def neighbours(routes: Any) -> dict[str, tuple[list[str], list[str]]]:
        return {node: (list(routes.pred[node]), list(routes[node])) for node in routes}

    routes = routing.in_order_of_names(topology.routes, topology.sinks)
    return topology if neighbours(routes) == neighbours(topology.routes) else _with_routes(topology, routes)
