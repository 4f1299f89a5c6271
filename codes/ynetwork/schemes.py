"""The five ways to relay two LT sources over one link."""

import abc
import functools
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..lt.soliton import MAX_K, convolve, robust_soliton
from . import degrees
from .buffers import Held, Pool, ReusingBuffer

Choice: TypeAlias = Sequence[Held | None]
Pools: TypeAlias = Sequence[Sequence[Pool]]

POOLS_PER_SOURCE = 3
# Where each field of `Draws` starts in a slot's row of random numbers. The last two have one for each source.
FORWARD = 0
COIN = 1
FIRST = 2
SECOND = 4
DRAWS_PER_SLOT = 6

# Table 2.1 of the thesis, by (k, c, delta).
_PUBLISHED_SDLT = {(100, 0.05, 0.5): 0.9010, (500, 0.05, 0.5): 0.9547}


class Draws(NamedTuple):
    """A slot's uniform random numbers. Every scheme takes all six, so that schemes can be compared on the same."""

    forward: float
    coin: float
    first: Sequence[float]
    second: Sequence[float]


def _one_of(current: Sequence[Held], eligible: Sequence[bool], coin: float) -> Choice:
    """One eligible packet alone, by the toss of a coin if both are."""
    source = int(coin < 0.5) if all(eligible) else int(eligible[1])
    return [packet if index == source and eligible[index] else None for index, packet in enumerate(current)]


def _whatever_arrived(current: Sequence[Held]) -> Choice:
    return [packet if packet.degree else None for packet in current]


def _low_degree_forward(current: Sequence[Held], draws: Draws, forwarding: float) -> Choice:
    """Forward a packet of degree 1 or 2 when there is one, since the sink's peeling lives on those."""
    return _one_of(current, [packet.degree in (1, 2) and draws.forward < forwarding for packet in current], draws.coin)


