"""Density evolution with a staircase, and its optimisation, on erasures: there a density is one number."""

import numpy as np
import pytest

from softhop import exit, phy
from softhop.exit import densities
from softhop.exit.design import degrees
from softhop.exit.design.link import Link


def erasures(shares):
    shares = np.reshape(shares, (-1, 1))
    return shares * densities.ERASED + (1 - shares) * densities.CERTAIN


class Erasing:
    """A detector that erases less as its level rises, and with `slope` as its priors get better."""

    def __init__(self, slope=0):
        self.slope = slope

    def erasure(self, level, prior=0):
        return 0.6 * 10 ** (-level / 10) * (1 - self.slope * prior)

    def at(self, level):
        return erasures(self.erasure(level, np.linspace(0, 1, 5 if self.slope else 1)))


#: 75% of the bits have degree 3 and the others 7. At the rate 0.45 a check has 36/11 of their edges.
ENSEMBLE = degrees.Ensemble(np.array([3, 7]), np.array([9 / 16, 7 / 16]), 0.45)


def iteration(ensemble, channel, message, parity):
    """The erasures sent by message bits of each degree, by parity bits, and by checks to message bits."""
    bits = ensemble.shares / ensemble.degrees / (ensemble.shares / ensemble.degrees).sum()
    spread = max(bits @ ensemble.degrees * ensemble.rate / (1 - ensemble.rate), 1)
    checks = {int(spread): 1 - spread % 1, int(spread) + 1: spread % 1}
    to_parity = 1 - (1 - parity) * sum(share * (1 - message) ** n for n, share in checks.items())
    to_message = (
        1 - (1 - parity) ** 2 * sum(n * share * (1 - message) ** (n - 1) for n, share in checks.items()) / spread
    )
    own = channel(1 - ensemble.rate * (bits @ to_message**ensemble.degrees) - (1 - ensemble.rate) * to_parity**2)
    return own * to_message ** (ensemble.degrees - 1), own * to_parity, to_message


def settled(ensemble, channel, message):
    """The same once the staircase has come to rest."""
    found = None, channel(0), None
    for _ in range(200):
        found = iteration(ensemble, channel, message, found[1])
    return found


def test_an_ensembles_bits_and_checks():
    assert (*ENSEMBLE.node_shares, ENSEMBLE.spread) == pytest.approx((0.75, 0.25, 36 / 11))


@pytest.mark.parametrize(
    "ensemble",
    [ENSEMBLE, ENSEMBLE._replace(rate=0.1), degrees.Ensemble(np.arange(2, 5), np.array([0.2, 0.5, 0.3]), 0.7)],
)
@pytest.mark.parametrize("passes", [1, 3])
def test_one_iteration(ensemble, passes):
    detector = Erasing(slope=0.7)
    entering = [0.1, 0.35]
    found = ensemble.iterated(detector.at(1), erasures(entering), erasures([0.2, 0.2]), passes)
    for row, message in enumerate(entering):
        expected = None, 0.2, None
        for _ in range(passes):
            expected = iteration(ensemble, lambda prior: detector.erasure(1, prior), message, expected[1])
        assert densities.transformed_entropy(found[0][row]) == pytest.approx(expected[0], abs=1e-5)
        assert densities.entropy(found[1][row]) == pytest.approx(expected[1], abs=1e-5)
        assert densities.transformed_entropy(found[2][row]) == pytest.approx(expected[2], abs=1e-5)


def test_decoding_starts_from_the_detector_without_priors():
    detector = Erasing(slope=0.7)
    message = parity = detector.erasure(1)
    for _, found in zip(range(3), ENSEMBLE._entropies(detector.at(1)), strict=False):
        by_degree, parity, _ = iteration(ENSEMBLE, lambda prior: detector.erasure(1, prior), message, parity)
        message = ENSEMBLE.shares @ by_degree
        assert found == pytest.approx(message, abs=1e-5)


@pytest.mark.parametrize("near", [-25, 0.9, 1.02, 3])
def test_a_threshold_is_found_from_either_side(monkeypatch, near):
    class Levels:
        def at(self, level):
            return level

    monkeypatch.setattr(degrees.Ensemble, "_entropies", lambda _, level: [float(level < 1.017)])
    assert ENSEMBLE.threshold(Levels(), near) == pytest.approx(1.017, abs=0.002)


