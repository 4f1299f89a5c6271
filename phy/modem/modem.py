"""All that lies between the interleaved coded bits and the noise: precoder, constellation and taps."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ...core.streams import Rng
from ..channels.channel import Awgn, Channel
from ..lanes import layout
from ..loop.stage import Function, Stage
from ..trellis.convolutional import ConvolutionalCode, parsed_code
from ..trellis.structure import MAX_BRANCHES
from .demapping import Demapping
from .map_equaliser import ChannelTrellis, MapEqualiser
from .mmse import MmseEqualiser, circular
from .modulation import Modulation
from .notation import unit_taps
from .observation import Observation

EQUALISERS = ("map", "mmse")
Equaliser: TypeAlias = str | Callable[[Observation, Llrs], ArrayLike]


def precoding(generators: str) -> ConvolutionalCode:
    code = parsed_code("2/3" if generators.strip().lower() == "accumulator" else generators, "truncated")
    if (
        (code.inputs, code.outputs) != (1, 1)
        or not code._rows[0].is_recursive
        or code._trellis.word[0].tolist() != [0, 1]
    ):
        raise ValueError(f"precoder must be a recursive code of rate 1 without delay, such as 2/3, got {generators!r}")
    return code


class Modem:
    """A frame ends in a known symbol, that of label 0, for each tap but the first.

    Those flush the channel, and the next frame finds them in it. So the taps act as a circular convolution, and the
    trellis starts and ends in a known state.

    Attributes:
        has_memory: Whether a symbol depends on others, so that it takes an equaliser.
    """

    def __init__(
        self,
        mapper: Modulation,
        taps: str | ArrayLike | None = None,
        equaliser: Equaliser = "map",
        precoder: str | None = None,
    ) -> None:
        self.mapper = mapper
        self.taps = np.ones(1) if taps is None else unit_taps(taps)
        self.equaliser = equaliser if callable(equaliser) else checks.choice("equaliser", equaliser, EQUALISERS)
        self.precoder = None if precoder is None else precoding(precoder)
        self.has_memory = taps is not None or precoder is not None
        self.tail = len(self.taps) - 1
        self.trellis = ChannelTrellis(mapper, self.taps, self.precoder)
        if self.has_memory and not callable(equaliser):
            self._check_equaliser(taps, precoder)

    def _check_equaliser(self, taps: object, precoder: str | None) -> None:
        if not self.mapper._is_stock:
            raise ValueError(f"taps and precoder need the equalisers' own demapping, got {checks.brief(self.mapper)}")
        if self.equaliser == "mmse" and self.precoder:
            raise ValueError(
                f"precoder = {precoder!r} is undone in the trellis of the equaliser map; with mmse, give it as inner"
            )
        if self.equaliser == "map" and not self.trellis.fits:
            raise ValueError(
                f"the MAP equaliser for taps = {checks.brief(taps)} and {self.mapper.name} would have "
                f"2^{self.trellis.branches.bit_length() - 1} branches a step and {1 << self.trellis.inputs} a state; "
                f"the limits are {MAX_BRANCHES:,} and 64. Use equaliser = 'mmse', or fewer taps"
            )

    @property
    def uses_priors(self) -> bool:
        """Whether feedback can change what the detector says."""
        is_own = self.has_memory and callable(self.equaliser)
        return bool(self.tail or self.precoder or is_own) or not self.mapper._ignores_priors

    @property
    def is_exact(self) -> bool:
        """Whether the detector's extrinsics are true LLRs."""
        return self.mapper.demapper == "exact" and (self.equaliser == "map" or not self.has_memory)

    def symbols(self, bits: int) -> int:
        return self.mapper.symbols(bits) + self.tail

    def modulate(self, bits: Bits) -> Array:
        if not self.has_memory:
            return self.mapper.modulate(bits)

        def filled(values: Bits, symbols: int) -> Bits:
            spare = symbols * self.mapper.bits_per_symbol - values.shape[-1]
            return np.concatenate([values, np.zeros((*values.shape[:-1], spare), np.uint8)], axis=-1)

        count = self.mapper.symbols(bits.shape[-1])
        labels = self.precoder.encode(filled(bits, count)) if self.precoder else bits
        return self.mapper.modulate(filled(labels, count + self.tail))

    def filtered(self, symbols: Array) -> Array:
        if not self.has_memory:
            return symbols
        return circular(symbols if symbols.dtype.kind in "fc" else symbols.astype(np.float32), self.taps)

    def detector(self, observation: Observation, bits: int) -> Stage:
        """The stage for an observation of shape (frames, symbols)."""
        frames, symbols = observation.received.shape
        if self.symbols(bits) != symbols:
            raise ValueError(f"{bits} bits make {self.symbols(bits)} symbols here, got {symbols}")
        function: Callable[[Llrs], ArrayLike]
        if not self.has_memory:
            if self.mapper._is_stock:
                return Demapping(self.mapper, observation, bits)
            function = lambda prior: self.mapper.demodulate(*observation, bits=bits, prior=prior)  # noqa: E731
        elif callable(self.equaliser):
            function = functools.partial(self.equaliser, observation)
        elif self.equaliser == "mmse":
            function = MmseEqualiser(self.mapper, self.taps, observation, bits)
        else:
            return MapEqualiser(self.trellis, self.mapper.demapper == "exact", observation, bits)
        return Function(function, frames, None, bits)

    def llrs(self, observation: Observation, bits: int) -> Llrs:
        """The detector's LLRs without priors, for an observation of any shape."""
        if not self.has_memory:
            return self.mapper._llrs(*observation, bits)
        flat = observation._flattened()
        out = np.empty((len(flat.received), bits), np.float32)
        for chunk in layout.chunks(len(out), bits):
            out[chunk] = self.detector(flat._of(chunk), bits)()
        return out.reshape(*observation.received.shape[:-1], bits)


