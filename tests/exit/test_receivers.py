"""A scheme's chart: which two sides it has, on which channel, and on what scale its threshold is sought."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from softhop import exit, phy
from softhop.exit import receivers, thresholds

SMALL = {"points": 3, "bits": 2000}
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
def test_the_two_sides(monkeypatch, values, labels, second_is_fixed):
    measured = []

    def curve(component, seed, bits):
        measured.append(seed)
        return exit.Curve.from_points([0, 1], [0.5, 0.5], component.label)

    monkeypatch.setattr(receivers, "transfer_curve", curve)
    receiver = exit.Receiver(phy.Ber(**values))
    assert tuple(each.label for each in receiver.curves(seed=3, bits=100)) == labels
    assert receiver._second_is_fixed == second_is_fixed
    # Each side has a stream of its own, and one that does not see the channel is measured only once.
    receiver._curves(-7.0, seed=3, bits=100)
    assert sorted(measured) == ([6, 6] if "nodes" in labels[0] else [6, 6, 7] + [7] * (not second_is_fixed))


@pytest.mark.parametrize(
    ("values", "is_consistent"),
    [({}, True), ({"demapper": "max-log"}, False), ({"snr_mismatch_db": 1}, False)],
)
def test_only_an_exact_detector_gives_true_llrs(values, is_consistent):
    assert exit.Receiver(phy.Ber(modulation="8psk", **values))._detector(1).consistent == is_consistent


@pytest.mark.parametrize("level", [{"ebn0_db": 2.5}, {"esn0_db": 2.5 + 10 * math.log10(98 / 200)}])
def test_levels_are_eb_over_n0(level):
    receiver = exit.Receiver(phy.Ber(code="5, 7", bits=98, **level))
    assert receiver._own_db == pytest.approx(2.5)
    assert receiver._channel(0).noise_variance == pytest.approx(200 / 98 / 2)
    assert exit.Receiver(phy.Ber(ebn0_db=0))._own_db == 0


@pytest.mark.parametrize(("channel", "probability"), [("bec", 0.2), ("bsc", 0.1)])
def test_probabilities_are_sought_as_log_odds(channel, probability):
    """Both of these are a fifth of the way to a useless channel."""
    receiver = exit.Receiver(phy.Ber(channel=channel, probability=probability))
    assert receiver._own_db == pytest.approx(10 * math.log10(4))
    assert receiver._channel(10 * math.log10(9)).probability == pytest.approx(probability / 2)
    assert [receiver._to_db(0), receiver._to_db(1)] == pytest.approx([90, -90])


def opening_at(level, model):
    """A receiver whose first curve is level at the model's information, and whose tunnel opens at `level`."""
    receiver = exit.Receiver(model)
    sign = 1 if model.probability is None else -1

    def curves(db, **_):
        height = min(max(0.5 + sign * (receiver._from_db(db) - level) / 10, 0.01), 0.99)
        first = exit.Curve("", [0, 1], *np.outer([height, height - 0.002, height + 0.001], [1, 1]))
        return first, exit.Curve.from_points([0, 1], [0, 1])

    receiver._curves = curves
    return receiver


@pytest.mark.parametrize("searched", [(), (-3, 4)])
def test_a_threshold_in_db_and_its_interval(searched):
    found = opening_at(1.7, phy.Ber()).threshold(*searched, reach=0.5)
    assert found == pytest.approx((1.7, 1.69, 1.72), abs=0.002)


@pytest.mark.parametrize("searched", [(), (0.1, 0.6)])
def test_a_threshold_as_a_probability_and_its_interval(searched):
    found = opening_at(0.3, phy.Ber(channel="bec", probability=0.5)).threshold(*searched, reach=0.5)
    assert found == pytest.approx((0.3, 0.28, 0.31), abs=0.001)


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
    model = phy.Ber(channel="bec" if probability else "awgn", probability=probability)
    with pytest.raises(ValueError, match=words):
        opening_at(0.3, model).threshold(*searched, reach=0.5)


def test_a_search_goes_outward_in_doubling_steps():
    tried = []
    assert thresholds.crossing(lambda db: tried.append(db) or db**3 + 100, 2, "it") == pytest.approx(-4.642, abs=0.002)
    assert tried[:4] == [2, 1, -1, -5]
    assert thresholds.crossing(lambda db: db - 32.5, 2, "it") == pytest.approx(32.5)
    with pytest.raises(thresholds.NoCrossingError, match="it was not found between 2 and 33 dB"):
        thresholds.crossing(lambda db: db - 33.5, 2, "it")


