"""How the packet models lay out a run, which parameters they take, and which columns they add."""

import dataclasses

import networkx as nx
import numpy as np
import pytest
from helpers import ROOT, assert_rate
from oracles import full_rank

from softhop import codes, net, phy, sim
from softhop.experiments import models

TABLE = str(ROOT / "tests/formats/link-table.csv")
pytestmark = pytest.mark.filterwarnings("ignore::softhop.net.ExtrapolationWarning")


def row_of(model, frames=16, **values):
    return sim.run(model, values, errors=None, max_frames=frames, workers=1)[0]


@pytest.mark.parametrize(("memory", "mu", "erasure"), [(3, 7, 0.25), (4, 6, 0.4), (2, 8, 0.2)])
def test_a_warm_up_is_six_times_the_memory_of_a_run(memory, mu, erasure):
    """A run forgets its past when even all mixed packets are too few, or when M - 1 generations need none."""
    model = models.MixedGenerations(h=20, r=9, mu=mu, memory=memory, erasure=erasure)
    forgets = 1 - full_rank(20, 29 + (memory - 1) * mu, erasure) + full_rank(20, 29 - mu, erasure) ** (memory - 1)
    assert model._warmup == pytest.approx(6 / forgets, abs=1)
    assert 50 < model._warmup < 10_000


