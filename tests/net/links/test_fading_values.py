"""Fading, the effective SNR and the links that use them, against quadrature and closed forms."""

import pickle

import numpy as np
import pytest
from helpers import assert_rate
from scipy import integrate, optimize, special, stats

from softhop import codes, net, phy
from softhop.net.links import effective

pytestmark = pytest.mark.filterwarnings("ignore::softhop.net.ExtrapolationWarning")

NODES, WEIGHTS = np.polynomial.hermite.hermgauss(48)


def information(esn0_db, name):
    """A coded bit's mutual information with bit-interleaving, by Gauss-Hermite quadrature in the plane."""
    points = phy.Modulation(name).points.astype(complex)
    width, deviation = len(points).bit_length() - 1, 10 ** (-esn0_db / 20)
    noise, weights = deviation * np.add.outer(NODES, 1j * NODES).ravel(), np.outer(WEIGHTS, WEIGHTS).ravel() / np.pi
    total = 0
    for label, point in enumerate(points):
        likelihoods = np.exp(-(np.abs(point + noise - points[:, None]) ** 2) / deviation**2)
        for bit in range(width):
            agrees = (np.arange(len(points)) ^ label) >> bit & 1 == 0
            total += weights @ np.log2(2 * likelihoods[agrees].sum(axis=0) / likelihoods.sum(axis=0))
    return total / len(points) / width


@pytest.mark.parametrize(
    ("name", "fades"), [("bpsk", [-8, 0, 5]), ("qpsk", [-20, -11]), ("8psk", [1, 2, 13]), ("16qam", [3, 16, 9, 9])]
)
def test_the_effective_snr_against_quadrature(name, fades):
    found = net.effective_snr(fades, name)
    assert information(found, name) == pytest.approx(np.mean([information(x, name) for x in fades]), rel=1e-3)


def test_the_effective_snr_at_the_extremes():
    """Weak fades average their powers. BPSK carries half a bit at -2.82 dB, the limit of a code of rate 1/2."""
    found = net.effective_snr([[-45, -35], [-300, 300], [-70, -70], [60, 70]])
    assert found == pytest.approx([10 * np.log10((10**-4.5 + 10**-3.5) / 2), -2.823, -70, 60], abs=0.01)
    assert 10 < net.effective_snr([10, 20]) < 10.35  # The shortfall falls about as exp(-Es/N0), and is halved.
    for bad in (3.0, [], [1, np.nan]):
        with pytest.raises(ValueError, match="esn0_db"):
            net.effective_snr(bad)


def test_the_distribution_of_a_mean():
    values, chances = effective.mean_distribution(np.array([0.1, 0.7, 1.0]), np.array([0.5, 0.3, 0.2]), 3)
    assert (chances.sum(), values @ chances) == pytest.approx((1, 0.46))
    assert (values - 0.46) ** 2 @ chances == pytest.approx((0.352 - 0.46**2) / 3, rel=1e-5)


@pytest.mark.parametrize("doppler", [None, 0.013, 0.4])
def test_rician_powers_have_rices_distribution(rng, doppler):
    power = net.Fading(2.5, 3, doppler).open(rng, 6000).draw(3)
    assert power.shape == (6000, 3, 3)
    assert stats.kstest(7 * power[:, 2, 1], stats.ncx2(2, 5).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("doppler", "per_packet"), [(0.1, 4), (0.6, 3), (0.011, 1)])
def test_doppler_is_divided_among_a_packets_fades(rng, doppler, per_packet):
    fades = net.Fading(0, per_packet, doppler).open(rng, 3000)
    power = np.hstack([fades.draw(count) for count in (1, 2, 0, 3, 5, 29)]).reshape(3000, -1)
    for turns in (0.2, 0.4):
        lag = round(turns / doppler * per_packet)
        expected = special.j0(2 * np.pi * doppler / per_packet * lag) ** 2
        assert np.corrcoef(power[:, lag:].ravel(), power[:, :-lag].ravel())[0, 1] == pytest.approx(expected, abs=0.04)


