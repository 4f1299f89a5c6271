"""Where a drawing puts the nodes, and what it says of each link."""

import networkx as nx
import numpy as np
import pytest
from matplotlib import colormaps

from softhop import net


def parts(network, **look):
    axes = network.draw(**look).axes[0]
    arrows = {
        (tuple(each.xyann), tuple(each.xy)): each.arrow_patch
        for each in axes.texts
        if getattr(each, "arrow_patch", None)
    }
    words = {each.get_text(): tuple(getattr(each, "xy", each.get_position())) for each in axes.texts if each.get_text()}
    return axes, arrows, words, {each.get_label(): each.get_offsets().tolist() for each in axes.collections}


def test_nodes_stand_in_columns_and_links_show_their_loss_and_capacity():
    graph = nx.DiGraph()
    graph.add_edge("s", "a", erasure=0.25, capacity=3)
    graph.add_edge("s", "b", erasure=0.01)
    graph.add_edges_from([("a", "c"), ("b", "c"), ("c", "t"), ("s", "t")])
    _, arrows, words, nodes = parts(net.Network(net.Topology(graph, "s", ["t"]), 0, forwarding=["b"]))
    assert nodes == {"source": [[0, 0]], "sink": [[3, 0]], "recodes": [[1, 0.25], [2, 0]], "forwards": [[1, -0.25]]}
    assert {name: words[name] for name in "sabct"} == {
        "s": (0, 0),
        "a": (1, 0.25),
        "b": (1, -0.25),
        "c": (2, 0),
        "t": (3, 0),
    }
    assert words["0.25 (x3)"] == pytest.approx((0.45, 0.45 * 0.25))
    assert words["0.01"] == pytest.approx((0.45, -0.45 * 0.25))
    wide, thin = arrows[(0, 0), (1, 0.25)], arrows[(0, 0), (1, -0.25)]
    assert (wide.get_linewidth(), thin.get_linewidth()) == (2.5, 1.5)
    least = float(next(text for text in words if text.startswith("<"))[1:])
    np.testing.assert_allclose(
        thin.get_edgecolor(), colormaps["viridis_r"](1 - np.log(0.01) / np.log(least)), atol=0.02
    )
    assert {link for link, arrow in arrows.items() if arrow.get_connectionstyle().rad} == {((0, 0), (3, 0))}


def test_a_map_keeps_its_positions_and_shows_unused_links_too():
    graph = nx.Graph([("s", "t"), ("t", "far")])
    nx.set_node_attributes(graph, {"s": (2, 7), "t": (5, 3), "far": (9, 9)}, "pos")
    axes, arrows, _, nodes = parts(net.Network(net.Topology(graph, "s", ["t"]), 0.1), title="$G$", legend=False)
    assert (nodes, list(arrows)) == ({"source": [[2, 7]], "sink": [[5, 3]]}, [((2, 7), (5, 3))])
    assert [[5, 3], [9, 9]] in [line.get_xydata().tolist() for line in axes.lines]
    assert (axes.get_title(), axes.get_legend()) == ("$G$", None)


def test_a_large_network_names_only_its_ends():
    _, arrows, words, _ = parts(net.Network(net.Topology.line(60), 0.1))
    assert (len(arrows), sorted(words.values())) == (60, [(0, 0), (60, 0)])


def test_a_column_is_ordered_by_the_mean_height_of_its_tails():
    """Listed the other way round, low and high would cross their links. Two tails do not lift a node twice."""
    graph = nx.DiGraph([("s", name) for name in "abcde"])
    graph.add_edges_from([("e", "low"), ("a", "mid"), ("b", "mid"), ("a", "high"), ("c", "low"), ("d", "low")])
    nx.set_node_attributes(graph, {"s": (0, 0)}, "pos")  # One position makes no map.
    _, arrows, words, _ = parts(net.Network(net.Topology(graph), 0.2))
    assert [words[name][1] for name in ("high", "mid", "low")] == pytest.approx([1 / 3, 0, -1 / 3])
    assert not any(arrow.get_connectionstyle().rad for arrow in arrows.values())


def test_labels_and_the_legend_of_a_map():
    graph = nx.DiGraph([("s", "a", {"erasure": 2e-6, "capacity": 2}), ("a", "t"), ("s", "t", {"capacity": 50})])
    nx.set_node_attributes(graph, {"s": (1, 3, 9), "a": (2, 3, 9), "t": (5, 3, 9)}, "pos")
    axes, arrows, words, _ = parts(net.Network(net.Topology(graph), 0))
    assert words["2e-06 (x2)"] == pytest.approx((1.45, 3))
    assert words["< 1e-06"] == pytest.approx((3.35, 3))
    widest = arrows[(1, 3), (5, 3)]
    assert (widest.get_linewidth(), widest.get_connectionstyle().rad != 0) == (4, True)  # It passes over a.
    axes.figure.canvas.draw()
    legend, box = axes.get_legend().get_window_extent(), axes.get_window_extent()
    assert legend.y1 <= box.y0 and legend.x0 + legend.x1 == pytest.approx(box.x0 + box.x1)


def test_only_a_link_through_a_node_is_bent():
    graph = nx.DiGraph(["sa", "sb", "at", "bt", "st"])
    _, arrows, _, _ = parts(net.Network(net.Topology(graph), 0.2))
    assert arrows[(0, 0), (2, 0)].get_connectionstyle().rad == 0


@pytest.mark.parametrize(("hops", "labels"), [(30, 30), (31, 0)])
def test_up_to_30_links_are_labelled(hops, labels):
    axes = net.Network(net.Topology.line(hops), 0.125).draw().axes[0]
    assert [each.get_text() for each in axes.texts].count("0.12") == labels


def test_long_names_are_slanted_and_nodes_lie_over_links():
    graph = nx.DiGraph([("a" * 14, "b" * 15)])
    nx.set_node_attributes(graph, {"a" * 14: (0, 0), "b" * 15: (1, 1)}, "pos")
    axes = net.Network(net.Topology(graph), 0.1).draw().axes[0]
    assert [each.get_rotation() > 0 for each in axes.texts[-2:]] == [False, True]
    assert axes.lines[0].get_zorder() < axes.texts[0].get_zorder() < axes.collections[0].get_zorder()


def test_the_look_of_a_drawing(tmp_path):
    network = net.Network(net.Topology.y(), 0.1)
    figure = network.draw(tmp_path / "y.svg", size=(5, 4), legend="lower left")
    axes, bar = figure.axes
    assert (figure.get_size_inches().tolist(), bar.get_ylabel(), axes.axison) == ([5, 4], "Packet loss", False)
    assert (len(axes.lines), axes.get_legend()._loc) == (0, axes.get_legend().codes["lower left"])
    assert "Packet loss" in (tmp_path / "y.svg").read_text()
    with pytest.raises(ValueError, match="xlabel"):
        network.draw(xlabel="x")
