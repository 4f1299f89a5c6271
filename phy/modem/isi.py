"""A channel with intersymbol interference, for use without a scheme."""

from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Llrs
from ...core.streams import Rng
from ..channels.awgn import Awgn
from ..channels.channel import Channel
from ..loop.stage import Stage
from .detectors import DetectorChoice, as_detector
from .modem import Modem
from .observation import Observation, checked_observation, flattened


class Isi(Channel):
    """Intersymbol interference, y[t] = g[t] (h[0] x[t] + ... + h[L] x[t - L]) + noise, and an equaliser.

    A frame ends in L known symbols, and starts with them in the channel. The receiver knows the taps.

    Args:
        channel: An `Awgn`, `Rayleigh` or `Rician` channel, which gives the modulation, the gains g and the noise.
        taps: "proakis-a", "proakis-b", "proakis-c", or up to 256 real or complex numbers h, as a list or as text. They
            are scaled to unit energy.
        equaliser: "map", which is max-log if the demapper is; "mmse", the linear one with priors; a `Detector`; or
            a function `f(observation, prior)` that returns extrinsic LLRs of the prior's shape, (frames, n).
        precoder: "accumulator" or "2/3" for 1 / (1 + D), or another recursive code of rate 1. It is part of the MAP
            equaliser's trellis.

    Attributes:
        taps: At unit energy.
        modem: The modulation, the taps and the equaliser together.

    Example:
        >>> from softhop import phy
        >>> channel = phy.Isi(phy.Awgn(esn0_db=20), "proakis-b")
        >>> (channel.transmit([0, 1, 1, 0, 1], rng=1) < 0).astype(int)
        array([0, 1, 1, 0, 1])
    """

    def __init__(
        self, channel: Awgn, taps: str | ArrayLike, equaliser: DetectorChoice = "map", *, precoder: str | None = None
    ) -> None:
        if not isinstance(channel, Awgn):
            raise ValueError(f"channel must be Awgn, Rayleigh or Rician, got {checks.brief(channel)}")
        self._channel = channel
        self.modem = Modem(channel.modulation, taps, as_detector(equaliser), precoder)
        self.taps = self.modem.taps

    def observe(self, bits: ArrayLike, rng: Rng) -> Observation:
        """Send bits through the channel, and return the received symbols before any equalisation.

        Args:
            bits: The coded bits, (..., n).
            rng: A seed or a generator.
        """
        return self.modem.observe(self.modem.modulate(checks.bits("bits", bits)), self._channel, rng)

    def detector(self, observation: Observation, bits: int) -> Stage:
        """The equaliser as a soft-in soft-out stage, which takes a priori LLRs of shape (frames, bits).

        Args:
            observation: What `observe` returned.
            bits: The coded bits in a frame.
        """
        return self.modem.stage(flattened(checked_observation(observation)), checks.integer("bits", bits, 1))

    def transmit(self, bits: ArrayLike, rng: Rng) -> Llrs:
        sent = checks.bits("bits", bits)
        return self.modem.llrs(self.observe(sent, rng), sent.shape[-1])
