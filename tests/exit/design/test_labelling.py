"""The costs that binary switching is given, the curves that judge its labels, and what the decoder needs."""

import numpy as np
import pytest
from scipy import stats

from softhop import exit, phy
from softhop.exit.design import labelling
from softhop.exit.design.link import Link

PSK = phy.Modulation("8psk").points


@pytest.mark.parametrize("is_faded", [False, True])
def test_the_costs_are_chernoff_bounds_for_priors_of_each_quality(monkeypatch, rng, is_faded):
    asked = []

    def switched(closeness, weights, labels):
        asked.append((closeness, weights, labels))
        return rng.random(), len(asked)

    monkeypatch.setattr(labelling, "switched", switched)
    found = list(labelling._candidates(PSK, 6, is_faded, rng))
    closeness, weights, starts = map(np.array, zip(*asked, strict=True))
    fades = stats.expon.ppf((np.arange(2000) + 0.5) / 2000) if is_faded else np.ones(1)
    bounds = np.exp(-np.multiply.outer(np.abs(PSK[2] - PSK) ** 2 * 10**0.6 / 4, fades)).mean(axis=1)
    assert closeness[0, 2] == pytest.approx(np.where(np.arange(8) == 2, 0, bounds), rel=1e-3)
    assert np.sort(starts).tolist() == [list(range(8))] * len(starts)
    # Each of the h bits that differ is wrong if none of the other h - 1 is known.
    kinds = weights[:: len(asked) // len(found)]
    assert kinds[:6] == pytest.approx(np.array([[0, 1, 2 * u, 3 * u**2] for u in (1, 0.8, 0.6, 0.4, 0.2, 0)]))
    blends = kinds[6:, 2] / 2
    assert kinds[6:] == pytest.approx(np.outer(blends, range(4)) + np.eye(4)[1])
    assert blends[[0, -1]] == pytest.approx([0.03, 1.5])


def test_the_best_of_several_starts_is_kept(monkeypatch, rng):
    costs = iter([5, 3, 4, 9, 2, 8, 1])
    monkeypatch.setattr(labelling, "switched", lambda *_: (cost := next(costs), -cost))
    assert next(labelling._candidates(PSK, 6, False, rng)) == -2


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_a_trials_curve_is_the_demappers(channel, monkeypatch):
    monkeypatch.setattr(labelling, "_LIKELIHOODS", 2**16)
    labels = np.array([0, 3, 1, 2])
    link = Link(500, 1000, None, None, {"modulation": "qpsk", "channel": channel})
    found = labelling._Trial(link, np.random.default_rng(0)).curve(labels, 1.0)
    kind = phy.Awgn if channel == "awgn" else phy.Rayleigh
    demapper = exit.Demapper(kind(1.0, phy.Modulation("qpsk").relabelled(labels)))
    expected = exit.transfer_curve(demapper, found.prior, bits=200_000)
    assert found.prior[[0, -1]].tolist() == [0, 1]
    assert found.extrinsic == pytest.approx(expected.extrinsic, abs=0.009)


@pytest.mark.parametrize(("code", "copies"), [("1, 1, 1", 3), ("1", 1)])
def test_what_a_repetition_code_needs_for_a_ber_of_1e_4(rng, monkeypatch, code, copies):
    """The sum of n Gaussian LLRs is wrong with probability Q(sigma sqrt(n) / 2)."""
    monkeypatch.setattr(labelling, "WATERFALL_BER", 1e-2)
    model = phy.Ber(code=code, termination="truncated", bits=2**19)
    monkeypatch.setattr(
        labelling.streams, "random_bits", lambda _, shape: rng.integers(0, 2, (shape[0] // 8, shape[1]))
    )
    expected = exit.j(2 * stats.norm.isf(1e-2) / np.sqrt(copies))
    assert labelling._needed_information(model, rng) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("values", [{"code": "5, 7"}, {"code": "lte-turbo"}])
def test_a_ber_of_1e_4_is_measured_on_enough_bits_for_25_errors(rng, monkeypatch, values):
    sizes = []
    monkeypatch.setattr(phy.Ber, "encode", lambda _, payload: sizes.append(payload.size))
    monkeypatch.setattr(labelling, "least", lambda *_: np.inf)
    assert labelling._needed_information(phy.Ber(bits=1024, **values), rng) == 0.9999
    assert 25 <= sizes[0] * 1e-4 < 250


@pytest.fixture
def search(monkeypatch):
    """A design among given labels, whose demapper's curve is level at a tenth of the dB by which they are good."""

    def design(needs, **scheme):
        def level(height):
            return exit.Curve.from_points([0, 1], [np.clip(height, 0, 1)] * 2)

        def trial(self, labels, at):
            return level(0.6 + (at - needs[tuple(labels)]) / 10)

        def curve(component, points, bits, seed):
            asked["seeds"].add((type(component).__name__, seed))
            if isinstance(component, exit.Outer):
                return exit.Curve.from_points([0, 1], [0, 1])
            return level(0.6 + (10 * np.log10(0.5 / component._channel.noise_variance) - 7) / 10)

        def candidates(points, esn0_db, is_faded, rng):
            asked["searches"].append((round(esn0_db, 2), is_faded))
            return map(np.array, needs)

        asked = {"seeds": set(), "searches": []}
        monkeypatch.setattr(labelling._Trial, "curve", trial)
        monkeypatch.setattr(labelling, "transfer_curve", curve)
        monkeypatch.setattr(labelling, "_candidates", candidates)
        monkeypatch.setattr(labelling, "_needed_information", lambda *_: 0.6)
        monkeypatch.setattr(Link, "limit", 1.0)
        rate_one_half = {"code": "5, 7", "termination": "truncated", "bits": 100, "modulation": "qpsk"}
        return exit.design_labelling(**rate_one_half | scheme), asked

    return design


NEEDS = {(0, 1, 2, 3): 5, (0, 2, 3, 1): 6, (0, 3, 1, 2): 4, (0, 1, 3, 2): 3.985, (3, 0, 1, 2): 3.98}


def test_labels_replace_the_best_only_if_they_gain_a_hundredth_of_a_db(search):
    design, asked = search(NEEDS, seed=3, channel="rayleigh")
    assert design.profile == {0: 0, 1: 1, 2: 3, 3: 2}
    assert [design.values[name] for name in ("labels", "feedback", "channel")] == ["0 1 3 2", 30, "rayleigh"]
    assert (design.threshold, design.gap, design.curves[0](0)) == pytest.approx((7, 6, 0.6), abs=0.002)
    assert asked == {"seeds": {("Outer", 7), ("_Detector", 6)}, "searches": [(3, True), (5, True)]}
    assert design._link.values["channel"] == "rayleigh"


def test_a_modulation_given_as_an_object_comes_back_relabelled(search):
    design, asked = search(NEEDS, modulation=phy.Modulation("qpsk"), feedback=1)
    assert design.values["modulation"].points == pytest.approx(phy.Modulation("qpsk").points[[0, 1, 3, 2]])
    assert (design.values["feedback"], asked["searches"][0]) == (1, (3, False))
    with pytest.raises(ValueError, match="feedback must be at least 1,"):
        search(NEEDS, feedback=0)


def test_gray_labels_that_stay_best_need_no_feedback(search):
    assert "feedback" not in search({(0, 1, 2, 3): 5, (0, 3, 1, 2): 6})[0].values


def test_a_trial_keeps_its_likelihoods_in_range_at_any_snr(monkeypatch):
    monkeypatch.setattr(labelling, "_LIKELIHOODS", 2**10)
    trial = labelling._Trial(Link(500, 1000, None, None, {"modulation": "8psk"}), np.random.default_rng(0))
    assert trial._likelihoods(60).shape == (128, 8) and not trial._likelihoods(60).max(axis=1).any()
    assert trial.curve(np.arange(8), 60).extrinsic == pytest.approx(1)


def test_a_design_of_labels_keeps_its_target(search):
    with pytest.warns(UserWarning, match="needs 7.00 dB, which is more than ebn0_db = 6") as seen:
        search(NEEDS, ebn0_db=6)
    assert seen[0].filename == __file__


def test_a_design_of_labels_is_for_an_exact_demapper():
    with pytest.raises(ValueError, match="demapper = 'max-log' does not apply"):
        exit.design_labelling(modulation="8psk", demapper="max-log")
