import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from softhop import exit, phy
from softhop.exit.information import by_frame


@pytest.mark.parametrize("sigma", [0.003, 0.1, 0.77, 2, 3.3, 6, 9.5, 14])
def test_j_against_adaptive_quadrature(sigma):
    loss = integrate.quad(
        lambda z: stats.norm.pdf(z) * np.logaddexp(0, -sigma * (sigma / 2 + z)),
        -25,
        25,
        points=[-sigma / 2],
        epsabs=1e-14,
        limit=500,
    )[0]
    assert exit.j(sigma) == pytest.approx(1 - loss / np.log(2), abs=1e-8)


def test_half_a_bit_needs_the_published_0_187_db():
    assert 10 * np.log10(exit.j_inverse(0.5) ** 2 / 8 * 2) == pytest.approx(0.187, abs=5e-4)


@given(st.floats(0, 11))
def test_the_inverse(sigma):
    assert exit.j_inverse(exit.j(sigma)) == pytest.approx(sigma, abs=1e-6)


def test_shapes_and_ends():
    assert exit.j(np.ones((2, 3))).shape == exit.j_inverse(np.full((2, 3), 0.5)).shape == (2, 3)
    assert exit.j_inverse([0, 1]).tolist() == [0, np.inf]
    assert (np.diff(exit.j(np.linspace(0, 30, 10_000))) >= 0).all()


BITS = 400_001
TOLERANCE = 4 / np.sqrt(BITS)  # A bit's term has a standard deviation below 1.


@pytest.mark.parametrize("information", [0, 0.02, 0.5, 0.9, 0.999, 1])
@pytest.mark.parametrize("prior", [exit.gaussian_prior, exit.erasure_prior])
def test_every_estimator_reads_back_a_prior(rng, prior, information):
    bits = rng.integers(0, 2, BITS)
    llr = prior(bits, information, rng)
    for found in (
        exit.mutual_information(llr, bits),
        exit.mutual_information(llr, bits, "histogram"),
        exit.mutual_information(llr),
    ):
        assert found == pytest.approx(information, abs=TOLERANCE * min(1, 3 * np.sqrt(1 - information)) + 1e-9)


@pytest.mark.parametrize("scale", [0.001, 3, -1])
def test_only_the_histogram_ignores_a_wrong_scale(rng, scale):
    bits = rng.integers(0, 2, BITS)
    llr = scale * phy.Bsc(0.11).transmit(bits, rng)
    assert exit.mutual_information(llr, bits, "histogram") == pytest.approx(
        1 - stats.entropy([0.11, 0.89], base=2), abs=TOLERANCE
    )
    if scale > 0:
        assert exit.mutual_information(llr, bits) < 0.1
    else:
        with pytest.raises(ValueError, match="check their sign"):
            exit.mutual_information(llr, bits)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: exit.j(-1), "sigma.*-1"),
        (lambda: exit.j(np.nan), "sigma.*nan"),
        (lambda: exit.j_inverse([0.5, 1.2]), r"between 0 and 1, got 1.2 at information\[1\]"),
        (lambda: exit.gaussian_prior([0], -0.1, 0), "information.*-0.1"),
        (lambda: exit.mutual_information([1.0, 2.0], [0]), "shape of llr"),
        (lambda: exit.mutual_information([]), "empty"),
        (lambda: exit.mutual_information([np.inf], [1]), "not true LLRs"),
        (lambda: exit.mutual_information([1.0], method="histogram"), "needs the true bits"),
        (lambda: exit.mutual_information([1.0, 2.0], [0, 0], "histogram"), "both zeros and ones"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_histogram_of_a_small_table_with_its_correction():
    """Three values of the LLR, unequal shares of the bits, and (3 - 1)(2 - 1) degrees of freedom."""
    counts = np.array([[50, 3], [20, 12], [5, 30]])
    llr, bits = np.repeat([2.0, 2, 0, 0, -2, -2], counts.ravel()), np.repeat([0, 1] * 3, counts.ravel())
    given_bit = counts / counts.sum(axis=0)
    plain = stats.entropy(given_bit.mean(axis=1), base=2) - stats.entropy(given_bit, base=2).mean()
    assert exit.mutual_information(llr, bits, "histogram") == pytest.approx(plain - 2 / (2 * 120 * np.log(2)))


def test_averaging_is_its_formula():
    llr, bits = np.array([3.0, -0.5, 1.25, -7, 0]), np.array([0, 0, 0, 1, 1])
    assert exit.mutual_information(llr, bits) == pytest.approx(1 - np.log2(1 + np.exp(llr * (2 * bits - 1))).mean())
    wrong = 1 / (1 + np.exp(np.abs(llr)))
    assert exit.mutual_information(llr) == pytest.approx(1 - stats.entropy([wrong, 1 - wrong], base=2).mean())


@pytest.mark.parametrize(("size", "noise"), [(25, 0.1), (10_000, 0.025)])
def test_a_negative_average_is_zero_within_its_noise_and_refused_beyond(size, noise):
    def reading(value):
        return exit.mutual_information(np.full(size, np.log(2 ** (1 - value) - 1)), np.ones(size, int))

    assert reading(-0.95 * noise) == 0
    with pytest.raises(ValueError, match="not true LLRs"):
        reading(-1.05 * noise)


def test_the_histogram_reads_one_bit_from_llrs_that_are_never_wrong():
    assert exit.mutual_information([0.1] * 7 + [-0.1] * 3, [0] * 7 + [1] * 3, "histogram") == pytest.approx(1)


def test_the_histogram_resolves_magnitudes(rng):
    """The sign says nothing here, and the bit is whether the magnitude is in the top half."""
    magnitudes = rng.random(200_000)
    llr = magnitudes * rng.choice([-1, 1], 200_000)
    assert exit.mutual_information(llr, magnitudes > 0.5, "histogram") > 0.97


@pytest.mark.parametrize("size", [1000, 300_000])
def test_a_histogram_has_about_the_cube_root_of_its_samples_in_bins_and_is_finest_near_zero(rng, size):
    """Bits of one value and of one sign share a term if they share a bin."""
    magnitudes = rng.permutation(np.linspace(1e-3, 1, size, dtype=np.float32))
    bits = (rng.random(size) < magnitudes).astype(np.uint8)
    terms = by_frame(magnitudes[:, None], bits[:, None], "histogram")
    order = np.argsort(magnitudes)
    zeros = order[bits[order] == 0]
    edges = magnitudes[zeros[1:][np.diff(terms[zeros]) != 0]]
    levels = round(size ** (1 / 3))
    assert edges[-3:] == pytest.approx(((levels - np.array([4, 3, 2])) / (levels - 1)) ** 2.5, abs=0.03)
