"""How well the best code of a finite length can do (Polyanskiy, Poor and Verdu, IEEE Trans. Inf. Theory 56, 2010)."""

import math
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..channels.channel import Awgn, Bec, Bsc, Channel, Rician
from ..modem import constellations
from . import saddlepoint
from .capacity import capacity_esn0_db, information_moments
from .outage import Fade

_MOST_SYMBOLS = 10**8


class FiniteLength(NamedTuple):
    """Frame error rates of the best code. One that is not known for the channel is NaN.

    Attributes:
        normal_approximation: Q((n C - k + log2(n) / 2) / sqrt(n V)), for the capacity C and the dispersion V.
        random_coding_union: Some code does at least as well as this.
        converse: No code does better than this: the meta-converse.
    """

    normal_approximation: float
    random_coding_union: float
    converse: float


def _normal(surplus: float, variance: float) -> float:
    if variance <= 0:
        return float(surplus < 0)
    return math.erfc(surplus / math.sqrt(2 * variance)) / 2


def _binomial(length: int, chance: float) -> Array:
    """The log of the chance of each count."""
    from scipy.special import gammaln, xlog1py, xlogy

    count = np.arange(length + 1)
    ways = gammaln(length + 1) - gammaln(count + 1) - gammaln(length - count + 1)
    return np.asarray(ways + xlogy(count, chance) + xlog1py(length - count, -chance))


def bsc_capacity(chance: float) -> float:
    from scipy.special import entr

    return 1 - float(entr(chance) + entr(1 - chance)) / math.log(2)


def bsc_limit(rate: float) -> float:
    """The chance of a flip at which the capacity equals the rate."""
    from scipy.optimize import brentq

    return float(brentq(lambda chance: bsc_capacity(chance) - rate, 0, 0.5))


def _of_flips(chance: float, bits: int, length: int, log_rivals: float) -> FiniteLength:
    flips = np.exp(_binomial(length, chance))
    shells = _binomial(length, 0.5)
    balls = np.logaddexp.accumulate(shells)
    # The converse packs each codeword's share of the space with the shells nearest to it.
    overflow = -np.expm1(np.minimum(-bits * math.log(2) - balls, 0)) * np.exp(np.minimum(balls - shells, 700))
    variance = chance * (1 - chance) * math.log2((1 - chance) / chance) ** 2 if chance else 0.0
    return FiniteLength(
        _normal(length * bsc_capacity(chance) - bits + math.log2(length) / 2, length * variance),
        float(flips @ np.exp(np.minimum(log_rivals + balls, 0))),
        float(flips @ np.minimum(overflow, 1)),
    )


def _of_erasures(chance: float, bits: int, length: int, log_rivals: float) -> FiniteLength:
    arrivals = np.exp(_binomial(length, chance))[::-1]
    nats = np.arange(length + 1) * math.log(2)
    return FiniteLength(
        _normal(length * (1 - chance) - bits, length * chance * (1 - chance)),
        float(arrivals @ np.exp(np.minimum(log_rivals - nats, 0))),
        float(arrivals @ -np.expm1(np.minimum(nats - bits * math.log(2), 0))),
    )


def _of_noise(channel: Awgn, bits: int, symbols: int) -> FiniteLength:
    snr = float(0.5 / channel.noise_variance)
    k_factor = channel.k_factor if isinstance(channel, Rician) else None
    points = channel.modulation.points.astype(complex)
    points = np.array([1, -1], complex) * abs(points[0] - points[1]) / 2 if len(points) == 2 else points
    axes = constellations.axes(points)
    parts = [np.array(axis.levels) for axis in axes if axis.places] if axes else [points]
    mean, variance = information_moments(channel.modulation, 10 * math.log10(snr), False, k_factor)
    normal = _normal(symbols * mean - bits + math.log2(symbols * len(parts)) / 2, symbols * variance)
    if k_factor is None:
        outputs = [saddlepoint.gaussian(part, snr) for part in parts]
    elif len(points) == 2:
        outputs = [saddlepoint.faded(parts[0], snr, k_factor)]
    else:
        return FiniteLength(normal, math.nan, math.nan)
    converse = math.nan
    if all(len(part) == 2 for part in parts) or channel.modulation.name == "8psk":
        is_noiseless = k_factor is None and any(saddlepoint.is_noiseless(part, snr) for part in parts)
        converse = 0.0 if is_noiseless else saddlepoint.meta_converse(outputs, symbols, bits)
    return FiniteLength(normal, saddlepoint.random_coding_union(outputs, symbols, bits), converse)


