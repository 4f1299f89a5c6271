"""How partners share their slots: not at all, by time division, or with a nested code."""

import abc
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.checks import Array, Bits, Llrs
from ..code import Code
from ..crc import Crc, guesses
from ..interleavers import Interleaver
from ..llr import add_llrs, flip
from ..nested.code import NestedCode
from ..redundancy import by_importance
from ..scheme.codec import Decoded
from ..scheme.receiver import Evidence
from ..trellis.convolutional import ConvolutionalCode
from ..trellis.decoding import soft_output
from .outage import Fades

# A packet whose LLRs all move by less than the decoder's own accuracy is at a fixed point, and iterates no further.
_SETTLED = 1e-3


def _only(packets: Bits, rows: Array) -> Bits:
    """The packets with all but the marked rows set to zero."""
    kept = packets.copy()
    kept[~rows] = 0
    return kept


class Protocol(abc.ABC):
    """A cooperative protocol, run on many independent groups of partners at once, one to a row.

    The partners take turns. In its slot a partner sends a new packet, and may help with the packet of the
    slot before. Packets include their CRC, and `helping` marks the rows whose sender decoded that earlier
    packet, which all receivers know.

    Args:
        code: The channel code.
        crc: The CRC that ends each packet.
        packet_bits: The bits in a packet, its CRC included.
        decoder: The name of the decoder at every receiver, such as "map".

    Attributes:
        cooperates: Whether the partners listen to each other at all.
        cancels: Whether `overhear` uses the packet of the slot before. Among more than two partners, every one
            then listens in every slot.
    """

    cooperates = True
    cancels = True

    def __init__(self, code: Code, crc: Crc, packet_bits: int, decoder: str) -> None:
        self.code = code
        self.crc = crc
        self.packet_bits = packet_bits
        self.decoder = decoder
        self.slot_bits = code.length(packet_bits)

    def _decide(self, llr: Llrs) -> Bits:
        return guesses.decided(self.code, llr, self.decoder, self.crc)[0]

    @abc.abstractmethod
    def send(self, packet: Bits, overheard: Bits, helping: Array) -> Bits:
        """The coded bits of a slot, (rows, slot_bits).

        Args:
            packet: The sender's new packet, (rows, packet_bits).
            overheard: Its copy of its partner's last packet, (rows, packet_bits).
            helping: Whether that copy passed its CRC, (rows,).
        """

    def overhear(self, llr: Llrs, own: Bits, helping: Array) -> Bits:
        """The partner's estimate of the new packet, (rows, packet_bits).

        Args:
            llr: The slot as the partner heard it, (rows, slot_bits).
            own: The packet of the slot before, which the partner knows, (rows, packet_bits).
            helping: Whether the slot also carries that packet, (rows,).
        """
        return self._decide(llr)

    def overhear_unaided(self, llr: Llrs, guess: Bits, helping: Array) -> Bits:
        """As `overhear`, for a third partner who failed to decode the packet of the slot before.

        Args:
            llr: The slot as that partner heard it, (rows, slot_bits).
            guess: Its wrong copy of the earlier packet, (rows, packet_bits).
            helping: Whether the slot also carries that packet, (rows,).
        """
        return self.overhear(llr, guess, helping)

    @abc.abstractmethod
    def deliver(self, llr: Llrs, helping: Array, next_llr: Llrs, helped: Array) -> Bits:
        """The destination's estimate of a packet, (rows, packet_bits). It is called slot by slot.

        Args:
            llr: The packet's own slot, (rows, slot_bits).
            helping: Whether that slot also carries the packet before, (rows,).
            next_llr: The next slot, (rows, slot_bits).
            helped: Whether the next slot carries this packet, (rows,).
        """

    def outage(self, fades: Fades, rate: float) -> float:
        """The outage probability: that the fades leave too little information to decode the packet. NaN if unknown.

        Args:
            fades: The mean Es/N0 of each of a partner's four links, not in dB.
            rate: Data bits per coded bit of a slot.
        """
        return np.nan


class Direct(Protocol):
    """Each partner sends only its own packets."""

    cooperates = False

    def send(self, packet: Bits, overheard: Bits, helping: Array) -> Bits:
        return self.code.encode(packet)

    def deliver(self, llr: Llrs, helping: Array, next_llr: Llrs, helped: Array) -> Bits:
        return self._decide(llr)

    def outage(self, fades: Fades, rate: float) -> float:
        return fades.direct(rate)


class TimeDivision(Protocol):
    """A slot has the first part of the sender's word, and the second part of its partner's or else its own."""

    cancels = False

    def __init__(self, code: Code, crc: Crc, packet_bits: int, decoder: str, level: float) -> None:
        super().__init__(code, crc, packet_bits, decoder)
        if isinstance(code, ConvolutionalCode) and not code.puncture:
            # The first part takes whole outputs in order, and then evenly spread steps of the next one.
            step, output = np.divmod(np.arange(self.slot_bits), code.outputs)
            kept = np.clip((1 - level) * code.outputs - output, 0, 1)
            self._second = np.ceil((step + 1) * kept) == np.ceil(step * kept)
        else:
            self._second = np.argsort(by_importance(code, packet_bits)) >= (1 - level) * self.slot_bits

    def send(self, packet: Bits, overheard: Bits, helping: Array) -> Bits:
        own = self.code.encode(packet)
        own ^= (own ^ self.code.encode(overheard)) & (helping[:, None] & self._second)
        return own

    def _own_share(self, llr: Llrs, helping: Array) -> Llrs:
        return np.where(helping[:, None] & self._second, np.float32(0), llr)

    def overhear(self, llr: Llrs, own: Bits, helping: Array) -> Bits:
        return self._decide(self._own_share(llr, helping))

    def deliver(self, llr: Llrs, helping: Array, next_llr: Llrs, helped: Array) -> Bits:
        relayed = next_llr * (helped[:, None] & self._second)
        return self._decide(self._own_share(llr, helping) + relayed)

    def outage(self, fades: Fades, rate: float) -> float:
        return fades.time_division(rate, float(self._second.mean()))


