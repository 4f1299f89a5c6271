"""What a network needs of a packet code: a source, a recoder and a sink."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ...core import checks
from ...sim.parts import Part
from . import blocks
from .blocks import Block

MAX_PACKETS = 2**20


class Source(Protocol):
    """The node that has the data."""

    def load(self, data: bytes, *, last: bool = False) -> None:
        """Begin the next block.

        Args:
            data: Exactly `block_bytes` bytes, or up to that many in the last block.
            last: Whether the stream ends with it.
        """

    def packets(self, count: int) -> list[bytes]:
        """The next packets of the block.

        Args:
            count: How many.
        """

    def finish(self) -> None:
        """End a part of the block; see `PacketCode.parts`."""


class Recoder(Protocol):
    """A node that makes new packets from those it has heard."""

    def add(self, packet: bytes) -> object:
        """Take a packet.

        Args:
            packet: Its bytes.
        """

    def packets(self, count: int) -> list[bytes]:
        """Packets to send. A node that holds nothing gives none.

        Args:
            count: The most packets to return.
        """

    def finish(self) -> None:
        """End a part of the block. No more of its packets will come or be asked for."""


class Sink(Protocol):
    """A node that decodes."""

    def add(self, packet: bytes) -> object:
        """Take a packet.

        Args:
            packet: Its bytes.
        """

    def finish(self) -> list[Block]:
        """End a block, and return the blocks that have been decoded since the last call."""


class DecoderSink:
    """A `Sink` from a decoder's method that takes a packet and returns the blocks that it completes."""

    def __init__(self, add: Callable[[bytes], list[Block]]) -> None:
        self._add = add
        self._decoded: list[Block] = []

    def add(self, packet: bytes) -> None:
        self._decoded += self._add(packet)

    def finish(self) -> list[Block]:
        decoded = self._decoded
        self._decoded = []
        return decoded


class PacketCode(Part):
    """Base of a code that sends each block of h source packets as h + r, on any `net.Network`.

    `packet_code` makes the built-in ones. For your own, subclass `BlockCode`, or else this class with `source`,
    `sink`, `header_bytes` and, if nodes are to recode, `recoder`. Once you `sim.register` it, it is made by name as
    `YourCode(h, r, **values)`.

    Args:
        h: Source packets in a block.
        r: Redundant packets sent with each block.
        values: The parameters that a subclass declares with `sim.parameter`.

    Attributes:
        header_bytes: The most that a packet has besides its payload.
        symbol_bytes: What the length of a payload must be a multiple of.
        parts: The equal parts, such as chunks, in which a block is sent. A recoder works on one at a time.
        memory: The blocks that one packet may cover. With 1, no block helps another.
        blocks_are_called: The word that messages use for them.

    Example:
        >>> from softhop import codes
        >>> code, rng = codes.packet_code("rlnc", h=4, r=2), np.random.default_rng(1)
        >>> source, relay, sink = code.source(10, rng), code.recoder(rng), code.sink()
        >>> source.load(b"any bytes at all", last=True)
        >>> for packet in source.packets(6)[1:]:
        ...     _ = relay.add(packet)
        >>> for packet in relay.packets(6)[2:]:
        ...     _ = sink.add(packet)
        >>> sink.finish()[0].data
        b'any bytes at all'
    """

    header_bytes: int
    symbol_bytes = 1
    parts = 1
    memory = 1
    blocks_are_called = "blocks"

    def __init__(self, h: int, r: int, **values: Any) -> None:
        self.h = checks.integer("h", h, 1, MAX_PACKETS)
        self.r = checks.integer("r", r, 0, MAX_PACKETS)
        if values or self.declarations():
            super().__init__(**values)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({shown})"

    @property
    def length(self) -> int:
        """Packets sent for each block, h + r."""
        return self.h + self.r

    @property
    def recodes(self) -> bool:
        """Whether it has a recoder. If not, every node forwards."""
        return type(self).recoder is not PacketCode.recoder

    def block_bytes(self, packet_bytes: int) -> int:
        """The bytes of data in a full block: h payloads, less a trailer of 8 bytes.

        Args:
            packet_bytes: The length of a payload.
        """
        return blocks.capacity(self.h, packet_bytes)

    def source(self, packet_bytes: int, rng: np.random.Generator) -> Source:
        """A new source.

        Args:
            packet_bytes: The length of its payloads.
            rng: The source of its random numbers.
        """
        raise NotImplementedError(f"{type(self).__name__} must define source(packet_bytes, rng)")

    def recoder(self, rng: np.random.Generator) -> Recoder:
        """A new recoder.

        Args:
            rng: The source of its random numbers.
        """
        raise NotImplementedError(f"{type(self).__name__} has no recoder: its packets are only forwarded")

    def sink(self) -> Sink:
        """A new sink."""
        raise NotImplementedError(f"{type(self).__name__} must define sink()")
