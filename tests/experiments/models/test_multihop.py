"""Every column of `multihop` against a value that is worked out here, and parameters that do not apply."""

import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import ROOT, assert_estimate, assert_rate
from oracles import full_rank
from scipy import stats

from softhop import codes, net, sim
from softhop.experiments import models
from softhop.experiments.scenario import Scenario

FORK = nx.DiGraph([("s", "a", {"erasure": 0.1}), ("a", "near", {"erasure": 0.05}), ("a", "b", {"erasure": 0.2})])
FORK.add_edge("b", "far", erasure=0.3)


def run(frames, **values):
    return sim.run(models.Multihop, values, errors=None, max_frames=frames, workers=1)


def test_every_column_on_unequal_branches():
    results = run(8000, topology=FORK, erasure=0.5, h=7, r=4, q=16, packet_bytes=200)
    first, *others = (full_rank(7, 11, loss, 16) for loss in (0.1, 0.05, 0.2, 0.3))
    near = first * others[0]
    far = first * others[1] * others[2]
    # 24 bytes of envelope, 13 of header and 7 half bytes of coefficients; a trailer of 8 in each generation.
    useful = (7 * (200 - 41) - 8) / (7 * 200)
    assert_estimate(results.estimate(), 1 - near * far / first)
    for prefix, delivered, latency, cut in [
        ("sink_near_", near, 22, 0.9),
        ("sink_far_", far, 33, 0.7),
        ("", (near + far) / 2, (22 * near + 33 * far) / (near + far), 0.8),
    ]:
        assert_estimate(results.estimate(prefix + "fer" if prefix else "sink_fer"), 1 - delivered)
        assert_estimate(results.estimate(prefix + "throughput"), delivered * 7 / 11)
        assert_estimate(results.estimate(prefix + "goodput"), delivered * 7 / 11 * useful)
        assert results[0][prefix + "goodput"] == pytest.approx(results[0][prefix + "throughput"] * useful)
        assert results[0][prefix + "latency"] == pytest.approx(latency, abs=0 if prefix else 0.2)
        assert results[0][prefix + "throughput_cut_bound"] == pytest.approx(cut)
        assert results[0][prefix + "goodput_cut_bound"] == pytest.approx(cut * useful)


def test_radio_columns_of_uncoded_qpsk():
    """A packet is 60 bytes and a CRC-32 in 256 symbols, and is lost if any of its 512 bits is wrong."""
    values = {"code": "uncoded", "modulation": "qpsk", "packet_bytes": 60, "floor": 0.03, "h": 3, "r": 2, "hops": 2}
    results = run(4000, esn0_db=11.5, link_esn0_db="1>2=10.5", **values)
    row = results[0]
    loss = 1 - stats.norm.cdf(10 ** (10.5 / 20)) ** 512
    assert_estimate((row["link_loss"], row["link_loss_low"], row["link_loss_high"]), loss)
    weaker = 1 - stats.norm.cdf(10 ** ((10.5 - row["link_error_db"]) / 20)) ** 512
    assert weaker / loss == pytest.approx(row["link_loss_high"] / row["link_loss"], rel=0.05)
    assert not row["link_extrapolated"]
    bits_per_use = 8 * (3 * (60 - 40) - 8) / (3 * 256)
    assert row["goodput"] == pytest.approx((1 - row["fer"]) * 3 / 5 * bits_per_use)
    assert row["goodput_cut_bound"] == pytest.approx((1 - row["link_loss"]) * bits_per_use)


def test_goodput_with_a_table_from_a_file(tmp_path):
    radio = {"code": "uncoded", "modulation": "qpsk", "bits": 480, "crc": "32", "esn0_db": [9, 10, 11]}
    sim.run(models.Ber, radio, errors=30, workers=1, out=tmp_path / "table.csv")
    row = run(50, table=str(tmp_path / "table.csv"), esn0_db=10.5, h=3, r=9, hops=1)[0]
    assert row["goodput"] == pytest.approx((1 - row["fer"]) * 8 * (3 * 20 - 8) / (12 * 256))


def test_latencies_count_waits_relays_and_the_rate():
    graph = nx.DiGraph()
    nx.add_path(graph, ["s", "a", "near", "b", "far"], capacity=2)
    network = net.Network(net.Topology(graph, "s", ["near", "far"]), 0.1, forwarding="b")
    code = codes.mixed.Code(h=7, r=4, mu=2)
    waits = np.array([[[0, 2, -1], [3, 0, 1]]])
    np.testing.assert_array_equal(network.latencies(code, waits), [[[11, 22, np.nan], [33, 16.5, 22]]])
    np.testing.assert_array_equal(network.latencies(code, waits, "slot"), [[[5.5, 16.5, np.nan], [22, 5.5, 11]]])
    np.testing.assert_array_equal(network.latencies(codes.ReedSolomon(11, 7), waits * 0), np.full((1, 2, 3), 5.5))


def test_the_latency_column_counts_waits(tmp_path):
    """With h = 1 and one mixed packet, a generation that loses both its packets waits for the next."""
    (tmp_path / "trace.txt").write_text("110000")
    values = {"packet_code": "mixed", "h": 1, "r": 1, "mu": 1, "hops": 1, "generations": 33, "warmup": 3}
    row = run(3000, trace=str(tmp_path / "trace.txt"), **values)[0]
    # The trace starts at a random place. At an odd one, a generation loses only its plain packet or its mixed one.
    assert row["fer"] == 0
    assert row["latency"] == pytest.approx(2 + 2 / 3 / 2, abs=4 * (1 / 3) / 100**0.5)


