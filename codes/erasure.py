"""Erasure channels: independent losses, Gilbert-Elliott bursts, and a recorded trace."""

import abc
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks, files, jit
from ..core.checks import Array
from ..core.streams import Rng, generator
from . import trace_files

__all__ = ["ErasureChannel", "ErasureTrace", "GilbertElliott", "IndependentErasures", "LossStream", "as_channel"]


Chain: TypeAlias = tuple[float, float, float]


class LossStream(Protocol):
    """Independent runs of one channel, which carry on in time from draw to draw."""

    def draw(self, count: int) -> Array:
        """The fate of the next `count` packets: booleans of shape (streams, count), True for lost."""


class ErasureChannel(abc.ABC):
    """Base of the erasure channels: an immutable description of how a link loses packets.

    A subclass gives `loss_rate` and `open`. For importance sampling it also gives `loss_chain`.

    Attributes:
        mean_rounds: The mean number of slots that a packet takes, above 1 if the link repeats packets itself.

    Example:
        >>> from softhop import codes
        >>> channel = codes.GilbertElliott.from_bursts(0.1, burst=5)
        >>> round(channel.loss_rate, 6), channel.losses(rng=1, shape=(4, 1000)).shape
        (0.1, (4, 1000))
    """

    mean_rounds = 1.0

    @property
    @abc.abstractmethod
    def loss_rate(self) -> float:
        """The share of packets lost in the long run."""

    @abc.abstractmethod
    def open(self, rng: Rng, streams: int = 1) -> LossStream:
        """Start independent runs of the channel, each in its stationary state.

        Args:
            rng: A seed or a generator.
            streams: How many runs.

        Returns:
            A stream whose `draw(count)` gives the next losses as booleans, (streams, count).
        """

    def loss_chain(self) -> Chain | None:
        """If the losses are a Markov chain: the chance of one after an arrival, after a loss, and in the first slot.

        A subclass may lose packets in another way than its base, so only the channel's own class is asked.
        """
        return None

    def losses(self, rng: Rng, shape: int | tuple[int, ...]) -> Array:
        """Draw losses: booleans, True for a lost packet.

        Args:
            rng: A seed or a generator.
            shape: The shape of the result. The last axis is time, and rows are independent.
        """
        sizes = [checks.integer("shape", size, 0) for size in (shape if isinstance(shape, tuple | list) else [shape])]
        if not sizes:
            raise ValueError("shape must have a time axis, got ()")
        if 0 in sizes:
            return np.zeros(sizes, bool)
        return self.open(rng, math.prod(sizes[:-1])).draw(sizes[-1]).reshape(sizes)


class _Stream:
    def __init__(self, rng: Rng, streams: int) -> None:
        self._rng = generator(rng)
        self._streams = checks.integer("streams", streams, 0)

    def _uniform(self, count: int) -> Array:
        return self._rng.random((self._streams, checks.integer("count", count, 0)))


@dataclass(frozen=True)
class IndependentErasures(ErasureChannel):
    """Every packet is lost with the same probability, whatever became of the others.

    Args:
        probability: The probability that a packet is lost.

    Example:
        >>> IndependentErasures(0.25).losses(1, (2, 1000)).mean().round(2)
        np.float64(0.25)
    """

    probability: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "probability", checks.probability("probability", self.probability))

    @property
    def loss_rate(self) -> float:
        return self.probability

    def loss_chain(self) -> Chain:
        return (self.probability,) * 3

    def open(self, rng: Rng, streams: int = 1) -> LossStream:
        return _IndependentStream(rng, streams, self.probability)


class _IndependentStream(_Stream):
    def __init__(self, rng: Rng, streams: int, probability: float) -> None:
        super().__init__(rng, streams)
        self._probability = probability

    def draw(self, count: int) -> Array:
        return self._uniform(count) < self._probability


@dataclass(frozen=True)
class GilbertElliott(ErasureChannel):
    """A good and a bad state, which may change after every packet (Gilbert 1960, Elliott 1963).

    Attributes:
        good_to_bad: The probability of leaving the good state.
        bad_to_good: The probability of leaving the bad state.
        loss_good: The probability of a loss in the good state.
        loss_bad: The probability of a loss in the bad state.

    Example:
        >>> round(GilbertElliott.from_bursts(loss_rate=0.1, burst=5).good_to_bad, 4)
        0.0222
    """

    good_to_bad: float
    bad_to_good: float
    loss_good: float = 0.0
    loss_bad: float = 1.0

    def __post_init__(self) -> None:
        for name in ("good_to_bad", "bad_to_good", "loss_good", "loss_bad"):
            object.__setattr__(self, name, checks.probability(name, getattr(self, name)))
        if self.good_to_bad == self.bad_to_good == 0:
            raise ValueError("good_to_bad and bad_to_good are both 0, so the channel has no long-run state")

    @classmethod
    def from_bursts(cls, loss_rate: float, burst: float) -> Self:
        """The channel that loses every packet in its bad state and none in its good state.

        Args:
            loss_rate: The share of packets lost.
            burst: The mean length of a run of losses, in packets.
        """
        loss_rate = checks.probability("loss_rate", loss_rate)
        burst = checks.number("burst", burst, 1)
        if loss_rate == 1:
            return cls(1.0, 0.0)
        shortest = loss_rate / (1 - loss_rate)
        if burst < shortest * (1 - 1e-12):
            raise ValueError(f"burst must be at least {shortest:.6g} at a loss rate of {loss_rate}, got {burst}")
        return cls(min(shortest / burst, 1.0), 1 / burst)

    @property
    def bad_share(self) -> float:
        """The share of time spent in the bad state."""
        return self.good_to_bad / (self.good_to_bad + self.bad_to_good)

    @property
    def loss_rate(self) -> float:
        return self.loss_good + self.bad_share * (self.loss_bad - self.loss_good)

    def loss_chain(self) -> Chain | None:
        is_state_seen = (self.loss_good, self.loss_bad) == (0, 1)
        return (self.good_to_bad, 1 - self.bad_to_good, self.loss_rate) if is_state_seen else None

    def open(self, rng: Rng, streams: int = 1) -> LossStream:
        return _TwoStateStream(rng, streams, self)