def test_slow_fades_move_smoothly_across_draws_and_keep_their_power():
    whole = net.Fading(doppler=1 / 40).open(np.random.default_rng(5), 40_000)
    power = np.hstack([whole.draw(count) for count in (1, 1, 1, 3)])[..., 0]
    steps = (np.diff(power) ** 2).mean(axis=0)
    assert steps == pytest.approx(2 * (1 - special.j0(2 * np.pi / 40) ** 2), rel=0.1)
    # A fade between two samples of the filter would be 2% weaker than they, if that were not made good.
    assert power[:, 1].mean() / power[:, 0].mean() == pytest.approx(1, abs=0.004)


@pytest.mark.parametrize("k_factor", [0, 2.5, 99, 101, 10_000])
def test_the_grid_of_gains_has_rices_moments(k_factor):
    gain_db, chances = net.Fading(k_factor).distribution()
    power = 10 ** (gain_db / 10)
    variance = (2 * k_factor + 1) / (k_factor + 1) ** 2
    assert (chances.sum(), power @ chances, (power - 1) ** 2 @ chances) == pytest.approx((1, 1, variance))


def curve(esn0_db):
    return -np.expm1(-np.exp(np.minimum(0.5 - 0.9 * esn0_db, 50)))


def line_table(packets=None, at=(-2.0, 8.0)):
    return net.LinkTable(at, curve(np.array(at)), [10**15] * 2, packets=packets)


def over_rice(function, esn0_db, k_factor):
    density = stats.ncx2(2, 2 * k_factor, scale=0.5 / (k_factor + 1)).pdf
    power = np.geomspace(1e-9, 40, 4001)
    return integrate.simpson(function(esn0_db + 10 * np.log10(power)) * density(power) * power, x=np.log(power))


def test_a_packet_with_local_errors_survives_only_if_each_block_does(rng):
    scheme = phy.Ber(code="5, 7", bits=100, esn0_db=0, termination="tail-biting")
    table = line_table(net.Packets(100, scheme=scheme), (-3.0, 25.0))
    table._bound = None
    per_block = over_rice(lambda at: 1 - (1 - curve(at)) ** (1 / 3), 7, 1.5)
    assert net.TableLink(table, 7, net.Fading(1.5, 3)).loss_rate == pytest.approx(1 - (1 - per_block) ** 3, rel=1e-3)
    # Fades that are 100 cycles apart are as good as independent, but are drawn and looked up one by one.
    quick = net.TableLink(table, 7, net.Fading(1.5, 3, 3 * 100.38))
    assert_rate(quick.losses(rng, (50, 1000)).sum(), 50_000, 1 - (1 - per_block) ** 3)
    value, low, high, _ = quick.loss
    chances = 1 - (1 - curve(7 + 10 * np.log10(0.2 * rng.noncentral_chisquare(2, 3, (9999, 3))))).prod(axis=1) ** (
        1 / 3
    )
    margin = 1.96 * chances.std() / np.sqrt(2**19)  # It samples that many packets.
    assert high - value == pytest.approx(margin, rel=0.1)
    assert 0.9 * margin < value - low < 1.3 * margin  # The table, below its first point, adds to this side.
    assert value == pytest.approx(1 - (1 - per_block) ** 3, abs=2 * margin)


def test_a_packet_with_interleaving_is_looked_up_at_its_effective_snr(rng):
    scheme = phy.Ber(code="5, 7", bits=100, esn0_db=0, modulation="16qam", bit_interleaving=True)
    table = line_table(net.Packets(100, "16qam", scheme=scheme), (-3.0, 25.0))
    table._bound = None
    chances = curve(net.effective_snr(4 + 10 * np.log10(rng.exponential(size=(100_000, 2))), "16qam"))
    for doppler in (None, 2 * 100.38):
        link = net.TableLink(table, 4, net.Fading(0, 2, doppler))
        assert link.loss_rate == pytest.approx(chances.mean(), abs=5 * chances.std() / 316)


def test_a_drawn_fade_is_looked_up_at_its_own_snr():
    link = net.TableLink(line_table(), 3, net.Fading(doppler=0.1))
    gains_db = np.array([-60, -4.004, 0.006, 2.5, 30])
    assert link.chances(10 ** (gains_db[:, None] / 10)) == pytest.approx(curve(3 + gains_db), rel=0.005, abs=0)