@pytest.mark.parametrize(
    ("values", "warmup"),
    [
        ({}, 10_000),
        ({"hops": 100}, 2**25 // 4000 - 200),
        ({"warmup": 7}, 7),
        ({"latency": None}, 50),
        ({"mu": 0}, 50),
        ({"memory": 1}, 50),
        ({"erasure": 0.001}, 50),
    ],
)
def test_the_bounds_of_a_warm_up(values, warmup):
    point = {"h": 20, "r": 20, "mu": 20, "memory": 5, "erasure": 0.2} | values
    assert models.MixedGenerations(**point)._warmup == pytest.approx(warmup, abs=1 if warmup > 50 else 0)


@pytest.mark.parametrize(
    ("values", "counted"),
    [({"warmup": 0, "latency": 5}, 13), ({"warmup": 1, "latency": None}, 17), ({"warmup": 9, "latency": 1}, 19)],
)
def test_the_generations_that_a_run_counts(rng, values, counted):
    assert models.MixedGenerations(memory=3, generations=20, **values).simulate(rng, 1).frame_errors.size == counted
    models.MixedGenerations(memory=3, generations=21 - counted, **values)
    with pytest.raises(ValueError, match=f"at least {21 - counted} for any to be counted"):
        models.MixedGenerations(memory=3, generations=20 - counted, **values)


@pytest.mark.parametrize(
    ("model", "values", "name", "most"),
    [
        (models.MixedGenerations, {"h": 12, "r": 4, "hops": 64, "warmup": 8}, "generations", 2**15 - 8),
        (models.Multihop, {"h": 48, "r": 16, "hops": 64, "burst": 2, "erasure": 0.1}, "generations", 2**15 - 20),
    ],
)
def test_the_packets_that_a_run_may_send(model, values, name, most):
    model(**values, **{name: most})
    with pytest.raises(ValueError, match="a run may send"):
        model(**values, **{name: most + 1})


@pytest.mark.parametrize(
    ("values", "has_theory"),
    [
        ({}, True),
        ({"decoder": "joint"}, False),
        ({"latency": None}, False),
        ({"hops": 2}, False),
        ({"decoder": "joint", "mu": 0}, True),
        ({"latency": None, "memory": 1}, True),
        ({"latency": None, "mu": 0, "hops": 2}, False),
    ],
)
def test_the_formula_is_given_only_where_it_is_exact(values, has_theory):
    assert ("fer_theory" in models.MixedGenerations(**values).reference()) == has_theory


@pytest.mark.parametrize(
    ("values", "has_theory"),
    [({}, True), ({"decoder": "inactivation"}, False), ({"precode": 1}, False), ({"code": "head-to-tail"}, False)],
)
def test_density_evolution_is_given_only_for_the_papers_decoder(values, has_theory):
    assert ("rate_theory" in models.Chunked(chunks=20, size=8, degree=3, sent=9, **values).reference()) == has_theory


def test_every_packet_model_reports_its_radio_link():
    expected = net.LinkTable.read(TABLE).loss(1.2)
    small = {"chunked": {"chunks": 20, "size": 8, "degree": 3, "sent": 9}}
    for name in ("chunked", "mixed-generations", "y-network", "multicast-arq", "multihop"):
        found = models.find(name)(table=TABLE, esn0_db=1.2, **small.get(name, {})).reference()
        assert [found[f"link_loss{end}"] for end in ("", "_low", "_high")] == pytest.approx(expected[:3])


def test_the_link_columns_are_those_of_the_worst_link():
    found = models.Multihop(table=TABLE, esn0_db=9, link_esn0_db="1>2=0.4").reference()
    assert (found["link_loss"], found["link_extrapolated"]) == (net.LinkTable.read(TABLE).loss(0.4).value, True)


def test_one_link_may_have_a_plain_loss_among_radios():
    model = models.YNetwork(table=TABLE, esn0_db=3, sink_erasure=1, k=5, packets=40)
    assert model.simulate(np.random.default_rng(0), 8).frame_errors.all()


def test_a_trace_leaves_no_link_a_loss_of_its_own(tmp_path):
    (tmp_path / "trace.txt").write_text("0001")
    for model, values in ((models.YNetwork, {"sink_erasure": 0.2}), (models.MulticastArq, {"weak_receivers": 1})):
        with pytest.raises(ValueError, match=r"a link cannot lose 0\.2"):
            model(trace=str(tmp_path / "trace.txt"), **values)


def test_reed_solomon_arq_has_k_less_one_checks_by_default():
    """A deaf receiver gets the data, the checks, and the data again."""
    row = row_of(models.MulticastArq, scheme="reed-solomon", k=6, receivers=1, erasure=1, max_rounds=3, rtt_ms=0)
    assert row["delay_ms"] == 6 + 5 + 6


@pytest.mark.parametrize(
    ("values", "shape"),
    [
        ({}, (4,)),
        ({"burst": 2}, (4, 47)),
        ({"topology": "butterfly", "r": 3}, (4, 47)),
        ({"topology": "butterfly", "h": 7, "r": 3}, (4,)),
        ({"hops": 1, "link_capacity": "0>1=3", "h": 7, "r": 2}, (4,)),
        ({"burst": 2, "packet_code": "reed-solomon"}, (4, 50)),
        ({"erasure": None, "table": TABLE, "channel": "block-rayleigh"}, (4,)),
        ({"erasure": None, "table": TABLE, "channel": "block-rayleigh", "doppler": 0.1}, (4, 47)),
        ({"packet_code": "mixed", "memory": 1}, (4,)),
    ],
)
def test_blocks_are_trials_of_their_own_only_if_nothing_ties_them(rng, values, shape):
    assert models.Multihop(**{"erasure": 0.1, "h": 6, "r": 4} | values).simulate(rng, 4).frame_errors.shape == shape


def test_a_trace_ties_blocks_together(tmp_path, rng):
    (tmp_path / "trace.txt").write_text("0001")
    assert models.Multihop(trace=str(tmp_path / "trace.txt")).simulate(rng, 2).frame_errors.shape == (2, 47)


@pytest.mark.parametrize("plain", [{"mu": 0}, {"memory": 1}])
def test_mixing_nothing_is_rlnc(plain):
    row = row_of(models.Multihop, 2000, packet_code="mixed", erasure=0.25, h=6, r=3, hops=1, **plain)
    assert_rate(row["frame_errors"], 2000, 1 - full_rank(6, 9, 0.25))


def test_a_code_given_as_an_object_has_its_own_memory_and_fingerprint():
    plain, other = (models.Multihop(packet_code=codes.packet_code("rlnc", 6, 2, q=q), erasure=0.1) for q in (2, 16))
    assert plain.fingerprint() != other.fingerprint()
    with pytest.warns(match="no block waits for another"):
        models.Multihop(packet_code=plain.packet_code, erasure=0.1, burst=2, warmup=3)


def test_a_payload_holds_whole_symbols():
    """Past 256 packets, a Reed-Solomon code works on pairs of bytes."""
    sizes = [
        models.Multihop(packet_code="reed-solomon", h=250, r=50, erasure=0, hops=1, packet_bytes=size)._payload_bytes
        for size in range(200, 204)
    ]
    header = codes.packet_code("reed-solomon", 250, 50).header_bytes
    assert sizes == [size - header - (size - header) % 2 for size in range(200, 204)]


@pytest.mark.parametrize(("sinks", "listed"), [(1, 0), (2, 2), (64, 64), (65, 0)])
def test_sinks_have_columns_of_their_own_up_to_64(sinks, listed):
    columns = models.Multihop(topology=net.Topology.tree(1, sinks), erasure=0.1).reference()
    assert sum(name.startswith("sink_") for name in columns) == 2 * listed


def test_a_sink_whose_name_has_no_letters_is_numbered():
    assert "sink_2_goodput_cut_bound" in models.Multihop(topology=nx.DiGraph(["s+", "st"]), erasure=0.1).reference()


def test_a_sinks_row_keeps_its_estimates_and_counts_no_weighted_errors():
    values = {"topology": "y", "packet_code": "reed-solomon", "h": 6, "r": 2, "erasure": [0.01, 0.02]}
    results = sim.run(models.Multihop, values | {"sampling": "importance"}, errors=None, max_frames=500, workers=1)
    by_sink = models.Multihop.by_sink(results)
    last = by_sink[3]
    assert (last["erasure"], last["sink"], last["frame_errors"]) == (0.02, "t2", None)
    for name in ("fer", "fer_high", "goodput", "latency"):
        assert last[name] == results[1][f"sink_t2_{name}"]
    assert str(by_sink).splitlines()[-1].split()[:4] == ["0.02", "t2", "500", "-"]


def test_goodput_with_a_table_scaled_to_other_packets(tmp_path):
    """A packet of 300 bytes is sent with a CRC of 32 bits and a tail of 2, at two symbols a bit."""
    values = {"code": "5, 7", "bits": 128, "crc": "32", "esn0_db": [-1, 1]}
    sim.run(phy.Ber, values, errors=20, workers=1, out=tmp_path / "table.csv")
    row = row_of(models.Multihop, table=str(tmp_path / "table.csv"), packet_bytes=300, esn0_db=20, h=3, r=1)
    assert row["goodput"] == pytest.approx(8 * (3 * 260 - 8) / (4 * 2 * (2400 + 32 + 2)))


def test_a_table_that_does_not_know_its_packets_takes_any_length():
    assert models.Multihop(table=TABLE, packet_bytes=300)._bytes_on_air == 300
    assert models.Multihop(table=TABLE)._bytes_on_air == 1500


@pytest.mark.parametrize("forwarding", [0, "0", "0, 2", "2; 0"])
def test_a_relay_named_zero_forwards(forwarding):
    model = models.Multihop(topology=nx.DiGraph([(5, 0), (0, 1), (1, 2)]), erasure=0, forwarding=forwarding)
    assert row_of(model)["latency"] == 2 * 42


def test_a_name_may_hold_a_comma():
    graph = nx.DiGraph([("s", "Paris, France"), ("s", "Oslo"), ("s", "Rome")])
    model = models.Multihop(topology=graph, erasure=0, sinks="Paris, France; Rome")
    assert model.network.topology.sinks == ("Paris, France", "Rome")


PARTLY_RADIO = nx.DiGraph([("s", "a", {"esn0_db": 3}), ("a", "t", {})])


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        ({"topology": PARTLY_RADIO, "erasure": 0.1}, ValueError, "links have an esn0_db"),
        ({"topology": PARTLY_RADIO, "trace": "t.txt"}, ValueError, "an esn0_db or an erasure"),
        ({"table": TABLE, "rounds": 2}, ValueError, "without a radio of their own"),
        ({"erasure": 0.9, "burst": 2}, ValueError, "burst"),
        ({"topology": "folder/net"}, ValueError, "topology 'folder/net' is unknown"),
        ({"topology": "nowhere"}, ValueError, "topology 'nowhere' is unknown"),
        ({"topology": "nowhere.csv"}, (ValueError, OSError), "nowhere.csv"),
        ({"topology": "no/where.csv"}, (ValueError, OSError), "no/where.csv(?!' is unknown)"),
        ({"topology": "sndlib/polsk"}, ValueError, "topohub name.*sndlib/polska"),
    ],
)
def test_networks_that_are_refused(tmp_path, monkeypatch, values, error, words):
    if "topohub" in words:
        pytest.importorskip("topohub")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "t.txt").write_text("0001")
    with pytest.raises(error, match=words) as raised:
        models.Multihop(**values)
    assert ("is unknown" in str(raised.value)) == ("csv" not in words and ("topo" in words))


