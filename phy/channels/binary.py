"""The binary symmetric and erasure channels, with their exact limits."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks, streams
from ...core.checks import Array, Llrs
from ...core.streams import Rng
from ..limits.bounds import FiniteLength, log_rivals, normal_tail
from ..sampling import tilts
from .channel import Channel


def _binomial(length: int, chance: float) -> Array:
    """The log of the chance of each count."""
    from scipy.special import gammaln, xlog1py, xlogy

    count = np.arange(length + 1)
    ways = gammaln(length + 1) - gammaln(count + 1) - gammaln(length - count + 1)
    return np.asarray(ways + xlogy(count, chance) + xlog1py(length - count, -chance))


class Bsc(Channel):
    """The binary symmetric channel, which flips each bit with some probability.

    Args:
        probability: The crossover probability.

    Example:
        >>> from softhop import phy
        >>> phy.Bsc(0.1).transmit([0, 1, 0, 1], rng=1).round(1)
        array([ 2.2, -2.2,  2.2, -2.2], dtype=float32)
    """

    worst_probability = 0.5

    def __init__(self, probability: float) -> None:
        self.probability = checks.probability("probability", probability)

    def transmit(self, bits: ArrayLike, rng: Rng) -> Llrs:
        sent = checks.bits("bits", bits)
        with np.errstate(divide="ignore"):
            weight = np.float32(np.log1p(-self.probability) - np.log(self.probability))
        return np.where(sent ^ (streams.generator(rng).random(sent.shape) < self.probability), -weight, weight)

    def error_probability(self, distance: int) -> float:
        """The chance of preferring a codeword at some distance from the one sent, ties being guessed.

        Args:
            distance: The Hamming distance. With 1 it is the uncoded bit error rate.
        """
        p = min(self.probability, 1 - self.probability)
        terms = [math.comb(distance, wrong) * p**wrong * (1 - p) ** (distance - wrong) for wrong in range(distance + 1)]
        return sum(terms[distance // 2 + 1 :]) + (0 if distance % 2 else terms[distance // 2] / 2)

    def capacity(self) -> float:
        """In bits for each use."""
        from scipy.special import entr

        return 1 - float(entr(self.probability) + entr(1 - self.probability)) / math.log(2)

    def finite_length(self, message_bits: int, symbols: int) -> FiniteLength:
        """As `phy.finite_length`.

        Args:
            message_bits: k.
            symbols: n.
        """
        chance = min(self.probability, 1 - self.probability)
        flips = np.exp(_binomial(symbols, chance))
        shells = _binomial(symbols, 0.5)
        balls = np.logaddexp.accumulate(shells)
        # The converse packs each codeword's share of the space with the shells nearest to it.
        spare = -np.expm1(np.minimum(-message_bits * math.log(2) - balls, 0))
        overflow = spare * np.exp(np.minimum(balls - shells, 700))
        variance = chance * (1 - chance) * math.log2((1 - chance) / chance) ** 2 if chance else 0.0
        return FiniteLength(
            normal_tail(symbols * self.capacity() - message_bits + math.log2(symbols) / 2, symbols * variance),
            float(flips @ np.exp(np.minimum(log_rivals(message_bits) + balls, 0))),
            float(flips @ np.minimum(overflow, 1)),
        )

    def tilted(self) -> tilts.Tilt:
        """The channel as the sampler of error events draws it."""
        return tilts.Flips(self.probability)


class Bec(Channel):
    """The binary erasure channel. A bit is erased with some probability, and otherwise its LLR is infinite.

    Args:
        probability: The probability that a bit is erased.

    Example:
        >>> from softhop import phy
        >>> phy.Bec(0.5).transmit([0, 1, 0, 1], rng=1).tolist()
        [inf, -inf, 0.0, -inf]
    """

    worst_probability = 1.0

    def __init__(self, probability: float) -> None:
        self.probability = checks.probability("probability", probability)

    def transmit(self, bits: ArrayLike, rng: Rng) -> Llrs:
        sent = checks.bits("bits", bits)
        erased = streams.generator(rng).random(sent.shape) < self.probability
        return np.array([np.inf, -np.inf, 0, 0], np.float32).take(sent + 2 * erased.view(np.uint8))

    def error_probability(self, distance: int) -> float:
        """As for `Bsc`.

        Args:
            distance: The Hamming distance.
        """
        return self.probability**distance / 2

    def capacity(self) -> float:
        """In bits for each use."""
        return 1 - self.probability

    def finite_length(self, message_bits: int, symbols: int) -> FiniteLength:
        """As `phy.finite_length`.

        Args:
            message_bits: k.
            symbols: n.
        """
        arrivals = np.exp(_binomial(symbols, self.probability))[::-1]
        nats = np.arange(symbols + 1) * math.log(2)
        return FiniteLength(
            normal_tail(symbols * self.capacity() - message_bits, symbols * self.probability * self.capacity()),
            float(arrivals @ np.exp(np.minimum(log_rivals(message_bits) - nats, 0))),
            float(arrivals @ -np.expm1(np.minimum(nats - message_bits * math.log(2), 0))),
        )

    def tilted(self) -> tilts.Tilt:
        """The channel as the sampler of error events draws it."""
        return tilts.Erasures(self.probability)
