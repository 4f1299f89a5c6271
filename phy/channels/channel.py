"""Channels from coded bits to LLRs."""

import abc
import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks, streams
from ...core.checks import Array, Llrs
from ...core.streams import Rng
from ..modem.modulation import Modulation

SNR_LIMIT_DB = 300


def _decibels(name: str, value: ArrayLike) -> Array:
    values = checks.array(name, value, "iuf").astype(float)
    wanted = f"decibels between {-SNR_LIMIT_DB} and {SNR_LIMIT_DB}"
    checks.refuse_where(name, values, ~(np.abs(values) <= SNR_LIMIT_DB), wanted)
    return values


def esn0_db(ebn0_db: float, rate: float, bits_per_symbol: int = 1) -> float:
    """Es/N0 in dB: ebn0_db + 10 log10(rate * bits_per_symbol).

    Args:
        ebn0_db: Eb/N0 in dB.
        rate: The true code rate k / n, as `Code.rate` gives it.
        bits_per_symbol: The coded bits in a symbol.

    Example:
        >>> round(esn0_db(3, 1024 / 2056), 2)
        -0.03
    """
    bits = checks.number("rate", rate, 1e-9) * checks.integer("bits_per_symbol", bits_per_symbol, 1)
    return checks.number("ebn0_db", ebn0_db) + 10 * math.log10(bits)


def noise_variance(esn0_db: ArrayLike) -> Array:
    """The noise variance of each real dimension, N0 / 2, for symbols of unit energy.

    Args:
        esn0_db: Es/N0 in dB, of any shape.

    Example:
        >>> from softhop import phy
        >>> round(float(phy.noise_variance(10)), 6)
        0.05
    """
    variance: Array = 0.5 * 10 ** (-_decibels("esn0_db", esn0_db) / 10)
    return variance


class Channel(abc.ABC):
    """Base of the channels: anything that turns coded bits into LLRs. A subclass defines `transmit`.

    Example:
        >>> import numpy as np
        >>> from softhop import phy
        >>> class Noiseless(phy.Channel):
        ...     def transmit(self, bits, rng):
        ...         return np.where(bits, -np.inf, np.inf).astype(np.float32)
        >>> Noiseless().transmit([0, 1], rng=1).tolist()
        [inf, -inf]
    """

    @abc.abstractmethod
    def transmit(self, bits: ArrayLike, rng: Rng) -> Llrs:
        """Send bits, and return the receiver's LLRs, of the same shape.

        Args:
            bits: The coded bits, (..., n), with a frame along the last axis.
            rng: A seed or a generator.
        """


class Bsc(Channel):
    """The binary symmetric channel, which flips each bit with some probability.

    Args:
        probability: The crossover probability.

    Example:
        >>> from softhop import phy
        >>> phy.Bsc(0.1).transmit([0, 1, 0, 1], rng=1).round(1)
        array([ 2.2, -2.2,  2.2, -2.2], dtype=float32)
    """

    def __init__(self, probability: float) -> None:
        self.probability = checks.probability("probability", probability)

    def transmit(self, bits: ArrayLike, rng: Rng) -> Llrs:
        sent = checks.bits("bits", bits)
        with np.errstate(divide="ignore"):
            weight = np.float32(np.log1p(-self.probability) - np.log(self.probability))
        return np.where(sent ^ (streams.generator(rng).random(sent.shape) < self.probability), -weight, weight)


class Bec(Channel):
    """The binary erasure channel. A bit is erased with some probability, and otherwise its LLR is infinite.

    Args:
        probability: The probability that a bit is erased.

    Example:
        >>> from softhop import phy
        >>> phy.Bec(0.5).transmit([0, 1, 0, 1], rng=1).tolist()
        [inf, -inf, 0.0, -inf]
    """

    def __init__(self, probability: float) -> None:
        self.probability = checks.probability("probability", probability)

    def transmit(self, bits: ArrayLike, rng: Rng) -> Llrs:
        sent = checks.bits("bits", bits)
        erased = streams.generator(rng).random(sent.shape) < self.probability
        return np.array([np.inf, -np.inf, 0, 0], np.float32).take(sent + 2 * erased.view(np.uint8))