def test_a_graph_file_needs_no_suffix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net").write_text("from,to,esn0_db\na,b,3\nb,c,\n")
    links = models.Multihop(topology="net", table=TABLE).network.channels.values()
    assert [link.esn0_db for link in links] == [3, 1]
    assert models.Multihop(topology="net", table=TABLE, esn0_db=0).network.channels["b", "c"].esn0_db == 0


def test_a_generated_graph_says_so():
    for topology, is_said in (("generated", True), ("line", False)):
        texts = models.Multihop(topology=topology, erasure=0.1).draw().findobj(lambda each: hasattr(each, "get_text"))
        assert any("not a real network" in each.get_text() for each in texts) == is_said


@pytest.mark.parametrize(
    ("model", "values", "measured"),
    [
        (models.Multihop, {}, True),
        (models.Multihop, {"rounds": 2, "floor": 0.1}, False),
        (models.YNetwork, {}, True),
        (models.YNetwork, {"link": "waveform"}, False),
    ],
)
def test_a_table_is_measured_beforehand_with_the_runs_workers(monkeypatch, model, values, measured):
    asked = []
    monkeypatch.setattr(net.Radio, "table", lambda *_, workers=None: asked.append(workers) or net.LinkTable.read(TABLE))
    code = {"code" if model is models.Multihop else "link_code": "uncoded"}
    model(esn0_db=1, packet_bytes=90, **code, **values).prepare(5)
    assert (5 in asked) == measured


