"""Corners of the graph formats: what is passed over, what is warned of, and what is refused."""

import networkx as nx
import pytest

from softhop import net

pytestmark = pytest.mark.filterwarnings("error")

EDGE = '<edge source="a" target="b"/>'
NODES = '<node id="a"/><node id="b"/>'


@pytest.fixture
def read(tmp_path):
    def graph_in(text):
        (tmp_path / "net.txt").write_text(text)
        return net.Topology.read(tmp_path / "net.txt").graph

    return graph_in


def graphml(body, keys="", rest=""):
    return f'<graphml xmlns:y="http://www.yworks.com/xml/graphml">{keys}<graph>{body}</graph>{rest}</graphml>'


def test_graphml_without_a_namespace_nodes_or_a_default_direction(read):
    assert list(read(graphml(EDGE)).edges) == [("a", "b"), ("b", "a")]


def test_what_follows_a_second_graph_is_read_again(read):
    second = '<graph><node id="c">text</node><edge source="c" target="a"/></graph><data key="k">x</data>'
    with pytest.warns(UserWarning, match=r"(?s)every graph after the first.*'owner'|'owner'.*every graph after"):
        assert list(read(graphml(NODES + EDGE, '<key id="k" attr.name="owner"/>', second))) == ["a", "b"]


def test_a_default_belongs_to_its_own_key(read):
    keys = '<key id="e" attr.name="loss" for="edge"><default>0.2</default></key>'
    graph = read(graphml(NODES + '<edge source="a" target="b"><default>0.9</default></edge>', keys))
    assert graph["a"]["b"]["erasure"] == 0.2


