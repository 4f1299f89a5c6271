"""What every channel offers."""

import abc
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ...core.checks import Llrs
from ...core.streams import Rng
from ...sim.parts import Part


class Channel(Part, abc.ABC):
    """Base of the channels: anything that turns coded bits into LLRs. A subclass defines `transmit`.

    A model takes the class as its `channel`, and calls it with an Es/N0 in dB, a `Modulation`, and the parameters that
    it declares. Theory and limits use the optional methods `error_probability(distance)`, `capacity()` and
    `finite_length(message_bits, symbols)`, as `Bsc` has them.

    Attributes:
        worst_probability: For a channel that is made from a probability in place of an SNR and a modulation: that at
            which it carries nothing.
        carries_symbols: Whether `transmit` is just `propagate` between the modulation's own two steps, so that a
            receiver or a relay may work on the received symbols.

    Example:
        >>> import numpy as np
        >>> from softhop import phy
        >>> class Noiseless(phy.Channel):
        ...     def transmit(self, bits, rng):
        ...         return np.where(bits, -np.inf, np.inf).astype(np.float32)
        >>> Noiseless().transmit([0, 1], rng=1).tolist()
        [inf, -inf]
    """

    worst_probability: ClassVar[float | None] = None

    @property
    def carries_symbols(self) -> bool:
        return False

    @abc.abstractmethod
    def transmit(self, bits: ArrayLike, rng: Rng) -> Llrs:
        """Send bits, and return the receiver's LLRs, of the same shape.

        Args:
            bits: The coded bits, (..., n), with a frame along the last axis.
            rng: A seed or a generator.
        """


def hook(channel: Channel, name: str, *steps: str) -> Any:
    """A channel's optional method, or None. It is void if a subclass has replaced a step that it describes."""

    def depth(attribute: str) -> int:
        bases = type(channel).__mro__
        return next((place for place, base in enumerate(bases) if attribute in vars(base)), len(bases))

    method = getattr(channel, name, None)
    return method if callable(method) and all(depth(name) <= depth(step) for step in steps) else None
