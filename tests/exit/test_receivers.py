"""A scheme's chart: which two sides it has, on which channel, and on what scale its threshold is sought."""

import math

import numpy as np
import pytest
from helpers import assert_estimate
from scipy import optimize, stats

from softhop import exit, phy
from softhop.exit import thresholds

SMALL = {"points": 3, "bits": 2000}
#: Its decoder hands each copy of a bit the other one, so a tunnel leads as far as the channel's own information.
REPEATED = {"code": "1, 1", "termination": "truncated"}
SERIAL = {"code": "5, 7", "inner": "2/3", "bits": 100}


def protograph_code(**options):
    """Each of six columns is in three checks but the first, which is in four."""
    rng = np.random.default_rng(2)
    base = np.array([[1, 1, 1, 1, 0, 1], [1, 1, 1, 0, 1, 1], [1, 1, 0, 1, 1, 0], [1, 0, 1, 1, 1, 1]])
    return phy.LdpcCode(np.where(base, rng.integers(0, 499, base.shape), -1), lifting=499, **options)


@pytest.mark.parametrize(
    ("values", "labels", "second_is_fixed"),
    [
        ({"code": "5, 7", "modulation": "8psk"}, ("8psk demapper", "outer 5, 7"), True),
        ({"code": "5, 7", "taps": "proakis-b"}, ("equaliser", "outer 5, 7"), True),
        ({"code": "5, 7", "channel": "bsc", "probability": 0.1}, ("bsc", "outer 5, 7"), True),
        (SERIAL, ("inner decoder", "outer decoder"), True),
        ({"code": "ra", "bits": 100}, ("inner decoder", "outer decoder"), True),
        ({"code": "ira", "bits": 100}, ("inner decoder", "outer decoder"), False),
        ({"code": "lte-turbo", "bits": 40}, ("first decoder", "second decoder"), False),
        ({"code": "lte-turbo", "bits": 40, "taps": "proakis-b", "feedback": 1}, ("equaliser", "outer code"), True),
        ({"code": "wifi-ldpc", "length": 648}, ("variable nodes", "check nodes"), True),
        ({"code": "wifi-ldpc", "length": 648, "decoder": "min-sum"}, ("bpsk demapper", "outer code"), True),
    ],
    ids=lambda each: each["code"] if isinstance(each, dict) else "",
)
def test_the_two_sides(values, labels, second_is_fixed):
    worse = {"probability": 0.2} if "probability" in values else {"ebn0_db": -3}
    one, other = (exit.Receiver(phy.Ber(**values | level)).curves(points=3, bits=500) for level in ({}, worse))
    assert tuple(each.label for each in one) == labels
    assert (one[1].extrinsic.tolist() == other[1].extrinsic.tolist()) == second_is_fixed


@pytest.mark.parametrize(
    ("probability", "searched", "words"),
    [
        (None, (1, None), "given together"),
        (None, (None, 1), "given together"),
        (None, (-101, 1), "low must be between -100 and 100,"),
        (None, (0, 101), "high must be between -100 and 100,"),
        (0.5, (0.1, 0.2), r"above the searched range: .* open at high = 0\.2$"),
        (0.5, (0.4, 0.5), r"below the searched range: .* closed even at low = 0\.4$"),
        (0.5, (0.4, 0.4), r"low must be below high, got 0\.4 and 0\.4"),
        (0.5, (0.2, 3), "high must be between 0 and 1"),
    ],
)
def test_bad_ranges(probability, searched, words):
    model = phy.Ber(**REPEATED, channel="bec" if probability else "awgn", probability=probability)
    with pytest.raises(ValueError, match=words):
        exit.Receiver(model).threshold(*searched, reach=0.7, prior="erasure", **SMALL)


def test_limits_at_a_rate_of_one_third():
    def limit(**values):
        return exit.Receiver(phy.Ber(code="1, 1, 1", termination="truncated", bits=10, **values)).limit()

    assert limit(channel="bec", probability=0.1) == pytest.approx(2 / 3)
    assert stats.entropy([flip := limit(channel="bsc", probability=0.1), 1 - flip], base=2) == pytest.approx(2 / 3)
    fades = stats.expon.ppf((np.arange(4000) + 0.5) / 4000)
    in_fading = optimize.brentq(lambda db: exit.j(np.sqrt(8 / 3 * fades * 10 ** (db / 10))).mean() - 1 / 3, -2, 5)
    assert limit(channel="rayleigh") == pytest.approx(in_fading, abs=0.002)
    with pytest.raises(ValueError, match="a rate of 1 is above"):
        exit.Receiver(phy.Ber(code="uncoded")).limit()


def test_the_nodes_of_a_punctured_code_on_erasures():
    code = protograph_code(punctured=range(499), schedule="flooding", iterations=1)
    receiver = exit.Receiver(phy.Ber(code=code, channel="bec", probability=0.1))
    bits, checks = receiver.curves(prior="erasure", points=2, bits=200_000)
    lacking = 1 - bits.prior
    assert bits.extrinsic == pytest.approx(1 - (15 * 0.1 * lacking**2 + 4 * lacking**3) / 19, abs=0.003)
    assert bits.low[0] < 15 / 19 * 0.9 < bits.high[0]
    assert checks.extrinsic == pytest.approx((15 * bits.prior**4 + 4 * bits.prior**3) / 19)
    # A check can first tell only its punctured bit, and does if all its other bits arrived.
    expected = 15 / 19 * 0.9, (3 * 0.9**4 + 0.9**3) / 19
    assert receiver.trajectory().information == pytest.approx(expected, abs=0.015)


