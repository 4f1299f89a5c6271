"""The register of channels, and the channel that a model's parameters choose from it."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ... import sim
from ...core import checks
from ...core.checks import Array
from ...sim import parts
from ..modem.modulation import Modulation
from .awgn import Awgn, KnownFades, checked_gains, is_gaussian
from .binary import Bec, Bsc
from .channel import Channel
from .fades import fades_of, in_blocks, with_gains
from .law import Law
from .rician import Rayleigh, Rician
from .snr import noise_variance

#: The type of a parameter `channel`: a name, or what makes a channel from an Es/N0 in dB and a modulation.
ChannelChoice: TypeAlias = str | Callable[..., Channel]

BLOCK = "block-"
HELP = "Fading is per symbol, or per frame if block-"


class _Channels(parts.Kind):
    """Every fading law has a second name, with block- in front."""

    def names(self) -> list[str]:
        found = []
        for name, part in self.parts.items():
            is_law = issubclass(part, Awgn) and part.gains is not Awgn.gains
            found += [name, BLOCK + name] if is_law else [name]
        return found

    def find(self, value: object) -> Any:
        return super().find(value.removeprefix(BLOCK) if isinstance(value, str) else value)


CHANNELS = _Channels("channel", (Channel,), ["k_factor"])
for _part in (Awgn, Rayleigh, Rician, Bsc, Bec):
    CHANNELS.add(_part)


class ChannelModel:
    """A channel whose SNR is still open. It is the one place where models, charts and links get their channels.

    Args:
        choice: A name, or a class or function.
        modulation: That of the scheme.
        values: The parameters that the class declares.

    Attributes:
        label: What error messages call it.
        worst_probability: As for `Channel`. It is None if the channel takes an SNR.
        sample: The channel at 0 dB, or at half its worst probability.
        fades: Those of the sample.
    """

    def __init__(self, choice: ChannelChoice, modulation: Modulation, values: Mapping[str, Any]) -> None:
        self.label = _label(choice)
        self._make = _maker(choice)
        self._values = {name: each.default for name, each in parts.declarations_of(self._make).items()} | dict(values)
        self._modulation = modulation
        self._in_blocks = None
        self.worst_probability = getattr(self._make, "worst_probability", None)
        self.sample = self.at(0.0 if self.worst_probability is None else self.worst_probability / 2)
        self.fades = fades_of(self.sample)
        if isinstance(choice, str) and choice.startswith(BLOCK):
            if self.fades is None:
                raise ValueError(f"{self.label} needs a fading law, whose gains returns an array, got None")
            self._in_blocks = self.fades.law
            self.sample = self.at(0.0)
            self.fades = fades_of(self.sample)
        own = getattr(self.sample, "modulation", modulation)
        if self.sample.carries_symbols and repr(own) != repr(modulation):
            raise ValueError(f"{self.label} must use the modulation that it is given, {modulation!r}, got {own!r}")

    @classmethod
    def of(cls, model: sim.Model, choice: ChannelChoice, modulation: Modulation) -> "ChannelModel":
        """That of a point, whose parameters of channels are refused or settled."""
        found = cls(choice, modulation, CHANNELS.values_for(model, _maker(choice), _label(choice)))
        for name in CHANNELS.settable(model):
            if name in found._values:
                model.settle(name, getattr(found.sample, name, found._values[name]))
        return found

    def at(self, level: Any, modulation: Modulation | None = None) -> Channel:
        """The channel at an Es/N0 in dB, or at its probability."""
        arguments = (level,) if self.worst_probability is not None else (level, modulation or self._modulation)
        try:
            channel = parts.made(self._make, self.label, *arguments, **self._values)
        except TypeError as error:
            if "object.__init__" not in str(error):
                raise
            raise ValueError(f"{self.label} needs a constructor that takes an Es/N0 in dB and a modulation") from None
        if not isinstance(channel, Channel):
            raise ValueError(f"{self.label} must give a phy.Channel, got {checks.brief(channel)}")
        return in_blocks(channel, self._in_blocks) if self._in_blocks and isinstance(channel, Awgn) else channel

    @property
    def law(self) -> Law | None:
        return None if self.fades is None else self.fades.law

    @property
    def is_block(self) -> bool:
        """Whether a frame has one fade."""
        return self.fades is not None and self.fades.is_block

    @functools.cached_property
    def is_gaussian(self) -> bool:
        """Whether at every SNR it is the same fading, and then Gaussian noise of the stated variance.

        Copies of a signal then add up to one copy at the sum of their SNRs, and a fade is just another SNR.
        """
        if not is_gaussian(self.sample) or parts.is_built_in(self._make):
            return is_gaussian(self.sample)
        levels = {level: self.at(level) for level in (0.0, 20.0)}
        for level, channel in levels.items():
            if not is_gaussian(channel) or not np.array_equal(vars(channel)["noise_variance"], noise_variance(level)):
                return False
        first, second = (np.asarray(self.gains((4, 64), np.random.default_rng(0), level)) for level in levels)
        return bool(np.array_equal(first, second))

    def require_symbols(self, purpose: str) -> None:
        """Raise ValueError unless a receiver or a relay can work on the received symbols."""
        if not self.sample.carries_symbols:
            raise ValueError(
                f"{purpose} needs the received symbols, and {self.label} makes its own LLRs; subclass phy.Awgn, and "
                "define unit_noise or propagate in place of transmit"
            )

    def gains(self, shape: tuple[int, ...], rng: np.random.Generator, esn0_db: float) -> Array | None:
        """Draw the amplitudes of a link whose protocol acts on its fades, or return None if they are all 1."""
        channel: Any = self.sample if parts.is_built_in(self._make) else self.at(esn0_db)
        gains = None if self.fades is None else checked_gains(channel.gains(shape, rng), shape)
        if gains is None:
            return None
        return np.asarray(np.broadcast_to(np.abs(gains), (*shape[:-1], gains.shape[-1])), np.float32, order="C")

    def with_fades(self, esn0_db: Array, gains: Array) -> Channel:
        """The channel with gains that were drawn beforehand. Only a Gaussian one may have an SNR for each frame."""
        if self.is_gaussian:
            return KnownFades(esn0_db, self._modulation, gains)
        (level,) = np.unique(esn0_db).tolist()
        channel: Any = self.at(level)
        known: Channel = channel if self.fades is None else with_gains(channel, lambda shape, rng: gains)
        return known


def _maker(choice: ChannelChoice) -> Any:
    return CHANNELS.find(checks.choice("channel", choice, CHANNELS.names())) if isinstance(choice, str) else choice


def _label(choice: ChannelChoice) -> str:
    return f"the channel {choice if isinstance(choice, str) else getattr(choice, '__name__', checks.brief(choice))}"
