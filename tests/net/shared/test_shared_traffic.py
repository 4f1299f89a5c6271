"""Blocks and files across a shared medium, against a plain model that follows each packet."""

import math

import networkx as nx
import numpy as np
import pytest
from own_codes import Binary

from softhop import codes, net, sim
from softhop.experiments.cli import main
from softhop.experiments.models import Multihop

CHANCES = {"sa": 0.8, "sb": 0.35, "st": 0.1, "ab": 0.7, "at": 0.3, "bt": 0.75, "ba": 0.5}
FOUR = net.Topology(nx.DiGraph((*link, {"erasure": 1 - p}) for link, p in CHANCES.items()), "s", ["t"])
LINE = {"medium": "shared", "hops": 3, "erasure": 0.2}


def plain_block(h, turns, rng):
    """Whether a block arrives over GF(2). A packet is an integer, and a node keeps the set of all that it can form."""
    spans = {"s": set(range(2**h))} | {node: {0} for node in "abt"}
    for sender in turns:
        if choices := sorted(spans[sender] - {0}):
            packet = choices[rng.integers(len(choices))]
            for (tail, head), chance in CHANCES.items():
                if tail == sender and rng.random() < chance:
                    spans[head] |= {packet ^ each for each in spans[head]}
    return len(spans["t"]) == 2**h


def assert_same_mean(first, second):
    spread = math.sqrt(np.var(first) / len(first) + np.var(second) / len(second))
    assert abs(np.mean(first) - np.mean(second)) < 4 * spread


def rlnc_both_ways(h, r):
    """A subclass is carried in real packets, and the code itself on its coefficients."""
    code = codes.packet_code("rlnc", h, r, q=2)
    return code, type("Subclass", (type(code),), {})(code.code)


def test_both_paths_agree_with_the_plain_model():
    network = net.SharedNetwork(FOUR, 0)
    turns = [node for node, share in network.shares.items() for _ in range(round(8 * share / network.shares["s"]))]
    rng = np.random.default_rng(1)
    plain = [plain_block(4, turns, rng) for _ in range(1500)]
    assert 0.2 < np.mean(plain) < 0.8
    for code, blocks in zip(rlnc_both_ways(4, 4), (10_000, 500), strict=True):
        traffic = network.simulate(code, blocks, rng=2)
        assert (traffic.slots == len(turns)).all()
        assert_same_mean(~np.isnan(traffic.latency[:, 0]), plain)


@pytest.mark.parametrize("timing", ["generation", "slot"])
def test_both_paths_stop_in_the_same_slot(timing):
    network = net.SharedNetwork(FOUR.with_ends(sinks=["b", "t"]), 0, acknowledged=True, timing=timing)
    fast, general = (network.simulate(*each, rng=3) for each in zip(rlnc_both_ways(4, 0), (5000, 150), strict=True))
    for traffic in (fast, general):
        assert (traffic.latency.max(axis=1) == traffic.slots).all()
    assert_same_mean(fast.slots, general.slots)
    assert_same_mean(fast.latency[:, 0], general.latency[:, 0])
    assert_same_mean(fast.sendings[:, 0], general.sendings[:, 0])


def test_an_acknowledged_hop_takes_the_mean_of_its_geometric_waits():
    network = net.SharedNetwork(net.Topology.line(1), 0.4, acknowledged=True)
    slots = network.simulate(Binary(5, 0), 300, rng=4).slots
    expected = sum(1 / (1 - 2.0**-lacking) for lacking in range(1, 6)) / 0.6
    assert abs(slots.mean() - expected) < 4 * slots.std() / math.sqrt(300)


def test_best_paths_repeat_a_packet_until_both_branches_have_it():
    row = sim.run(Multihop, LINE | {"hops": 3, "topology": "y", "routing": "best-path"}, errors=None, max_frames=400)[0]
    expected = 1 / 0.8 + 2 / 0.8 - 1 / (1 - 0.2**2)
    assert abs(row["sendings"] - expected) < row["sendings_high"] - row["sendings_low"]
    assert (row["fer"], row["throughput_planned"]) == (0, pytest.approx(1 / expected))
    assert row["energy"] == pytest.approx(8 * 1500 * row["sendings"])
    assert row["node_s_share"] == pytest.approx(1 / 0.8 / expected)


@pytest.mark.parametrize("topology", [FOUR, net.Topology.butterfly()])
def test_large_blocks_come_within_five_percent_of_the_bound(topology):
    network = net.SharedNetwork(topology, 0.3, acknowledged=True)
    traffic = network.simulate(network.packet_code("rlnc", 600), 4, rng=5)
    assert 0.95 < 600 / traffic.slots.mean() / network.cut_bound < 1.02


