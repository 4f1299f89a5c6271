"""Error rates without simulation: exact ones for uncoded transmission, and union bounds."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..channels.channel import Awgn, Bec, Bsc, Channel, Rician
from ..trellis.convolutional import ConvolutionalCode

_EXTRA_DISTANCE = 30


class Bound(NamedTuple):
    """Upper bounds on the bit and frame error rates."""

    ber: float
    fer: float


@functools.cache
def _nodes() -> tuple[Array, Array]:
    """The tanh-sinh rule on (0, 1), which resolves the thin layer that a low SNR puts at an end."""
    t = np.arange(-192, 193) / 64
    u = np.pi / 2 * np.sinh(t)
    return 1 / (1 + np.exp(-2 * u)), np.pi / 256 * np.cosh(t) / np.cosh(u) ** 2


def _craig(channel: Awgn, gain: float, fades: int = 1, angle: float = math.pi / 2) -> float:
    """(1 / pi) times the integral up to `angle` of E[exp(-gain SNR / sin^2)] ^ fades.

    With the default angle and one fade this is E[Q(sqrt(2 gain SNR))], by Craig's form of Q.
    """
    if angle > math.pi / 2:
        return 2 * _craig(channel, gain, fades) - _craig(channel, gain, fades, math.pi - angle)
    nodes, weights = _nodes()
    return float(angle / math.pi * weights @ channel._mean_decay(gain / np.sin(angle * nodes) ** 2) ** fades)


def has_theory(channel: Channel) -> bool:
    """Whether the channel is a built-in one with a single SNR and a named modulation. A subclass may be anything."""
    if isinstance(channel, Bsc | Bec):
        return not checks.overrides(channel, Bsc if isinstance(channel, Bsc) else Bec, "transmit")
    if not isinstance(channel, Awgn):
        return False
    stock = Rician if isinstance(channel, Rician) else Awgn
    is_own = checks.overrides(channel, stock, "gains", "propagate", "receive", "transmit")
    mapper = channel.modulation
    return not is_own and channel.noise_variance.ndim == 0 and mapper._is_gray and mapper._is_stock


def _single(channel: Channel) -> None:
    if not has_theory(channel):
        raise ValueError(
            f"channel must be a built-in one with a single SNR and a named modulation, got {checks.brief(channel)}"
        )


def uncoded_ber(channel: Channel) -> float:
    """The bit error rate of deciding for the nearest symbol, with an erased bit guessed.

    Args:
        channel: A `Bsc`, a `Bec`, or an `Awgn`, `Rayleigh` or `Rician` channel at one SNR.

    Example:
        >>> from softhop import phy
        >>> round(phy.uncoded_ber(phy.Awgn(4)), 5)
        0.0125
    """
    _single(channel)
    if isinstance(channel, Bsc | Bec):
        return (
            min(channel.probability, 1 - channel.probability) if isinstance(channel, Bsc) else channel.probability / 2
        )
    assert isinstance(channel, Awgn)
    bits = channel.modulation.bits_per_symbol
    per_axis = bits if bits % 2 else bits // 2
    count = 1 << per_axis
    label = np.arange(count) ^ np.arange(count) >> 1
    if bits == 3:
        edges = np.pi / 8 * np.array([1, 3, 5, 7])
        beyond = [_craig(channel, math.sin(edge) ** 2, angle=math.pi - edge) for edge in edges]
        flips = [np.bitwise_count(label ^ np.roll(label, away)).mean() for away in range(5)]
    else:
        half_gap_squared = 3 / (count**2 - 1) / (bits // per_axis)
        beyond = [_craig(channel, (2 * away + 1) ** 2 * half_gap_squared) for away in range(count - 1)]
        wrong = np.bitwise_count(label[:, None] ^ label).astype(int)
        added = [
            sum(wrong[at, at + away + 1] - wrong[at, at + away] for at in range(count - away - 1))
            for away in range(count - 1)
        ]
        flips = [0, *np.cumsum(added) * 2 / count]
    return float(np.diff(flips) @ beyond / per_axis)


def has_union_bound(code: ConvolutionalCode, channel: Channel) -> bool:
    """Whether errors depend only on the distance between codewords, and all paths start and end in zero."""
    if isinstance(channel, Rician):
        symmetric = channel.modulation.bits_per_symbol == 1 and channel.block == 1
    else:
        symmetric = not isinstance(channel, Awgn) or channel.modulation.bits_per_symbol <= 2
    is_own = checks.overrides(code, ConvolutionalCode, "encode", "decode")
    return symmetric and not is_own and code.termination == "zero" and not code.is_catastrophic


def _pairwise(channel: Channel, distance: int, hard: bool) -> float:
    """The chance of preferring a codeword at this distance from the one sent, ties being guessed."""
    if isinstance(channel, Bec):
        return channel.probability**distance / 2
    if isinstance(channel, Awgn) and not hard:
        return _craig(channel, 1 / channel.modulation.bits_per_symbol, distance)
    p = uncoded_ber(channel)
    terms = [math.comb(distance, wrong) * p**wrong * (1 - p) ** (distance - wrong) for wrong in range(distance + 1)]
    return sum(terms[distance // 2 + 1 :]) + (0 if distance % 2 else terms[distance // 2] / 2)


@functools.lru_cache(maxsize=16)
def _events(code: ConvolutionalCode) -> Array:
    return code._graph.enumerate_events(code.free_distance + _EXTRA_DISTANCE)


def union_bound(code: ConvolutionalCode, channel: Channel, message_bits: int, *, hard: bool = False) -> Bound:
    """The union bound on Viterbi decoding, over the error events up to 30 above the free distance.

    It is capped at 0.5 and 1, and is tight only well below those.

    Args:
        code: A zero-terminated code that is not catastrophic.
        channel: `Bsc`, `Bec`, `Awgn` with BPSK or QPSK, or fading per symbol with BPSK.
        message_bits: The frame length.
        hard: Whether the decoder sees only hard decisions.

    Example:
        >>> from softhop import phy
        >>> bound = phy.union_bound(phy.ConvolutionalCode("171, 133"), phy.Awgn(2), message_bits=1000)
        >>> f"{bound.ber:.1e}", f"{bound.fer:.1e}"
        ('4.2e-07', '1.2e-04')
    """
    _single(channel)
    if not isinstance(code, ConvolutionalCode):
        raise ValueError(f"code must be a ConvolutionalCode for a union bound, got {checks.brief(code)}")
    if not has_union_bound(code, channel):
        raise ValueError(
            f"there is no union bound for {code!r} on this channel: it needs a zero-terminated code that is not "
            "catastrophic, on the BSC, the BEC, AWGN with BPSK or QPSK, or fading per symbol with BPSK"
        )
    code.length(message_bits)
    paths, errors = _events(code)
    chances = [_pairwise(channel, distance, hard) if count else 0 for distance, count in enumerate(paths)]
    periods = -(-message_bits // (code.inputs * len(code._keep)))
    return Bound(min(0.5, float(periods * errors @ chances) / message_bits), min(1.0, float(periods * paths @ chances)))
