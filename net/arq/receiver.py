"""The receiver."""

import numpy as np

from ...codes.packets import checksums, wire
from ...codes.packets.wire import IncompleteError, PacketError
from ...codes.xor.peeling import BYTES_PER_EDGE, Peeler, check_bytes, initial_bytes
from ...core import checks
from ...core.checks import Array
from .packets import CODED, MAX_CHILDREN, POLL, Feedback, Framing
from .schemes import ReedSolomon, Report, Retransmit, to_bits
from .session import Session

_BYTES_TO_REMEMBER_A_PACKET = 100


class Receiver:
    """A receiver of one group (Figure 7). The first packet or poll that it accepts fixes the stream.

    Args:
        session: The shared settings.
        child: Its number among its parent's children, from 0.
        group: The group's number.
        elimination: With a graph code, go on by elimination when peeling stalls. Other nodes need not know.
        max_memory: Refuse a packet that would take the receiver's tables past this many bytes.

    Example:
        >>> from softhop.net import arq
        >>> session = arq.Session(k=4)
        >>> packets, poll = arq.Sender(session, b"soft hop").send()
        >>> receiver = arq.Receiver(session)
        >>> for packet in packets[1:]:
        ...     receiver.receive(packet)
        >>> receiver.missing.tolist(), receiver.satisfied
        ([0], False)
    """

    def __init__(
        self,
        session: Session,
        *,
        child: int = 0,
        group: int = 0,
        elimination: bool = False,
        max_memory: int = wire.MAX_MEMORY,
    ) -> None:
        self._framing = Framing(session, group)
        self._session = session
        self._child = checks.integer("child", child, 0, MAX_CHILDREN - 1)
        self._elimination = bool(elimination)
        self._max_memory = checks.integer("max_memory", max_memory, 0)
        self._code = session._graph_code(self._framing.group)
        self._stream: int | None = None
        self._message = wire.Match(("data length", "data checksum"))
        self._peeler = Peeler(session.k)
        self._seen: set[int] = set()
        self._block_checks: dict[int, Array] = {}
        self._listening = True

    @property
    def missing(self) -> Array:
        """The numbers of the data packets that it lacks."""
        return self._peeler.missing

    @property
    def satisfied(self) -> bool:
        """Whether it lacks no more than the session tolerates."""
        return self._session.k - self._peeler.solved <= self._session.tolerated

    def known(self) -> dict[int, bytes]:
        """The data packets that it has, padded with zeros, by number."""
        return self._peeler._by_number()

    def data(self) -> bytes:
        """The group's bytes.

        Raises:
            IncompleteError: If any packet is missing, even one that the session tolerates. See `known`.
        """
        if self._stream is None:
            raise IncompleteError("decoding is incomplete: no packet has arrived", range(self._session.k))
        return checksums.verified(self._peeler._span(0, self._session.k), *self._message.values)

    def _peeler_for(self, length: int, checksum: int) -> Peeler:
        """The decoder for a packet that describes the data so. It is a new one for the first packet."""
        if self._stream is not None:
            self._message.check((length, checksum))
            return self._peeler
        k = self._session.k
        size = self._session._packet_bytes(length)
        wire.within_limit("payload length", size, wire.MAX_PAYLOAD_BYTES)
        wire.within_limit("need of memory in bytes", initial_bytes(k, size), self._max_memory)
        return Peeler(k, size)

    def receive(self, packet: wire.Data) -> None:
        """Take a data packet or a check, of any round. Once it has reported itself satisfied, it ignores them.

        Args:
            packet: Its bytes, from the `packets` of a `Round`.

        Raises:
            PacketError: If it is damaged, foreign or past a limit. The receiver is unchanged.
        """
        session = self._session
        k = self._session.k
        stream, (length, checksum, number, degree), payload = self._framing.unpack(packet, CODED, self._stream)
        peeler = self._peeler_for(length, checksum)
        if len(payload) != peeler.packet_bytes:
            raise PacketError("malformed", f"its payload has {len(payload)} bytes, not {peeler.packet_bytes}")
        is_graph_check = session._is_graph and number >= k
        if not (1 <= degree <= k if is_graph_check else degree == 0 and number < session._block_code.n):
            raise PacketError("malformed", f"the code has no packet {number:,} of degree {degree:,}")
        if not self._listening or peeler.complete or number in self._seen:
            return
        besides = (len(self._seen) + 1) * _BYTES_TO_REMEMBER_A_PACKET + len(self._block_checks) * len(payload)
        if check_bytes(len(payload)) + BYTES_PER_EDGE * (degree + 1) > peeler._room(self._max_memory - besides):
            raise PacketError("limit", f"holding it too would take more than the {self._max_memory:,} bytes allowed")
        self._stream = stream
        self._message.adopt((length, checksum))
        self._peeler = peeler
        self._seen.add(number)
        numbers = np.array([number])
        row = np.frombuffer(payload, np.uint8)
        if number < k:
            peeler._add_solved(numbers, row[None])
        elif is_graph_check:
            peeler._add_drawn(k, self._code._seeds(numbers)[:, None], np.array([[degree]]), degree, row[None])
        else:
            self._block_checks[number] = row
        if self._block_checks and len(self._seen) == k:
            self._decode_block()

    def _decode_block(self) -> None:
        lost = self.missing
        numbers, packets = self._peeler.known()
        numbers = np.append(numbers, list(self._block_checks))
        packets = np.vstack([packets, *self._block_checks.values()])
        self._peeler._add_solved(lost, self._session._block_code.decode(numbers, packets)[lost])
        self._block_checks.clear()

    def answer(self, poll: wire.Data) -> bytes:
        """End a round: the feedback that answers its poll.

        Args:
            poll: The `poll` of the `Round`.

        Raises:
            PacketError: If the poll is damaged or foreign. The receiver is unchanged.
        """
        session = self._session
        stream, (length, checksum, number), _ = self._framing.unpack(poll, POLL, self._stream)
        self._peeler = self._peeler_for(length, checksum)
        self._stream = stream
        self._message.adopt((length, checksum))
        if self._elimination and self._listening and session._is_graph:
            self._peeler.eliminate()
        self._listening = not self.satisfied
        report = Report(session.k - self._peeler.solved)
        if self._listening and isinstance(session.scheme, ReedSolomon):
            report = report._replace(shortfall=session.k - len(self._seen))
        if self._listening and isinstance(session.scheme, Retransmit):
            report = report._replace(wanted=to_bits(np.isin(np.arange(session.k), self.missing)))
        return self._framing.pack_feedback(Feedback(stream, number, self._child, report))
