"""The laws of a channel."""

import math
from typing import Any

import numpy as np

from .. import phy
from ..core import checks, streams
from ..core.checks import Array
from ..phy.channels.awgn import is_gaussian
from ..phy.channels.channel import hook
from ..phy.channels.model import ChannelChoice, ChannelModel
from .laws import require, surviving

#: Many short frames, so that a fade for each frame is averaged too.
_SHAPE = 20_000, 24
_SIGMAS = 5


def _differs(values: Array, expected: float) -> bool:
    """Whether the mean of values of shape (frames, ...) is further from what is expected than chance allows."""
    by_frame = values.reshape(len(values), -1).mean(axis=1, dtype=float)
    return bool(abs(by_frame.mean() - expected) > _SIGMAS * by_frame.std() / math.sqrt(len(values)) + 1e-3 * expected)


def _towards(channel: phy.Channel, shown: object) -> Array:
    """The LLRs of random bits, each with the sign that makes it positive if it is right."""
    bits = streams.random_bits(np.random.default_rng(0), _SHAPE)
    given = bits.copy()
    with surviving(shown, "transmit"):
        llr = np.asarray(channel.transmit(given, np.random.default_rng(1)))
        again, other = (np.asarray(channel.transmit(bits.copy(), np.random.default_rng(seed))) for seed in (1, 2))
        cube = np.shape(channel.transmit(bits[:6].reshape(2, 3, -1).copy(), np.random.default_rng(1)))
    require(np.array_equal(given, bits), shown, "transmit modifies its bits")
    require(llr.shape == bits.shape, shown, f"transmit turns the shape {bits.shape} into {llr.shape}")
    require(cube == (2, 3, _SHAPE[1]), shown, f"transmit turns the shape (2, 3, {_SHAPE[1]}) into {cube}")
    require(llr.dtype.kind == "f", shown, f"transmit must give LLRs as floating-point numbers, got {llr.dtype}")
    require(not np.isnan(llr).any(), shown, "transmit gives NaN")
    require(np.array_equal(llr, again), shown, "the same seed gives other LLRs; draw every random number from rng")
    towards = np.where(bits, -llr, llr)
    is_noisy = len(np.unique(towards[:, 0])) > 64 or 0 < np.mean(towards > 0) < 1
    require(not (is_noisy and np.array_equal(llr, other)), shown, "every seed gives the same noise; draw it from rng")
    signs = np.sign(towards)
    require(signs.mean() >= 0 or not _differs(signs, 0), shown, "its LLRs have the wrong sign; 0 must be positive")
    return towards


def _check_symbols(channel: Any, shown: object) -> None:
    """The gains and the noise have the energies that the SNR counts on."""
    rng = np.random.default_rng(0)
    with surviving(shown, "propagate"):
        noise = channel.propagate(np.zeros(_SHAPE, np.complex64), rng)[0]
        gains = channel.gains(_SHAPE, rng)
    power = np.abs(noise) ** 2 / (2 * channel.noise_variance)
    require(not _differs(power, 1), shown, f"its noise has {power.mean():.3g} times the variance that the SNR states")
    if gains is None:
        return
    powers = np.abs(np.broadcast_to(gains, _SHAPE)) ** 2
    require(not _differs(powers, 1), shown, f"its gains have a mean power of {powers.mean():.3g}, not 1")
    if below := hook(channel, "power_below", "gains"):
        for level in np.quantile(powers, (0.05, 0.5, 0.9)) * (1 + 1e-5):
            stated = float(below(np.array([level]))[0])
            fault = f"power_below({level:.3g}) is {stated:.3g}, but {np.mean(powers < level):.3g} of its gains are"
            require(not _differs(powers < level, stated), shown, fault)
    if decay := hook(channel, "mean_decay", "gains"):
        require(not _differs(np.exp(-powers), float(decay(np.ones(1))[0])), shown, "mean_decay contradicts its gains")


def _check_one(channel: phy.Channel, shown: object, true_llrs: bool | None) -> None:
    towards = _towards(channel, shown)
    if channel.carries_symbols:
        _check_symbols(channel, shown)
    is_exact = is_gaussian(channel) and vars(channel)["modulation"].demapper == "exact"
    if is_exact if true_llrs is None else true_llrs:
        sureness = np.tanh(towards / 2)  # For true LLRs, its mean equals that of its square.
        require(not _differs(sureness - sureness**2, 0), shown, "its LLRs are too large or too small for its errors")
    if chance := hook(channel, "error_probability", "transmit"):
        require(
            not _differs((1 - np.sign(towards)) / 2, chance(1)), shown, "error_probability(1) is not its error rate"
        )


def check_channel(channel: phy.Channel | ChannelChoice, *, true_llrs: bool | None = None, **values: Any) -> None:
    """Check a channel: its shapes and signs, its use of the seed, its energies, and the hooks that it has.

    Args:
        channel: A channel at one SNR; or a name, class or function, as models take it. That is tried at several SNRs.
        true_llrs: Whether its LLRs must be as sure as they are right. By default they must if its noise is Gaussian.
        values: For a name or a class, its parameters.

    Example:
        >>> from softhop import phy, testing
        >>> testing.check_channel("rician", k_factor=3)
        >>> class Loud(phy.Awgn):
        ...     def gains(self, shape, rng):
        ...         return rng.rayleigh(1.0, shape)
        >>> testing.check_channel(Loud(5))
        Traceback (most recent call last):
        AssertionError: Loud: its gains have a mean power of 2, not 1
    """
    if isinstance(channel, phy.Channel):
        if values:
            raise ValueError(f"{min(values)} does not apply to a channel that is already made")
        _check_one(channel, channel, true_llrs)
        return
    if not isinstance(channel, str) and not callable(channel):
        raise ValueError(f"channel must be a phy.Channel, its class or its name, got {checks.brief(channel)}")
    with surviving(channel, "making it"):
        model = ChannelModel(channel, phy.Modulation(), values)
    _check_one(model.sample, channel, true_llrs)
    clear, lost = (100.0, -100.0) if model.worst_probability is None else (0.0, model.worst_probability)
    require(np.mean(_towards(model.at(clear), channel) > 0) > 0.999, channel, "it loses bits without noise")
    require(not _differs(np.sign(_towards(model.at(lost), channel)), 0), channel, "it delivers bits without a signal")
