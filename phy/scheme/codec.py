"""A code with its CRC: from packets to codewords, and from LLRs or detectors to verdicts."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ...sim import Outcome
from ..code import Code
from ..crc import Crc, guesses
from ..lanes import layout
from ..lanes.counting import bit_errors
from ..llr import broadcast_prior
from ..loop.stage import Stage
from ..modem.modem import Modem
from ..modem.observation import Observation, flattened, some_frames
from .receiver import Evidence, Receiver, together

#: Packets with their CRCs, the iterations that each took if the decoder iterates, and which it decoded if it can tell.
Decoded = tuple[Bits, Array | None, Array | None]


class Received(NamedTuple):
    """What a `Scheme` decoded.

    Attributes:
        bits: The payloads, (..., bits).
        passed: Whether each passed any CRC and its decoder reported no failure, of shape (...).
        iterations: The iterations that each took, of shape (...), or None if the decoder does not iterate.
    """

    bits: Bits
    passed: Array
    iterations: Array | None


@dataclasses.dataclass(frozen=True, eq=False)
class Codec:
    """A packet is a payload followed by its CRC. A method that takes a `code` may decode another than the scheme's.

    Attributes:
        code: The code.
        crc: The CRC, or None.
        bits: The payload.
        decoder: The algorithm, for a code that has no decoder settings of its own.
        feedback: The passes from the decoder back to a detector.
        takes_iterations: Whether the scheme's parameter `iterations` went into building the code.
    """

    code: Code
    crc: Crc | None
    bits: int
    decoder: str
    feedback: int
    takes_iterations: bool

    @property
    def packet_bits(self) -> int:
        return self.bits + (self.crc.width if self.crc else 0)

    @property
    def can_reject(self) -> bool:
        """Whether a receiver can tell a wrong packet, by its CRC or by a failure that its decoder reports."""
        return self.crc is not None or self.code.reports_failures

    def encode(self, packet: Bits) -> Bits:
        return np.asarray(self.code.encode(packet), np.uint8)

    def decode(self, llr: Llrs, code: Code | None = None) -> Decoded:
        return guesses.decided(code or self.code, llr, self.decoder, self.crc)

    def receiver(self, detector: Stage, code: Code | None = None) -> Receiver:
        return Receiver.of(detector, code or self.code, self.decoder, self.feedback)

    def decode_jointly(self, parts: Sequence[Evidence], shape: tuple[int, ...], code: Code | None = None) -> Decoded:
        """`decode` with feedback, for all that was observed of words of this shape, (frames, n)."""
        return self.receiver(together(parts, shape[0], shape[1]), code).decide(self.crc)

    def iterate(self, modem: Modem, observation: Observation, other: Llrs | None = None) -> Decoded:
        """Run the loop on some groups of frames at a time: enough to repay the calls, and few enough for the cache."""
        batch = observation.received.shape[:-1]
        flat = flattened(observation)
        length = self.code.length(self.packet_bits)
        packets = np.empty((len(flat.received), self.packet_bits), np.uint8)
        taken = np.zeros(len(packets), int)
        found = np.ones(len(packets), bool)
        known = None if other is None else broadcast_prior("other", other, (*batch, length)).reshape(-1, length)
        for chunk in layout.chunks(len(packets), -(-length // 2)):
            detector = modem.stage(some_frames(flat, chunk), length)
            if known is not None:
                detector = together([detector], detector.frames, length, known[chunk])
            packets[chunk], iterations, decoded = self.receiver(detector).decide(self.crc)
            taken[chunk] = 0 if iterations is None else iterations
            found[chunk] = True if decoded is None else decoded
        used = taken.reshape(batch) if taken.any() else None
        return packets.reshape(*batch, self.packet_bits), used, found.reshape(batch)

    def verdict(self, packet: Bits, iterations: Array | None = None, found: Array | None = None) -> Received:
        if packet.shape[-1] != self.packet_bits:
            raise ValueError(f"the decoder must give {self.packet_bits} bits a frame, got {packet.shape[-1]}")
        passed = self.crc.check(packet) if self.crc else np.ones(packet.shape[:-1], bool)
        return Received(packet[..., : self.bits], passed if found is None else passed & found, iterations)

    def count(self, payload: Bits, received: Received, *, heeds_failures: bool = False, **measures: Any) -> Outcome:
        """A frame fails if it is wrong or fails its CRC, and is `undetected` if it is wrong and passes.

        A model that `heeds_failures` has passed on those of the decoder, and so gets that column without a CRC too.
        """
        wrong = bit_errors(payload, received.bits)
        is_wrong = wrong > 0
        if self.crc or (heeds_failures and self.can_reject):
            measures = {"undetected": is_wrong & received.passed} | measures
        return Outcome(is_wrong | ~received.passed, bit_errors=wrong, bits=self.bits, measures=measures)

    def require_soft_output(self, purpose: str) -> None:
        if not self.code.has_soft_output:
            shown = checks.brief(self.code)
            raise ValueError(f"{purpose} needs a code that defines extrinsic; {shown} has no soft output")
