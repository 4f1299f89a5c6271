"""Slow fading: the power gains that a link's packets meet."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import phy
from ...core import checks, streams
from ...core.checks import Array
from ...phy.channels.awgn import is_gaussian
from ...phy.channels.doppler import Clarke
from ...phy.channels.fades import fades_of, in_blocks
from ...phy.channels.law import Law
from ...sim.parameters import changed

MAX_FADES = 128


@dataclass(frozen=True)
class Fading:
    """Block fading of unit mean power, which the receiver knows.

    Attributes:
        k_factor: Direct over scattered power, not in dB; 0 is Rayleigh fading.
        per_packet: The number of fades that a packet spans, in blocks of equal length, up to 128.
        doppler: The greatest Doppler shift times a packet's duration, for fades that are correlated in time
            as in Clarke's model. With None they are independent.
        law: Another fading law than Rice's: a subclass of `phy.Awgn` that defines `gains`, or an instance of one.

    Example:
        >>> from softhop import net
        >>> slow = net.Fading(k_factor=3, doppler=0.01)
        >>> net.Radio("uncoded", packet_bytes=8).link(10, slow, kind="waveform").losses(rng=1, shape=100).shape
        (100,)
    """

    k_factor: float = 0.0
    per_packet: int = 1
    doppler: float | None = None
    law: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "k_factor", checks.number("k_factor", self.k_factor, 0, 10_000))
        object.__setattr__(self, "per_packet", checks.integer("per_packet", self.per_packet, 1, MAX_FADES))
        if self.doppler is not None:
            object.__setattr__(self, "doppler", checks.number("doppler", self.doppler, 1e-9, 1000))
        if self.law is not None and self.k_factor:
            raise ValueError(f"k_factor = {self.k_factor:g} does not apply to a law of your own")
        self.power  # noqa: B018

    @functools.cached_property
    def power(self) -> Law:
        """The distribution of a fade's power."""
        if self.law is None:
            return Law(phy.Rician(0, k_factor=self.k_factor))
        channel = self.law(0.0, phy.Modulation()) if callable(self.law) else self.law
        if not isinstance(channel, phy.Channel) or not is_gaussian(channel) or not (fades := fades_of(channel)):
            raise ValueError(f"law must be a phy.Awgn that defines only gains, got {checks.brief(self.law)}")
        return fades.law

    def __repr__(self) -> str:
        own = self.power.channel
        law = "" if self.law is None else f", law={type(own).__name__}({changed(own) or ''})"
        return f"Fading(k_factor={self.k_factor}, per_packet={self.per_packet}, doppler={self.doppler}{law})"

    def __call__(self, esn0_db: float, modulation: phy.Modulation) -> phy.Awgn:
        """The channel of a packet that lies within one fade.

        Args:
            esn0_db: The mean Es/N0.
            modulation: The packet's.
        """
        return in_blocks(phy.Awgn(esn0_db, modulation), self.power)

    def open(self, rng: np.random.Generator, count: int) -> "Fades":
        """Start independent runs of the fading.

        Args:
            rng: The source of all random numbers.
            count: How many runs.
        """
        return Fades(self, rng, count)

    def distribution(self) -> tuple[Array, Array]:
        """A fine grid of power gains in dB, and the probability of each."""
        lowest_db, highest_db = (-160, 20) if self.power.variance > 0.02 else (-12, 6)
        gain_db, step_db = np.linspace(lowest_db, highest_db, 18_001, retstep=True)
        chances = self.power.chances(10 ** (gain_db / 10), step_db * math.log(10) / 10)
        chances[0] += self.power.below(10 ** (lowest_db / 10))
        return gain_db, chances / chances.sum()


class Fades:
    """Independent runs of a fading process, which carry on in time from draw to draw."""

    def __init__(self, fading: Fading, rng: np.random.Generator, count: int) -> None:
        self._fading = fading
        self._rng = rng
        self._count = count
        self._clarke = None if fading.doppler is None else Clarke(fading.doppler / fading.per_packet, rng, count)

    def draw(self, packets: int) -> Array:
        """Power gains of shape (runs, packets, per_packet)."""
        law = self._fading.power
        fades = packets * self._fading.per_packet
        if self._clarke:
            power = law.from_normals(self._clarke.draw(fades))
        elif self._fading.law is None:
            power = law.from_normals(streams.normal(self._rng, (2, self._count, fades)))
        else:
            power = law.draw((self._count, fades), self._rng) ** 2
        return np.asarray(np.maximum(power, 1e-30).reshape(self._count, packets, self._fading.per_packet))
