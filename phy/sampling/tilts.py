"""Channels whose noise can be moved, on chosen bits, to where a decoder cannot tell 0 from 1.

All work as if zeros were sent. A chosen bit is drawn from p(y) t(y), where t(y) = exp(-LLR / 2) / B for a decoder that
sees the LLR, and B, the Bhattacharyya parameter, makes that a distribution.
"""

import abc
import math
from typing import Any

import numpy as np

from ...core import streams
from ...core.checks import Array, Llrs
from ..lanes.fixed_point import FixedPoint

_MOST_LEVELS = 127


class Tilt(abc.ABC):
    """A symmetric channel, and its tilted twin.

    Attributes:
        bhattacharyya: B. The chance of preferring a codeword at distance d falls as B^d.
        sharing: Two bits in one fade have the parameter B^2 times this.
        has_ties: Whether the decoder's metrics are few whole numbers, so that distances 2j - 1 and 2j fail about as
            often.
    """

    bhattacharyya: float
    sharing = 1.0
    has_ties = False

    @abc.abstractmethod
    def draw(self, chosen: Array, rng: np.random.Generator) -> Llrs:
        """True LLRs of shape (frames, n), with the chosen bits tilted."""

    def factors(self, llr: Llrs) -> Array:
        """t for each LLR."""
        exponent = llr.astype(np.float64)
        exponent *= -0.5
        exponent -= math.log(self.bhattacharyya)
        return np.asarray(np.exp(exponent, out=exponent))

    def pairs(self, chosen: Array) -> Array:
        """For each frame, the fades that hold two chosen bits."""
        return np.zeros(len(chosen), int)


class Gaussian(Tilt):
    """BPSK on AWGN, at an Es/N0 that is not in dB. QPSK is two of it."""

    def __init__(self, snr: float) -> None:
        self._mean = 4 * snr
        self.bhattacharyya = math.exp(-snr)

    def draw(self, chosen: Array, rng: np.random.Generator) -> Llrs:
        llr = streams.normal(rng, chosen.shape)
        llr *= np.float32(math.sqrt(2 * self._mean))
        llr += np.float32(self._mean) * ~chosen
        return llr


class InKnownFades(Tilt):
    """BPSK in fades that were drawn beforehand. `snrs` are the bits' own, and broadcast against (frames, n)."""

    def __init__(self, snrs: Array) -> None:
        self._snrs = snrs

    def draw(self, chosen: Array, rng: np.random.Generator) -> Llrs:
        mean = (4 * self._snrs).astype(np.float32)
        return np.asarray(streams.normal(rng, chosen.shape) * np.sqrt(2 * mean) + mean * ~chosen)

    def factors(self, llr: Llrs) -> Array:
        return np.asarray(np.exp(np.minimum(self._snrs - 0.5 * llr.astype(np.float64), 600)))


class Faded(Tilt):
    """Fading for each symbol. A symbol's fade is tilted too, the more so the more of its bits are chosen.

    Args:
        snr: The mean energy of a bit over N0.
        law: That of a fade.
        symbol_of: For each bit, the symbol that carries it. A symbol has one bit or two.
    """

    def __init__(self, snr: float, law: Any, symbol_of: Array) -> None:
        self._snr = snr
        self._symbol_of = symbol_of
        self._law = law
        logs = np.log(law.mean_decay(np.arange(3) * snr))  # They go by the number of chosen bits in the symbol.
        self.bhattacharyya = math.exp(logs[1])
        self.sharing = math.exp(min(logs[2] - 2 * logs[1], 300))

    def _counts(self, chosen: Array) -> Array:
        counts = np.zeros((len(chosen), self._symbol_of.max() + 1), np.uint8)
        frame, bit = np.nonzero(chosen)
        np.add.at(counts, (frame, self._symbol_of[bit]), 1)
        return counts

    def pairs(self, chosen: Array) -> Array:
        return np.asarray((self._counts(chosen) == 2).sum(axis=1))

    def draw(self, chosen: Array, rng: np.random.Generator) -> Llrs:
        counts = self._counts(chosen)
        power = self._law.from_normals(streams.normal(rng, (2, *counts.shape)), counts * self._snr)
        mean = np.float32(4 * self._snr) * power.take(self._symbol_of, axis=1)
        return np.asarray(streams.normal(rng, chosen.shape) * np.sqrt(2 * mean) + mean * ~chosen)