@pytest.mark.parametrize(("slope", "label"), [(0, "message bits"), (0.3, "message bits and detector")])
def test_the_curves_are_those_of_the_settled_staircase(slope, label):
    detector = Erasing(slope)
    bits, checks = ENSEMBLE.curves(detector.at(1.5))
    first = 1 - detector.erasure(1.5)
    assert (bits.label, checks.label) == (label, "checks and staircase")
    assert [*bits.prior[[0, -1]], *checks.prior[[0, -1]]] == pytest.approx([0, 1, first, 1])
    assert [*bits.extrinsic[[0, -1]], checks.extrinsic[-1]] == pytest.approx([first, 1, 1])
    for message in (0.4, 0.25, 0.1, 0.01):
        by_degree, _, to_message = settled(ENSEMBLE, lambda prior: detector.erasure(1.5, prior), message)
        assert checks(1 - message) == pytest.approx(1 - to_message, abs=5e-4)
        assert bits(1 - to_message) == pytest.approx(1 - ENSEMBLE.shares @ by_degree, abs=5e-4)


def test_mixtures_have_the_entropies_asked_for():
    rows = np.array([densities.gaussian(sigma) for sigma in (5, 1, 3)])
    found = degrees._levelled(rows, erasures([0.4, 0.1]))
    assert densities.entropy(found) == pytest.approx(0.4 * degrees._LEVELS)
    assert found[0] == pytest.approx(erasures(0.4)[0])


def test_the_levels_run_from_the_channel_to_a_thousandth_of_it_with_growing_margins():
    assert degrees._LEVELS[[0, -1]] == pytest.approx([1, 1e-3])
    assert np.all((-np.diff(degrees._LEVELS) < 0.04) & (degrees._LEVELS[1:] / degrees._LEVELS[:-1] > 0.5))
    assert np.all(np.diff(degrees._LEVELS) < 0) and np.all(np.diff(degrees._MARGINS) >= 0)
    assert degrees._MARGINS[[0, 15, -1]] == pytest.approx([0.002, 0.0022, 0.06], rel=0.05)


def test_the_programme_against_a_search_along_its_one_free_direction():
    kinds = np.array([2, 3, 6])
    entropies = np.array([[0.5, 0.2, 0.35], [0.1, 0.5, 0.0], [0.2, 0.2, 0.2]])
    allowed = np.array([0.3, 0.25, 0.9])
    middle = np.linspace(0, 1, 100_001)
    # With a mean degree of 3, the sum of each share over its degree is 1/3.
    shares = np.column_stack([(1 - middle) / 2, middle, (1 - middle) / 2])
    margins = (1 - shares @ entropies.T / allowed).min(axis=1)
    found, margin = degrees._programme(entropies, allowed, kinds, 3)
    assert [*found, margin] == pytest.approx([*shares[margins.argmax()], margins.max()], abs=1e-4)
    assert margin < 0


@pytest.mark.parametrize("start", [-2, 4])
def test_a_refined_ensemble_just_keeps_its_margins_at_the_level_that_it_needs(monkeypatch, start):
    monkeypatch.setattr(densities, "gaussian", lambda sigma: erasures(1 - exit.j(sigma))[0])
    detector = Erasing()
    search = degrees._Search(detector, np.array([3, 4, 9]), 0.45, start)
    assert densities.entropy(search._message) == pytest.approx(detector.erasure(start) * degrees._LEVELS, abs=1e-6)
    level, ensemble = search.settled(4.4)
    assert (ensemble.node_shares @ ensemble.degrees, ensemble.shares.sum()) == pytest.approx((4.4, 1))
    erasure = detector.erasure(level)
    entering = erasure * degrees._LEVELS
    leaving = np.array([ensemble.shares @ settled(ensemble, lambda _: erasure, each)[0] for each in entering])
    assert (leaving / entering / (1 - degrees._MARGINS)).max() == pytest.approx(1, abs=1e-3)