def _check_channel(channel: Channel) -> None:
    kinds = {Bsc: ["transmit"], Bec: ["transmit"], Rician: ["gains", "transmit"], Awgn: ["gains", "transmit"]}
    kind = next((kind for kind in kinds if isinstance(channel, kind)), None)
    if kind is None or checks.overrides(channel, kind, *kinds[kind]) or np.ndim(getattr(channel, "noise_variance", 0)):
        raise ValueError(f"channel must be a built-in one with a single SNR, got {checks.brief(channel)}")


def finite_length(channel: Channel, message_bits: int, symbols: int) -> FiniteLength:
    """The frame error rate of the best code that sends so many bits in so many uses of a memoryless channel.

    On the BSC and the BEC the two bounds are exact. With Gaussian noise they are saddlepoint approximations, good to a
    few percent from some tens of symbols on. The converse is known for BPSK, QPSK and 8PSK, and in fading both bounds
    are for BPSK alone.

    Args:
        channel: `Awgn`, `Bsc`, `Bec`, or `Rayleigh` or `Rician` with a fade for each symbol.
        message_bits: k, without any CRC.
        symbols: n, the channel uses of a frame.

    Example:
        >>> from softhop import phy
        >>> limits = finite_length(phy.Awgn(phy.esn0_db(2.5, rate=0.5)), 64, 128)
        >>> [f"{each:.1e}" for each in limits]
        ['8.9e-04', '1.1e-03', '4.8e-04']
    """
    _check_channel(channel)
    uses = checks.integer("symbols", symbols, 1, _MOST_SYMBOLS)
    bits = checks.integer("message_bits", message_bits, 1, 10 * _MOST_SYMBOLS)
    log_rivals = bits * math.log(2) + math.log1p(-(0.5**bits))
    if isinstance(channel, Bsc):
        return _of_flips(min(channel.probability, 1 - channel.probability), bits, uses, log_rivals)
    if isinstance(channel, Bec):
        return _of_erasures(channel.probability, bits, uses, log_rivals)
    assert isinstance(channel, Awgn)
    if isinstance(channel, Rician) and channel.block != 1:
        raise ValueError("channel must fade anew for each symbol; in block fading the limit is outage_probability")
    return _of_noise(channel, bits, uses)


def outage_probability(channel: Rician, bits_per_symbol: float, *, bit_interleaved: bool = False) -> float:
    """The chance that a frame's one fade leaves its constellation less capacity than the rate.

    Args:
        channel: `Rayleigh` or `Rician`, with block = "frame".
        bits_per_symbol: The message bits that a symbol carries.
        bit_interleaved: As for `capacity`.

    Example:
        >>> from softhop import phy
        >>> round(outage_probability(phy.Rayleigh(20, "qpsk", block="frame"), 1.0), 4)
        0.0104
    """
    _check_channel(channel)
    if not isinstance(channel, Rician) or channel.block is not None:
        raise ValueError(f'channel must be Rayleigh or Rician with block = "frame", got {checks.brief(channel)}')
    needed_db = capacity_esn0_db(channel.modulation, bits_per_symbol, bit_interleaved=bit_interleaved)
    return float(Fade(float(0.5 / channel.noise_variance), channel.k_factor).below(10 ** (needed_db / 10)))