def test_yeds_labels_and_positions_count_only_on_nodes(read):
    drawn = '<data key="g"><y:Shape>round</y:Shape><y:Geometry x="1" y="2"/><y:NodeLabel>{}</y:NodeLabel></data>'
    body = (
        f'<node id="a">{drawn.format("A")}</node><node id="b"/><edge source="a" target="b">{drawn.format("E")}</edge>'
    )
    graph = read(graphml(body, '<key id="g" yfiles.type="nodegraphics"/>'))
    assert dict(graph.nodes(data="pos")) == {"A": (1, 2), "b": None}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("graph [ 12 3 ]", "expected a key, got '12'"),
        ('graph [ label "open ]', "expected a value for label"),
        ("graph [ edge [ source 1 target 2 ] ] label", "ends within 'label'"),
        ("from,to\n,b", "an edge needs two nodes, got '' and 'b'"),
        ("from,to\na,", "an edge needs two nodes, got 'a' and ''"),
    ],
)
def test_broken_files(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


def test_gml_values_that_look_like_keys_and_blank_attributes(read):
    text = 'graph [ name "" node [ id a label Oslo ] edge [ source a target b note "" ] ]'
    assert list(read(text)) == ["Oslo", "b"]


@pytest.mark.parametrize("rest", ["3", "{}", "loss=0.1"])
def test_nodes_named_like_headings_are_nodes_beside_a_value(read, rest, recwarn):
    assert set(read(f"tx rx {rest}\nrx far {rest}")) == {"tx", "rx", "far"}


def test_two_likely_names_alone_are_nodes(read):
    assert set(read("u,v,\nv,w,")) == {"u", "v", "w"}


def test_a_router_map_may_begin_with_a_long_comment(read):
    assert set(read("# " + "words " * 500 + "\n1 @Oslo (1) -> <2> =a r0\n2 @Rome (1) -> <1> =b r0")) == {"1", "2"}


def test_a_row_number_is_no_attribute(read):
    assert read("index,from,to,loss\n0,a,b,0.1")["a"]["b"] == {"capacity": 1, "erasure": 0.1}


def test_labels_and_ids(read):
    def labelled(a, b, more=""):
        nodes = "".join(f'<node id="{id}"><data key="label">{label}</data></node>' for id, label in ("a" + a, "b" + b))
        return read(graphml(nodes + EDGE + more, '<key id="label"/>'))

    assert list(labelled("a", "B")) == ["a", "B"]
    with pytest.warns(UserWarning) as seen:
        assert list(labelled("c", "B", '<edge source="b" target="c"/>')) == ["a", "b", "c"]
    assert any("some are the ids of other nodes" in str(each.message) for each in seen)


@pytest.mark.parametrize(("flag", "is_geographic"), [("true", True), ("false", None)])
def test_a_file_may_say_that_positions_are_on_the_earth(read, flag, is_geographic, recwarn):
    text = f'graph [ node [ id 1 x 10 y 60 geographic "{flag}" ] edge [ source 1 target 2 ] ]'
    assert read(text).nodes["1"].get("geographic") is is_geographic


def placed(**nodes):
    graph = nx.Graph([("a", "b")])
    nx.set_node_attributes(graph, nodes)
    return net.Topology(graph)


def test_positions():
    north = {"Lon": 170, "Lat": 90}
    with pytest.raises(ValueError, match="latitude of node 'b' must be between -90 and 90,"):
        placed(a=north, b={"Lon": 0, "Lat": -91})
    for ends in ({"a": {"pos": (0, 0)}}, {"b": {"pos": (0, 0)}}, {"a": north, "b": {"pos": (0, 0)}}):
        with pytest.raises(ValueError, match="needs a distance"):
            placed(**ends).with_path_loss(0)
    poles = placed(a=north, b={"Lon": 0, "Lat": -90}).with_path_loss(5, 2, 637.1 * 3.141592653589793)
    assert poles.graph["a"]["b"]["esn0_db"] == pytest.approx(-15)


def test_the_first_of_two_names_for_a_loss_counts_but_a_loss_outranks_a_success():
    def link(**values):
        return net.Topology(nx.DiGraph([("a", "b", values)])).graph["a"]["b"]["erasure"]

    assert [link(loss=0.1, PER=0.2), link(success=0.7, PER=0.2), link(success=0.75, PDR=0.5)] == [0.1, 0.2, 0.25]


def test_one_sink_needs_no_list():
    graph = nx.DiGraph([("s", "to"), ("to", 7), (7, "end")])
    assert [net.Topology(graph, sinks=sink).sinks for sink in ("to", 7)] == [("to",), ("7",)]


def test_topologies_differ_by_their_attributes():
    plain, lossy = (net.Topology(nx.DiGraph([("a", "b", values)])) for values in ({}, {"loss": 0.1}))
    assert len({plain, lossy, placed(), placed(a={"recode": False}), placed()}) == 4


def test_a_route_passes_a_sink_only_if_it_must():
    """The far sink is one hop beyond the near one, and five hops round it."""
    graph = nx.cycle_graph(["s", "near", "far", "d", "c", "b", "a"])
    routes = net.Topology(graph, "s", ["near", "far"]).routes
    assert list(routes) == ["s", "a", "b", "c", "d", "near", "far"]


@pytest.mark.parametrize(("names", "expected"), [("xy", "xy"), ("xx", "01"), (["x", None], "01")])
def test_topohubs_names_are_used_only_if_they_tell_all_nodes_apart(monkeypatch, names, expected):
    topohub = pytest.importorskip("topohub")
    nodes = [{"id": number, "name": name, "pos": [number, 5]} for number, name in enumerate(names)]
    monkeypatch.setattr(topohub, "get", lambda name: {"nodes": nodes, "edges": [{"source": 0, "target": 1}]})
    graph = net.Topology.topohub("sndlib/polska").graph
    assert list(graph.nodes(data="pos")) == list(zip(expected, [(0, 5), (1, 5)], strict=True))


@pytest.mark.parametrize("rest", ["{}", "{'loss':0.1}"])
def test_networkxs_edge_list_of_nodes_named_like_headings(read, rest):
    assert set(read(f"u v {rest}\nv w {rest}")) == {"u", "v", "w"}


def test_bookkeeping_and_blank_attributes_are_not_warned_of(read):
    keys = '<key id="id"/><key id="note"/>'
    data = '<data key="id">7</data><data key="note"></data>'
    assert list(
        read(graphml(f'<node id="a">{data}</node><node id="b"/><edge source="a" target="b">{data}</edge>', keys))
    ) == ["a", "b"]


def test_text_in_a_graph_that_is_passed_over_is_not_taken(read):
    with pytest.warns(UserWarning, match="every graph after the first") as seen:
        read(graphml(EDGE, '<key id="k"/>', '<data key="k"><graph>text</graph></data>'))
    assert "'k'" not in str(seen[0].message)


def test_a_latitude_is_the_last_of_a_position():
    with pytest.raises(ValueError, match="latitude of node 'a'"):
        placed(a={"pos": (0, 95), "geographic": True})
    with pytest.raises(ValueError, match="distance must be at least 1e-30,"):
        placed().with_path_loss(0, distance=0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to\na,a\na,b", "loop at the node"),
        ("from,to,loss,esn0_db\na,b,0.1,3", "'esn0_db' of links that also have 'loss'"),
    ],
)
def test_what_an_edge_list_says_in_vain(read, text, words):
    with pytest.warns(UserWarning, match=words):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,success rate\nb,a,0.75",
        "from;to;loss (%)\nb;a;25,0",
        "a b loss=0.25",
        graphml(
            '<edge source="a" target="b"><data key="loss">0.25</data></edge>'
            '<edge source="b" target="c" directed="true"/>',
            '<key id="loss"/>',
        ),
    ],
)
def test_a_links_loss_in_the_other_ways_to_give_it(read, text):
    assert read(text)["b"]["a"]["erasure"] == 0.25


def test_graphml_nodes_belong_in_a_graph(read):
    with pytest.raises(ValueError, match="outside any <graph>"):
        read('<graphml><node id="a"/></graphml>')