def test_a_faded_links_interval_and_its_shift_in_snr():
    table = net.LinkTable([-2, 8], [0.9, 0.001], [200, 20_000])
    link = net.TableLink(table, 6, net.Fading(1.5, doppler=0.1))
    expected = [over_rice(lambda at, end=end: table.loss(at)[end], 6, 1.5) for end in range(3)]
    assert link.loss[:3] == pytest.approx(expected, rel=2e-3)
    shift = optimize.brentq(lambda x: over_rice(lambda at: table.loss(at).value, 6 - x, 1.5) - expected[2], 0, 5)
    assert link.error_db == pytest.approx(shift, rel=0.01)
    assert net.TableLink(net.LinkTable([0, 1], [0.011, 0.01], [1000, 1000]), -5).error_db == np.inf


@pytest.mark.filterwarnings("error")
def test_a_faded_loss_is_extrapolated_if_a_tenth_of_it_comes_from_beyond_the_table():
    table = line_table(at=(-3.0, 2.0))

    def share(esn0_db):
        return over_rice(lambda at: curve(at) * (at > 2), esn0_db, 5) / over_rice(curve, esn0_db, 5)

    border = optimize.brentq(lambda esn0_db: share(esn0_db) - 0.1, 0, 12)
    assert not net.TableLink(table, border - 0.2, net.Fading(5)).loss.extrapolated
    with pytest.warns(net.ExtrapolationWarning):
        net.TableLink(table, border + 0.2, net.Fading(5, doppler=0.1)).open(1)


def test_the_two_state_fit_keeps_the_loss_and_its_correlation(rng):
    link = net.TableLink(line_table(), 5, net.Fading(1, doppler=0.06))
    fit = link.gilbert_elliott()
    chances = curve(5 + 10 * np.log10(link.fading.open(rng, 4000).draw(60)[..., 0]))
    assert fit.loss_rate == pytest.approx(over_rice(curve, 5, 1), rel=1e-3)
    assert (fit.loss_good, fit.loss_bad) == pytest.approx(
        (chances[chances <= 0.5].mean(), chances[chances > 0.5].mean()), rel=0.03
    )
    steps = np.array([[1 - fit.good_to_bad, fit.good_to_bad], [fit.bad_to_good, 1 - fit.bad_to_good]])
    losses = np.array([fit.loss_good, fit.loss_bad])
    twice = (np.array([1 - fit.bad_share, fit.bad_share]) * losses) @ steps @ losses
    assert twice / fit.loss_rate == pytest.approx((chances[:, 1:] * chances[:, :-1]).mean() / chances.mean(), rel=0.015)
    steady = net.TableLink(line_table(), 2)
    assert steady.gilbert_elliott() == codes.GilbertElliott(0.5, 0.5, *[steady.loss_rate] * 2)
    with pytest.raises(ValueError, match="too seldom"):
        net.TableLink(line_table(), 30, net.Fading(50, doppler=0.06)).gilbert_elliott()


@pytest.mark.parametrize("fades", [1, 4])
def test_an_uncoded_waveform_against_the_closed_form(rng, fades):
    link = net.WaveformLink(net.Radio("uncoded", 3, crc=None), 6, net.Fading(1.5, fades))
    survives = over_rice(lambda at: (1 - special.erfc(10 ** (at / 20)) / 2) ** (24 / fades), 6, 1.5) ** fades
    assert_rate(link.losses(rng, (3, 10_000)).sum(), 30_000, 1 - survives)
    arrived = link.open(rng).carry([b"abc", None] * 10_000)
    assert_rate(arrived.count(b"abc"), 10_000, survives)


@pytest.mark.parametrize(
    ("name", "least", "most"), [("k_factor", 0, 10_000), ("per_packet", 1, 128), ("doppler", 1e-9, 1000)]
)
def test_the_ranges_of_fading(name, least, most):
    assert [getattr(net.Fading(**{name: value}), name) for value in (least, most)] == [least, most]
    for value in (least - 1, most + 1):
        with pytest.raises(ValueError, match=name):
            net.Fading(**{name: value})