def test_a_trajectory_is_measured_against_bits_that_decoding_does_not_reach():
    """Every check has two punctured bits, so nothing is ever learnt but the channel's own bits."""
    code = protograph_code(punctured=range(499), iterations=2)
    code = phy.LdpcCode(code.base[[0, 1]], lifting=499, punctured=range(998), iterations=2)
    found = exit.Receiver(phy.Ber(code=code, channel="bec", probability=0)).trajectory().information
    assert found == pytest.approx([0.6, 0, 0.6, 0], abs=0.02)


@pytest.mark.parametrize(
    ("values", "steps"),
    [
        ({"code": "5, 7"}, 2),
        ({"code": "5, 7", "taps": "proakis-b", "feedback": 2}, 6),
        (SERIAL | {"taps": "proakis-b", "feedback": 1, "iterations": 2}, 4),
        ({"code": "wifi-ldpc", "iterations": 3, "ebn0_db": -2}, 6),
        ({"code": "wifi-ldpc", "iterations": 3, "ebn0_db": 20}, 2),
        ({"code": "wifi-ldpc", "iterations": 3, "ebn0_db": -2, "taps": "proakis-b", "feedback": 2}, 18),
    ],
)
def test_a_trajectory_has_a_step_for_each_turn(values, steps):
    assert len(exit.Receiver(phy.Ber(**values)).trajectory().information) == steps


def test_an_error_that_lasts_a_frame_has_no_chart_and_no_design():
    for call in (
        lambda: exit.Receiver(phy.Ber(estimation_error=0.1)),
        lambda: exit.design_ldpc(500, 1000, estimation_error=0.1),
    ):
        with pytest.raises(ValueError, match="each frame has another curve"):
            call()


def test_the_last_step_of_three_stages_is_the_whole_decoders():
    values = SERIAL | {"bits": 2000, "taps": "proakis-b", "feedback": 1, "iterations": 4, "ebn0_db": 8}
    assert exit.Receiver(phy.Ber(**values)).trajectory().information[-1] > 0.999


def test_a_subclass_with_its_own_decoder_is_measured_whole():
    class Own(phy.LdpcCode):
        def extrinsic(self, llr):
            return np.zeros_like(llr)

    _, second = exit.Receiver(phy.Ber(code=Own([[1, 1, 0, 1], [0, 1, 1, 1]]))).curves(**SMALL)
    assert second.extrinsic.tolist() == [0, 0, 0]


@pytest.mark.parametrize("values", [SERIAL, {"code": "5, 7", "bits": 100}])
def test_a_trajectory_follows_its_seed_and_has_its_label(values):
    receiver = exit.Receiver(phy.Ber(ebn0_db=0, **values))
    first, again, other = (receiver.trajectory(seed=seed, label="own") for seed in (1, 1, 2))
    assert first.information == again.information != other.information
    assert first.label == "own"


@pytest.mark.parametrize(
    ("values", "searched", "expected"),
    [
        ({}, (), 10 * math.log10(exit.j_inverse(0.7) ** 2 / 4)),
        ({}, (-3, 4), 10 * math.log10(exit.j_inverse(0.7) ** 2 / 4)),
        ({"channel": "bec", "probability": 0.5}, (), 0.3),
        ({"channel": "bec", "probability": 0.5}, (0.1, 0.6), 0.3),
        ({"channel": "bsc", "probability": 0.2}, (), 0.05324),
    ],
)
def test_a_threshold_is_where_the_channel_has_the_information_to_reach(values, searched, expected):
    found = exit.Receiver(phy.Ber(**REPEATED, **values)).threshold(*searched, reach=0.7, points=3, bits=50_000)
    assert_estimate(found, expected)
    assert found.high - found.low < (0.03 if values else 0.4)


@pytest.mark.parametrize("level", [{"ebn0_db": 2.5}, {"esn0_db": 2.5 - 10 * math.log10(2)}])
@pytest.mark.parametrize("mismatch", [0, 4])
def test_a_detector_is_measured_at_the_models_level_however_wrong_the_size_of_its_llrs(level, mismatch):
    model = phy.Ber(**REPEATED, **level, snr_mismatch_db=mismatch)
    found = exit.Receiver(model).curves(points=2, bits=200_000)[0].extrinsic
    assert found == pytest.approx([exit.j(math.sqrt(4 * 10**0.25))] * 2, abs=0.008)


def test_a_search_without_a_range_goes_either_way_and_says_where_it_gave_up():
    assert thresholds.crossing(lambda db: db**3 + 100, 2, "it") == pytest.approx(-4.642, abs=0.002)
    assert thresholds.crossing(lambda db: db - 22.5, 2, "it") == pytest.approx(22.5)
    with pytest.raises(ValueError, match="it was not found between 2 and"):
        thresholds.crossing(lambda db: -1, 2, "it")


def test_the_limit_with_taps_is_that_of_the_channel_and_not_of_the_equaliser():
    """With equally likely bits, the dicode channel carries half a bit from about 0.82 dB on."""
    model = phy.Ber(**REPEATED, taps="1 -1", equaliser="mmse")
    assert exit.Receiver(model).limit() == pytest.approx(0.82, abs=0.05)


def test_the_limit_in_weak_fading_is_nearly_that_of_awgn():
    model = phy.Ber(**REPEATED, channel="rician", k_factor=9000, modulation="qpsk")
    assert exit.Receiver(model).limit() == pytest.approx(0.187, abs=0.003)
