"""The parameters of a mixed-generation code, its schedules, and its packet header."""

import functools
import struct
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..algebra.fields import Field, as_field
from ..packets import blocks, framing, wire

Schedule: TypeAlias = Literal["last", "spread"]
Method: TypeAlias = Literal["unlock", "joint"]

MAX_H = 4096
MAX_R = 2**16 - 1
MAX_MEMORY_LENGTH = 64
#: The most coefficients in a mixed packet, M h.
MAX_MIXED = 2**14
#: The most unknown packets that the joint decoder eliminates together.
MAX_JOINT = 4096
MAX_LATENCY = 10**5

#: Bits in a symbol, h, r, mu and M; then the generation, and 1 for a mixed packet.
_HEADER = struct.Struct(">BHHHBIB")
HEADER_BYTES = _HEADER.size


@dataclass(frozen=True)
class Code:
    """The parameters of a mixed-generation code, the paper's C_M. The latency limit L belongs to the decoder.

    Attributes:
        h: Source packets in a generation, up to 4096.
        r: Redundant packets sent with each generation.
        mu: How many of those are mixed. With 0 this is plain generation-based RLNC.
        memory: M, the generations that a mixed packet covers, up to 64 and with M h at most 16,384.
        q: The field: 2, 16 or 256.

    Example:
        >>> from softhop.codes import mixed
        >>> mixed.Code(h=4, r=2, mu=1).pattern().tolist()
        [False, False, False, False, False, True]
    """

    h: int = 10
    r: int = 4
    mu: int = 1
    memory: int = 2
    q: int = 256

    def __post_init__(self) -> None:
        h = checks.integer("h", self.h, 1, MAX_H)
        r = checks.integer("r", self.r, 0, MAX_R)
        mu = checks.integer("mu", self.mu, 0)
        if mu > r:
            raise ValueError(f"mu must be at most r, which is {r}, got {mu}")
        memory = checks.integer("memory", self.memory, 1, min(MAX_MEMORY_LENGTH, MAX_MIXED // h))
        for name, value in {"h": h, "r": r, "mu": mu, "memory": memory, "q": as_field("q", self.q).order}.items():
            object.__setattr__(self, name, value)

    @property
    def k(self) -> int:
        """Packets sent for each generation, h + r."""
        return self.h + self.r

    @functools.cached_property
    def field(self) -> Field:
        """The field of the coefficients."""
        return as_field("q", self.q)

    def generation_bytes(self, packet_bytes: int) -> int:
        """The data in a full generation: h payloads, less a trailer of 8 bytes.

        Args:
            packet_bytes: The length of a payload.
        """
        return blocks.capacity(self.h, packet_bytes)

    def pattern(self, schedule: Schedule = "last") -> Array:
        """Which of a generation's k = h + r packets are mixed, as booleans (k,).

        Args:
            schedule: "last" for the last mu, or "spread" for mu spread evenly, as a relay spreads them.
        """
        places = np.arange(self.k)
        if checks.choice("schedule", schedule, ("last", "spread")) == "spread":
            return np.asarray(ratio_turn(self, places))
        return places >= self.k - self.mu


def ratio_turn(code: Code, count: Any, phase: Any = 0) -> Any:
    """Whether a link's packet number `count` is mixed, when mu in every k are (section III-C)."""
    return (phase + count * code.mu) % code.k + code.mu >= code.k


def header_bytes(code: Code) -> int:
    """What the longest packet has besides its payload."""
    return wire.OVERHEAD + _HEADER.size + -(-(code.memory if code.mu else 1) * code.h * code.field.bits // 8)


def check_latency(latency: int | None) -> int | None:
    return None if latency is None else checks.integer("latency", latency, 0, MAX_LATENCY)


def retention(code: Code, latency: int) -> int:
    """For how many more generations one is worked on. Past its deadline it may yet unlock others."""
    return max(latency, code.memory - 1)


def span(code: Code, generation: int, mixed: bool) -> int:
    """How many generations a packet covers. The stream's first have fewer than M before them."""
    return min(code.memory, generation + 1) if mixed else 1


class Packet(NamedTuple):
    """A checked packet. `row` is its coefficients, those of the oldest generation first, and its payload."""

    stream: int
    packet_bytes: int
    code: Code
    generation: int
    mixed: bool
    row: bytes


def session(stream: int | None, packet_bytes: int | None) -> wire.Match:
    return wire.stream_match(stream, packet_bytes, "code")


@functools.lru_cache(maxsize=64)
def _declared_code(bits: int, h: int, r: int, mu: int, memory: int) -> Code:
    wire.within_limit("h", h, MAX_H)
    wire.within_limit("memory length", memory, MAX_MEMORY_LENGTH)
    wire.within_limit("memory length times h", memory * h, MAX_MIXED)
    order = framing.field_of(bits).order
    try:
        return Code(h, r, mu, memory, order)
    except ValueError as error:
        raise wire.PacketError("malformed", str(error)) from None


def read(packet: wire.Data, expected: wire.Match) -> Packet:
    envelope = wire.unpack(packet, framing.MIXED)
    *parameters, generation, mixed = envelope.fields(_HEADER)
    code = _declared_code(*parameters)
    packet_bytes = len(envelope.payload)
    expected.check((envelope.stream, packet_bytes, code))
    blocks.check_room(code.h, packet_bytes)
    if mixed > 1:
        raise wire.PacketError("malformed", f"its mixed flag is {mixed}, not 0 or 1")
    row = framing.equation(envelope, _HEADER.size, code.field, span(code, generation, mixed) * code.h)
    return Packet(envelope.stream, packet_bytes, code, generation, bool(mixed), row)


def write(stream: int, code: Code, generation: int, mixed: bool, coefficients: Array, payloads: Array) -> list[bytes]:
    fields = _HEADER.pack(code.field.bits, code.h, code.r, code.mu, code.memory, generation, mixed)
    return framing.frame(framing.MIXED, stream, fields, code.field, coefficients, payloads)


def check_code(code: object) -> Code:
    if not isinstance(code, Code):
        raise ValueError(f"code must be a mixed.Code, got {checks.brief(code)}")
    return code