def test_a_radio_with_threads_of_its_own_takes_all_cores_only_as_a_waveform():
    class Threaded(phy.Uncoded):
        uses_all_cores = True

    def uses(code, link):
        return models.YNetwork(link_code=code, esn0_db=3, link=link).uses_all_cores()

    assert [uses(Threaded(), "waveform"), uses(Threaded(), "table"), uses("5, 7", "waveform")] == [True, False, False]


def test_an_ldpc_radio_settles_its_own_iterations_unless_they_are_given():
    radio = {"code": "wifi-ldpc", "packet_bytes": 100, "link": "waveform"}
    assert [models.Multihop(**radio, **more).iterations for more in ({}, {"iterations": 6})] == [20, 6]


@pytest.mark.parametrize(
    "model",
    [
        lambda: models.Multihop(erasure=0.1, packet_code="lt", h=2000, r=600),
        lambda: models.Multihop(erasure=0.1, packet_code="reed-solomon", h=4, r=2, hops=1),
        lambda: models.Multihop(erasure=0.1, packet_code="reed-solomon", h=200, r=20, hops=400, burst=2),
        lambda: models.Chunked(chunks=20_000, precode=2, degree=3, sent=34),
        lambda: models.Chunked(chunks=20_000, code="l-chunked", sent=34),
        lambda: models.YNetwork(k=2**19),
    ],
)
def test_a_batch_is_a_small_part_of_a_point_that_has_an_end(model):
    point = model()
    frames = point.batch_size() * getattr(point, "_run_length", 1)
    assert 1 <= frames <= point.frame_budget() / 4 <= 5000
    assert point.batch_size() == 1 or isinstance(point, models.Multihop)


def test_the_package_lists_its_models():
    assert {"YNetwork", "Relay", "find"} < set(dir(models))


@pytest.mark.parametrize(
    ("values", "most"), [({"latency": None, "warmup": 56}, 200), ({"latency": None, "warmup": 6}, 250)]
)
def test_without_a_latency_a_joint_decoder_must_hold_the_whole_run(values, most):
    """It holds 4,096 packets at most."""
    models.MixedGenerations(h=16, decoder="joint", generations=most, **values)
    with pytest.raises(ValueError, match="h = 16 times 257 generations"):
        models.MixedGenerations(h=16, decoder="joint", generations=most + 1, **values)


def test_blocks_take_turns_at_the_places_in_a_slot():
    model = models.Multihop(
        erasure=0.01, hops=1, link_capacity="0>1=3", packet_code="reed-solomon", h=5, r=1, sampling="importance"
    )
    assert len(model._counted) == 1
    assert len(dataclasses.replace(model, r=2)._counted) == 3


def test_what_a_forwarded_code_leaves_unused():
    assert {"timing", "forwarding"} & set(models.Multihop(erasure=0.1, packet_code="bats").unused()) == set()
    assert "forwarding" not in models.Multihop(erasure=0.1, packet_code="lt", forwarding="all").unused()


def test_a_loss_from_beyond_the_table_is_warned_of_before_the_run():
    with pytest.warns(net.ExtrapolationWarning):
        models.YNetwork(table=TABLE, esn0_db=9).prepare(1)


def test_a_sampled_point_may_run_ten_times_as_many_blocks():
    budgets = [models.Multihop(erasure=0.1, sampling=each).frame_budget() for each in ("plain", "importance")]
    assert budgets == [20_000, 200_000]
