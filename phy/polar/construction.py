"""Orders of reliability, from which frozen sets are taken. Each lists the bit indices, the least reliable first."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ...core.checks import Array
from ...core.standard_tables import sections

NR_MAX_LENGTH = 1024

#: Without a design SNR, a code is designed for where successive cancellation should lose this share of the frames.
_DESIGN_FER = 1e-3
_TINY = 1e-300


def nr_table(heading: str) -> Array:
    return np.array([int(word) for line in sections("polar", "nr")[heading] for word in line])


@functools.cache
def nr_order(length: int) -> Array:
    order = nr_table("reliability")
    return np.asarray(order[order < length])


def polarisation_weights(length: int) -> Array:
    """A rough reliability for any channel: an index's binary digits read in base 2^(1/4) (He and others, 2017)."""
    places = np.arange(length.bit_length())
    return np.asarray((np.arange(length)[:, None] >> places & 1) @ 2 ** (places / 4))


@functools.cache
def _phi_table() -> tuple[Array, Array]:
    """log m and log(-log phi(m)), where phi(m) = 1 - E tanh(L / 2) for a Gaussian L of mean m and variance 2 m.

    It is integrated as exp(-m / 4) E sech(L / 2) for an L of mean 0, which neither cancels nor underflows.
    """
    means = np.logspace(-6, 12, 1200)[:, None]
    llr = np.linspace(-1, 1, 401) * np.minimum(10 * np.sqrt(2 * means), 80)
    density = np.exp(-(llr**2) / (4 * means)) / np.sqrt(4 * np.pi * means)
    exponents = means[:, 0] / 4 - np.log(np.trapezoid(density / np.cosh(llr / 2), llr))
    return np.log(np.r_[_TINY, means[:, 0]]), np.log(np.r_[_TINY / 2, exponents])


def gaussian_means(length: int, esn0_db: float) -> Array:
    """The mean LLR of each bit under successive cancellation on BPSK, if all LLRs are Gaussian (Trifonov, 2012)."""
    log_means, log_exponents = _phi_table()
    means = np.array([4 * 10 ** (esn0_db / 10)])
    while len(means) < length:
        exponent = np.exp(np.interp(np.log(means), log_means, log_exponents))
        tanh = -np.expm1(-exponent)
        of_both = np.where(exponent < 1, -np.log1p(-(np.minimum(tanh, 0.9) ** 2)), exponent - np.log1p(tanh))
        worse = np.exp(np.interp(np.log(np.maximum(of_both, _TINY)), log_exponents, log_means))
        means = np.column_stack([worse, 2 * means]).ravel()
    return means


def unequal_means(channel: Array) -> Array:
    """`gaussian_means` from a mean LLR for each position of the word, which may be 0 or infinite."""
    log_means, log_exponents = _phi_table()
    means = channel.clip(_TINY, 1e11)[None]
    while means.shape[1] > 1:
        upper, lower = np.hsplit(means, 2)
        first, second = (np.exp(np.interp(np.log(half), log_means, log_exponents)) for half in (upper, lower))
        tanh = np.expm1(-first) * np.expm1(-second)
        of_large = -np.logaddexp(-first, np.log(-np.expm1(-first)) - second)
        of_both = np.where(tanh < 0.5, -np.log1p(-np.minimum(tanh, 0.5)), of_large)
        worse = np.exp(np.interp(np.log(np.maximum(of_both, _TINY)), log_exponents, log_means))
        means = np.stack([worse, upper + lower], axis=1).reshape(2 * len(means), -1)
    return np.asarray(means[:, 0])


def design_esn0_db(means_at: Callable[[float], Array], carried: int) -> float:
    """Where the best carriers are predicted to lose the usual share of the frames."""
    from scipy import special

    low = -60.0
    high = 20.0
    while high - low > 0.005:
        middle = (low + high) / 2
        best = np.partition(means_at(middle), -carried)[-carried:]
        if special.erfc(np.sqrt(best) / 2).sum() / 2 > _DESIGN_FER:
            low = middle
        else:
            high = middle
    return math.ceil(high * 100) / 100


@functools.lru_cache(maxsize=16)
def usual_design_esn0_db(carried: int, length: int) -> float:
    return design_esn0_db(functools.partial(gaussian_means, length), carried)


def gaussian_order(length: int, esn0_db: float) -> Array:
    return np.argsort(gaussian_means(length, esn0_db), kind="stable")
