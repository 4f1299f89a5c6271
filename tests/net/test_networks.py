import itertools

import networkx as nx
import pytest
from helpers import ROOT, assert_estimate, assert_rate
from hypothesis import given
from hypothesis import strategies as st
from oracles import full_rank

from softhop import codes, net, sim
from softhop.experiments import models

LINKS = ROOT / "tests/formats/links.csv"


def run(frames, **values):
    return sim.run(models.Multihop, values, errors=None, max_frames=frames, workers=1)


def test_lines_against_closed_forms():
    values = {"h": 8, "r": 4, "hops": 3, "erasure": 0.15}
    recoded, forwarded = run(6000, **values), run(6000, forwarding="all", **values)
    assert_rate(recoded[0]["frame_errors"], 6000, 1 - full_rank(8, 12, 0.15) ** 3)
    assert_rate(forwarded[0]["frame_errors"], 6000, 1 - full_rank(8, 12, 1 - 0.85**3))
    row = recoded[0]
    assert (row["latency"], forwarded[0]["latency"], row["throughput_cut_bound"]) == (36, 12, 0.85)
    # A packet has 24 bytes of envelope, 13 of header and 8 of coefficients, and a generation a trailer of 8.
    assert row["goodput"] == pytest.approx((1 - row["fer"]) * (8 * (1500 - 45) - 8) / (12 * 1500))


def test_each_sink_is_reported():
    graph = nx.DiGraph([("s", "r", {"erasure": 0}), ("r", "near", {"erasure": 0.1}), ("r", "far", {"erasure": 0.3})])
    results = run(4000, topology=graph, erasure=0.5, h=8, r=4)
    for sink, loss in (("near", 0.1), ("far", 0.3)):
        assert_estimate(results.estimate(f"sink_{sink}_fer"), 1 - full_rank(8, 12, loss))
        assert results[0][f"sink_{sink}_throughput_cut_bound"] == pytest.approx(1 - loss)
    assert_estimate(results.estimate(), 1 - full_rank(8, 12, 0.1) * full_rank(8, 12, 0.3))
    assert models.Multihop.by_sink(results)["sink"].tolist() == ["near", "far"]


def test_the_butterfly_needs_coding_at_its_middle():
    values = {"topology": "butterfly", "erasure": 0, "h": 16, "r": 2}
    assert run(200, **values)[0]["throughput"] == pytest.approx(2 * 16 / 18)
    assert run(200, forwarding="c", **values)[0]["sink_fer"] >= 0.5


def test_capacity_is_parallel_packets():
    row = run(3000, hops=1, link_capacity="0>1=3", erasure=0.2, h=8, r=4)[0]
    assert (row["throughput_cut_bound"], row["latency"]) == (2.4, 4)
    assert_rate(row["frame_errors"], 3000, 1 - full_rank(8, 12, 0.2))


@given(st.integers(0, 10**6), st.booleans())
def test_routes_of_any_graph_are_acyclic_and_their_cuts_match_enumeration(seed, directed):
    graph = nx.gnp_random_graph(8, 0.4, seed, directed)
    sinks = sorted(nx.descendants(graph, 0))[-2:]
    if not sinks:
        return
    topology = net.Topology(graph, 0, sinks)
    routes = topology.routes
    assert nx.is_directed_acyclic_graph(routes)
    assert all(graph.has_edge(int(a), int(b)) for a, b in routes.edges)
    for sink, bound in net.Network(topology, 0.25).cut_bounds().items():
        others = set(routes) - {"0", sink}
        sides = ({"0", *some} for size in range(7) for some in itertools.combinations(others, size))
        assert bound == 0.75 * min(sum(a in side and b not in side for a, b in routes.edges) for side in sides) > 0


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"topology": "butterfly", "sinks": "t3"}, "sink node 't3' is unknown; Choose from: s,"),
        ({"topology": "butterfly", "source": "a", "sinks": "b"}, "sink 'b' cannot be reached"),
        ({"topology": "buterfly"}, "did you mean 'butterfly'"),
        ({"forwarding": "9"}, "forwarding node '9' is unknown"),
        ({"link_esn0_db": "0>2=3"}, "the link '0>2' is unknown"),
        ({"link_esn0_db": "0-1=3"}, "must be like"),
        ({"path_loss": 3}, "needs a distance"),
        ({"rate": 2}, "min-cut"),
        ({"packet_bytes": 40}, "packet_bytes must be at least 78"),
        ({"topology": str(LINKS), "erasure": 0.1}, "links have an esn0_db"),
    ],
)
def test_bad_parameters(values, message):
    with pytest.raises(ValueError, match=message):
        models.Multihop(**values)