class Flips(Tilt):
    """The binary symmetric channel, which is also what a hard decoder sees. A chosen bit flips half the time."""

    has_ties = True

    def __init__(self, probability: float) -> None:
        self._chance = min(probability, 1 - probability)
        self.bhattacharyya = 2 * math.sqrt(self._chance * (1 - self._chance))

    def draw(self, chosen: Array, rng: np.random.Generator) -> Llrs:
        weight = np.float32(math.log1p(-self._chance) - math.log(self._chance) if self._chance else math.inf)
        return np.where(rng.random(chosen.shape) < np.where(chosen, 0.5, self._chance), -weight, weight)

    def factors(self, llr: Llrs) -> Array:
        return np.where(llr < 0, 0.5 / self._chance, 0.5 / (1 - self._chance))


class Erasures(Tilt):
    """The binary erasure channel. A chosen bit is always erased."""

    def __init__(self, probability: float) -> None:
        self.bhattacharyya = probability

    def draw(self, chosen: Array, rng: np.random.Generator) -> Llrs:
        return np.where(chosen | (rng.random(chosen.shape) < self.bhattacharyya), np.float32(0), np.float32(np.inf))


class Quantised(Gaussian):
    """AWGN as a fixed-point decoder sees it.

    Rounding and saturation move the likeliest way to fail off the midpoint. So t falls exponentially with the
    quantiser's level, at the rate that makes B least (Chernoff's bound).

    Args:
        snr: As for `Gaussian`.
        fixed: The decoder's format.
        gain: What the receiver multiplies the true LLRs by.
    """

    has_ties = True

    def __init__(self, snr: float, fixed: FixedPoint, gain: float) -> None:
        from scipy import optimize, special

        super().__init__(snr)
        typical = super().draw(np.zeros((1, 4096), bool), np.random.default_rng(0))
        scale = gain * float(fixed.quantise(typical * np.float32(gain))[1][0])
        limit = int(fixed.quantise(np.array([np.inf, -1], np.float32))[0][0])
        self._top = min(limit, _MOST_LEVELS)
        self._scale = scale * self._top / limit
        levels = np.arange(-self._top, self._top + 1)
        edges = (np.r_[-np.inf, levels[1:] - 0.5, np.inf] / self._scale - self._mean) / math.sqrt(2 * self._mean)
        self._below = special.ndtr(edges)
        chances = np.diff(self._below)

        def cumulant(rate: float) -> float:
            return float(special.logsumexp(-rate * levels / self._top, b=chances))

        rate = optimize.minimize_scalar(cumulant, bounds=(0, 300), method="bounded").x
        self.bhattacharyya = math.exp(cumulant(rate))
        self._factors = np.exp(np.minimum(-rate * levels / self._top - cumulant(rate), 700))
        self._tilted = chances * self._factors / (chances @ self._factors)

    def draw(self, chosen: Array, rng: np.random.Generator) -> Llrs:
        from scipy import special

        llr = super().draw(np.zeros_like(chosen), rng)
        cell = rng.choice(len(self._tilted), np.count_nonzero(chosen), p=self._tilted)
        below = self._below[cell + 1] - rng.random(len(cell)) * np.diff(self._below)[cell]
        llr[chosen] = self._mean + math.sqrt(2 * self._mean) * special.ndtri(np.minimum(below, 1 - 1e-16))
        return llr

    def factors(self, llr: Llrs) -> Array:
        levels = np.rint(np.clip(llr * np.float32(self._scale), -self._top, self._top)).astype(np.intp)
        return np.asarray(self._factors.take(levels + self._top))
