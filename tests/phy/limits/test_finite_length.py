"""Capacities and finite-length limits, against their definitions evaluated by brute force."""

import math

import numpy as np
import pytest
from scipy import special, stats

from softhop import phy, sim


@pytest.mark.parametrize(
    ("name", "labelling", "k_factor"), [("16qam", "gray", None), ("8psk", "set-partition", None), ("16qam", "3gpp", 2)]
)
def test_capacities_against_sampling(name, labelling, k_factor, rng):
    mapper = phy.Modulation(name, labelling=labelling)
    size = len(mapper.points)
    sent = rng.integers(size, size=40_000)
    gaussian = (rng.standard_normal((2, len(sent), 2)) @ [1, 1j]) / math.sqrt(2)
    gain = 10**0.3 * (
        1 + 0 * sent if k_factor is None else (math.sqrt(k_factor) + gaussian[0]) / math.sqrt(1 + k_factor)
    )
    likelihood = np.exp(
        -(np.abs((gain * mapper.points[sent] + gaussian[1])[:, None] - np.outer(gain, mapper.points)) ** 2)
    )
    posterior = likelihood / likelihood.sum(axis=1, keepdims=True)
    places = range(mapper.bits_per_symbol)
    by_bit = [(posterior * ((sent[:, None] ^ np.arange(size)) >> place & 1 == 0)).sum(axis=1) for place in places]
    densities = np.log2(size * posterior[np.arange(len(sent)), sent]), np.log2(2 * np.array(by_bit)).sum(axis=0)
    for is_bicm, density in zip((False, True), densities, strict=True):
        found = phy.capacity(mapper, 6, bit_interleaved=is_bicm, k_factor=k_factor)
        assert found == pytest.approx(density.mean(), abs=4 * density.std() / 200)


@pytest.mark.parametrize(("length", "bits", "esn0_db"), [(60, 20, -4.5)])
def test_the_random_coding_union_bound_by_its_definition(length, bits, esn0_db, rng):
    """A rival wins if the LLRs where it differs add up to at most 0, and that sum's distribution is a convolution."""
    llr = phy.Awgn(esn0_db).transmit(np.zeros((4000, length), np.uint8), rng).astype(float)
    line = 0.5 + 1j * np.linspace(0, 1.5, 31)  # Inverting the Laplace transform along it gives the tail.
    tails = np.array(
        [np.trapezoid((np.prod((1 + np.exp(-np.outer(line, x))) / 2, axis=1) / line).real, line.imag) for x in llr]
    )
    terms = np.minimum(1, 2.0**bits * np.abs(tails) / np.pi)
    found = phy.finite_length(phy.Awgn(esn0_db), bits, length).random_coding_union
    assert found == pytest.approx(terms.mean(), abs=4 * terms.std() / math.sqrt(len(terms)) + 0.03 * found)


def test_the_converse_by_its_definition(rng):
    """Neyman and Pearson's test against each tilted output, from samples of their log-likelihood ratio."""
    amplitude = math.sqrt(2 * 10**-0.15)
    grid = np.linspace(-12, 12, 2401)
    y = amplitude + rng.standard_normal((40_000, 64))
    missed = []
    for power in (0.6, 0.7, 0.8):
        tilted = np.logaddexp(*(power * stats.norm.logpdf(grid, x) for x in (amplitude, -amplitude))) / power
        ratio = stats.norm.logpdf(grid, amplitude) - tilted + special.logsumexp(tilted) + math.log(0.01)
        sums = np.sort(np.interp(y, grid, ratio).sum(axis=1))[::-1]
        missed.append(np.mean(np.cumsum(np.exp(-sums)) / len(sums) > 2.0**-32))
    assert phy.finite_length(phy.Awgn(-1.5), 32, 64).converse == pytest.approx(max(missed), rel=0.12)


def test_perfect_codes_meet_the_converse():
    assert phy.finite_length(phy.Bsc(0.03), 12, 23).converse == pytest.approx(stats.binom.sf(3, 23, 0.03))
    # A single parity check guesses all but one of the erased bits.
    guessing = stats.binom.pmf(range(9), 8, 0.1) @ (1 - np.minimum(2.0 ** (1 - np.arange(9)), 1))
    assert phy.finite_length(phy.Bec(0.1), 7, 8).converse == pytest.approx(guessing)
    # A single rival wins if it agrees on every bit that arrives.
    assert phy.finite_length(phy.Bec(0.2), 1, 9).random_coding_union == pytest.approx(0.6**9)
    tie_or_worse = stats.binom.pmf(range(10), 9, 0.1) @ stats.binom.cdf(range(10), 9, 0.5)
    assert phy.finite_length(phy.Bsc(0.1), 1, 9).random_coding_union == pytest.approx(tie_or_worse)


@pytest.mark.parametrize(
    ("channel", "bits"),
    [
        (phy.Awgn(-2.45), 5000),
        (phy.Awgn(5.93, "8psk"), 20_000),
        (phy.Rayleigh(-0.75), 5000),
        (phy.Rician(-1.8, k_factor=4), 5000),
        (phy.Bsc(0.102), 5000),
    ],
)
def test_at_great_length_the_three_close_in(channel, bits):
    normal, union, converse = phy.finite_length(channel, bits, 10_000)
    assert 1e-6 < converse < union < 1.25 * converse < 0.5
    assert normal == pytest.approx(union, rel=0.2)


def test_the_limits_on_request_change_no_counts(cli):
    command = "ber", "--code", "5,7", "--termination", "tail-biting", "--bits", 64, "--ebn0", 2.5, "--workers", 1
    cli(*command, "--out", "a.csv")
    before = sim.read("a.csv")[0]
    assert cli(*command, "--out", "a.csv", "--limits").status == 0
    row = sim.read("a.csv")[0]
    assert (row["frames"], row["fer"]) == (before["frames"], before["fer"]) and "capacity" not in before
    assert row["fer_normal_approximation"] == pytest.approx(8.9e-4, rel=0.01)
    assert row["ebn0_db_capacity_limit"] == pytest.approx(0.187, abs=0.001)
    assert row["fer_converse_bound"] < row["fer_rcu_bound"] < row["fer"]


def test_outage_and_what_is_not_known():
    model = phy.Ber(termination="tail-biting", channel="block-rayleigh", ebn0_db=20)
    assert phy.limits_of(model) == {
        "fer_outage_bound": pytest.approx(-math.expm1(-(10 ** (0.0187 - 2))), rel=1e-3),
        "ergodic_capacity": pytest.approx(phy.capacity("bpsk", model.level, k_factor=0)),
    }
    with pytest.warns(UserWarning, match="leave out fer_converse_bound"):
        columns = phy.limits_of(phy.Ber(modulation="16qam", ebn0_db=2.5))
    assert columns["ebn0_db_capacity_limit"] + 0.1 < columns["ebn0_db_bicm_capacity_limit"]
    with pytest.raises(ValueError, match="channels without memory"):
        phy.limits_of(phy.Ber(taps="proakis-b"))