def test_the_tunnels_width_is_relative_to_what_is_missing():
    """An iteration from x gains 0.3 (1 - x) - 0.02, which is 0.2 of what is missing at x = 0.8."""
    tunnel = thresholds.Tunnel(lambda db: [exit.Curve.from_points([0, 1], [0.28, 0.98])], 0.8)
    assert tunnel._gain(0) == pytest.approx(0.2)


def test_the_two_sides_of_a_threshold_are_measured_apart(monkeypatch):
    seeds = set()

    def curve(block, seed):
        seeds.add(seed)
        return exit.Curve.from_points([0, 1], [block, 1])

    monkeypatch.setattr(thresholds, "transfer_curve", curve)
    with pytest.raises(ValueError, match="already open"):
        exit.threshold(lambda db: (0.5, 0.5), seed=4)
    assert seeds == {8, 9}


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


@pytest.mark.parametrize(
    ("values", "equaliser"),
    [
        ({"taps": "proakis-b", "equaliser": "mmse", "modulation": "8psk", "demapper": "max-log"}, "map"),
        ({"taps": "1 1 1 1", "equaliser": "mmse", "modulation": "8psk"}, "map"),
        ({"taps": "1 1 1 1 1", "equaliser": "mmse", "modulation": "8psk"}, "mmse"),
    ],
)
def test_the_limit_with_taps_is_the_area_of_the_best_equaliser_that_fits(monkeypatch, values, equaliser):
    def curve(component, *_, prior, **__):
        modem = component._channel._modem
        assert (modem.equaliser, modem.mapper.demapper, prior) == (equaliser, "exact", "erasure")
        height = 0.5 + (levels[-1] - model.to_esn0_db(4.2)) / 30
        return exit.Curve.from_points([0, 1], [height, height])

    levels = []
    monkeypatch.setattr(receivers, "transfer_curve", curve)
    monkeypatch.setattr(
        receivers, "named_channel", lambda name, db, mapper, k: levels.append(db) or phy.Awgn(db, mapper)
    )
    model = phy.Ber(code="5, 7", termination="truncated", bits=600, **values)
    assert exit.Receiver(model).limit() == pytest.approx(4.2, abs=0.002)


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


def test_an_interval_is_measured_from_the_gain_at_the_root():
    """Here the root is off by 0.3 dB, on a gain of 0.1 a dB that may be 0.01 more or 0.02 less."""
    tunnel = thresholds.Tunnel(None, 0.5)
    tunnel._narrowest = lambda db: np.array([0, 0.01, -0.02]) + db / 10
    assert tunnel._with_interval(0.3) == pytest.approx((0.3, 0.2, 0.5))


@pytest.mark.parametrize(("decoder", "algorithm"), [("viterbi", "map"), ("log-map", "log-map"), ("max-log", "max-log")])
def test_both_curves_get_the_options_and_the_second_the_decoder(monkeypatch, decoder, algorithm):
    monkeypatch.setattr(receivers, "transfer_curve", lambda component, seed, **options: (component, options))
    first, second = exit.Receiver(phy.Ber(code="5, 7", decoder=decoder)).curves(**SMALL)
    assert (first[1], second[1], second[0]._algorithm) == (SMALL, SMALL, algorithm)


@pytest.mark.parametrize("values", [SERIAL, {"code": "5, 7", "bits": 100}])
def test_a_trajectory_follows_its_seed_and_has_its_label(values):
    receiver = exit.Receiver(phy.Ber(ebn0_db=0, **values))
    first, again, other = (receiver.trajectory(seed=seed, label="own") for seed in (1, 1, 2))
    assert first.information == again.information != other.information
    assert first.label == "own"


def test_the_channel_at_another_level_is_of_the_models_kind():
    assert type(exit.Receiver(phy.Ber(channel="bsc", probability=0.1))._channel(3)) is phy.Bsc
    rician = exit.Receiver(
        phy.Ber(code="1, 1", termination="truncated", channel="rician", k_factor=9000, modulation="qpsk")
    )
    assert rician.limit() == pytest.approx(0.187, abs=0.003)
    assert rician._detector(0).draw(np.random.default_rng(0), 1, 9)[0].shape == (1, 10)
