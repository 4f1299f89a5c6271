"""What the network codes' packets share: packed coefficients, and a receiver's limit of memory."""

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.streams import Rng, generator
from ..algebra.fields import GF2, GF16, GF256, Field
from . import checksums, wire

RLNC = 1
MIXED = 2
CHUNKED = 3

#: Fewer packets than this are framed one by one, which has less to set up.
_FEW = 6
_FIELDS = {field.bits: field for field in (GF2, GF16, GF256)}


def own_generator(rng: Rng, role: str) -> np.random.Generator:
    """A generator for one kind of node, so that one seed given to a source and a relay yields two streams."""
    if rng is None or isinstance(rng, np.random.Generator):
        return generator(rng)
    return np.random.default_rng([checks.integer("rng", rng, 0), *role.encode()])


def field_of(bits: int) -> Field:
    if bits not in _FIELDS:
        raise wire.PacketError("malformed", f"its symbols have {bits} bits, not 1, 4 or 8")
    return _FIELDS[bits]


def frame(kind: int, stream: int, fields: bytes, field: Field, coefficients: Array, payloads: Array) -> list[bytes]:
    """Packets whose header is `fields` and then a row of coefficients, packed from the top bit of each byte."""
    if field.order == 2:
        coefficients = np.packbits(coefficients, axis=1)
    elif field.order == 16:
        nibbles = coefficients
        coefficients = coefficients[:, ::2] << 4
        coefficients[:, : nibbles.shape[1] // 2] |= nibbles[:, 1::2]
    if len(payloads) < _FEW:
        rows = zip(coefficients, payloads, strict=True)
        return [wire.pack(kind, stream, fields + row.tobytes(), payload) for row, payload in rows]
    front = wire.front(kind, stream, len(fields) + coefficients.shape[1], payloads.shape[1]) + fields
    payload_start = len(front) + coefficients.shape[1]
    size = payload_start + payloads.shape[1] + 4
    packets = np.empty((len(payloads), size), np.uint8)
    packets[:, : len(front)] = np.frombuffer(front, np.uint8)
    packets[:, len(front) : payload_start] = coefficients
    packets[:, payload_start:-4] = payloads
    packets[:, -4:].view(">u4")[:, 0] = checksums.of_rows(packets, size - 4)
    made: list[bytes] = packets.view(f"V{size}").ravel().tolist()
    return made


def symbols(packed: Array, field: Field, count: int) -> Array:
    """The first `count` coefficients of each packed row, one a byte."""
    if field.order == 2:
        packed = np.unpackbits(packed, axis=1)
    elif field.order == 16:
        packed = np.stack([packed >> 4, packed & 15], axis=2).reshape(len(packed), 2 * packed.shape[1])
    return packed[:, :count]


def equation(envelope: wire.Envelope, start: int, field: Field, count: int) -> bytes:
    """The `count` coefficients that end a header from `start` on, one a byte, followed by the payload."""
    packed = envelope.header[start:]
    size = -(-count * field.bits // 8)
    if len(packed) != size:
        raise wire.PacketError("malformed", f"it has {len(packed)} bytes of coefficients, where {size} are declared")
    if field.order < 256:
        packed = symbols(np.frombuffer(packed, np.uint8)[None], field, count).tobytes()
    return packed + envelope.payload


def memory_limit(max_memory: int) -> int:
    return checks.integer("max_memory", max_memory, 1)


def reserve(needed: int, max_memory: int) -> None:
    """Refuse the packet that would take a receiver's memory to `needed` bytes, if that is too much."""
    wire.within_limit("need of memory in bytes", needed, max_memory)
