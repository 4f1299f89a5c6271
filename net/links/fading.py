"""Slow fading: the power gains that a link's packets meet."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ... import phy
from ...core import checks, streams
from ...core.checks import Array
from ...phy.channels.awgn import is_gaussian
from ...phy.channels.doppler import Clarke
from ...phy.channels.fades import Fades as LawFades
from ...phy.channels.fades import fades_of, in_blocks, with_gains
from ...phy.channels.grid import Grid
from ...phy.channels.law import Law
from ...phy.channels.layout import LAYOUTS, Layout
from ...phy.channels.model import CHANNELS
from ...sim.parameters import changed

MAX_FADES = 128


@functools.lru_cache(maxsize=16)
def _rician(k_factor: float) -> Law:
    """Links share their law, and with it the integrals that it keeps."""
    return Law(phy.Rician(0, k_factor=k_factor))


@dataclass(frozen=True)
class Fading:
    """Block fading of unit mean power, which the receiver knows.

    Attributes:
        k_factor: Direct over scattered power, not in dB; 0 is Rayleigh fading.
        per_packet: The number of fades that a packet spans, in blocks of equal length, up to 128.
        doppler: The greatest Doppler shift times a packet's duration, for fades that are correlated in time
            as in Clarke's model. With None they are independent.
        law: Another fading law than Rice's: a subclass of `phy.Awgn` that defines `gains`, or an instance of one.
            For antennas and OFDM, use `Fading.of`.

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
    def _of_law(self) -> LawFades:
        channel = self.law(0.0, phy.Modulation()) if callable(self.law) else self.law
        if not isinstance(channel, phy.Channel) or not is_gaussian(channel) or not (fades := fades_of(channel)):
            raise ValueError(f"law must be a phy.Awgn that defines only gains, got {checks.brief(self.law)}")
        return fades

    @functools.cached_property
    def power(self) -> Law:
        """The distribution of a fade's power, after any antennas are combined."""
        return _rician(self.k_factor) if self.law is None else self._of_law.law

    @functools.cached_property
    def grid(self) -> Grid | None:
        """The layout of a packet's fades, if it has antennas or subcarriers."""
        grid = None if self.law is None else self._of_law.grid
        if grid is None or grid.is_plain:
            return None
        values = changed(grid.layout) | {"fades": self.per_packet, "doppler": self.doppler}
        return Grid(Layout(**values), grid.path_law, True, grid.carriers)

    @property
    def cells(self) -> int:
        """The gains that a packet meets: one for each fade and subcarrier."""
        return self.per_packet * (self.grid.width if self.grid else 1)

    @property
    def is_selective(self) -> bool:
        """Whether it is OFDM over several paths."""
        return self.grid is not None and self.grid.steering is not None

    @classmethod
    def of(cls, channel: Any = "block-rayleigh", fades: int = 1, doppler: float | None = None, **values: Any) -> Self:
        """The fading that the parameters of `phy.Ber` describe, with any antennas and OFDM.

        Args:
            channel: A block fading channel.
            fades: As `per_packet`.
            doppler: As the attribute.
            values: Those of the law and its layout, such as `m_factor`, `antennas` and `delay_profile`. With
                `bit_interleaver`, the subcarriers are those of that standard.
        """
        for name in values:
            checks.choice("the parameter", name, [*CHANNELS.declarations(), *LAYOUTS.declarations(), "bit_interleaver"])
        model = phy.Ber(code="uncoded", bits=48, channel=channel, **values)
        if not model.channel_model.is_slow or not model.modem.is_ideal or model.modem.streams > 1:
            raise ValueError(
                "a Fading is block fading that the receiver knows, with one stream; give any other channel to the "
                f"Radio itself. Got channel = {checks.brief(channel)} with {checks.brief(values)}"
            )
        return cls(0, fades, doppler, model.channel_model.sample)

    def __repr__(self) -> str:
        own = ((self.grid and self.grid.path_law) or self.power).channel
        law = "" if self.law is None else f", law={type(own).__name__}({changed(own) or ''})"
        if self.grid:
            law += f", {changed(self.grid.layout)}, {self.grid.width} wide"
        return f"Fading(k_factor={self.k_factor}, per_packet={self.per_packet}, doppler={self.doppler}{law})"

    def __call__(self, esn0_db: float, modulation: phy.Modulation) -> phy.Awgn:
        """The channel of a packet that lies within one fade.

        Args:
            esn0_db: The mean Es/N0.
            modulation: The packet's.
        """
        channel = phy.Awgn(esn0_db, modulation)
        return with_gains(channel, self.grid) if self.grid else in_blocks(channel, self.power)

    def open(self, rng: np.random.Generator, count: int) -> "Fades":
        """Start independent runs of the fading.

        Args:
            rng: The source of all random numbers.
            count: How many runs.
        """
        return Fades(self, rng, count)

    def spread(self, powers: Array, symbols: int) -> Array:
        """The gains of packets' cells as those of their symbols. A single one is left to broadcast.

        Args:
            powers: Of shape (packets, cells).
            symbols: Those of a packet.
        """
        if self.grid:
            return self.grid.spread(powers, symbols)
        return powers if self.per_packet == 1 else powers[:, np.arange(symbols) * self.per_packet // symbols]

    def distribution(self) -> tuple[Array, Array]:
        """A fine grid of power gains in dB, and the probability of each."""
        lowest_db, highest_db = (-160, 20) if self.power.variance > 0.02 else (-12, 6)
        mean_db = 10 * math.log10(self.power.mean)
        gain_db, step_db = np.linspace(lowest_db + mean_db, highest_db + mean_db, 18_001, retstep=True)
        chances = self.power.chances(10 ** (gain_db / 10), step_db * math.log(10) / 10)
        chances[0] += self.power.below(10 ** (gain_db[0] / 10))
        return gain_db, chances / chances.sum()


class Fades:
    """Independent runs of a fading process, which carry on in time from draw to draw."""

    def __init__(self, fading: Fading, rng: np.random.Generator, count: int) -> None:
        self._fading = fading
        self._rng = rng
        self._count = count
        self._run = fading.grid and fading.grid.start(count, rng)
        self._clarke = None
        if fading.doppler is not None and not self._run:
            self._clarke = Clarke(fading.doppler / fading.per_packet, rng, count)

    def draw(self, packets: int) -> Array:
        """Power gains of shape (runs, packets, cells)."""
        law = self._fading.power
        fades = packets * self._fading.per_packet
        if self._run:
            power = self._run.amplitudes(fades) ** 2
        elif self._clarke:
            power = law.from_normals(self._clarke.draw(fades))
        elif self._fading.law is None:
            power = law.from_normals(streams.normal(self._rng, (2, self._count, fades)))
        else:
            power = law.draw((self._count, fades), self._rng) ** 2
        return np.asarray(np.maximum(power, 1e-30).reshape(self._count, packets, self._fading.cells))
