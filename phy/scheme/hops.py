"""Fading links that a model draws for itself, since its protocol acts on the fades."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...core.checks import Array
from ...sim import parameter
from ..channels.channel import KnownFades, check_k_factor, named_channel
from ..modem.observation import Observation, estimated
from ..sampling import fades, option
from .receiver import Evidence

FadingName = Literal["awgn", "rayleigh", "block-rayleigh", "rician", "block-rician"]
#: Some of a batch's frames, or with slice(None) all of them.
Rows: TypeAlias = Array | slice

_USUAL_EBN0_DB = 10.0


class Hop(NamedTuple):
    """One use of a link by a batch of frames.

    Attributes:
        snr: The mean Es/N0, not in dB, with shape (frames, 1).
        fade: Amplitudes of unit mean power, with shape (frames, 1) or (frames, symbols).
        estimate: The receiver's estimate of a fade that lasts through several uses. With None it makes a new one.
    """

    snr: Array
    fade: Array
    estimate: Array | None = None

    @property
    def power(self) -> Array:
        """The Es/N0 of each fade."""
        return np.asarray(self.snr * self.fade**2)

    def of(self, rows: Rows) -> "Hop":
        return Hop(self.snr[rows], self.fade[rows], None if self.estimate is None else self.estimate[rows])


class OverHops(fades.InBlockFading):
    """A scheme on links that share one kind of fading and one measure of SNR."""

    channel: FadingName = parameter(default="block-rayleigh", help="Fading is per symbol, or per packet if block-")
    k_factor: float | None = parameter(default=None, help="Direct over scattered power, if Rician", low=0)
    ebn0_db: float | None = parameter(default=None, help="Mean Eb/N0; 10 by default", low=-100, high=100, axis=True)
    esn0_db: float | None = parameter(default=None, help="Mean Es/N0, in its place", low=-100, high=100, axis=True)

    def check(self) -> None:
        super().check()
        check_k_factor(self.channel, self.k_factor)
        if self.esn0_db is not None:
            self.refuse(("ebn0_db",), "a point that has esn0_db; give only one of them")
        elif self.ebn0_db is None:
            self.settle("ebn0_db", _USUAL_EBN0_DB)

    def _snr(self, symbols: float) -> float:
        """The mean Es/N0, not in dB, if Eb/N0 counts so many symbols for a payload."""
        esn0_db = self.to_esn0_db(self.ebn0_db or 0, symbols) if self.esn0_db is None else self.esn0_db
        return float(10 ** (esn0_db / 10))

    @property
    def _is_block(self) -> bool:
        return self.channel.startswith("block")

    def _hop(self, snr: float, frames: int, symbols: int, rng: np.random.Generator) -> Hop:
        """Draw a link's fades, as the channel has them."""
        fade = named_channel(self.channel, 0, self.mapper, self.k_factor).gains((frames, symbols), rng)
        return Hop(np.full((frames, 1), snr, np.float32), np.ones((frames, 1), np.float32) if fade is None else fade)

    def _check_sampling(self, sampling: str) -> None:
        option.refuse_floor(sampling)
        if sampling == "importance":
            option.refuse(sampling, fades.why_not(self._is_block, self.k_factor))

    def _hop_of(
        self, snr: float, rows: Array, symbols: int, rng: np.random.Generator, deep: fades.DeepFades | None
    ) -> Hop:
        """`_hop` for these frames of a batch, or with a sampler fades that go into those frames' weights."""
        if deep is None:
            return self._hop(snr, len(rows), symbols, rng)
        return Hop(np.full((len(rows), 1), snr, np.float32), deep.gains(snr, rows))

    def _lasting(self, hop: Hop, rng: np.random.Generator) -> Hop:
        """A block fade for several sendings. The receiver estimates it once, so its error does not average out."""
        if not self.estimation_error:
            return hop
        return hop._replace(estimate=estimated(hop.fade, hop.fade.shape, self.estimation_error, rng))

    def _channel_of(self, hop: Hop) -> KnownFades:
        return KnownFades(
            np.clip(10 * np.log10(np.maximum(hop.snr, 1e-30, dtype=float)), -300, 300),
            self.mapper,
            hop.fade.astype(np.float32, copy=False),
        )

    def _hear(self, symbols: Array, hop: Hop, rng: np.random.Generator) -> Observation:
        heard = self.observe(symbols, self._channel_of(hop), rng)
        return heard if hop.estimate is None else heard._replace(gain=hop.estimate)

    def _hear_bits(self, word: Array, hop: Hop, rng: np.random.Generator) -> Array:
        if hop.estimate is not None:
            return self.demap(self._hear(self.modulate(word), hop, rng), word.shape[-1])
        return self.transmit(word, self._channel_of(hop), rng)

    def _hear_softly(self, word: Array, hop: Hop, rng: np.random.Generator) -> Evidence:
        """`_hear_bits` for a receiver with feedback."""
        return self._evidence(word, self._channel_of(hop), rng)

    def _receive_bits(self, word: Array, hop: Hop, rng: np.random.Generator) -> tuple[Array, Array | None]:
        """The packets that a receiver makes of codewords sent over a hop, and any iterations taken."""
        return self._carry_word(word, self._channel_of(hop), rng)

    def frame_budget(self) -> int:
        return min(10**7, max(100, int(float(f"{2 * 10**8 / self.bits:.0e}"))))


def amplified(first: Observation, factor: Array, second: Observation) -> Observation:
    """What the end of two hops knows, if the symbols of `first` were multiplied by `factor` and sent on."""
    assert first.gain is not None
    assert second.gain is not None
    onward = second.gain * factor
    variance = second.noise_variance + np.abs(onward) ** 2 * first.noise_variance
    return Observation(second.received, variance, onward * first.gain)
