"""HARQ links, alone and as hops. Uncoded packets on AWGN give every figure a closed form."""

import numpy as np
import pytest
from helpers import assert_estimate, assert_rate
from scipy import special, stats

from softhop import net, phy, sim
from softhop.experiments import models


def one_round(esn0_db, bits=8 * 100 + 32):
    return 1 - (1 - special.erfc(10 ** (esn0_db / 20)) / 2) ** bits


@pytest.mark.parametrize("kind", ["table", "waveform"])
def test_loss_and_rounds(kind):
    link = net.HarqLink(net.Radio("uncoded", 100), 6.5, combining="none", rounds=3, kind=kind, floor=0.005)
    p = one_round(6.5)
    assert_estimate(link.loss[:3], p**3)
    assert link.mean_rounds == pytest.approx(1 + p + p**2, abs=4 * 0.9 / np.sqrt(4000))
    assert_rate(link.losses(1, 4000).sum(), 4000, p**3, 4000)


def test_a_held_fade():
    link = net.HarqLink(net.Radio("5, 7", 8), 0, net.Fading(2), rounds=2, hold=True, floor=0.005)
    values = {"code": "5, 7", "bits": 64, "crc": 32, "channel": "block-rician", "k_factor": 2, "esn0_db": 0}
    model = sim.run(
        phy.relays.Harq, values | {"rounds": 2, "hold": True}, errors=None, max_frames=4000, seed=1, workers=1
    )
    assert_rate(link.loss_rate * 4000, 4000, model[0]["fer"], 4000)


def test_extra_rounds_cost_goodput_and_latency():
    system = {"code": "uncoded", "packet_bytes": 100, "esn0_db": 7.5, "hops": 2}
    system |= {"packet_code": "reed-solomon", "h": 6, "r": 3, "rounds": 2, "combining": "none", "floor": 0.001}
    ends = list(models.Multihop(erasure=0.1, hops=2).network.topology.routes)
    system["link_esn0_db"] = f"{ends[1]}>{ends[2]}=7"
    row = sim.run(models.Multihop, system, errors=None, max_frames=20_000, workers=1)[0]
    strong, weak = one_round(7.5), one_round(7)
    delivered = stats.binom.cdf(3, 9, 1 - (1 - strong**2) * (1 - weak**2))
    payload = 100 - models.Multihop(**system).built_code.header_bytes
    # The links are measured on 20,000 packets, which leaves about 0.3% in the rounds and 0.7% in what is delivered.
    assert row["link_mean_rounds"] == pytest.approx(1 + weak, rel=0.012)
    assert row["latency"] == pytest.approx(9 * (1 + weak), rel=0.012)
    assert row["throughput"] == pytest.approx(delivered * 6 / 9 / (1 + weak), rel=0.03)
    assert row["throughput_cut_bound"] == pytest.approx(1 - weak, rel=0.03)
    plain = sim.run(
        models.Multihop,
        {"erasure": 0, "packet_bytes": 100, "packet_code": "reed-solomon", "h": 6, "r": 3},
        max_frames=1,
    )[0]
    assert 0.9 * payload < plain["goodput"] / plain["throughput"] * 100 <= payload
    assert row["goodput"] / row["throughput"] == pytest.approx(plain["goodput"] / plain["throughput"] * 800 / 832)


def test_a_file_crosses_hops_that_no_single_round_would(tmp_path, rng):
    (tmp_path / "in").write_bytes(data := rng.bytes(3000))
    system = {"code": "lte-turbo", "length": 1000, "packet_bytes": 100, "esn0_db": -2, "link": "waveform", "hops": 2}
    model = models.Multihop(rounds=3, combining="incremental", floor=0.1, h=8, r=2, **system)
    with pytest.warns(net.ExtrapolationWarning, match="lost none"):
        model.prepare(1)
    delivery = model.send(tmp_path / "in", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == data
    assert delivery.slots / (10 * delivery.generations) == pytest.approx(model.network.slots_per_packet, rel=0.02)
    assert model.network.slots_per_packet >= 2


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"erasure": 0.1, "rounds": 2}, "rounds = 2 does not apply"),
        ({"combining": "none"}, "does not apply to links without HARQ"),
        ({"rounds": 2, "channel": "block-rayleigh", "doppler": 0.1}, "no doppler"),
    ],
)
def test_errors(values, message):
    with pytest.raises(ValueError, match=message):
        models.Multihop(**values)


@pytest.fixture
def asked(monkeypatch):
    """The runs that a link asks for. None of their 800 packets is lost."""
    runs = []

    def run(model, **limits):
        runs.append({"sampling": model.sampling} | limits)
        return [{"frames": 800, "frame_errors": 0, "fer": 0.0, "fer_low": 0.0, "fer_high": 0.0046}]

    monkeypatch.setattr(sim, "run", run)
    return runs


@pytest.mark.parametrize(
    ("fading", "floor", "expected"),
    [
        (None, 0.1, {"sampling": "plain", "errors": None, "max_frames": 4000}),
        (None, 1e-7, {"sampling": "plain", "errors": None, "max_frames": 2 * 10**8}),
        (net.Fading(), 1e-5, {"sampling": "plain", "errors": None, "max_frames": 2 * 10**6}),
        (net.Fading(), 1e-15, {"sampling": "importance", "min_frames": 4000, "max_frames": 500_000}),
    ],
)
def test_the_packets_that_a_floor_takes(asked, fading, floor, expected):
    with pytest.warns(net.ExtrapolationWarning, match="HARQ at 3 dB lost none of 800 packets"):
        assert net.HarqLink(net.Radio("uncoded", 4), 3, fading, floor=floor).loss == (0.5 / 800, 0, 0.0046, True)
    assert asked == [pytest.approx(expected | {"workers": 1})]


@pytest.mark.parametrize(
    ("fading", "floor", "words"),
    [
        (None, 1e-8, "between 1e-07 and 0.1,"),
        (net.Fading(), 0.2, "between 1e-15 and 0.1,"),
        (net.Fading(per_packet=2), 0.1, "one fade for each sending"),
    ],
)
def test_bad_links(fading, floor, words):
    with pytest.raises(ValueError, match=words):
        net.HarqLink(net.Radio("uncoded", 4), 3, fading, floor=floor)


def test_a_waveform_link_runs_its_rounds_and_measures_nothing(asked):
    link = net.HarqLink(net.Radio("uncoded", 4), 3, combining="none", rounds=2, kind="waveform")
    lost = link.losses(1, (3, 700))
    assert_rate(lost.sum(), 2100, one_round(3, 64) ** 2)
    assert asked == []
    assert repr(link).endswith("3.0, None, combining='none', rounds=2, hold=False, kind='waveform')")
