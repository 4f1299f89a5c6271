"""Error rates without simulation: exact ones for uncoded transmission, and union bounds."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..channels.awgn import is_gaussian
from ..channels.binary import Bsc
from ..channels.channel import Channel, hook
from ..channels.fades import fades_of
from ..code import Code
from ..linear import weights
from ..modem.modulation import has_gray_labels, is_stock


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


def _decay(channel: Any) -> Callable[[Array], Array]:
    """From a rate to E[exp(-rate SNR)] over the fading, from which every error probability follows."""
    snr = float(0.5 / channel.noise_variance)
    if (fades := fades_of(channel)) is None:
        return lambda rate: np.asarray(np.exp(-rate * snr))
    fades.law.warn_beyond_draws(1 / snr)
    return lambda rate: fades.law.mean_decay(rate * snr)


def _craig(decay: Callable[[Array], Array], gain: float, fades: int = 1, angle: float = math.pi / 2) -> float:
    """(1 / pi) times the integral up to `angle` of E[exp(-gain SNR / sin^2)] ^ fades.

    With the default angle and one fade this is E[Q(sqrt(2 gain SNR))], by Craig's form of Q.
    """
    if angle > math.pi / 2:
        return 2 * _craig(decay, gain, fades) - _craig(decay, gain, fades, math.pi - angle)
    nodes, weights = _nodes()
    return float(angle / math.pi * weights @ decay(gain / np.sin(angle * nodes) ** 2) ** fades)


def is_plain(channel: Any) -> bool:
    """Whether a channel is Gaussian noise at a single SNR, after any fading whose law is known."""
    if not (isinstance(channel, Channel) and is_gaussian(channel)) or np.ndim(vars(channel)["noise_variance"]):
        return False
    fades = fades_of(channel)
    return fades is None or (fades.is_stationary and not (fades.grid and fades.grid.layout.streams > 1))


def has_formulas(channel: Any) -> bool:
    """Whether it is plain, and its modulation is a named one with Gray labels."""
    return is_plain(channel) and bool(has_gray_labels(channel.modulation) and is_stock(channel.modulation))


def has_theory(channel: Channel) -> bool:
    return hook(channel, "error_probability", "transmit") is not None or has_formulas(channel)


def _single(channel: Channel) -> None:
    if not has_theory(channel):
        raise ValueError(
            "channel must be Gaussian noise at a single SNR, after any fading and with a named modulation, or else "
            f"define error_probability; got {checks.brief(channel)}"
        )


def uncoded_ber(channel: Channel) -> float:
    """The bit error rate of deciding for the nearest symbol, with an erased bit guessed.

    Args:
        channel: A `Bsc`, a `Bec`, or AWGN at one SNR after any fading law.

    Example:
        >>> from softhop import phy
        >>> round(phy.uncoded_ber(phy.Awgn(4)), 5)
        0.0125
    """
    _single(channel)
    if own := hook(channel, "error_probability", "transmit"):
        return float(own(1))
    decay = _decay(channel)
    bits = vars(channel)["modulation"].bits_per_symbol
    per_axis = bits if bits % 2 else bits // 2
    count = 1 << per_axis
    label = np.arange(count) ^ np.arange(count) >> 1
    if bits == 3:
        edges = np.pi / 8 * np.array([1, 3, 5, 7])
        beyond = [_craig(decay, math.sin(edge) ** 2, angle=math.pi - edge) for edge in edges]
        flips = [np.bitwise_count(label ^ np.roll(label, away)).mean() for away in range(5)]
    else:
        half_gap_squared = 3 / (count**2 - 1) / (bits // per_axis)
        beyond = [_craig(decay, (2 * away + 1) ** 2 * half_gap_squared) for away in range(count - 1)]
        wrong = np.bitwise_count(label[:, None] ^ label).astype(int)
        added = [
            sum(wrong[at, at + away + 1] - wrong[at, at + away] for at in range(count - away - 1))
            for away in range(count - 1)
        ]
        flips = [0, *np.cumsum(added) * 2 / count]
    return float(np.diff(flips) @ beyond / per_axis)


def uncoded_ser(channel: Any) -> float:
    """The symbol error rate of deciding for the nearest point, on a channel that `has_formulas`.

    For square QAM it is 4 s Q - 4 s^2 Q^2, where s is the share of an axis's levels that have a neighbour above, and
    Craig's integral up to a quarter of pi gives Q^2 (Simon and Alouini, Digital Communication over Fading Channels).
    """
    decay = _decay(channel)
    count = len(channel.modulation.points)
    if count in (2, 8):
        return _craig(decay, math.sin(math.pi / count) ** 2, angle=math.pi - math.pi / count)
    share = 1 - 1 / math.sqrt(count)
    gain = 1.5 / (count - 1)
    return 4 * share * _craig(decay, gain) - 4 * share**2 * _craig(decay, gain, angle=math.pi / 4)


def is_symmetric(channel: Any) -> bool:
    """Whether errors depend only on the distance between codewords."""
    if not has_theory(channel) or hook(channel, "error_probability", "transmit"):
        return has_theory(channel)
    if fades := fades_of(channel):
        return bool(channel.modulation.bits_per_symbol == 1 and fades.is_fast)
    return bool(channel.modulation.bits_per_symbol <= 2)


def _pairwise(channel: Any, hard: bool) -> Callable[[int], float]:
    """From a distance to the chance of preferring a codeword that far from the one sent, ties being guessed."""
    if own := hook(channel, "error_probability", "transmit"):
        return own  # type: ignore[no-any-return]
    if hard:
        return Bsc(uncoded_ber(channel)).error_probability
    return functools.partial(_craig, _decay(channel), 1 / channel.modulation.bits_per_symbol)


def bound_of(spectrum: tuple[Array, Array], channel: Channel, message_bits: int, hard: bool) -> Bound:
    """The union bound over a `Code.weight_spectrum`, on a channel that `is_symmetric`."""
    paths, errors = spectrum
    pairwise = _pairwise(channel, hard)
    chances = [pairwise(distance) if count else 0 for distance, count in enumerate(paths)]
    return Bound(min(0.5, float(errors @ chances) / message_bits), min(1.0, float(paths @ chances)))


def union_bound(code: Code, channel: Channel, message_bits: int, *, hard: bool = False) -> Bound:
    """The union bound on maximum-likelihood decoding; of a trellis, over the events up to 30 above the free distance.

    It is capped at 0.5 and 1, and is tight only well below those.

    Args:
        code: A zero-terminated convolutional code that is not catastrophic, any with a `weight_spectrum`, or a linear
            code that is short enough for `weight_distribution`.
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
    if not isinstance(code, Code):
        raise ValueError(
            f"code must be a ConvolutionalCode or another Code for a union bound, got {checks.brief(code)}"
        )
    spectrum = getattr(code, "error_events", code.weight_spectrum)(message_bits) if is_symmetric(channel) else None
    if spectrum is None and is_symmetric(channel) and weights.can_list(message_bits, code.length(message_bits)):
        spectrum = weights.spectrum(weights.generator_of(code, message_bits, with_bits=True))
    if spectrum is None:
        raise ValueError(
            f"there is no union bound for {code!r} on this channel: it needs a zero-terminated code that is not "
            "catastrophic, one whose words can be listed, or one that defines weight_spectrum, on the BSC, the BEC, "
            "AWGN with BPSK or QPSK, or fading per symbol with BPSK"
        )
    return bound_of(spectrum, channel, message_bits, hard)
