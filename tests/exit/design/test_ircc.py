"""Weighing the parts of an irregular code, on curves that are straight lines."""

import numpy as np
import pytest

from softhop import exit, phy
from softhop.exit.design import ircc
from softhop.exit.design.link import Link

GRID = np.linspace(0, 1, 201)


def part(rate):
    """A smooth curve from (0, 0) to (1, 1) with the area 1 - rate, as the area theorem wants."""
    return GRID ** (rate / (1 - rate))


@pytest.fixture
def measured(monkeypatch):
    """What is measured, and with which seed. An inner curve starts at 0.1 + 0.1 a dB and ends at 1."""
    seen = []

    def curve(component, seed, bits=None):
        seen.append((component, seed))
        return exit.Curve.from_points([0, 1], [np.clip(0.1 + 0.1 * levels[-1], 0, 1), 1])

    def outer(profile, seed, bits):
        seen.append((profile, seed))
        return exit.Curve.from_points(GRID, np.minimum(sum(w * part(rate) for rate, w in profile.items()), 1), "outer")

    levels = []
    detector = Link.detector
    monkeypatch.setattr(Link, "detector", lambda self, level: levels.append(level) or detector(self, level))
    monkeypatch.setattr(Link, "limit", -0.5)
    monkeypatch.setattr(ircc, "_measured", curve)
    monkeypatch.setattr(ircc, "_of_profile", outer)
    monkeypatch.setattr(ircc, "_part_curves", lambda: [exit.Curve.from_points(GRID, part(rate)) for rate in RATES])
    return seen


RATES = np.linspace(0.1, 0.9, 17)
PRIORS = np.linspace(0, 0.998, 2000)


def least_gain(profile, start):
    inner = start + (1 - start) * PRIORS
    outer = sum(share * inner ** (rate / (1 - rate)) for rate, share in profile.items())
    return ((outer - PRIORS) / (1 - PRIORS)).min()


def test_the_weights_have_the_rate_and_beat_every_pair_of_parts(measured):
    shares, gain = ircc._weights(exit.Curve.from_points([0, 1], [0.3, 1]), 0.57)
    assert (shares.sum(), shares @ RATES, shares.min()) == pytest.approx((1, 0.57, 0))
    assert gain == pytest.approx(least_gain(dict(zip(RATES, shares, strict=True)), 0.3), abs=1e-3)
    pairs = [{a: (b - 0.57) / (b - a), b: (0.57 - a) / (b - a)} for a in RATES[:10] for b in RATES[10:]]
    assert gain == pytest.approx(max(least_gain(pair, 0.3) for pair in pairs), abs=1e-3)
    assert ircc._weights(exit.Curve.from_points([0, 1], [0.01, 1]), 0.9)[0][-1] == pytest.approx(1)


def test_a_design_gains_1_5_percent_an_iteration_and_its_threshold_gains_nothing(measured):
    design = exit.design_ircc(550, 1000, seed=5)
    rates, shares = np.transpose(list(design.profile.items()))
    assert shares.min() > 0 and shares @ rates == pytest.approx(0.55, abs=1e-4)
    start = 0.1 + 0.1 * design.threshold
    assert least_gain(design.profile, start) == pytest.approx(0, abs=1e-3)
    assert (design.curves[0](0), design.curves[1].label, design.limit) == (pytest.approx(start), "outer", -0.5)
    seeds = {seed for _, seed in measured}
    assert seeds == {10, 13} and (design.profile, 13) in measured
    assert design.code.rate(550) == phy.Ber(**design.values).built.rate(550) == pytest.approx(0.55, abs=0.01)


def test_the_weights_are_those_of_the_level_that_leaves_the_gain(measured, monkeypatch):
    gains = []
    weights = ircc._weights
    monkeypatch.setattr(ircc, "_weights", lambda *given: gains.append(weights(*given)) or gains[-1])
    design = exit.design_ircc(550, 1000)
    shares, gain = gains[-1]
    assert gain == pytest.approx(0.015, abs=3e-4)
    assert list(design.profile.values()) == pytest.approx(shares[shares > 1e-4], abs=5e-5)


@pytest.mark.parametrize(
    ("options", "kind", "rate", "values"),
    [
        ({}, exit.Inner, 0.3, {"inner": "2/3", "iterations": 150, "early_stop": "agreement"}),
        ({"inner": "1, 0, 2/3; 0, 1, 1/3"}, exit.Inner, 0.45, {"iterations": 150, "early_stop": "agreement"}),
        ({"taps": "1 0.5"}, exit.receivers._Detector, 0.3, {"feedback": 60}),
        ({"taps": "1 0.5", "inner": "2/3", "feedback": 3}, exit.Chain, 0.3, {"iterations": 38}),
    ],
)
def test_the_inner_side(measured, options, kind, rate, values):
    design = exit.design_ircc(300, 1000, **options)
    assert type(measured[0][0]) is kind
    assert sum(each * share for each, share in design.profile.items()) == pytest.approx(rate, abs=1e-4)
    assert design.values == {"code": "ircc", "profile": design.values["profile"], "bits": 300} | options | values


def test_the_rates_that_can_be_reached(measured):
    assert [exit.design_ircc(bits, 1000).profile for bits in (100, 900)] == [{0.1: 1}, {0.9: 1}]
    with pytest.raises(ValueError, match=r"from 0\.1 to 0\.9, got 0\.099"):
        exit.design_ircc(99, 1000)
    with pytest.raises(ValueError, match="does not apply to a stage"):
        exit.design_ircc(500, 1000, "2/3", stage=print)


def test_a_profile_is_measured_on_16_frames_at_points_that_crowd_towards_one(monkeypatch):
    monkeypatch.setattr(ircc, "transfer_curve", lambda *given, **options: (*given, options))
    outer, points, options = ircc._of_profile({0.3: 0.25, 0.7: 0.75}, 4, 16_000)
    assert (outer._whole.message_bits, options) == (600, {"bits": 16_000, "seed": 4})
    assert points[[0, -1]].tolist() == [0, 1]
    assert np.all(np.diff(points, 2) < 0) and 0.01 < 1 - points[-2] < 0.02
    parts = ircc._part_curves.__wrapped__()
    assert [each._whole.message_bits / options["bits"] * 16 for each, _, options in parts] == pytest.approx(
        RATES, abs=1e-4
    )
