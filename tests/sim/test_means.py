"""Intervals of means and ratios: within their range, around their estimate, and with width where there is doubt."""

import math

import numpy as np
import pytest
from scipy import stats

from softhop import sim
from softhop.experiments import models


def estimate(numerator, denominator=1, **limits):
    def model(rng, trials):
        return sim.Outcome(np.zeros(trials, bool), measures={"x": sim.Ratio(numerator, denominator, **limits)})

    frames = len(numerator)
    return sim.run(model, errors=None, max_frames=frames, batch=frames, workers=1).estimate("x")


def exact(count, trials):
    return stats.binomtest(count, trials).proportion_ci()


@pytest.mark.parametrize("count", [0, 1, 5, 15, 16])
def test_two_extremes_give_the_exact_binomial_interval(count):
    is_high = np.arange(16) < count
    low, high = exact(count, 16)
    assert estimate(2 + 3 * is_high, extremes=((2, 1), (5, 1)))[1:] == pytest.approx((2 + 3 * low, 2 + 3 * high))
    if count:
        cost = estimate(np.full(16, 7), 2 * is_high, extremes=((7, 2), (7, 0)))
        assert cost[1:] == pytest.approx((3.5 / high, 3.5 / low))


def test_a_stated_range_cuts_students_interval():
    values = np.r_[np.zeros(15), 8]
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert low < 0
    assert estimate(values)[1:] == pytest.approx((low, high))
    assert estimate(values, low=0)[1:] == pytest.approx((0, high))
    assert estimate(values[:1], low=0, high=9) == (0, 0, 9)


def test_equal_values_have_width_unless_they_cannot_vary():
    values = np.full(16, 0.1)
    share = exact(0, 16).high
    assert estimate(values, low=0, high=1) == pytest.approx((0.1, 0.1 - 0.1 * share, 0.1 + 0.9 * share))
    assert estimate(values) == pytest.approx((0.1, 0.1 - 0.1 * share, 0.1 + 0.1 * share))
    assert estimate(values, low=0.1, high=0.1) == (0.1, 0.1, 0.1)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"low": 2}, "x must hold values in its stated range, 2 to inf, got 1"),
        ({"extremes": ((0, 1), (1, 2))}, "x must hold values in its stated range, 0 to 0.5"),
        ({"low": math.nan}, "the range of x"),
        ({"extremes": (0, 1)}, "the extremes of x must be two frames"),
        ({"extremes": ((0, 1), (1, 1)), "high": 1}, "in place of low and high"),
    ],
)
def test_a_wrong_range_is_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        estimate(np.ones(16), **limits)


@pytest.mark.parametrize("loss", [0.01, 0.05, 0.5, 0.97])
def test_the_intervals_of_a_short_arq_run_cover(loss):
    def arq(rng, trials):
        tries = rng.geometric(1 - loss, trials)
        sent = tries.clip(max=3)
        measures = {
            "throughput": sim.Ratio(tries <= 3, sent, extremes=((0, 3), (1, 1))),
            "cost": sim.Ratio(sent, tries <= 3, extremes=((1, 1), (3, 0))),
            "rounds": sim.Ratio(sent, 1, extremes=((1, 1), (3, 1))),
        }
        return sim.Outcome(tries > 3, measures=measures)

    rows = sim.run(
        lambda rng, trials, run: arq(rng, trials), {"run": range(150)}, errors=None, max_frames=32, workers=1
    )
    for name, truth in {"throughput": 1 - loss, "cost": 1 / (1 - loss), "rounds": 1 + loss + loss**2}.items():
        assert np.mean((rows[f"{name}_low"] > truth) | (rows[f"{name}_high"] < truth)) <= 0.07


def test_a_range_is_stored_with_its_point(tmp_path):
    link = {"code": "5,7", "bits": 100, "rounds": 1, "channel": "awgn", "esn0_db": 2}
    paths = [tmp_path / f"{seed}.csv" for seed in (0, 1)]
    for seed, path in enumerate(paths):
        results = sim.run(models.find("harq"), link, errors=None, max_frames=32, seed=seed, workers=1, out=path)
        assert sim.read(path).estimate("throughput") == results.estimate("throughput")
        assert results[0]["throughput_low"] < 0.4875 < 100 / 204 == pytest.approx(results[0]["throughput_high"], 0.01)
        assert results.estimate("mean_rounds") == (1, 1, 1)
    merged = sim.merge(paths)[0]
    assert merged["throughput_low"] == pytest.approx(100 / 204 * exact(64 - merged["frame_errors"], 64).low)


def test_the_energy_of_few_delivered_packets_stays_above_that_of_one_sending():
    link = {"code": "uncoded", "bits": 100, "rounds": 1, "channel": "awgn", "ebn0_db": 1.5}
    value, low, high = sim.run(models.find("harq"), link, workers=1).estimate("energy_per_bit")
    truth = 10**0.15 / stats.norm.cdf(math.sqrt(2 * 10**0.15)) ** 100
    assert 10**0.15 < low < min(value, truth) and max(value, truth) < high