class Isi(Channel):
    """Intersymbol interference, y[t] = g[t] (h[0] x[t] + ... + h[L] x[t - L]) + noise, and an equaliser.

    A frame ends in L known symbols, and starts with them in the channel. The receiver knows the taps.

    Args:
        channel: An `Awgn`, `Rayleigh` or `Rician` channel, which gives the modulation, the gains g and the noise.
        taps: "proakis-a", "proakis-b", "proakis-c", or up to 256 real or complex numbers h, as a list or as text. They
            are scaled to unit energy.
        equaliser: "map", which is max-log if the demapper is; "mmse", the linear one with priors; or a function
            `f(observation, prior)` that returns extrinsic LLRs of the prior's shape, (frames, n).
        precoder: "accumulator" or "2/3" for 1 / (1 + D), or another recursive code of rate 1. It is part of the MAP
            equaliser's trellis.

    Attributes:
        taps: At unit energy.

    Example:
        >>> from softhop import phy
        >>> channel = phy.Isi(phy.Awgn(esn0_db=20), "proakis-b")
        >>> (channel.transmit([0, 1, 1, 0, 1], rng=1) < 0).astype(int)
        array([0, 1, 1, 0, 1])
    """

    def __init__(
        self, channel: Awgn, taps: str | ArrayLike, equaliser: Equaliser = "map", *, precoder: str | None = None
    ) -> None:
        if not isinstance(channel, Awgn):
            raise ValueError(f"channel must be Awgn, Rayleigh or Rician, got {checks.brief(channel)}")
        self._channel = channel
        self._modem = Modem(channel.modulation, taps, equaliser, precoder)
        self.taps = self._modem.taps

    def observe(self, bits: ArrayLike, rng: Rng) -> Observation:
        """Send bits through the channel, and return the received symbols before any equalisation.

        Args:
            bits: The coded bits, (..., n).
            rng: A seed or a generator.
        """
        signal = self._modem.filtered(self._modem.modulate(checks.bits("bits", bits)))
        received, gain = self._channel.propagate(signal, rng)
        return Observation(received, self._channel.noise_variance, gain)

    def detector(self, observation: Observation, bits: int) -> Stage:
        """The equaliser as a soft-in soft-out stage, which takes a priori LLRs of shape (frames, bits).

        Args:
            observation: What `observe` returned.
            bits: The coded bits in a frame.
        """
        return self._modem.detector(observation._checked()._flattened(), checks.integer("bits", bits, 1))

    def transmit(self, bits: ArrayLike, rng: Rng) -> Llrs:
        sent = checks.bits("bits", bits)
        return self._modem.llrs(self.observe(sent, rng), sent.shape[-1])