@dataclass(frozen=True)
class Scheme(abc.ABC):
    """Base of the Y-network's schemes: how the sources encode, and what the relay does with their packets.

    Attributes:
        k: The packets in each source's message, at most 2**19.
        c: The robust soliton distribution's c.
        delta: The robust soliton distribution's delta.
    """

    k: int
    _: KW_ONLY
    c: float = 0.05
    delta: float = 0.5

    def __post_init__(self) -> None:
        self._set("k", checks.integer("k", self.k, 1, MAX_K // 2))
        robust_soliton(1, self.c, self.delta)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def source_distribution(self) -> Array:
        """The degrees that each source must encode with, of shape (k + 1,)."""
        return robust_soliton(self.k, self.c, self.delta)

    @abc.abstractmethod
    def sink_distribution(self) -> Array:
        """The degrees that the sink sees in the long run, from two sources over lossless links: (2k + 1,)."""

    @property
    def _capacity(self) -> int:
        """The size of one buffer, or 0 for a relay that keeps nothing."""
        return (self.buffer or self.k) if hasattr(self, "buffer") else 0

    @abc.abstractmethod
    def _choose(self, current: Sequence[Held], pools: Pools, draws: Draws) -> Choice:
        """What each source adds to this slot's packet."""

    def _follows(self, kind: type["Scheme"]) -> bool:
        """Whether the relay's rule is that of a built-in scheme, whose kernel and closed form then apply."""
        return isinstance(self, kind) and not checks.overrides(self, kind, *{"_choose", "_take"} & vars(kind).keys())

    def _warn_unless(self, kind: type["Scheme"]) -> None:
        if not self._follows(kind) and not checks.overrides(self, kind, "sink_distribution"):
            warnings.warn(
                f"{type(self).__name__} changes the relay's rule, but this sink_distribution is {kind.__name__}'s; "
                "measure its own with sample_degrees",
                stacklevel=3,
            )


class Chooser:
    """A scheme at work in one relay: its buffers, and its choice in each slot."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._pools = [[Pool(scheme._capacity) for _ in range(POOLS_PER_SOURCE)] for _ in range(2)]

    def __call__(self, current: Sequence[Held], uniform: Sequence[float]) -> Choice:
        draws = Draws(uniform[FORWARD], uniform[COIN], uniform[FIRST:SECOND], uniform[SECOND:])
        return self._scheme._choose(current, self._pools, draws)


@dataclass(frozen=True, kw_only=True)
class Forward(Scheme):
    """Buffer and forward: the sources take turns, and one with nothing buffered gives up its turn.

    Attributes:
        buffer: The packets kept for each source; by default k.

    Example:
        >>> from softhop.codes import ynetwork
        >>> ynetwork.Forward(100).sink_distribution()[:3].round(2).tolist()
        [0.0, 0.03, 0.44]
    """

    buffer: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.buffer is not None:
            self._set("buffer", checks.integer("buffer", self.buffer, 1, MAX_K))

    def sink_distribution(self) -> Array:
        self._warn_unless(Forward)
        return np.pad(self.source_distribution(), (0, self.k))

    def _choose(self, current: Sequence[Held], pools: Pools, draws: Draws) -> Choice:
        queues = [own[0] for own in pools]
        for queue, packet in zip(queues, current, strict=True):
            if packet.degree:
                queue.add(packet)
        turn = current[0].slot % 2
        turn = turn if queues[turn] else 1 - turn
        return [queue.take(queue.oldest) if source == turn and queue else None for source, queue in enumerate(queues)]


@dataclass(frozen=True, kw_only=True)
class Dlt(Scheme):
    """The distributed LT code of Puducheri, Kliewer and Fuja (2007).

    The sources use a square root of the robust soliton distribution for 2k packets. The relay forwards its
    degree 1 and its spike, and otherwise sends the sum. It keeps nothing, and forwards a packet that comes alone.

    Example:
        >>> from softhop.codes import ynetwork
        >>> ynetwork.Dlt(100).sink_distribution()[:3].round(2).tolist()
        [0.0, 0.02, 0.45]
    """

    @functools.cached_property
    def _parts(self) -> tuple[Array, Array]:
        return degrees.deconvolved_soliton(self.k, self.c, self.delta)

    @functools.cached_property
    def _flag_chances(self) -> Array:
        """For each degree, the probability that a packet of that degree was meant to be forwarded."""
        return np.asarray(self._parts[1] / np.maximum(self.source_distribution(), 1e-300))

    def source_distribution(self) -> Array:
        return np.asarray(self._parts[0] + self._parts[1])

    def sink_distribution(self) -> Array:
        self._warn_unless(Dlt)
        source = self.source_distribution()
        forwarded = source * np.minimum(self._flag_chances, 1)
        summed = source - forwarded
        return degrees.mixture((1, convolve(summed, summed)), (1 + summed.sum(), forwarded))

    def _choose(self, current: Sequence[Held], pools: Pools, draws: Draws) -> Choice:
        flagged = [bool(u < self._flag_chances[packet.degree]) for packet, u in zip(current, draws.first, strict=True)]
        return _one_of(current, flagged, draws.coin) if any(flagged) else _whatever_arrived(current)


@dataclass(frozen=True, kw_only=True)
class Sdlt(Scheme):
    """The scheme of Sejdinovic, Piechocki and Doufexi (2009): forward or sum at random, whatever the degrees.

    The relay keeps nothing, and forwards a packet that comes alone.

    Attributes:
        forwarding: The probability Lambda(1) of forwarding. By default it is the thesis's Table 2.1 at the two
            settings listed there, and elsewhere that of `design_sdlt` for an unrecovered share of 0.01 / k.

    Example:
        >>> from softhop.codes import ynetwork
        >>> ynetwork.Sdlt(100, forwarding=0.5).sink_distribution()[:3].round(2).tolist()
        [0.0, 0.02, 0.22]
    """

    forwarding: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.forwarding is not None:
            self._set("forwarding", checks.probability("forwarding", self.forwarding))

    @functools.cached_property
    def _forwarding(self) -> float:
        known = _PUBLISHED_SDLT.get((self.k, self.c, self.delta)) if self.forwarding is None else self.forwarding
        if known is not None:
            return known
        return float(degrees.design_sdlt(self.source_distribution(), 0.01 / self.k)[0][1])

    def sink_distribution(self) -> Array:
        self._warn_unless(Sdlt)
        source = self.source_distribution()
        return degrees.mixture((self._forwarding, source), (1 - self._forwarding, convolve(source, source)))

    def _choose(self, current: Sequence[Held], pools: Pools, draws: Draws) -> Choice:
        if draws.forward < self._forwarding:
            return _one_of(current, [packet.degree > 0 for packet in current], draws.coin)
        return _whatever_arrived(current)


@dataclass(frozen=True, kw_only=True)
class Slrc(Scheme):
    """Soliton-like rateless coding: Algorithm 1 of Liau (2011).

    The relay mostly forwards packets of degree 1 and 2, buffers the rest, and otherwise sums a random unused packet
    of each source. An erasure counts as a packet of degree 0. If a sum would be empty, the relay draws again among
    real packets, and reuses one of a source that has none unused. `sink_distribution` is for a large buffer.

    Attributes:
        forwarding: The probability lambda of forwarding a packet of low degree.
        buffer: The packets kept for each source; by default k.

    Example:
        >>> from softhop.codes import ynetwork
        >>> ynetwork.Slrc(100).sink_distribution()[:3].round(2).tolist()
        [0.0, 0.05, 0.64]
    """

    forwarding: float = 0.95
    buffer: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("forwarding", checks.probability("forwarding", self.forwarding))
        if self.buffer is not None:
            self._set("buffer", checks.integer("buffer", self.buffer, 1, MAX_K))

    def sink_distribution(self) -> Array:
        self._warn_unless(Slrc)
        return degrees.slrc(self.source_distribution(), self.forwarding)

    def _choose(self, current: Sequence[Held], pools: Pools, draws: Draws) -> Choice:
        buffers = [ReusingBuffer(*own) for own in pools]
        choice = _low_degree_forward(current, draws, self.forwarding)
        for buffer, packet, forwarded in zip(buffers, current, choice, strict=True):
            if not forwarded:
                buffer.add(packet)
        if not any(choice):
            choice = [buffer.take(u) for buffer, u in zip(buffers, draws.first, strict=True)]
        if not any(choice):
            choice = [buffer.take_or_reuse(u) for buffer, u in zip(buffers, draws.second, strict=True)]
        return choice


@dataclass(frozen=True, kw_only=True)
class Islrc(Scheme):
    """Improved soliton-like rateless coding: Algorithms 2 and 3 of Liau (2011).

    It forwards as SLRC does, but keeps each source's low and high degrees apart and favours the low in its sums.
    A source with nothing buffered adds nothing. `sink_distribution` is exact, for buffers of up to 16.

    Attributes:
        forwarding: The probability Lambda of forwarding a packet of low degree.
        buffer: The size M of each of the four buffers.
        zeta: The probability of looking first in the buffer of low degrees.

    Example:
        >>> from softhop.codes import ynetwork
        >>> ynetwork.Islrc(100).sink_distribution()[:3].round(2).tolist()
        [0.0, 0.04, 0.63]
    """

    forwarding: float = 0.925
    buffer: int = 1
    zeta: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("forwarding", checks.probability("forwarding", self.forwarding))
        self._set("buffer", checks.integer("buffer", self.buffer, 1, MAX_K))
        self._set("zeta", checks.probability("zeta", self.zeta))

    def sink_distribution(self) -> Array:
        self._warn_unless(Islrc)
        return degrees.islrc(self.source_distribution(), self.forwarding, self.buffer, self.zeta)

    def _choose(self, current: Sequence[Held], pools: Pools, draws: Draws) -> Choice:
        choice = _low_degree_forward(current, draws, self.forwarding)
        for (low, high, _), packet, forwarded in zip(pools, current, choice, strict=True):
            if packet.degree and not forwarded:
                (low if packet.degree <= 2 else high).add(packet)
        return choice if any(choice) else list(map(self._take, pools, draws.first, draws.second))

    def _take(self, pools: Sequence[Pool], uniform: float, preference: float) -> Held | None:
        low, high, _ = pools
        pool = (low or high) if preference < self.zeta else (high or low)
        return pool.take(int(uniform * len(pool))) if pool else None
