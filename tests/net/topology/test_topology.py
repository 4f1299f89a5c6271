import sys

import networkx as nx
import numpy as np
import pytest
from helpers import outside_data

from softhop import net


def test_an_undirected_butterfly_keeps_its_cuts():
    undirected = net.Topology.butterfly().graph.to_undirected()
    assert net.Topology(undirected, "s", ["t1", "t2"]).min_cuts() == {"t1": 2, "t2": 2}


def test_shapes():
    assert net.Topology.tree(2, 3).sinks == tuple(map(str, range(4, 13)))
    assert (net.Topology.y().sinks, net.Topology.line(4).sinks) == (("t1", "t2"), ("4",))
    graph = net.Topology.generated().graph
    assert (len(graph), graph.number_of_edges(), nx.is_strongly_connected(graph)) == (87, 322, True)


def test_the_rocketfuel_map():
    topology = net.Topology.read(outside_data("rocketfuel-1755.intra")).with_equidistant_sinks(7)
    assert (len(topology.graph), topology.graph.number_of_edges(), len(topology.sinks)) == (87, 322, 7)
    assert len({nx.shortest_path_length(topology.graph, topology.source, sink) for sink in topology.sinks}) == 1
    assert len(set(topology.min_cuts().values())) == 1


def test_topohub(monkeypatch):
    topology = net.Topology.topohub("topozoo/Abilene", "New York", ["Seattle"]).with_path_loss(5, 2, 1000)
    assert topology.graph["New York"]["Chicago"]["esn0_db"] == pytest.approx(5 - 20 * np.log10(1.146), abs=0.01)
    with pytest.raises(ValueError, match="did you mean 'topozoo/Abilene'"):
        net.Topology.topohub("topozoo/abilen")
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(ModuleNotFoundError, match=r"softhop\[topohub\]"):
        net.Topology.topohub("topozoo/Abilene")


def test_path_loss_from_positions():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: (0, 0), 1: (3, 4), 2: (3, 54)}, "pos")
    routes = net.Topology(graph, 0).with_path_loss(20, exponent=3, distance=5).routes
    assert [level for *_, level in routes.edges(data="esn0_db")] == pytest.approx([20, -10])


def links(graph):
    return " ".join(sorted(f"{tail}{head}" for tail, head in graph.edges))


def of(text, kind=nx.Graph):
    return kind([tuple(pair) for pair in text.split()])


def test_the_shapes_link_by_link():
    assert links(net.Topology.line(3).routes) == "01 12 23"
    assert links(net.Topology.y().routes) == "rt1 rt2 sr"
    assert links(net.Topology.butterfly().routes) == "ac at1 bc bt2 cd dt1 dt2 sa sb"
    assert links(net.Topology.tree(2).routes) == "01 02 13 14 25 26"
    assert links(net.Topology.tree(3, 1).routes) == "01 12 23"


@pytest.mark.parametrize(
    ("graph", "ends", "order", "used"),
    [
        (of("sa sb ab bt at tx ay"), ("s", "t"), "sabt", "ab at bt sa sb"),  # A tie goes by name.
        (of("sb sa ab bt at"), ("s", "t"), "sabt", "ab at bt sa sb"),
        (of("st sa ab bc cu tu"), ("s", ["t", "u"]), "sabctu", "ab bc cu sa st tu"),  # Sinks come late.
        (of("st sa ab bt"), ("s", "t"), "sabt", "ab bt sa st"),
        (of("sa ab sb bt xs ay", nx.DiGraph), ("s", "t"), "sabt", "ab bt sa sb"),
        (of("sb sa ab bt", nx.DiGraph), ("s", "t"), "sabt", "ab bt sa sb"),  # Without cycles it is used as it is.
        (of("sb sa ab bt ts", nx.DiGraph), ("s", "t"), "sabt", "ab bt sa sb"),
        (of("sb sc cb bt ts", nx.DiGraph), ("s", "t"), "sbt", "bt sb"),
    ],
)
def test_the_routing_rule(graph, ends, order, used):
    routes = net.Topology(graph, *ends).routes
    assert ("".join(routes), links(routes)) == (order, used)


def test_the_default_ends():
    def ends(graph):
        topology = net.Topology(graph)
        return topology.source, "".join(topology.sinks)

    rooted = of("ab ac ad sa", nx.DiGraph)
    rooted.add_node("z")
    assert ends(rooted) == ("s", "bcd")
    assert ends(of("xc ab ac", nx.DiGraph)) == ("a", "cb")
    assert ends(of("ab bc bd de")) == ("b", "e")
    moved = net.Topology(of("ab bc bd de"), "a", "c").with_ends
    assert (moved(sinks=["d", "d"]).source, moved(sinks=["d", "d"]).sinks, moved("e").sinks) == ("a", ("d",), ("a",))
    for sinks, words in (([], "one or more"), (["a", "b"], "other than the source"), (["z"], "cannot be reached")):
        with pytest.raises(ValueError, match=words):
            net.Topology(rooted, "a", sinks)


