"""Mutual information between bits and their LLRs, and priors that carry a given amount of it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks, lanemath
from ..core.checks import Array, Bits, Llrs
from ..core.jit import vectorised
from ..core.lanes import Memory, Value, Variable, constant, flushing_denormals, loop, maximum, minimum, select
from ..core.streams import Rng
from ..core.target import LANES
from ..phy.channels.awgn import Awgn
from ..phy.channels.binary import Bec
from ..phy.limits.information import j_inverse

METHODS = ("average", "histogram")

_LEVELS = 100


def gaussian_prior(bits: ArrayLike, information: float, rng: Rng) -> Llrs:
    """Gaussian a priori LLRs, with variance sigma^2 and mean +-sigma^2 / 2, where sigma is `j_inverse(information)`.

    Args:
        bits: The true bits, (..., n).
        information: The mutual information I_A between a bit and its LLR, from 0 to 1.
        rng: A seed or a generator.

    Example:
        >>> from softhop import exit
        >>> bits = [0, 1] * 20_000
        >>> round(exit.mutual_information(exit.gaussian_prior(bits, 0.7, rng=1), bits), 1)
        0.7
    """
    sigma = j_inverse(checks.number("information", information, 0, 1))
    if information in (0, 1):
        return erasure_prior(bits, information, rng)
    return Awgn(max(20 * math.log10(sigma) - 10 * math.log10(8), -300)).transmit(bits, rng)


def erasure_prior(bits: ArrayLike, information: float, rng: Rng) -> Llrs:
    """A priori LLRs from an erasure channel: infinite for a bit that is revealed, and otherwise zero.

    Args:
        bits: The true bits, (..., n).
        information: The probability that a bit is revealed, which is the mutual information I_A.
        rng: A seed or a generator.

    Example:
        >>> from softhop import exit
        >>> exit.erasure_prior([0, 1], 1.0, rng=1).tolist()
        [inf, -inf]
    """
    return Bec(1 - checks.number("information", information, 0, 1)).transmit(bits, rng)


PRIORS = {"gaussian": gaussian_prior, "erasure": erasure_prior}


@vectorised
def _sum_losses(llr: Memory, bits: Memory, sums: Memory, rows: Value, length: Value, *, blind: bool) -> None:
    """For each row, in lanes, the sum of log(1 + exp(-LLR towards the true bit)), or of its expectation."""
    with flushing_denormals():
        for row in loop(rows):
            total = Variable(constant(0, "float64", LANES))
            for start in loop(length, step=LANES):
                value = llr.load(row * length + start)
                odds = lanemath.exp_negative(abs(value))
                if blind:
                    wrong = minimum(abs(value), 100.0) * odds / (1.0 + odds)
                else:
                    wrong = maximum(select(bits.load(row * length + start).to("int32") > 0, value, -value), 0.0)
                total.value += (lanemath.log1p(odds) + wrong).to("float64")
            sums.rows()[row] = total.value


def _averaged(llr: Llrs, bits: Bits | None) -> Array:
    length = llr.shape[1]
    spare = ((0, 0), (0, -llr.shape[1] % LANES))
    if length % LANES:
        llr = np.pad(llr, spare, constant_values=np.inf)
        bits = None if bits is None else np.pad(bits, spare)
    sums = np.empty((len(llr), LANES))
    _sum_losses(llr, llr if bits is None else bits, sums, *llr.shape, blind=bits is None)
    return np.asarray(1 - sums.sum(axis=1) / length / math.log(2))


def _binned(llr: Llrs, bits: Bits) -> Array:
    """Bins follow the LLRs' own quantiles, so their scale is immaterial, and are finest where signs mix."""
    sample = np.sort(np.abs(llr.ravel()[:: max(1, llr.size // 50_000) | 1]))
    levels = min(_LEVELS, max(2, round(llr.size ** (1 / 3))))
    edges = np.append(sample[(np.linspace(0, 1, levels) ** 2.5 * (len(sample) - 1)).astype(int)], np.float32(1e-37))
    edges = np.unique(edges[edges > 0])
    cell = 4 * np.searchsorted(edges, np.abs(llr), side="right") + 2 * (llr < 0) + bits
    counts = np.bincount(cell.ravel(), minlength=4 * len(edges) + 4).reshape(-1, 2)
    by_bin = counts.sum(axis=1, keepdims=True)
    by_bit = counts.sum(axis=0)
    if not by_bit.all():
        raise ValueError("bits must hold both zeros and ones for the histogram method, got only one value")
    # The bits are taken as equally likely, whatever their shares of this sample.
    likelihood = counts / by_bit
    density = np.log2(np.where(counts > 0, 2 * likelihood, 1) / np.where(counts > 0, likelihood.sum(1)[:, None], 1))
    # Miller and Madow's correction for the information that chance alone puts in a table.
    bias = max(int(np.count_nonzero(counts) - np.count_nonzero(by_bin)) - 1, 0) / (2 * llr.size * math.log(2))
    return np.asarray((density * llr.size / (2 * by_bit)).ravel()[cell].mean(axis=1) - bias)


def by_frame(llr: Llrs, bits: Bits | None, method: str) -> Array:
    """An estimate from each row, not yet confined to [0, 1]. Their mean is the estimate from all of them."""
    if checks.choice("method", method, METHODS) == "average":
        return _averaged(llr, bits)
    if bits is None:
        raise ValueError("the histogram method needs the true bits, got bits=None")
    return _binned(llr, bits)


def confined(value: float, error: float) -> float:
    """An estimate within [0, 1]. One that is negative by more than its noise is refused."""
    if not value >= -max(5 * error, 1e-6) or math.isinf(value):
        raise ValueError(
            f"averaging gives a mutual information of {value:.3g}, so these are not true LLRs of the bits: check "
            'their sign (positive means 0), or use method="histogram"'
        )
    return min(max(value, 0.0), 1.0)


def mutual_information(llr: ArrayLike, bits: ArrayLike | None = None, method: str = "average") -> float:
    """The information, in bits per bit, that LLRs carry about equally likely bits.

    Args:
        llr: LLRs of any shape.
        bits: The true bits, of the same shape. Without them, the LLRs' magnitudes are taken at their word.
        method: "average" is 1 - mean(log2(1 + exp(-LLR towards the true bit))). It needs true LLRs, and reads
            too low for max-log or scaled ones. "histogram" assumes nothing about them.

    Example:
        >>> import numpy as np
        >>> bits = np.arange(400_000) % 2
        >>> round(mutual_information(gaussian_prior(bits, 0.6, rng=1), bits), 2)
        0.6
    """
    values = checks.llrs("llr", llr)
    truth = None if bits is None else checks.bits("bits", bits)
    if truth is not None and truth.shape != values.shape:
        raise ValueError(f"bits must have the shape of llr, {values.shape}, got {truth.shape}")
    if not values.size:
        raise ValueError(f"llr must not be empty, got shape {values.shape}")
    value = float(by_frame(values.reshape(1, -1), None if truth is None else truth.reshape(1, -1), method)[0])
    # Near zero information a true LLR's term has a variance of about twice the information, far below 1.
    return confined(value, min(0.02, 0.5 / math.sqrt(values.size)) if method == "average" else 1.0)