@pytest.mark.parametrize("size", [0, 1, 3684, 45_816 * 2, 300_000])
@pytest.mark.parametrize(
    "settings", [["erasure=0.02"], ["erasure=0.03", "topology=butterfly", "packet_code=mixed", "timing=slot", "r=16"]]
)
def test_send_copies_a_file(cli, tmp_path, rng, size, settings):
    (tmp_path / "in").write_bytes(data := rng.bytes(size))
    assert cli("send", "in", "--out", "copy", "--set", *settings).status == 0
    assert (tmp_path / "copy").read_bytes() == data


@pytest.mark.parametrize("link", ["table", "waveform"])
def test_send_over_radios_succeeds_or_says_what_was_lost(cli, tmp_path, rng, link):
    (tmp_path / "in").write_bytes(data := rng.bytes(5000))
    settings = ["--set", "code=5,7", "packet_bytes=100", "topology=y", "floor=0.01", f"link={link}"]
    status, _, err = cli("send", "in", "--out", "copy", *settings, "esn0_db=-1")
    assert status == 1
    assert "sink 't2' lost 6 of 6 generations, 5,000 of 5,000 bytes" in err
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    assert cli("send", "in", "--out", "copy", *settings, "esn0_db=2").status == 0
    assert (tmp_path / "copy").read_bytes() == data
    assert "exists" in cli("send", "in", "--out", "copy").err
    assert "must not be the file" in cli("send", "in", "--out", "in", "--overwrite", "--set", "erasure=0").err


def test_real_packets_fail_as_often_as_the_simulation_says(tmp_path, rng):
    code, network = (
        codes.mixed.Code(h=6, r=2, mu=0, memory=1),
        net.Network(net.Topology.butterfly(), 0.1, forwarding=["a"]),
    )
    (tmp_path / "in").write_bytes(rng.bytes(400 * code.generation_bytes(10)))
    with pytest.raises(codes.IncompleteError) as raised:
        network.send(tmp_path / "in", tmp_path / "out", code, 10, rng=1)
    assert_rate(
        len(raised.value.missing), 400, (network.simulate(code, 8000, deadline=3, rng=2) < 0).any(axis=1).mean(), 8000
    )


def test_drawing_keeps_names_as_text(cli, tmp_path):
    (tmp_path / "net.csv").write_text("from,to,erasure\n$a^$,=b,0.25\n=b,c,0\n")
    arguments = ("--set", "topology=net.csv", "erasure=0", "--max-frames", 5, "--draw", "net.svg")
    assert cli("run", "multihop", *arguments).status == 0
    assert all(f"<!-- {text} -->" in (tmp_path / "net.svg").read_text() for text in ("$a^$", "0.25"))


def test_the_best_split_meets_its_target_and_no_less_redundancy_would():
    radios = [net.Radio("5, 7", 16), net.Radio("5, 7", 16, puncture="101; 110"), net.Radio("uncoded", 16)]
    splits = net.split_redundancy(radios, 3, 1.0, h=8, target=0.01, floor=0.03)
    assert [split.r is None for split in splits] == [False, False, True]
    for split in splits[:2]:
        failures = [1 - full_rank(8, 8 + r, split.loss) ** 3 for r in (split.r, split.r - 1)]
        assert split.failure == pytest.approx(failures[0])
        assert failures[0] <= 0.01 < failures[1]
    assert splits[0].goodput > splits[1].goodput > 0


def test_the_models_path_loss_sets_each_links_snr(tmp_path):
    (tmp_path / "line.csv").write_text("from,to,distance\na,b,4\nb,c,40\n")
    values = {"topology": str(tmp_path / "line.csv"), "esn0_db": 7, "path_loss": 2.5, "distance": 4, "link": "waveform"}
    routes = models.Multihop(**values).network.topology.routes
    assert [level for *_, level in routes.edges(data="esn0_db")] == pytest.approx([7, -18])