class Awgn(Channel):
    """Modulation, additive white Gaussian noise, and demapping.

    Args:
        esn0_db: Symbol energy over noise density. An array broadcasts against the symbols, so shape
            (frames, 1) gives each frame its own.
        modulation: A `Modulation`, or its name.

    Example:
        >>> llr = Awgn(esn0_db=20, modulation="16qam").transmit([0, 1, 1, 0, 1], rng=1)
        >>> (llr < 0).astype(int)
        array([0, 1, 1, 0, 1])
    """

    def __init__(self, esn0_db: ArrayLike, modulation: Modulation | str = "bpsk") -> None:
        self.noise_variance = noise_variance(esn0_db)
        self.modulation = modulation if isinstance(modulation, Modulation) else Modulation(modulation)

    def gains(self, shape: tuple[int, ...], rng: Rng) -> Array | None:
        """Draw the amplitude gains of some symbols, or return None if they are all 1.

        The receiver knows the phase and removes it, so gains are real.

        Args:
            shape: The shape of the symbols, (..., m).
            rng: A seed or a generator.
        """
        return None

    def _gains_for(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array | None:
        try:
            np.broadcast_to(self.noise_variance, shape)
        except ValueError:
            raise ValueError(
                f"esn0_db must broadcast to the symbols' shape {shape}, got shape {self.noise_variance.shape}"
            ) from None
        return self.gains(shape, rng)

    def _noisy(self, symbols: Array, gain: Array | None, rng: np.random.Generator) -> Array:
        faded = symbols if gain is None else symbols * gain
        faded = np.ascontiguousarray(faded, np.complex64 if faded.dtype.kind == "c" else np.float32)
        received = streams.normal(rng, faded.view(np.float32).shape).view(faded.dtype)
        received *= np.sqrt(self.noise_variance).astype(np.float32)
        received += faded
        return received

    def propagate(self, symbols: ArrayLike, rng: Rng) -> tuple[Array, Array | None]:
        """Fade any symbols and add noise. Real symbols get real noise.

        Args:
            symbols: Real or complex, (..., m).
            rng: A seed or a generator.

        Returns:
            The received symbols, (..., m), and their gains, or None if there is no fading.
        """
        sent = checks.array("symbols", symbols, "iufc")
        generator = streams.generator(rng)
        gain = self._gains_for(sent.shape, generator)
        return self._noisy(sent, gain, generator), gain

    def receive(self, bits: ArrayLike, rng: Rng) -> tuple[Array, Array | None]:
        """The received symbols and their gains, for `Modulation.demodulate` or a receiver of your own.

        Args:
            bits: The coded bits, (..., n).
            rng: A seed or a generator.
        """
        return self.propagate(self.modulation.modulate(checks.bits("bits", bits)), rng)

    def transmit(self, bits: ArrayLike, rng: Rng) -> Llrs:
        sent = checks.bits("bits", bits)
        mapper = self.modulation
        is_plain = (
            mapper._is_plain_bpsk and mapper._is_stock and not checks.overrides(self, Awgn, "receive", "propagate")
        )
        if not (is_plain and sent.size):
            received, gain = self.receive(sent, rng)
            return mapper._llrs(received, self.noise_variance, gain, sent.shape[-1])
        generator = streams.generator(rng)
        gain = self._gains_for(sent.shape, generator)
        if self.noise_variance.shape[-1:] not in ((), (1,)) or (gain is not None and gain.shape[-1] != 1):
            received = self._noisy(mapper.modulate(sent), gain, generator)
            return mapper._llrs(received, self.noise_variance, gain, sent.shape[-1])
        snr = (1 if gain is None else np.abs(gain) ** 2) / self.noise_variance
        means = np.broadcast_to(2 * snr, (*sent.shape[:-1], 1)).astype(np.float32).ravel()
        return streams.gaussian_llrs(generator, sent.reshape(len(means), -1), means).reshape(sent.shape)

    def _mean_decay(self, rate: Array) -> Array:
        """E[exp(-rate * Es/N0)] over the fading, from which every error probability follows."""
        return np.asarray(np.exp(-rate * 0.5 / self.noise_variance))


class Rician(Awgn):
    """Rician fading of unit mean power, known to the receiver, then AWGN.

    Args:
        esn0_db: The mean Es/N0. An array broadcasts against the symbols, as for `Awgn`.
        modulation: A `Modulation`, or its name.
        k_factor: Direct over scattered power, not in dB.
        block: How many symbols share a fade, or "frame" for all those of a frame.

    Example:
        >>> from softhop import phy
        >>> gains = phy.Rician(10, k_factor=3, block=4).gains((10_000, 8), rng=1)
        >>> round(float((gains**2).mean()), 1), bool((gains[:, 0] == gains[:, 3]).all())
        (1.0, True)
    """

    def __init__(
        self,
        esn0_db: ArrayLike,
        modulation: Modulation | str = "bpsk",
        *,
        k_factor: float,
        block: int | Literal["frame"] = 1,
    ) -> None:
        super().__init__(esn0_db, modulation)
        self.k_factor = checks.number("k_factor", k_factor, 0)
        self.block = None if block == "frame" else checks.integer('block, unless it is "frame",', block, 1)

    def gains(self, shape: tuple[int, ...], rng: Rng) -> Array:
        block = min(self.block or shape[-1], shape[-1]) or 1
        scattered = streams.normal(streams.generator(rng), (2, *shape[:-1], -(-shape[-1] // block)))
        scattered *= math.sqrt(0.5 / (self.k_factor + 1))
        scattered[0] += math.sqrt(self.k_factor / (self.k_factor + 1))
        gain: Array = np.sqrt(scattered[0] ** 2 + scattered[1] ** 2)
        return gain if block in (1, shape[-1]) else gain.repeat(block, axis=-1)[..., : shape[-1]]

    def _mean_decay(self, rate: Array) -> Array:
        scattered = rate * 0.5 / self.noise_variance / (1 + self.k_factor)
        return np.asarray(np.exp(-self.k_factor * scattered / (1 + scattered)) / (1 + scattered))


class Rayleigh(Rician):
    """Rayleigh fading: `Rician` with no direct path.

    Args:
        esn0_db: The mean Es/N0. An array broadcasts against the symbols, as for `Awgn`.
        modulation: A `Modulation`, or its name.
        block: How many symbols share a fade, or "frame" for all those of a frame.

    Example:
        >>> from softhop import phy
        >>> llr = phy.Rayleigh(10).transmit([0] * 100_000, rng=1)
        >>> round(float((llr < 0).mean()), 2), round(phy.uncoded_ber(phy.Rayleigh(10)), 4)
        (0.02, 0.0233)
    """

    def __init__(
        self, esn0_db: ArrayLike, modulation: Modulation | str = "bpsk", *, block: int | Literal["frame"] = 1
    ) -> None:
        super().__init__(esn0_db, modulation, k_factor=0, block=block)


class KnownFades(Awgn):
    """Gains that were drawn beforehand, then AWGN."""

    def __init__(self, esn0_db: ArrayLike, modulation: Modulation, gains: Array) -> None:
        super().__init__(esn0_db, modulation)
        self._gains = gains

    def gains(self, shape: tuple[int, ...], rng: Rng) -> Array:
        return self._gains


def check_k_factor(name: str, k_factor: float | None) -> None:
    """Raise ValueError unless a model has `k_factor` exactly if its channel is Rician."""
    if "rician" in name and k_factor is None:
        raise ValueError(f"the channel {name} needs k_factor (--k-factor)")
    if "rician" not in name and k_factor is not None:
        raise ValueError(f"k_factor = {k_factor} does not apply to the channel {name}")


def named_channel(name: str, esn0_db: ArrayLike, modulation: Modulation, k_factor: float | None) -> Awgn:
    """The channel that models call awgn, rayleigh or rician, the last two also with block- in front."""
    if name == "awgn":
        return Awgn(esn0_db, modulation)
    return Rician(esn0_db, modulation, k_factor=k_factor or 0, block="frame" if "block" in name else 1)
