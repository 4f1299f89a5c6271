"""The protocol's packets. Every header starts with the session's identity (8 bytes) and the group's number (4).

kind  packet    rest of the header, 4 bytes each                       payload
18    coded     the data's length and CRC-32, number, degree           a data packet or a check
19    poll      the data's length and CRC-32, round                    none
20    feedback  round, child, missing, shortfall                       pure ARQ: a bit for each packet wanted
"""

import struct
from typing import NamedTuple

from ...codes.packets import wire
from ...codes.packets.wire import PacketError
from ...core import checks
from .schemes import Report, Retransmit
from .session import Session, checked_session

CODED = 18
POLL = 19
FEEDBACK = 20
MAX_CHILDREN = 2**20

_LAYOUTS = {CODED: struct.Struct(">QIIIII"), POLL: struct.Struct(">QIIII"), FEEDBACK: struct.Struct(">QIIIII")}


class Opened(NamedTuple):
    stream: int
    fields: tuple[int, ...]
    payload: bytes


class Feedback(NamedTuple):
    stream: int
    round: int
    child: int
    report: Report


class Framing:
    """Packs and opens the packets of one group of one session."""

    def __init__(self, session: Session, group: int) -> None:
        self._session = checked_session(session)
        self.group = checks.integer("group", group, 0, 2**32 - 1)
        self._wanted_bytes = -(-session.k // 8) if isinstance(session.scheme, Retransmit) else 0

    def pack(self, kind: int, stream: int, *fields: int, payload: wire.Data = b"") -> bytes:
        return wire.pack(kind, stream, _LAYOUTS[kind].pack(self._session._identity, self.group, *fields), payload)

    def unpack(self, packet: wire.Data, kind: int, stream: int | None) -> Opened:
        """Open a packet of this group, and of this stream if one is given."""
        envelope = wire.unpack(packet, kind)
        layout = _LAYOUTS[kind]
        if len(envelope.header) != layout.size:
            raise PacketError("malformed", f"its header has {len(envelope.header)} bytes, not {layout.size}")
        identity, group, *fields = envelope.fields(layout)
        if identity != self._session._identity:
            raise PacketError("foreign", "it was made with another scheme, k, tolerance or seed")
        wire.expect("group", group, self.group)
        if stream is not None:
            wire.expect("stream", envelope.stream, stream)
        return Opened(envelope.stream, tuple(fields), envelope.payload)

    def pack_feedback(self, feedback: Feedback) -> bytes:
        stream, number, child, (missing, shortfall, wanted) = feedback
        payload = wanted.to_bytes(self._wanted_bytes, "little")
        return self.pack(FEEDBACK, stream, number, child, missing, shortfall, payload=payload)

    def unpack_feedback(self, packet: wire.Data, stream: int | None) -> Feedback:
        session = self._session
        stream, (number, child, missing, shortfall), payload = self.unpack(packet, FEEDBACK, stream)
        report = Report(missing, shortfall, int.from_bytes(payload, "little"))
        if not shortfall <= missing <= session.k or len(payload) != self._wanted_bytes or report.wanted >> session.k:
            raise PacketError("malformed", f"its report does not fit a group of {session.k:,} packets")
        asks = report.wanted if isinstance(session.scheme, Retransmit) else shortfall
        if missing > session.tolerated and not (asks or session._is_graph):
            raise PacketError("malformed", f"it reports {missing:,} packets missing, but asks for none")
        return Feedback(stream, number, child, report)
