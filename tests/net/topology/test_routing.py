"""Routes keep the min-cut to one sink, say what they lose to several, and ignore the order of listing."""

import hashlib
import itertools
import json
import warnings

import networkx as nx
import numpy as np
import pytest
from graphs import random_graph, relisted

from softhop import net, sim
from softhop.experiments import models


def least_cut(graph, source, sink, loss):
    """By trying every set of nodes that holds the source and not the sink."""
    others = [node for node in graph if node not in (source, sink)]
    sides = ({source, *some} for size in range(len(others) + 1) for some in itertools.combinations(others, size))
    return min(
        sum(
            link.get("capacity", 1) * (1 - link.get("erasure", loss))
            for tail, head, link in graph.to_directed().edges(data=True)
            if tail in side and head not in side
        )
        for side in sides
    )


@pytest.mark.parametrize("seed", range(40))
def test_routes_keep_the_min_cut_to_one_sink(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 7, has_losses=seed % 2)
    network = net.Network(net.Topology(graph, "n0", ["n6"]), 0.3)
    assert network.cut_bounds() == {"n6": pytest.approx(least_cut(graph, "n0", "n6", 0.3))}
    assert nx.is_directed_acyclic_graph(network.topology.routes)
    assert set(network.channels) == set(network.topology.routes.edges)
    other = net.Network(net.Topology(relisted(graph, rng), "n0", ["n6"]), 0.3)
    assert (set(other.channels), other.rate) == (set(network.channels), network.rate)


@pytest.mark.parametrize("seed", range(20))
def test_default_ends_and_chosen_sinks_ignore_the_order(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 9)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = [net.Topology(each) for each in (graph, relisted(graph, rng))]
        found += [each.with_equidistant_sinks(2) for each in found]
    for first, second in (found[:2], found[2:]):
        assert (first.source, set(first.sinks)) == (second.source, set(second.sinks))
        assert set(first.routes.edges) == set(second.routes.edges)


def test_routes_to_several_sinks_say_what_they_lose():
    triangle = net.Topology(nx.complete_graph("sab"), "s", ["a", "b"])
    with pytest.warns(UserWarning, match=r"keep only 50.0% of the graph's min-cut to 'a'; to choose"):
        assert net.Network(triangle, 0.1).cut_bounds() == {"a": 0.9, "b": 1.8}
    with warnings.catch_warnings(action="error"):
        net.Network(net.Topology(nx.star_graph(3), 0, [1, 2]), 0.1).cut_bounds()
        net.Network(net.Topology.butterfly(), 0.1).cut_bounds()


def in_a_row(path, order):
    graph = nx.Graph()
    graph.add_nodes_from((node, {"x": float(node), "y": 0.0}) for node in order)
    graph.add_edges_from(itertools.combinations(order, 2))
    nx.write_graphml(graph, path)
    radio = {"code": "uncoded", "packet_bytes": 64, "channel": "block-rayleigh", "floor": 0.1}
    return radio | {"topology": str(path), "source": 0, "sinks": 3, "path_loss": 3, "esn0_db": 19, "h": 4, "r": 20}


def test_four_nodes_in_a_row_have_one_cut_bound_in_any_order(tmp_path):
    bounds = []
    for order in ([0, 1, 2, 3], [0, 2, 1, 3], [3, 2, 1, 0]):
        point = in_a_row(tmp_path / "row.graphml", order)
        bounds.append(sim.run(models.Multihop, point, max_frames=8, workers=1)[0]["throughput_cut_bound"])
    links = models.Multihop(**point).network.channels
    assert bounds == pytest.approx([sum(1 - links["0", head].loss_rate for head in "123")] * 3)


def test_a_cut_that_the_names_would_lose_is_kept():
    graph = nx.Graph()
    for (tail, first), (head, second) in itertools.combinations(zip("szat", range(4), strict=True), 2):
        graph.add_edge(tail, head, erasure=[0.1, 0.7, 0.95][second - first - 1])
    assert net.Network(net.Topology(graph, "s", "t"), 0).cut_bounds() == {"t": pytest.approx(0.9 + 0.3 + 0.05)}


@pytest.mark.parametrize(
    ("links", "options", "is_corrected"),
    [
        ("sa sb ab at bt", {}, False),
        ("sb sa ab at bt", {}, True),  # The link between a and b has turned round.
        ("sb sa bt at", {}, False),
        ("sb sa bt at", {"packet_code": "mixed"}, True),  # The links have other turns for mixed packets.
        ("sb sa bc ac ct", {"packet_code": "reed-solomon"}, True),  # Node c forwards from its links in another order.
        ("sb sa bt at", {"packet_code": "reed-solomon"}, False),
    ],
)
def test_only_points_that_the_order_touched_are_told_from_those_of_0_2_0(links, options, is_corrected):
    """That release gave a graph that is passed as an object an empty fingerprint."""
    topology = net.Topology(nx.Graph(map(tuple, links.split())), "s", "t")
    point = {"topology": topology, "erasure": 0.1, "h": 4, "r": 4} | options
    state = json.loads(sim.run(models.Multihop, point, max_frames=8, workers=1)[0]["state"])
    assert (state["fingerprint"] != hashlib.sha256(b"").hexdigest()[:12]) == is_corrected