def test_a_wrong_solution_from_scipy_makes_no_filter(monkeypatch):
    monkeypatch.setattr("scipy.linalg.cho_solve", lambda factor, right: 0.001 * right)
    with pytest.raises(ArithmeticError, match="Yule-Walker"):
        net.Fading(doppler=0.123456).open(np.random.default_rng(1), 1)


@pytest.mark.parametrize("modulation", ["bpsk", "8psk", phy.Modulation([-3 - 1j, -3 + 1j, 3 - 1j, 3 + 1j])], ids=str)
def test_what_a_bit_lacks_of_full_information(modulation):
    at = np.array([-30, -2.1, 6.3])
    points = modulation if isinstance(modulation, str) else modulation.points
    assert 1 - effective.shortfall(at, modulation) == pytest.approx([information(x, points) for x in at], abs=3e-4)


def test_slow_fades_have_unit_mean_power_at_every_packet(rng):
    """They are interpolated between samples, and a point half way would else have 4% too little."""
    powers = net.Fading(doppler=1 / 64).open(rng, 40_000).draw(4)[..., 0]
    assert powers.mean(axis=0) == pytest.approx(1, abs=4 / 40_000**0.5)


def test_a_run_of_fades_does_not_grow_as_it_goes(rng):
    fades = net.Fading(doppler=0.01).open(rng, 1)
    fades.draw(7)
    before = len(pickle.dumps(fades))
    for _ in range(300):
        fades.draw(7)
    assert len(pickle.dumps(fades)) < before + 100


def test_a_stream_draws_its_fades_in_bounded_pieces(rng, monkeypatch):
    asked = []
    stream = net.TableLink(line_table(), 3, net.Fading(0, 4, 0.1)).open(rng, 2**10)
    monkeypatch.setattr(stream._fades, "draw", lambda count: asked.append(count) or np.ones((2**10, count, 1)))
    assert_rate(stream.draw(300).sum(), 300 * 2**10, curve(3))
    assert asked == [128, 128, 44]
    assert net.TableLink(line_table(), 3, net.Fading(doppler=0.1)).open(rng, 0).draw(3).shape == (0, 3)


def test_far_fades_are_looked_up_at_the_ends_of_the_grid():
    link = net.TableLink(line_table(), 3, net.Fading(doppler=0.1))
    assert link.chances(np.array([[1e-30], [1e30]])) == pytest.approx([1, curve(48)], rel=0.02, abs=0)


def test_fades_without_doppler_lose_independently(rng):
    link = net.TableLink(line_table(), 5, net.Fading(1))
    assert link.gilbert_elliott() == codes.GilbertElliott(0.5, 0.5, *[link.loss_rate] * 2)
    assert link.losses(3, 500).tolist() == codes.IndependentErasures(link.loss_rate).losses(3, 500).tolist()


@pytest.mark.parametrize(
    ("run", "mean", "words"),
    [
        ([0.9] * 8, 0.9, "too seldom"),
        ([0.1] * 4 + [0.9] * 4, 0.05, "too seldom"),
        ([0.1] * 4 + [0.9] * 4, 0.95, "too seldom"),
        ([[0] * 8, [0.4] * 8, [0.9] * 8], 0.43, "too slow"),
        ([0, 1] * 5, 0.6, "two-state fit"),
        ([0.1, 0.1, 0.9, 0.1, 0.1], 0.34, "two-state fit"),
    ],
)
def test_fades_that_no_two_states_fit(run, mean, words):
    link = net.TableLink(line_table(), 5, net.Fading(doppler=0.1))
    vars(link).update(
        loss=net.Loss(mean, mean, mean, False), _sampled_chances=lambda runs: np.array(run, float, ndmin=2)
    )
    with pytest.raises(ValueError, match=words):
        link.gilbert_elliott()


def test_the_shift_in_snr_of_correlated_fades_is_that_of_independent_ones():
    table = net.LinkTable([-2, 8], [0.9, 0.001], [200, 20_000])
    assert net.TableLink(table, 6, net.Fading(1, 2, 0.1)).error_db == net.TableLink(table, 6, net.Fading(1, 2)).error_db