def test_without_overhearing_it_is_separate_links_in_turn():
    point = LINE | {"h": 8, "r": 4, "medium": ["shared", "separate"]}
    shared, separate = sim.run(Multihop, point, errors=None, max_frames=4000, workers=1)
    assert 0.1 < separate["fer"] < 0.5
    for name, slots in (("fer", 1), ("throughput", 3), ("goodput", 3)):
        assert abs(slots * shared[name] - separate[name]) < 1.5 * (separate[f"{name}_high"] - separate[f"{name}_low"])
    assert 3 * shared["throughput_cut_bound"] == pytest.approx(separate["throughput_cut_bound"])
    assert shared["latency"] == separate["latency"]


def test_mixed_generations_are_rescued_by_later_ones():
    network = net.SharedNetwork(FOUR, 0)
    code = network.packet_code("mixed", 8, 6, mu=3, memory=3)
    latency = network.simulate(code, 40, deadline=2, rng=6).latency
    assert set(latency[~np.isnan(latency)] / network.fixed_latency(code)) == {1, 2, 3}


@pytest.mark.parametrize("acknowledged", [False, True])
@pytest.mark.parametrize("name", ["rlnc", "mixed", "expander", "bats", "lt", "reed-solomon", "own"])
def test_every_code_carries_a_file(name, acknowledged, tmp_path):
    network = net.SharedNetwork(FOUR.with_ends(sinks=["b", "t"]), 0, acknowledged=acknowledged)
    r = 10 if acknowledged else 120
    code = Binary(40, r) if name == "own" else network.packet_code(name, 40, r)
    (tmp_path / "in").write_bytes(data := np.random.default_rng(7).bytes(2000))
    delivery = network.send(tmp_path / "in", tmp_path / "out", code, 20, rng=8)
    assert (tmp_path / "out").read_bytes() == data
    assert delivery.slots > 0.9 * 40 * delivery.generations / network.cut_bound


@pytest.mark.filterwarnings("ignore::softhop.net.ExtrapolationWarning")
@pytest.mark.parametrize("way", ["routing=best-path", "acknowledged=true"])
def test_the_command_sends_a_file_in_added_waveforms(way, tmp_path):
    (tmp_path / "in").write_bytes(data := bytes(range(256)))
    settings = "medium=shared hops=5 path_loss=4 esn0_db=9 reuse=3 link=waveform code=uncoded packet_bytes=96 floor=0.1"
    command = ["send", str(tmp_path / "in"), "--out", str(tmp_path / "out"), "--set", *settings.split(), "h=4", way]
    assert not main(command)
    assert (tmp_path / "out").read_bytes() == data


def test_positions_alone_make_a_network(tmp_path):
    graph = nx.Graph()
    graph.add_nodes_from((name, {"x": x, "y": 0.0}) for name, x in (("c", 60.0), ("a", 0.0), ("b", 30.0)))
    nx.write_graphml(graph, path := tmp_path / "radios.graphml")
    radio = {"medium": "shared", "path_loss": 2, "code": "uncoded", "packet_bytes": 96, "floor": 0.1, "esn0_db": 11}
    line = Multihop(**radio, hops=2).shared_network
    for topology in (graph, str(path)):
        network = Multihop(**radio, topology=topology, distance=30).shared_network
        assert network.shares == pytest.approx(dict(zip("ab", line.shares.values(), strict=True)))
    graph.nodes["b"]["x"] = 60.0
    with pytest.raises(ValueError, match="'b' and 'c' are at the same place"):
        Multihop(**radio, topology=graph)


def test_too_little_redundancy_is_warned_of():
    with pytest.warns(UserWarning, match="needs r = 8 for h = 32"):
        Multihop(**LINE, r=7).prepare(1)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (LINE | {"reuse": 3}, "reuse = 3.0 does not apply to links that have no SNR"),
        (LINE | {"erasure": 1}, "out of reach"),
        (LINE | {"burst": 4}, "burst"),
        (LINE | {"nodes": 9}, "nodes"),
        ({"topology": "field"}, "needs medium = shared"),
        ({"acknowledged": True}, "give medium = shared"),
        ({"medium": "shared", "shadowing_db": 4}, "without path_loss"),
    ],
)
def test_refusals(values, words):
    with pytest.raises(ValueError, match=words):
        Multihop(**values)


@pytest.mark.parametrize("kind", [net.Network, net.SharedNetwork])
def test_links_along_a_row_are_drawn_apart(kind):
    graph = nx.DiGraph((a, b, {"erasure": (b - a) ** 2 / 10}) for a in range(4) for b in range(a + 1, 4))
    nx.set_node_attributes(graph, {node: (node, 0) for node in graph}, "pos")
    figure = kind(net.Topology(graph), 0).draw()
    figure.draw_without_rendering()
    texts = figure.axes[0].texts
    arrows = [text.arrow_patch for text in texts if getattr(text, "arrow_patch", None)]
    row = figure.axes[0].transData.transform((0, 0))[1]
    assert len(arrows) == 6
    assert sum(abs(arrow.get_path().vertices[1, 1] - row) > 20 for arrow in arrows) == 3
    assert kind is net.Network or any("%" in text.get_text() for text in texts)