def test_a_refinement_starts_at_its_mean_degree_and_moves_in_bounded_steps(monkeypatch):
    """A margin that never closes moves the level by a quarter of a dB in each of 60 rounds, and counts against it."""
    means = []
    once = ENSEMBLE._replace(degrees=np.array([3, 4, 9]), shares=np.ones(3))
    found = once.iterated(erasures(0.3), *[erasures(0.3 * degrees._LEVELS)] * 2, 1)

    def noted(self, family, message, parity, passes):
        means.append(self.node_shares @ self.degrees)
        return found

    monkeypatch.setattr(degrees.Ensemble, "iterated", noted)
    for margin, rounds, level in (
        (-0.5, 60, 15 + 15 + 1.5),
        (0.2, 60, 0),
        (0.02, 60, 15 - 1.8),
        (2e-4, 9, 15 - 0.0027),
    ):
        monkeypatch.setattr(degrees, "_programme", lambda *_, margin=margin: (np.array([0, 1, 0]), margin))
        means.clear()
        assert degrees._Search(Erasing(), np.array([3, 4, 9]), 0.45, 15).settled(5)[0] == pytest.approx(level)
        assert means == pytest.approx([5] + [4] * (rounds - 1))


@pytest.fixture
def best(monkeypatch):
    """The search over mean degrees, for a need that is least at `ideal`. Gives the best, and what was tried."""

    def search(ideal, *arguments):
        tried = []

        class Parabola:
            def __init__(self, detected, kinds, rate, start):
                self.kinds = kinds

            def settled(self, mean):
                tried.append(mean)
                return np.log(mean / ideal) ** 2, degrees.Ensemble(np.array([mean]), np.ones(1), self.kinds)

        monkeypatch.setattr(degrees, "_Search", Parabola)
        ensemble = degrees.best_ensemble(None, *arguments, 0)[1]
        return ensemble.degrees[0], ensemble.rate, tried

    return search


@pytest.mark.parametrize(
    ("ideal", "arguments", "expected"),
    [
        (4.7, (3, 20, 0.5), 4.7),
        (99, (3, 20, 0.5), 4 + 2.5 * np.log(20)),
        (99, (3, 6, 0.5), 6),
        (99, (3, 30, 0.1), 20),
        (1, (3, 30, 0.1), 9),
        (1, (4, 20, 0.5), 4),
        (99, (3, 3, 0.5), 3),
    ],
)
def test_the_mean_degrees_that_are_tried(best, ideal, arguments, expected):
    """The least is that which gives every check a message bit, and it is tried exactly if the best is near it."""
    found, _, tried = best(ideal, *arguments)
    is_least = ideal == 1 or expected == 3
    assert found == pytest.approx(expected, rel=1e-9 if is_least else 0.025)
    assert (min(tried) == pytest.approx(max(arguments[0], 1 / arguments[2] - 1))) == is_least
    assert len(tried) == 1 or (expected > 3 and len(tried) < 15)


def test_many_degrees_are_thinned_out_towards_the_top(best):
    assert best(5, 3, 32, 0.5)[1].tolist() == list(range(3, 33))
    many = best(5, 3, 100, 0.5)[1]
    assert many[:14].tolist() == list(range(3, 17))
    assert many[-3:].tolist() == [89, 94, 100]


@pytest.fixture
def detected(monkeypatch):
    monkeypatch.setattr(degrees, "_MEASURED_SHAPE", (4, 10_000))
    return lambda stage=None, **values: degrees.Detected(Link(400, 1000, stage, None, values), 0)


def test_bpsk_on_awgn_needs_no_measurement(detected):
    (density,) = detected().at(1.1)
    assert 1 - densities.entropy(density) == pytest.approx(exit.j(np.sqrt(8 * 0.4 * 10**0.11)), abs=1e-4)


@pytest.mark.parametrize(
    "values", [{"channel": "rayleigh"}, {"modulation": "16qam"}, {"channel": "rayleigh", "estimation_error": 0.3}]
)
def test_any_other_link_is_measured(detected, rng, values):
    bits = rng.integers(0, 2, (4, 10_000))
    model = Link(400, 1000, None, None, values).model
    channel = (phy.Rayleigh if "channel" in values else phy.Awgn)(model.to_esn0_db(3), model.mapper)
    expected = exit.mutual_information(model.transmit(bits, channel, rng), bits, "histogram")
    assert 1 - densities.entropy(detected(**values).at(3)) == pytest.approx([expected], abs=0.02)


def test_a_stage_is_measured_at_eleven_priors_and_believed_only_as_far_as_it_is_right(detected):
    class Boasting(exit.Component):
        consistent = False

        def draw(self, rng, frames, length):
            return rng.integers(0, 2, (frames, length), np.uint8), lambda prior: 2 * prior

    assert 1 - densities.entropy(detected(lambda level: Boasting()).at(0)) == pytest.approx(
        np.arange(11) / 10, abs=0.015
    )