def test_attributes_under_any_name_and_parallel_links():
    graph = nx.MultiDiGraph()
    graph.add_edge("a", "b", **{"Es/N0 (linear)": 100, "capacity": 2, "dist": "7,5", "colour": "red"})
    graph.add_edge("a", "b", esn0_db=20, capacity=3, distance=7.5)
    graph.add_edge("b", "c", **{"PDR": 0.5, "PER (%)": 20, "loss": 0.9})
    graph.add_edge("c", "d", success=0.75, distance="")
    graph.add_edge("d", "d")
    graph.add_nodes_from([("a", {"X": 1, "Y": "2"}), ("b", {"pos": "3,4!", "recode": "no"}), ("c", {"x": 1})])
    topology = net.Topology(graph)
    assert [values for *_, values in topology.graph.edges(data=True)] == [
        {"capacity": 5, "esn0_db": 20, "distance": 7.5},
        {"capacity": 1, "erasure": 0.2},
        {"capacity": 1, "erasure": 0.25},
    ]
    assert list(topology.routes.nodes.values()) == [{"pos": (1, 2)}, {"pos": (3, 4), "recode": False}, {}, {}]
    assert topology == net.Topology(graph) != topology.with_ends(sinks="c")
    assert len({topology, net.Topology(graph)}) == 1


@pytest.mark.parametrize(
    ("link", "node", "words"),
    [
        ({"erasure": 1.1}, {}, "erasure of link 0>1 must be between 0 and 1"),
        ({"esn0_db": -201}, {}, "between -200 and 200"),
        ({"distance": -0.1}, {}, "at least 0"),
        ({"capacity": 0}, {}, "between 1 and 256"),
        ({"Eb/N0": 3}, {}, "must be given as Es/N0"),
        ({}, {"recode": "often"}, "true or false"),
        ({}, {"pos": ("a", 1)}, "must be numbers"),
    ],
)
def test_bad_attributes(link, node, words):
    graph = nx.DiGraph([(0, 1, link)])
    graph.add_node(0, **node)
    with pytest.raises(ValueError, match=words):
        net.Topology(graph)


def test_path_loss_leaves_links_that_have_their_own():
    own = [{"esn0_db": 3}, {"erasure": 0.1}, {"distance": 40}, {"distance": 0}, {}]
    graph = nx.DiGraph((node, node + 1, values) for node, values in enumerate(own))
    nx.set_node_attributes(graph, {node: (node, 1) for node in graph}, "pos")
    routes = net.Topology(graph, 0, [5]).with_path_loss(7, 2.5, 4).routes
    levels = [level for *_, level in routes.edges(data="esn0_db")]
    assert levels == pytest.approx([3, None, -18, 200, 7 + 25 * np.log10(4)])
    assert net.Topology(graph).with_path_loss(7).routes["2"]["3"]["esn0_db"] == pytest.approx(7 - 30 * np.log10(40))
    graph.add_node(6, lon=1, lat=2)
    graph.add_edge(5, 6)
    with pytest.raises(ValueError, match="needs a distance on link 5>6"):
        net.Topology(graph).with_path_loss(7)


def test_equidistant_sinks_are_the_farthest_with_the_greatest_equal_cuts():
    topology = net.Topology(of("sa sb ax ay by az bz aw xq", nx.DiGraph))
    found = {count: topology.with_equidistant_sinks(count).min_cuts() for count in (1, 2)}
    assert found == {1: {"q": 1}, 2: {"y": 2, "z": 2}}
    assert net.Topology(of("sa sb", nx.DiGraph)).with_equidistant_sinks(2).sinks == ("a", "b")
    with pytest.raises(ValueError, match="count = 3 sinks"):
        topology.with_equidistant_sinks(3)


def test_a_generated_graph_is_a_spanning_tree_and_more_links_that_favour_near_pairs():
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial import distance_matrix

    tree, graph = (net.Topology.generated(120, count, seed=3).graph for count in (119, 419))
    points = np.array([position for _, position in graph.nodes(data="pos")])
    assert points == pytest.approx(np.random.default_rng(3).random((120, 2)))
    lengths = distance_matrix(points, points)
    in_tree, in_graph = (nx.to_numpy_array(each) > 0 for each in (tree, graph))
    assert lengths[in_tree].sum() / 2 == pytest.approx(minimum_spanning_tree(lengths).sum())
    assert (in_graph.sum(), (in_tree > in_graph).sum()) == (2 * 419, 0)
    # Without replacement, a pair of weight w is drawn with a chance of about 1 - exp(-c w).
    others = lengths[~in_tree & (lengths > 0)]
    chances = -np.expm1(-np.geomspace(0.01, 10, 500)[:, None] * np.exp(-others / 0.12))
    expected = np.average(others, weights=chances[np.searchsorted(chances.sum(axis=1), 600)])
    added = lengths[in_graph & ~in_tree]
    assert added.mean() == pytest.approx(expected, abs=4 * added.std() / np.sqrt(300))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: net.Topology.generated(5, 11), "links must be between 4 and 10"),
        (lambda: net.Topology.generated(1, 1), "nodes must be between 2 and 1,000"),
        (lambda: net.Topology.line(0), "hops must be between 1 and 10,000"),
        (lambda: net.Topology.tree(0), "depth must be between 1 and 16"),
        (lambda: net.Topology.y().with_path_loss(0, 10.5), "exponent must be between 0 and 10"),
        (lambda: net.Topology(nx.empty_graph(3)), "1 to 100,000 edges"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(ValueError, match=words):
        make()
