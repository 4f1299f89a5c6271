"""The sender, and the branch nodes that consolidate feedback on its way there."""

import functools
from typing import NamedTuple

from ...codes.packets import checksums, wire
from ...codes.packets.wire import PacketError
from ...core import checks
from .packets import CODED, MAX_CHILDREN, POLL, Feedback, Framing
from .schemes import Report
from .session import Course, Session


class _Tally:
    """The reports of a node's children in one round."""

    def __init__(self, children: int) -> None:
        self._children = checks.integer("children", children, 1, MAX_CHILDREN)
        self._round = 0
        self._reports: dict[int, Report] = {}

    def add(self, feedback: Feedback) -> Report | None:
        """Count a report, and if it is the last that its round waited for, give the worst of them."""
        if feedback.child >= self._children:
            raise PacketError("foreign", f"it is from child {feedback.child}, of a node with {self._children}")
        if feedback.round > self._round:
            self._round = feedback.round
            self._reports = {}
        if feedback.round < self._round or feedback.child in self._reports:
            return None
        self._reports[feedback.child] = feedback.report
        return functools.reduce(Report.merged, self._reports.values()) if len(self._reports) == self._children else None


class Branch:
    """A node of the multicast tree, which turns its children's feedback into one packet a round: equation (4).

    Args:
        session: The shared settings.
        children: How many receivers or branches report to it.
        child: Its own number among its parent's children, from 0.
        group: The group's number.

    Example:
        >>> from softhop.net import arq
        >>> session = arq.Session(k=4)
        >>> poll = arq.Sender(session, b"soft hop").send().poll
        >>> branch = arq.Branch(session, children=2)
        >>> [branch.receive(arq.Receiver(session, child=child).answer(poll)) is None for child in range(2)]
        [True, False]
    """

    def __init__(self, session: Session, children: int, *, child: int = 0, group: int = 0) -> None:
        self._framing = Framing(session, group)
        self._tally = _Tally(children)
        self._child = checks.integer("child", child, 0, MAX_CHILDREN - 1)
        self._stream: int | None = None

    def receive(self, feedback: wire.Data) -> bytes | None:
        """Take a child's feedback. Returns the packet for the parent once every child has reported, else None.

        Repeated feedback, and that of an earlier round, is ignored.

        Args:
            feedback: The bytes that a child's `Receiver.answer` or `Branch.receive` returned.

        Raises:
            PacketError: If it is damaged or foreign. The node is unchanged.
        """
        opened = self._framing.unpack_feedback(feedback, self._stream)
        report = self._tally.add(opened)
        self._stream = opened.stream
        return (
            None if report is None else self._framing.pack_feedback(opened._replace(child=self._child, report=report))
        )


class Round(NamedTuple):
    """What the sender multicasts in one round.

    Attributes:
        packets: Data packets or checks, which may be lost.
        poll: The request for feedback that ends the round. It must reach every receiver.
    """

    packets: list[bytes]
    poll: bytes


class Sender:
    """The sender of one group (Figure 6).

    Args:
        session: The shared settings.
        data: The group's bytes, which are cut into k packets of at most 65,536 bytes.
        children: How many receivers or branches report to it.
        group: The group's number.
        stream: The identity in the packets, below 2**64; by default a hash of the data.

    Example:
        >>> from softhop.net import arq
        >>> session = arq.Session(k=8)
        >>> sender, receiver = arq.Sender(session, b"eight packets of data"), arq.Receiver(session)
        >>> lose = 1
        >>> while not sender.done:
        ...     packets, poll = sender.send()
        ...     for packet in packets[lose:]:
        ...         receiver.receive(packet)
        ...     sender.receive(receiver.answer(poll))
        ...     lose = 0
        >>> receiver.data(), sender.rounds, sender.sent
        (b'eight packets of data', 2, 9)
    """

    def __init__(
        self, session: Session, data: wire.Data, *, children: int = 1, group: int = 0, stream: int | None = None
    ) -> None:
        self._framing = Framing(session, group)
        self._tally = _Tally(children)
        self._session = session
        self._course = Course(session)
        most = session.k * wire.MAX_PAYLOAD_BYTES
        length = checks.integer("the length of data", wire.as_bytes("data", data).size, 0, most)
        self._packets = wire.split(data, session._packet_bytes(length), session.k)
        self._message = length, checksums.of_data(data)
        #: The identity in the packets.
        self.stream = wire.identity(data) if stream is None else wire.stream_number(stream)
        #: Whether the last round still lacks feedback.
        self.waiting = False

    @property
    def done(self) -> bool:
        """Whether the group has ended, with every receiver satisfied or at the limit of rounds."""
        return self._course.plan is None

    @property
    def failed(self) -> bool:
        """Whether the group ended at the limit of rounds with a receiver unsatisfied."""
        return self.done and not self._course.satisfied

    @property
    def rounds(self) -> int:
        """The rounds so far, that of the data included: Q."""
        return self._course.rounds

    @property
    def sent(self) -> int:
        """The data packets and checks so far: M."""
        return self._course.sent

    def send(self) -> Round:
        """The next round. The group must not be `done`, nor the sender `waiting`."""
        plan = self._course.plan
        session = self._session
        if plan is None or self.waiting:
            why = "still waits for feedback" if self.waiting else "was the last"
            raise ValueError(f"there is no round to send: round {self.rounds} {why}")
        if plan.degree:
            payloads = session._graph_code(self._framing.group).encode(self._packets, *plan)
        else:
            payloads = session._block_code.encode(self._packets, plan.numbers)
        packets = [
            self._framing.pack(CODED, self.stream, *self._message, number, plan.degree, payload=payload)
            for number, payload in zip(plan.numbers.tolist(), payloads, strict=True)
        ]
        self._course.begin(plan)
        self.waiting = True
        return Round(packets, self._framing.pack(POLL, self.stream, *self._message, self.rounds))

    def receive(self, feedback: wire.Data) -> None:
        """Take a child's feedback. Repeated feedback, and that of an earlier round, is ignored.

        Args:
            feedback: The bytes that a child's `Receiver.answer` or `Branch.receive` returned.

        Raises:
            PacketError: If it is damaged or foreign. The sender is unchanged.
        """
        opened = self._framing.unpack_feedback(feedback, self.stream)
        if not 1 <= opened.round <= self.rounds:
            raise PacketError("foreign", f"it answers round {opened.round}, which has not been sent")
        if (report := self._tally.add(opened)) is not None:
            self._course.end(report)
            self.waiting = False
