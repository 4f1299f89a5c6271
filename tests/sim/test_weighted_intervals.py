"""The intervals of weighted trials, against values that are worked out here from the trials themselves."""

import warnings

import numpy as np
import pytest
from scipy import stats

from softhop import sim
from softhop.experiments import models

TRIALS = 2000
PLACE = np.arange(TRIALS)
FAILED = PLACE % 50 == 0
WEIGHTS = np.where(FAILED, 1e-6 * (1 + PLACE % 7) ** 2, (TRIALS - 0.0008) / (TRIALS - 40))


def measured(failed=FAILED, weights=WEIGHTS, unseen=None, **measures):
    """The results of these very trials."""
    taken = [0]

    def model(rng, trials):
        rows = (taken[0] + np.arange(trials)) % TRIALS
        taken[0] += trials
        own = {name: each(rows) if callable(each) else each[rows] for name, each in measures.items()}
        chances = None if unseen is None else np.full(trials, unseen)
        return sim.Outcome(failed[rows], measures=own).weighted(weights[rows], chances)

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return sim.run(model, errors=None, max_frames=TRIALS, workers=1)


def fay_feuer(events, one_more):
    """The gamma interval of Fay and Feuer (1997), with the sample variance of the weighted events."""
    terms = events * WEIGHTS
    mean = terms.mean()
    variance = terms.var(ddof=1) / TRIALS
    extra = one_more / TRIALS
    low = variance / (2 * mean) * stats.chi2.ppf(0.025, 2 * mean**2 / variance)
    wider = variance + extra**2
    return np.array([mean, low, wider / (2 * (mean + extra)) * stats.chi2.ppf(0.975, 2 * (mean + extra) ** 2 / wider)])


def close(expected):
    return pytest.approx(tuple(expected), rel=1e-6, abs=0)


def test_a_rate_has_the_gamma_interval():
    results = measured(passed=~FAILED)
    expected = fay_feuer(FAILED, 49e-6)
    assert results.estimate() == close(expected)
    assert 1 - np.array(results.estimate("passed"))[[0, 2, 1]] == close(expected)
    heavy = WEIGHTS[FAILED]
    assert results[0]["effective_errors"] == round(heavy.sum() ** 2 / (heavy**2).sum(), 1)


def test_a_rare_kind_of_error_may_be_as_heavy_as_any():
    lightest = FAILED & (PLACE % 7 == 0)
    assert measured(kind=lightest).estimate("kind") == close(fay_feuer(lightest, 49e-6))


def test_no_event_allows_for_trials_of_the_greatest_weight():
    never = np.zeros(TRIALS, bool)
    results = measured(never, np.where(PLACE == 700, 8.0, 0.9), size=np.full(TRIALS, 2.0))
    share = 8 * (1 - 0.025 ** (1 / TRIALS))
    assert results.estimate() == close((0, 0, share))
    assert results.estimate("size") == close((2, 2 - 2 * share, 2 + 2 * share))


@pytest.mark.parametrize("chance", [1e-7, 0.01])
def test_every_column_allows_for_errors_that_the_sampler_does_not_aim_at(chance):
    """It allows for their mean, or for two standard deviations of their weighted count if that is less."""
    measures = {"passed": ~FAILED, "cost": lambda rows: sim.Ratio(1 + rows % 2, 1, 0, 5)}
    without = measured(**measures)
    results = measured(unseen=chance, **measures)
    allowance = min(chance * WEIGHTS.mean(), 2 * np.sqrt(chance * (WEIGHTS**2).sum()) / TRIALS)
    cost = without[0]["cost"]
    for name, moves in {"fer": (0, 0, 1), "passed": (0, -1, 0), "cost": (0, -cost, 5 - cost)}.items():
        moved = np.subtract(results.estimate(name), without.estimate(name))
        assert moved == pytest.approx(allowance * np.array(moves), rel=1e-5, abs=1e-15)


def test_few_weighted_extremes_have_about_the_poisson_interval():
    failed = PLACE < 3
    weights = np.where(failed, 0.01, 1.0)
    weights[700] = 8
    limits = {"extremes": ((0, 1), (1, 1))}
    results = measured(
        failed,
        weights,
        lost=lambda rows: sim.Ratio(failed[rows], 1, **limits),
        never=lambda rows: sim.Ratio(np.zeros(len(rows)), 1, **limits),
    )
    three = np.array([3, stats.gamma.ppf(0.025, 3), stats.gamma.ppf(0.975, 4)])
    assert results.estimate("lost") == pytest.approx(tuple(0.01 * three / weights.sum()), rel=0.01)
    assert results.estimate("never") == pytest.approx((0, 0, 8 * stats.gamma.ppf(0.975, 1) / weights.sum()), rel=0.02)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("chance", "waits"), [(1e-4, True), (1e-6, False)])
def test_a_point_waits_for_errors_that_the_sampler_does_not_aim_at_if_it_can_meet_some(chance, waits):
    def model(rng, trials):
        failed = rng.random(trials) < 0.5
        return sim.Outcome(failed).weighted(np.where(failed, 1e-9, 2), np.full(trials, chance))

    assert (sim.run(model, max_frames=50_000, batch=2048, workers=1)[0]["frames"] == 50_000) == waits


def test_nothing_is_allowed_for_errors_that_the_scatter_already_shows():
    assert measured(unseen=1e-12).estimate() == measured().estimate()


def test_a_share_of_one_to_within_rounding_keeps_a_width():
    value, low, high = measured(weights=np.where(FAILED, 1e-30, 1.0), passed=~FAILED).estimate("passed")
    assert 1 - 1e-15 < low < value == high == 1


def test_the_intervals_of_undetected_errors_cover():
    """Few of the sampler's errors pass the CRC, and those that it meets first are the lightest."""
    link = {"code": "5,7", "bits": 8, "crc": "0x13", "esn0_db": 2.5, "sampling": "importance"}
    found = [sim.run(models.find("ber"), link, seed=seed, workers=1).estimate("undetected") for seed in range(60)]
    with_some = [low <= 3.17e-7 <= high for value, low, high in found if value > 0]
    assert len(with_some) > 20 and with_some.count(False) <= 2
    assert all(high > 3.17e-7 for value, _, high in found if value == 0)