def test_bursts_against_enumeration():
    to_good = 1 / 3
    to_bad = to_good * 0.2 / 0.8
    step = [[1 - to_bad, to_bad], [to_good, 1 - to_good]]
    failure = sum(
        (0.2 if states[0] else 0.8) * np.prod([step[a][b] for a, b in itertools.pairwise(states)])
        for states in itertools.product((0, 1), repeat=8)
        if sum(states) > 3
    )
    values = {"packet_code": "reed-solomon", "h": 5, "r": 3, "burst": 3}
    assert_estimate(run(20_000, hops=1, erasure=0.2, **values).estimate(), failure)
    own = nx.DiGraph([("s", "t", {"erasure": 0.2})])
    assert_estimate(run(20_000, topology=own, erasure=0.5, **values).estimate(), failure)


def test_a_trace(tmp_path):
    (tmp_path / "trace.txt").write_text("1110000000")
    values = {"packet_code": "reed-solomon", "hops": 1, "trace": str(tmp_path / "trace.txt")}
    rows = run(500, h=7, r=3, **values)[0], run(500, h=8, r=2, **values)[0]
    assert [(row["fer"], row["throughput_cut_bound"]) for row in rows] == [(0, 0.7), (1, 0.7)]
    before = models.Multihop(**values).fingerprint()
    (tmp_path / "trace.txt").write_text("1100000001")
    assert models.Multihop(**values).fingerprint() != before
    for more in ({"erasure": 0.1}, {"burst": 2}, {"esn0_db": 3}, {"topology": FORK, "hops": 3}):
        with pytest.raises(ValueError, match="does not apply"):
            models.Multihop(**values | more)


def test_a_tree_needs_no_maximum_flow(monkeypatch):
    monkeypatch.delattr(nx, "maximum_flow_value")
    row = run(4, topology="tree", hops=9, erasure=0.25, h=2, r=1)[0]
    assert row["throughput_cut_bound"] == 0.75
    assert_rate(round(row["sink_fer"] * 4), 4, 1 - full_rank(2, 3, 0.25) ** 9)


def test_the_goodput_of_a_split():
    radio = net.Radio("uncoded", 60, modulation="qpsk")
    (split,) = net.split_redundancy([radio], 3, 10.5, h=7, target=0.02, floor=0.03)
    assert split.r > 2
    delivered = full_rank(7, 7 + split.r, split.loss) ** 3
    assert split.goodput == pytest.approx(delivered * 7 / (7 + split.r) * 480 / 256)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("multihop", {"mu": 7}),
        ("multihop", {"memory": 3}),
        ("multihop", {"decoder": "unlock"}),
        ("multihop", {"schedule": "spread"}),
        ("multihop", {"deadline": 5}),
        ("multihop", {"size": 8}),
        ("multihop", {"erasure": None, "burst": 2}),
        ("multihop", {"packet_code": "mixed", "inactivation": False}),
        ("multihop", {"packet_code": "bats", "degree": 3}),
        ("multihop", {"packet_code": "expander", "chunks": 30}),
        ("multihop", {"packet_code": "expander", "burst": 2, "warmup": 5}),
        ("multihop", {"packet_code": "lt", "q": 2}),
        ("multihop", {"packet_code": "lt", "timing": "slot"}),
        ("multihop", {"packet_code": "reed-solomon", "forwarding": "1"}),
        ("multihop", {"packet_code": "reed-solomon", "c": 0.1}),
        ("y-network", {"scheme": "dlt", "buffer": 3}),
        ("y-network", {"scheme": "forward", "forwarding": 0.5}),
        ("y-network", {"zeta": 0.5}),
        ("multicast-arq", {"degree": 9}),
        ("multicast-arq", {"scheme": "fixed", "n": 300}),
        ("multicast-arq", {"scheme": "reed-solomon", "checks": 9}),
        ("multicast-arq", {"scheme": "arq", "decoder": "elimination"}),
        ("multicast-arq", {"weak_erasure": 0.3}),
        ("chunked", {"code": "bats", "degree": 3}),
    ],
)
def test_a_parameter_that_does_not_apply_is_refused_unless_a_release_ran_it(model, values):
    name = list(values)[-1]
    kind = models.find(model)
    values = {"erasure": 0.1} | values
    for make in (lambda: kind(**values), lambda: sim.run(kind, values, max_frames=1, workers=1)):
        said = f"{name} .*does not apply"
        with pytest.warns(match=said) if name in kind.tolerated_parameters else pytest.raises(ValueError, match=said):
            make()
    kind(**values | {name: kind.declared(name).default})


def test_a_sweep_may_set_what_only_some_of_its_points_use(cli):
    values = {"erasure": 0.2, "packet_code": ["rlnc", "mixed"], "mu": 7}
    assert [row["mu"] for row in run(50, **values)] == [7, 7]
    assert Scenario("multihop", values).first().packet_code == "rlnc"
    with pytest.warns(match="mu = 7 does not apply to the packet code rlnc"):
        sweeps = [{"erasure": 0.2, "mu": 7}, {"erasure": 0.2, "packet_code": "mixed", "mu": 6}]
        sim.run(models.Multihop, sweeps, max_frames=1, workers=1)
    done = cli("run", "multihop", "--set", "erasure=0.1", "--set", "mu=7", "--max-frames", 10)
    assert (done.status, "warning: mu = 7 does not apply" in done.err) == (0, True)


def test_the_shipped_scenarios_set_nothing_unused():
    scenarios = [Scenario.load(ROOT / "examples/doppler.toml")]
    scenarios += [Scenario.load(path, quick=True) for path in (ROOT / "experiments/papers").rglob("*.toml")]
    packet_models = [each for each in scenarios if each.model.name in ("multihop", "y-network", "multicast-arq")]
    assert len(packet_models) > 10
    for scenario in packet_models:
        assert sim.sweep.points(scenario.model, scenario._grids)
