"""The network-coded duplex relay."""

import functools
import math
from typing import ClassVar, Literal

import numpy as np

from ... import sim
from ...core import checks, streams
from ...core.checks import Bits, Llrs
from ...sim import parameter
from ..channels.channel import Channel
from ..code import Code
from ..crc import guesses
from ..interleavers import Interleaver
from ..llr import flip
from ..nested.code import NestedCode
from ..scheme.codec import Received
from ..scheme.scheme import carry_word, evidence
from ..trellis.convolutional import ConvolutionalCode
from ..trellis.siso import ALGORITHMS
from .nesting import NestingScheme, companion_code, link_snr, refined_llrs, trellis_code

_CALIBRATION_BITS = 2_000_000


class Duplex(NestingScheme):
    """A and B swap packets through a relay that decodes both and broadcasts their XOR, on AWGN.

    A frame is B's packet at A. With `xor` the relay adds the messages before encoding. With `nested` it adds
    the codewords, and A flips its own away. With `joint` A also decodes the relay's errors in A's own packet,
    taking the relay's bit error rate as their prior. `relay_errors` is the share of A's packets that the relay
    gets wrong. The relay forwards whatever it decoded; with a CRC, a frame that fails it at A is an error too.

    Example:
        >>> from softhop import sim
        >>> from softhop.phy import relays
        >>> sim.run(relays.Duplex, {"scheme": "xor", "ebn0_db": [-3, 9]}, max_frames=20)["fer"].tolist()
        [1.0, 0.0]
    """

    name = "duplex"

    scheme: Literal["xor", "nested", "joint"] = parameter(default="nested", help="What the relay and A do")
    ebn0_db: float = parameter(default=3.0, help="Eb/N0 of every link", low=-200, high=200, axis=True)
    a_to_relay_db: float | None = link_snr("from A to the relay")
    b_to_relay_db: float | None = link_snr("from B to the relay")
    relay_to_a_db: float | None = link_snr("from the relay to A")
    bits: int = parameter(default=None, usual=500, help="Bits in a packet", low=1, high=1_000_000)
    code: str | Code = parameter(default="15, 13, 17", help="For both uplinks, and for A's packet")
    b_code: str | ConvolutionalCode | None = parameter(
        default=None, help="For B's packet in the broadcast; by default the same code, its coded bits interleaved"
    )
    decoder: str = parameter(default="map", help="At every receiver")
    iterations: int = parameter(
        default=None, usual=4, help="Of the joint detector, or of an iterative code", low=1, high=1000
    )

    shared_parameters: ClassVar[tuple[str, ...]] = ("iterations",)
    tolerated_parameters: ClassVar[tuple[str, ...]] = ("b_code", "iterations")

    def check(self) -> None:
        super().check()
        if self.scheme == "joint":
            self.refuse(("feedback",), "the scheme joint, whose detector iterates on the channel's LLRs by itself")
        if self.scheme == "joint" and self.b_code is not None:
            self._nested.stacked()
        if self._needs_trellis:
            self._nested.length(self.codec.packet_bits)
            self._algorithm  # noqa: B018

    def unused(self) -> dict[str, str]:
        if checks.overrides(self, Duplex, "simulate"):
            return super().unused()
        names = ["b_code"] if self.scheme == "xor" else []
        if not (self.codec.takes_iterations or (self.scheme == "joint" and self.b_code is None)):
            names.append("iterations")
        reason = f"the scheme {self.scheme}" + (" with b_code" if self.scheme == "joint" else "")
        return super().unused() | dict.fromkeys(names, reason)

    @property
    def _needs_trellis(self) -> bool:
        return self.scheme == "joint" or (self.scheme == "nested" and self.b_code is not None)

    @property
    def _algorithm(self) -> str:
        """The soft decoder of the nested code. Viterbi's decisions are those of max-log."""
        name = "max-log" if self.decoder == "viterbi" else self.decoder
        return checks.choice(f"for the scheme {self.scheme}, decoder", name, ALGORITHMS)

    @functools.cached_property
    def _shuffle(self) -> Interleaver:
        return Interleaver.random(self.coded_bits)

    @functools.cached_property
    def _nested(self) -> NestedCode:
        code = trellis_code(self, "the scheme joint" if self.scheme == "joint" else "b_code")
        if self.b_code is not None:
            return NestedCode([code, companion_code(self, "b_code", code)])
        return NestedCode([code, code], coded_interleavers={1: self._shuffle}, iterations=self.iterations)

    def _link(self, own_db: float | None, word: Bits) -> Channel:
        esn0_db = self.to_esn0_db(self.ebn0_db if own_db is None else own_db, self.modem.energy(word.shape[-1]))
        return self.channel_model.at(esn0_db)

    def _over(self, own_db: float | None, packet: Bits, rng: np.random.Generator) -> Bits:
        word = np.asarray(self.built.encode(packet), np.uint8)
        return carry_word(self, word, self._link(own_db, word), rng)[0]

    @functools.cached_property
    def _error_prior(self) -> float:
        """The LLR that the relay has a bit of A's packet right, measured once on training packets."""
        rng = np.random.default_rng(0)
        sent = streams.random_bits(rng, (-(-_CALIBRATION_BITS // self.bits), self.codec.packet_bits))
        wrong = np.count_nonzero(self._over(self.a_to_relay_db, sent, rng) != sent) + 0.5
        return math.log((sent.size + 1 - wrong) / wrong)

    def _interleaved(self, a: Bits, a_at_relay: Bits, b_at_relay: Bits, rng: np.random.Generator) -> Received:
        """`_broadcast`, where B's codeword is interleaved and A flips its own away."""
        encode = self.built.encode
        own = encode(a)
        word = encode(a_at_relay) ^ self._shuffle.interleave(encode(b_at_relay))
        link = self._link(self.relay_to_a_db, word)
        if not self.modem.feedback:
            return self.decide(self._shuffle.deinterleave(flip(self.transmit(word, link, rng), own)))
        heard = evidence(self, word, link, rng)

        def about_b(prior: Llrs) -> Llrs:
            return self._shuffle.deinterleave(flip(heard(flip(self._shuffle.interleave(prior), own)), own))

        return self.codec.verdict(*self.codec.decode_jointly([about_b], word.shape))

    def _broadcast(self, a: Bits, a_at_relay: Bits, b_at_relay: Bits, rng: np.random.Generator) -> Received:
        """What A makes of B's packet."""
        if self.scheme == "xor":
            both = guesses.added(a_at_relay, b_at_relay, self.checksum)
            return self.codec.verdict(self._over(self.relay_to_a_db, both, rng) ^ a)
        if not self._needs_trellis:
            return self._interleaved(a, a_at_relay, b_at_relay, rng)
        nested = self._nested
        word = nested.encode([a_at_relay, b_at_relay])
        llr = refined_llrs(self, word, self._link(self.relay_to_a_db, word), rng, nested, {0: a})
        errors = {0: np.full(self.codec.packet_bits, self._error_prior)} if self.scheme == "joint" else None
        if errors:
            soft = nested.decode_soft(nested.cancel(llr, {0: a}), priors=errors, algorithm=self._algorithm)
        else:
            soft = nested.decode_soft(llr, {0: a}, algorithm=self._algorithm)
        return self.codec.verdict(guesses.from_posteriors(soft[1].posterior, self.checksum))

    def simulate(self, rng: np.random.Generator, trials: int) -> sim.Outcome:
        payloads = streams.random_bits(rng, (2, trials, self.bits))
        a, b = self.packet(payloads)
        a_at_relay = self._over(self.a_to_relay_db, a, rng)
        b_at_relay = self._over(self.b_to_relay_db, b, rng)
        at_a = self._broadcast(a, a_at_relay, b_at_relay, rng)
        return self.codec.count(payloads[1], at_a, relay_errors=(a != a_at_relay).any(axis=1))

    def batch_size(self) -> int:
        return max(8, min(1024, 2**17 // self.bits // 8 * 8))
