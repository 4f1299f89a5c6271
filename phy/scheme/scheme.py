"""A transmitter and its receiver, in steps that a relay can work between."""

import hashlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks, streams
from ...core.checks import Array, Bits, Llrs
from ...core.streams import Rng
from ...sim import Outcome
from ..channels.channel import Awgn, Channel
from ..code import Code
from ..crc import guesses
from ..lanes import layout
from ..lanes.fixed_point import fixed_format, received_llrs
from ..llr import add_llrs, broadcast_prior
from ..loop.stage import Stage
from ..modem.modulation import Modulation
from ..modem.observation import Observation, estimated
from ..trellis.convolutional import ConvolutionalCode
from ..trellis.list_viterbi import ListDecoded
from . import corrections, rehearsal
from .block_codes import is_matrix_file
from .choice import named_interleaver
from .modem_choice import ModemChoice
from .receiver import Evidence, Receiver, together


class Received(NamedTuple):
    """What a `Scheme` decoded.

    Attributes:
        bits: The payloads, (..., bits).
        passed: Whether each passed its CRC, of shape (...). Without a CRC it is True.
        iterations: The iterations that each took, of shape (...), or None if the decoder does not iterate.
    """

    bits: Bits
    passed: Array
    iterations: Array | None


class Scheme(ModemChoice):
    """A CRC, a code, an interleaver and a modulation, with the receiver that undoes them.

    `Ber` and the relay models are schemes, and a `net.Radio` holds one, so all take these parameters. `code`, `crc`,
    `interleaver` and `modulation` may be objects. Codewords and their LLRs are always in the code's own order: the
    bit interleaver is part of `modulate` and `demap`. `taps`, `precoder` and `feedback` switch it on.

    `observe` applies the taps, and `demap` equalises once. `feedback` needs the symbols, so it acts in `receive` and
    `carry`, and not in `decide`.

    Example:
        >>> from softhop import phy
        >>> scheme = phy.Scheme(code="5, 7", bits=4, crc=16, modulation="qpsk")
        >>> channel = phy.Awgn(scheme.to_esn0_db(15), scheme.mapper)
        >>> heard = scheme.observe(scheme.send([[1, 0, 1, 1]]), channel, rng=1)
        >>> scheme.decide(scheme.demap(heard))[:2]
        (array([[1, 0, 1, 1]], dtype=uint8), array([ True]))
    """

    def check(self) -> None:
        super().check()
        if checks.overrides(self, Scheme, "transmit", "demap", "decide"):
            self.refuse(("feedback",), "a subclass with its own transmit, demap or decide, which feedback would bypass")

    @property
    def symbols(self) -> int:
        """The channel uses of a frame."""
        return self._modem.symbols(self.coded_bits)

    def to_esn0_db(self, ebn0_db: float, symbols: float | None = None) -> float:
        """The Es/N0 in dB that corresponds to an Eb/N0.

        Args:
            ebn0_db: The energy spent on a payload bit, over N0, in dB.
            symbols: The symbols that a payload takes. By default they are those of one frame.
        """
        return ebn0_db + 10 * math.log10(self.bits / (self.symbols if symbols is None else symbols))

    def packet(self, payload: ArrayLike) -> Bits:
        """Each payload followed by its CRC, if there is one.

        Args:
            payload: The data, (..., bits).
        """
        message = checks.bits("payload", payload)
        if message.shape[-1] != self.bits:
            raise ValueError(f"payload must have length bits = {self.bits}, got {message.shape[-1]}")
        return self.checksum.append(message) if self.checksum else message

    def encode(self, payload: ArrayLike) -> Bits:
        """Add the CRC and encode, giving codewords of shape (..., coded_bits).

        Args:
            payload: The data, (..., bits).
        """
        return checks.bits("the encoder's output", self.built.encode(self.packet(payload)))

    def _shuffled(self, values: Array) -> Array:
        return named_interleaver("random", values.shape[-1]).interleave(values) if self.bit_interleaving else values

    def _unshuffled(self, values: Array) -> Array:
        return named_interleaver("random", values.shape[-1]).deinterleave(values) if self.bit_interleaving else values

    def modulate(self, word: ArrayLike) -> Array:
        """Interleave, if the scheme does, and map to symbols of unit mean energy.

        Args:
            word: Coded bits, (..., n), for any n.
        """
        return self._modem.modulate(self._shuffled(checks.bits("word", word)))

    def send(self, payload: ArrayLike) -> Array:
        """`encode` and `modulate`, giving symbols of shape (..., symbols).

        Args:
            payload: The data, (..., bits).
        """
        return self.modulate(self.encode(payload))

    @property
    def _is_ideal(self) -> bool:
        return self.estimation_error == 0 and self.snr_mismatch_db == 0

    def observe(self, symbols: ArrayLike, channel: Awgn, rng: Rng) -> Observation:
        """Pass symbols through a channel. The result holds the channel as this receiver estimates it.

        Args:
            symbols: Real or complex, (..., m).
            channel: An `Awgn`, `Rayleigh` or `Rician` channel.
            rng: A seed or a generator.
        """
        if not isinstance(channel, Awgn):
            raise ValueError(f"channel must be Awgn, Rayleigh or Rician to carry symbols, got {checks.brief(channel)}")
        rng = streams.generator(rng)
        sent = self._modem.filtered(checks.array("symbols", symbols, "iufc"))
        if self.estimation_error:  # An error in the phase lets in the noise of the other dimension.
            sent = sent.astype(np.complex64)
        received, gain = channel.propagate(sent, rng)
        if self.estimation_error:
            gain = estimated(gain, received.shape, self.estimation_error, rng)
        return Observation(received, channel.noise_variance * 10 ** (-self.snr_mismatch_db / 10), gain)

    def demap(self, observation: Observation, bits: int | None = None) -> Llrs:
        """The LLRs of the coded bits, deinterleaved, of shape (..., bits).

        Args:
            observation: The received symbols and their channel.
            bits: The coded bits in a frame. By default they are those of a codeword.
        """
        return self._demap(self.mapper, observation, self.coded_bits if bits is None else bits)

    def _demap(self, mapper: Modulation, observation: Observation, bits: int) -> Llrs:
        return self._unshuffled(self._modem_of(mapper).llrs(observation, bits))

    def detector(self, observation: Observation, bits: int | None = None) -> Stage:
        """The demapper or equaliser as a soft-in soft-out stage, which takes a priori LLRs of shape (frames, bits).

        Args:
            observation: The received symbols and their channel.
            bits: The coded bits in a frame. By default they are those of a codeword.
        """
        count = self.coded_bits if bits is None else checks.integer("bits", bits, 1)
        return self._detector(self.mapper, observation._checked()._flattened(), count)

    def _detector(self, mapper: Modulation, observation: Observation, bits: int) -> Stage:
        stage = self._modem_of(mapper).detector(observation, bits)
        return stage._behind(named_interleaver("random", bits)) if self.bit_interleaving else stage

    def _sent_over(self, word: Bits, channel: Channel, rng: Rng) -> tuple[Modulation, Observation]:
        """A channel's own modulation, and the observation of words that were sent with it."""
        if not isinstance(channel, Awgn) or checks.overrides(channel, Awgn, "transmit", "receive"):
            names = "estimation_error", "snr_mismatch_db", "taps", "precoder", "feedback"
            self.refuse(names, "a channel that makes its own LLRs")
        assert isinstance(channel, Awgn)
        symbols = self._modem_of(channel.modulation).modulate(self._shuffled(word))
        return channel.modulation, self.observe(symbols, channel, rng)

    def _evidence(self, word: Bits, channel: Channel, rng: Rng) -> Evidence:
        """`transmit` for a receiver with feedback, on words of shape (frames, n)."""
        mapper, observation = self._sent_over(word, channel, rng)
        return self._detector(mapper, observation._flattened(), word.shape[-1])

    def transmit(self, word: ArrayLike, channel: Channel, rng: Rng) -> Llrs:
        """`modulate`, `observe` and `demap` in one quicker step, with the channel's own modulation.

        Args:
            word: Coded bits, (..., n). Their LLRs are returned in the same shape.
            channel: Any channel.
            rng: A seed or a generator.
        """
        sent = checks.bits("word", word)
        if self._is_ideal and not self._modem.has_memory:
            return self._unshuffled(channel.transmit(self._shuffled(sent), rng))
        return self._demap(*self._sent_over(sent, channel, rng), sent.shape[-1])

    @property
    def _trellis_decoder(self) -> str:
        """A subclass's own `decode` outranks a model's default."""
        is_own = isinstance(self.built, ConvolutionalCode) and checks.overrides(self.built, ConvolutionalCode, "decode")
        is_default = self.decoder == self.declared("decoder").default
        return "viterbi" if self.decoder is None or (is_own and is_default) else self.decoder

    def decide(self, llr: ArrayLike) -> Received:
        """Decode, and check the CRC.

        Args:
            llr: The LLRs of the coded bits, (..., coded_bits).
        """
        return self._verdict(*self._decode(received_llrs("llr", llr, fixed_format(self._arithmetic))))

    def receive(self, observation: Observation, other: ArrayLike | None = None) -> Received:
        """`demap` and `decide`, with any feedback from the decoder to the demapper.

        Args:
            observation: The received symbols and their channel.
            other: Further LLRs of the coded bits, such as those of another copy, (..., coded_bits).
        """
        return self._verdict(*self._receive(observation, None if other is None else checks.llrs("other", other)))

    def _receive(self, observation: Observation, other: Llrs | None = None) -> tuple[Bits, Array | None]:
        if self._feeds_back:
            return self._iterate(self.mapper, observation, other)
        llr = self.demap(observation)
        return self._decode(llr if other is None else add_llrs(llr, other))

    def _carry_word(self, word: Bits, channel: Channel, rng: np.random.Generator) -> tuple[Bits, Array | None]:
        if self._feeds_back:
            return self._iterate(*self._sent_over(word, channel, rng))
        return self._decode(self.transmit(word, channel, rng))

    def _receiver(self, detector: Stage, code: Code | None = None) -> Receiver:
        return Receiver.of(detector, code or self.built, self._trellis_decoder, self.feedback)

    def _decode_all(
        self, parts: Sequence[Evidence], shape: tuple[int, ...], code: Code | None = None
    ) -> tuple[Bits, Array | None]:
        """`_decode` with feedback, for all that was heard of words of this shape, (frames, n)."""
        return self._receiver(together(parts, shape[0], shape[1]), code).decide(self.checksum)

    def _iterate(
        self, mapper: Modulation, observation: Observation, other: Llrs | None = None
    ) -> tuple[Bits, Array | None]:
        """Run the loop on some groups of frames at a time: enough to repay the calls, and few enough for the cache."""
        batch = observation.received.shape[:-1]
        flat = observation._flattened()
        length = self.coded_bits
        packets = np.empty((len(flat.received), self._coded_input), np.uint8)
        taken = np.zeros(len(packets), int)
        known = None if other is None else broadcast_prior("other", other, (*batch, length)).reshape(-1, length)
        for chunk in layout.chunks(len(packets), -(-length // 2)):
            detector = self._detector(mapper, flat._of(chunk), length)
            if known is not None:
                detector = together([detector], detector.frames, length, known[chunk])
            packets[chunk], iterations = self._receiver(detector).decide(self.checksum)
            taken[chunk] = 0 if iterations is None else iterations
        return packets.reshape(*batch, self._coded_input), taken.reshape(batch) if taken.any() else None

    @property
    def _adds_llrs(self) -> bool:
        """Whether the sum of two copies' LLRs is as good as combining their symbols."""
        return self.mapper.name in ("bpsk", "qpsk") and not self._modem.uses_priors and not self._modem.has_memory

    def believe(self, llr: ArrayLike) -> Llrs:
        """The decoder's a posteriori LLRs of the coded bits, (..., coded_bits).

        Args:
            llr: Their channel LLRs, of the same shape.
        """
        received = checks.llrs("llr", llr)
        return add_llrs(received, self.built._extrinsic(received, self._trellis_decoder))

    def _decode(self, llr: Llrs, code: Code | None = None) -> tuple[Bits, Array | None]:
        """Packets with their CRCs, and any iterations taken."""
        return guesses.decided(code or self.built, llr, self._trellis_decoder, self.checksum)

    def _verdict(self, packet: Bits, iterations: Array | None = None) -> Received:
        if packet.shape[-1] != self._coded_input:
            raise ValueError(f"the decoder must give {self._coded_input} bits a frame, got {packet.shape[-1]}")
        passed = self.checksum.check(packet) if self.checksum else np.ones(packet.shape[:-1], bool)
        return Received(packet[..., : self.bits], passed, iterations)

    def carry(self, payload: Bits, channel: Channel, rng: np.random.Generator) -> Received:
        """The whole link: add the CRC, encode, send and decode.

        Args:
            payload: The data, (frames, bits).
            channel: Any channel.
            rng: The source of the noise and the fades.
        """
        if checks.overrides(self, Scheme, "decide"):
            return self.decide(self.transmit(self.encode(payload), channel, rng))
        return self._verdict(*self._carry_word(self.encode(payload), channel, rng))

    def _count(self, payload: Bits, received: Received, **measures: Any) -> Outcome:
        """A frame fails if it is wrong or fails its CRC, and is `undetected` if it is wrong and passes."""
        counted = Outcome.compare(payload, received.bits)
        if self.checksum:
            measures = {"undetected": counted.frame_errors & received.passed} | measures
        failed = counted.frame_errors | ~received.passed
        return Outcome(failed, bit_errors=counted.bit_errors, bits=self.bits, measures=measures)

    @property
    def _iterates(self) -> bool:
        """Whether `iterations` went into building the code."""
        return isinstance(self.code, str) and self.built._iterates

    def _trellis_code(self, purpose: str) -> ConvolutionalCode:
        """The code, for a protocol that cannot do without a trellis."""
        if isinstance(self.built, ListDecoded):
            raise ValueError(f"decoder = 'list' does not apply to {purpose}, which decodes two codes together")
        if not isinstance(self.built, ConvolutionalCode):
            shown = self.code if isinstance(self.code, str) and not (self.parallel or self.inner) else self.built
            raise ValueError(
                f"{purpose} needs a trellis: code must be one convolutional code, got {checks.brief(shown)}"
            )
        return self.built

    def prepare(self, workers: int | None) -> None:
        rehearsal.rehearse(self, repr(self.built))

    def fingerprint(self) -> str:
        return self._code_fingerprint() + corrections.corrected(self)

    def _code_fingerprint(self) -> str:
        """For a code of the user's own, what it makes of some fixed noisy frames: its name may hide a change."""
        if is_matrix_file(self.code):
            return repr(self.built)
        if type(self.built).__module__.startswith(("softhop.phy", "softhop.net")):
            return ""
        rng = np.random.default_rng(0)
        word = self.built.encode(streams.random_bits(rng, (16, self._coded_input)))
        decoded = self.built.decode(Awgn(np.linspace(-9, 6, 16)[:, None]).transmit(word, rng))
        seen = np.asarray(word, np.uint8).tobytes() + np.asarray(decoded, np.uint8).tobytes()
        return hashlib.sha256(seen).hexdigest()

    def uses_all_cores(self) -> bool:
        return self.built.uses_all_cores

    def batch_size(self) -> int:
        is_slow = self.built._iterates or self._modem.tail > 2 or self.feedback > 16
        work = self.coded_bits * (4 if is_slow else 1)
        size = min(4096, max(1, 2**19 // work // 16) * 16) if work <= 2**19 else 8 if work <= 2**22 else 1
        if self.precision == "float32" or self.coded_bits > 2**17:
            return size
        # The widest vectors hold 64 frames, and frames that stop early need others waiting for their lanes.
        return max(size + -size % 64, 256 if self.early_stop in ("agreement", "crc") and self.coded_bits < 2**15 else 0)