@jit.kernel
def _walk(bad: Array, uniform: Array, good_to_bad: float, bad_to_good: float, states: Array) -> None:
    for stream in range(len(bad)):
        state = bad[stream]
        for time in range(uniform.shape[1]):
            states[stream, time] = state
            state ^= uniform[stream, time] < (bad_to_good if state else good_to_bad)
        bad[stream] = state


class _TwoStateStream(_Stream):
    def __init__(self, rng: Rng, streams: int, channel: GilbertElliott) -> None:
        super().__init__(rng, streams)
        self._channel = channel
        self._bad = self._rng.random(self._streams) < channel.bad_share

    def draw(self, count: int) -> Array:
        channel = self._channel
        uniform = self._uniform(count)
        bad = np.empty(uniform.shape, bool)
        _walk(self._bad, uniform, channel.good_to_bad, channel.bad_to_good, bad)
        if (channel.loss_good, channel.loss_bad) == (0, 1):
            return bad
        return self._uniform(count) < np.where(bad, channel.loss_bad, channel.loss_good)


class ErasureTrace(ErasureChannel):
    """A recorded run of losses, replayed in a circle.

    Args:
        losses: One value for each packet, 1 or True for lost, (packets,).
        start: Where every stream begins. By default each begins at its own random place, which makes it
            stationary. Estimates then describe this recording, not the link it was taken from.

    Example:
        >>> ErasureTrace([0, 0, 1], start=0).losses(None, 7).astype(int)
        array([0, 0, 1, 0, 0, 1, 0])
    """

    def __init__(self, losses: ArrayLike, *, start: int | None = None) -> None:
        self._pattern = checks.bits("losses", losses).astype(bool)
        if self._pattern.ndim != 1 or not self._pattern.size:
            raise ValueError(f"losses must be one row of at least one packet, got the shape {self._pattern.shape}")
        self._pattern.flags.writeable = False
        self._start = None if start is None else checks.integer("start", start, 0, self._pattern.size - 1)

    @classmethod
    def read(cls, path: files.PathLike, *, start: int | None = None) -> Self:
        """Read a text file of the digits 0 and 1 (lost), or a table with a `lost` or `received` column.

        Args:
            path: The file.
            start: The packet at which every replay begins. By default each begins at a random one.
        """
        return cls(trace_files.read(path), start=start)

    @property
    def pattern(self) -> Array:
        """The recording, as read-only booleans."""
        return self._pattern

    @property
    def loss_rate(self) -> float:
        return float(self._pattern.mean())

    def open(self, rng: Rng, streams: int = 1) -> LossStream:
        streams = checks.integer("streams", streams, 0)
        if self._start is None:
            return _Replay(self._pattern, generator(rng).integers(0, self._pattern.size, streams))
        return _Replay(self._pattern, np.full(streams, self._start))

    def __repr__(self) -> str:
        digest = hashlib.sha256(self._pattern.tobytes()).hexdigest()[:16]
        return f"ErasureTrace({self._pattern.size} packets, sha256 {digest}, start={self._start})"


class _Replay:
    def __init__(self, pattern: Array, positions: Array) -> None:
        self._pattern = pattern
        self._positions = positions

    def draw(self, count: int) -> Array:
        count = checks.integer("count", count, 0)
        places = (self._positions[:, None] + np.arange(count)) % self._pattern.size
        self._positions = (self._positions + count) % self._pattern.size
        lost: Array = self._pattern[places]
        return lost


def as_channel(name: str, value: float | ErasureChannel) -> ErasureChannel:
    """A channel from the argument `name`, which is a channel or a probability of independent loss."""
    return value if isinstance(value, ErasureChannel) else IndependentErasures(checks.probability(name, value))


Channels: TypeAlias = float | ErasureChannel | Sequence[float | ErasureChannel]


def channel_list(name: str, value: Any, count: int | None, links: str) -> list[ErasureChannel]:
    """A channel for each of `count` links, from one for all or one for each; by default for as many as are given."""
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    if not (is_list or getattr(value, "ndim", 0) > 0):
        return [as_channel(name, value)] * (count or 1)
    if count not in (None, len(value)):
        raise ValueError(f"{name} must be one channel, or one for each of {count:,} {links}, got {len(value):,}")
    return [as_channel(name, each) for each in value]