class WithFeedback(Protocol):
    """`Direct` or `TimeDivision` for receivers with feedback, which hear each slot as `Evidence` in place of LLRs."""

    cancels = False

    def __init__(self, plain: Protocol, decode: Callable[..., Decoded]) -> None:
        super().__init__(plain.code, plain.crc, plain.packet_bits, plain.decoder)
        self.cooperates = plain.cooperates
        self._plain = plain
        self._decode = decode
        self._second = plain._second if isinstance(plain, TimeDivision) else np.zeros(self.slot_bits, bool)

    def send(self, packet: Bits, overheard: Bits, helping: Array) -> Bits:
        return self._plain.send(packet, overheard, helping)

    def _from_shares(self, *shares: tuple[Evidence, Array]) -> Bits:
        """Decode a packet from the marked bits of some slots. The other packet's bits have no priors."""

        def marked(heard: Evidence, kept: Array) -> Evidence:
            return lambda prior: np.where(kept, heard(np.where(kept, prior, np.float32(0))), np.float32(0))

        return self._decode([marked(*share) for share in shares if share[1].any()], shares[0][1].shape)[0]

    def overhear(self, llr: Any, own: Bits, helping: Array) -> Bits:
        return self._from_shares((llr, ~(helping[:, None] & self._second)))

    def deliver(self, llr: Any, helping: Array, next_llr: Any, helped: Array) -> Bits:
        return self._from_shares((llr, ~(helping[:, None] & self._second)), (next_llr, helped[:, None] & self._second))


class Nested(Protocol):
    """A slot has the sender's word XORed with its partner's last packet, interleaved and under a second code."""

    code: ConvolutionalCode

    def __init__(
        self, code: ConvolutionalCode, crc: Crc, packet_bits: int, decoder: str, relay_code: ConvolutionalCode,
        iterations: int,
    ) -> None:  # fmt: skip
        super().__init__(code, crc, packet_bits, decoder)
        self._nested = NestedCode([code, relay_code], message_interleavers={1: Interleaver.random(packet_bits)})
        self._nested.stacked()
        self._local_bits = self.slot_bits
        self.slot_bits = self._nested.length(packet_bits)
        self._iterations = iterations
        self._last: tuple[Bits, Array, Llrs] | None = None  # The last estimate, its CRC check and its extrinsics.

    def _relay_word(self, packet: Bits, used: Array) -> Bits:
        return self._nested._word("packet", {1: _only(packet, used)}, self.packet_bits // self.code.inputs)

    def send(self, packet: Bits, overheard: Bits, helping: Array) -> Bits:
        return self._nested.encode([packet, _only(overheard, helping)])

    def overhear(self, llr: Llrs, own: Bits, helping: Array) -> Bits:
        return self._decide(flip(llr, self._relay_word(own, helping))[:, : self._local_bits])

    def overhear_unaided(self, llr: Llrs, guess: Bits, helping: Array) -> Bits:
        estimate = np.empty_like(guess)
        estimate[~helping] = self._decide(llr[~helping, : self._local_bits])
        estimate[helping] = guesses.from_posteriors(self._joint(llr[helping], {}, 0), self.crc)
        return estimate

    def deliver(self, llr: Llrs, helping: Array, next_llr: Llrs, helped: Array) -> Bits:
        shape = len(llr), self.packet_bits
        last, passed, about_last = self._last or (np.zeros(shape, np.uint8), ~helping, np.zeros(shape, np.float32))
        llr = flip(llr, self._relay_word(last, helping & passed))
        uncancelled = helping & ~passed
        from_next = np.zeros(shape, np.float32)

        def own_slot(rows: Array) -> Llrs:
            found = np.empty((len(rows), self.packet_bits), np.float32)
            mixed = uncancelled[rows]
            if len(clean := rows[~mixed]):
                found[~mixed] = self._local(llr[clean], from_next[clean])
            if len(both := rows[mixed]):
                found[mixed] = self._joint(llr[both], {0: from_next[both], 1: about_last[both]}, 0)
            return found

        # Decoding the few uncancelled rows twice costs less than copying out all the others.
        from_own = self._local(llr, None)
        from_own[uncancelled] = own_slot(np.flatnonzero(uncancelled))
        estimate = guesses.from_posteriors(from_own, self.crc)
        passed = self.crc.check(estimate)
        rows = np.flatnonzero(helped & ~passed)
        for _ in range(self._iterations):
            if not len(rows):
                break
            before = from_own[rows]
            from_next[rows] = self._joint(next_llr[rows], {1: before}, 1)
            from_own[rows] = after = own_slot(rows)
            estimate[rows] = guesses.from_posteriors(add_llrs(after, from_next[rows]), self.crc)
            passed[rows] = self.crc.check(estimate[rows])
            rows = rows[~passed[rows] & ((after > before + _SETTLED) | (after < before - _SETTLED)).any(axis=1)]
        self._last = estimate, passed, from_own
        return estimate

    def _local(self, llr: Llrs, prior: Llrs | None) -> Llrs:
        return soft_output(
            self.code, llr[:, : self._local_bits], prior, self.decoder, coded=False, strict=False
        ).extrinsic

    def _joint(self, llr: Llrs, priors: dict[int, Llrs], wanted: int) -> Llrs:
        return self._nested._soft_pass([0, 1], llr, priors, self.decoder, coded=False, strict=False)[0][wanted]

    def outage(self, fades: Fades, rate: float) -> float:
        return fades.nested(rate)
