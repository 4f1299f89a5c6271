"""A frame about which the decoder knows nothing is never accepted, and a packet of zeros that was received is."""

import numpy as np
import pytest
from helpers import assert_estimate

from softhop import phy, sim
from softhop.phy import relays


class Twice(phy.Code):
    def encode(self, bits):
        return np.repeat(bits, 2, axis=-1)

    def decode(self, llr):
        return (llr[..., ::2] + llr[..., 1::2] < 0).astype(np.uint8)


class TiesToOnes(Twice):
    def decode(self, llr):
        return (llr[..., ::2] + llr[..., 1::2] <= 0).astype(np.uint8)


SCHEMES = [
    {"code": "uncoded"},
    {"code": Twice()},
    *({"code": "5, 7", "decoder": decoder} for decoder in ("viterbi", "hard-viterbi", "map", "max-log", "list")),
    {"code": "1, 15/13", "precision": "int8"},
    {"code": "lte-turbo", "early_stop": "crc"},
    {"code": "lte-turbo", "length": 150, "precision": "int16"},
    {"code": "nr-ldpc"},
    {"code": "nr-ldpc", "decoder": "min-sum", "precision": "int8"},
    {"code": "polar"},
    {"code": "nr-polar"},
    {"code": "ra", "early_stop": "crc"},
]


def run(model, frames=64, **values):
    return sim.run(model, values, errors=None, max_frames=frames, workers=1)


@pytest.mark.parametrize("values", SCHEMES, ids=str)
def test_zeros_pass_only_if_they_were_received(values, rng):
    scheme = phy.Scheme(bits=48, crc=16, **values)
    payload = np.zeros((4, 48), np.uint8)
    payload[3] = rng.integers(0, 2, 48)
    llr = 8 - 16.0 * scheme.encode(payload) + rng.normal(0, 2, (4, scheme.coded_bits))
    llr[1] = 0
    llr[2, 20:] = 0  # Twenty coded bits cannot settle 48.
    received = scheme.decide(llr)
    assert received.passed.tolist() == [True, False, False, True]
    assert (received.bits[[0, 3]] == payload[[0, 3]]).all()


def test_whole_number_llrs_are_tested_too():
    scheme = phy.Scheme(code="5, 7", bits=48, crc=16, precision="int8")
    llr = np.full((2, scheme.coded_bits), 30, np.int8)
    llr[1, 40:] = 0
    assert scheme.decide(llr).passed.tolist() == [True, False]


def test_ones_from_ties_do_not_pass_a_crc_that_takes_ones():
    scheme = phy.Scheme(code=TiesToOnes(), bits=32, crc="ethernet")
    assert scheme.packet(np.ones(32)).all()
    assert scheme.decide([[0.0] * 128, [-4.0] * 128]).passed.tolist() == [False, True]


@pytest.mark.parametrize("code", ["5, 7", "nr-ldpc", "wifi-ldpc", "ra"])
def test_a_receiver_with_feedback_accepts_no_guess(code):
    size = {"length": 648, "bits": 308} if code == "wifi-ldpc" else {"bits": 48}
    scheme = phy.Scheme(code=code, crc=16, precoder="accumulator", feedback=1, **size)
    sent = scheme.send(np.zeros((2, scheme.bits)))
    gain = np.array([[1.0], [0.0]])
    assert scheme.receive(phy.Observation(sent * gain, np.array(0.2), gain)).passed.tolist() == [True, False]


def test_a_polar_code_checks_each_of_its_blocks():
    short = phy.nr_polar(32, 864, downlink=True)
    assert short.decode_checked([np.zeros(864), np.full(864, 3.0)])[1].tolist() == [False, True]
    long = phy.nr_polar(400, 1200)
    message = np.arange(400) % 3 == 0
    llr = np.tile(4 - 8.0 * long.encode(message), (2, 1))
    llr[1, 600:] = 0
    assert long.segments == 2
    assert long.decode_checked(llr)[1].tolist() == [True, False]


def test_list_viterbi_gives_no_guess_that_passes():
    code, crc = phy.ConvolutionalCode("5, 7"), phy.Crc(16)
    assert crc.check(phy.list_viterbi(code, [np.zeros(100), np.full(100, 3.0)], crc)).tolist() == [False, True]


@pytest.mark.parametrize("values", [{"code": "lte-turbo"}, {"code": "lte-turbo", "precision": "int8"}, {"code": "ra"}])
def test_ties_do_not_stop_the_iterations(values):
    scheme = phy.Scheme(bits=48, crc=16, early_stop="crc", iterations=5, **values)
    llr = np.outer([0, 4.0], np.ones(scheme.coded_bits))
    assert scheme.decide(llr).iterations.tolist() == [5, 1]


def test_harq_goes_on_after_a_round_that_cannot_be_decoded():
    link = {"code": "nr-ldpc", "bits": 1000, "length": 1500, "redundancy_version": 2, "combining": "incremental"}
    for row in run(relays.Harq, 16, crc=[24, None], channel="awgn", esn0_db=5, **link):
        assert (row["fer"], row["throughput"]) == (0, pytest.approx(1 / 3))


@pytest.mark.filterwarnings("ignore:a few weights")
def test_deep_fades_in_int8_do_not_depend_on_whether_zeros_pass_the_crc():
    link = {"code": "nr-ldpc", "bits": 200, "length": 400, "decoder": "min-sum", "precision": "int8", "esn0_db": 30}
    results = run(relays.Harq, 8000, crc=[32, "crc-32/mpeg-2"], combining="incremental", sampling="importance", **link)
    plain, other = (sim.Results([row], []).estimate("fer") for row in results)
    assert results["undetected"].tolist() == [0, 0]
    assert plain.high < 2e-8
    assert_estimate(plain, other.value, (other.high - other.value) / 1.96)


DEAF = {"code": "5, 7", "bits": 48, "precision": "int8", "llr_scale": 1.0}


@pytest.mark.parametrize("crc", [24, "crc-32/mpeg-2"])
@pytest.mark.parametrize(
    ("model", "values"),
    [
        (relays.Relay, {"protocol": ["decode", "selective"], "direct_link": False, "source_relay_esn0_db": -80}),
        (relays.TwoWay, {"protocol": ["four-slot", "xor", "physical"], "b_link_db": 0, "ebn0_db": -80}),
        (relays.Duplex, {"scheme": ["xor", "nested"], "a_to_relay_db": -80, "b_to_relay_db": -80, "ebn0_db": 20}),
        (relays.Duplex, {"scheme": ["xor", "nested", "joint"], "relay_to_a_db": -80, "ebn0_db": 20}),
        (relays.Cooperative, {"scheme": ["direct", "time-division", "nested"], "code": "15, 13, 17", "ebn0_db": -80}),
        (relays.Multicast, {"code": None, "decoder": ["viterbi", "max-log"], "esn0_db": -80}),
    ],
)
def test_a_guess_fails_wherever_it_is_forwarded(model, values, crc):
    results = run(model, crc=crc, **DEAF | values)
    assert set(results["fer"]) == {1}
    assert set(results["undetected"]) == {0}
