"""Codes that the loop decodes: an outer code of any shape, an interleaver, and a convolutional inner code."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ..code import frames_of
from ..crc import Crc
from ..interleavers import Interleaver
from ..lanes import layout
from ..loop.loop import Loop
from ..loop.stage import Stage
from ..trellis.convolutional import ConvolutionalCode, parsed_code
from ..trellis.siso import ALGORITHMS
from ..trellis.stage import Bcjr
from .code import MAX_ITERATIONS
from .outer_codes import Profile, Repeating, Repetition, StagedCode, spelled

Stop = Crc | str | None

#: The degrees of the message bits of DVB-S2 at rate 1/2.
USUAL_PROFILE = "3:0.6 8:0.4"
USUAL_ITERATIONS = 30


class Concatenation(StagedCode):
    """As `SerialCode`, for an outer code that is not one convolutional code."""

    #: The bits at the front of a codeword that are the message itself, and the inner code's bits that follow them.
    _systematic = 0
    _sent: Array | None = None

    def __init__(
        self,
        outer: StagedCode,
        inner: ConvolutionalCode,
        interleaver: Interleaver,
        *,
        iterations: int,
        algorithm: str = "map",
        scale: float = 1.0,
        stop: Stop = None,
    ) -> None:
        if not isinstance(interleaver, Interleaver) or len(interleaver) != outer.coded_bits:
            raise ValueError(f"interleaver must have size {outer.coded_bits} here, got {checks.brief(interleaver)}")
        if not (stop is None or isinstance(stop, Crc) or stop == "agreement"):
            raise ValueError(f'stop must be None, "agreement" or a Crc, got {checks.brief(stop)}')
        self.outer = outer
        self.inner = inner
        self.interleaver = interleaver
        self.message_bits = outer.message_bits
        self.coded_bits = inner.length(outer.coded_bits)
        self.iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        self.algorithm = checks.choice("algorithm", algorithm, ALGORITHMS)
        self._scale = checks.number("scale", scale, 0.01, 2)
        self._stop = stop
        self._settings = f"iterations={iterations}, algorithm={algorithm!r}, scale={scale}, stop={stop!r}"

    def __repr__(self) -> str:
        return f"Concatenation({self.outer!r}, {self.inner!r}, {self.interleaver!r}, {self._settings})"

    @property
    def is_iterative(self) -> bool:
        return True

    def exchanged_bits(self, bits: ArrayLike) -> Bits:
        """The bits that the two decoders exchange LLRs about: the outer code's codewords.

        Args:
            bits: The messages, (..., k).
        """
        return self.outer.encode(bits)

    def encode(self, bits: ArrayLike) -> Bits:
        word = self.inner.encode(self.interleaver.interleave(self.exchanged_bits(bits)))
        if self._sent is not None:
            word = word.take(self._sent, axis=-1)
        return np.concatenate([self._message(bits), word], axis=-1) if self._systematic else word

    def _stage(self, frames: int) -> Stage:
        return self.outer._stage(frames)

    def _inner_stage(self, frames: int) -> Bcjr:
        return Bcjr(self.inner, len(self.interleaver), self.algorithm, frames, has_outer=True, sent=self._sent)

    def _loop(self, frames: Llrs) -> Loop:
        inner = self._inner_stage(len(frames)).observe(np.ascontiguousarray(frames[:, self._systematic :]))
        outer = self._stage(len(frames))
        if self._systematic:
            assert isinstance(outer, Repeating)
            direct = np.ascontiguousarray(frames[:, : self._systematic])
            layout.into_lanes("llr", direct, outer.direct.rows, outer.direct.priors)
        return Loop([inner, outer], [self.interleaver], [self._scale])

    def _decoded(self, frames: Llrs, coded: bool) -> Llrs:
        loop = self._loop(frames)
        if not coded:
            return loop.decide([0, 1] * self.iterations, self._stop)[0]
        inner, outer = loop.stages
        assert isinstance(inner, Bcjr)
        loop.run([0, 1] * self.iterations + [0])
        inner.inner = inner.coded
        inner.turn(True)
        found = inner.coded.read(inner.coded.extrinsics, len(frames))
        if not (self._systematic and isinstance(outer, Repeating)):
            return found
        return np.hstack([outer.direct.read(outer.direct.extrinsics, len(frames)), found])

    def decode_with(self, llr: Llrs, decoder: str) -> tuple[Bits, Array | None]:
        if checks.overrides(self, Concatenation, "decode"):
            return super().decode_with(llr, decoder)
        frames = frames_of(llr, self.coded_bits)
        bits = np.empty((len(frames), self.message_bits), np.uint8)
        taken = np.empty(len(frames), int)
        for chunk in layout.chunks(len(frames), 4 * len(self.interleaver)):
            message, taken[chunk] = self._loop(frames[chunk]).decide([0, 1] * self.iterations, self._stop)
            bits[chunk] = message < 0
        return bits.reshape(*llr.shape[:-1], self.message_bits), taken.reshape(llr.shape[:-1])


class RepeatAccumulateCode(Concatenation):
    """A repeat-accumulate code: each bit is repeated, and the interleaved copies are summed by 1 / (1 + D).

    Without `length` every running sum is sent, and nothing else (Divsalar, Jin and McEliece, 1998). With it the code is
    systematic: the message is followed by evenly spaced sums (Jin, Khandekar and McEliece, 2000).

    Args:
        message_bits: The message length.
        profile: How often every bit is repeated; or, for an irregular code, the share of the bits that have each
            degree, as a mapping or as text such as "3:0.6 8:0.4".
        length: The coded bits of a systematic code.
        interleaver: Of the copies; by default a random one.
        iterations: The most iterations to run.
        algorithm: The accumulator's decoder, as for `bcjr`.
        scale: The factor on the extrinsic LLRs that the decoders exchange.
        stop: The rule that ends a frame's iterations early, as for `ParallelCode`.

    Attributes:
        message_bits: As given.
        coded_bits: The length of a codeword.

    Example:
        >>> from softhop import phy
        >>> code = phy.RepeatAccumulateCode(2, 2, interleaver=phy.Interleaver([0, 2, 1, 3]))
        >>> code.encode([1, 0])
        array([1, 1, 0, 0], dtype=uint8)
    """

    def __init__(
        self,
        message_bits: int,
        profile: int | Profile = 3,
        length: int | None = None,
        *,
        interleaver: Interleaver | None = None,
        iterations: int = USUAL_ITERATIONS,
        algorithm: str = "map",
        scale: float = 1.0,
        stop: Stop = None,
    ) -> None:
        is_regular = not isinstance(profile, str | Mapping)
        outer = Repetition(message_bits, {checks.integer("profile", profile, 1, 1000): 1.0} if is_regular else profile)  # type: ignore[arg-type]
        copies = outer.coded_bits
        super().__init__(
            outer, parsed_code("2/3", "truncated"), Interleaver.random(copies) if interleaver is None else interleaver,
            iterations=iterations, algorithm=algorithm, scale=scale, stop=stop,
        )  # fmt: skip
        self._profile = spelled(outer.profile)
        if length is not None:
            self._systematic = self.message_bits
            self.coded_bits = checks.integer("length", length, self.message_bits + 1, self.message_bits + copies)
            sums = self.coded_bits - self.message_bits
            self._sent = np.arange(1, sums + 1) * copies // sums - 1

    def __repr__(self) -> str:
        sizes = f"{self.message_bits}, {self._profile!r}, {self.coded_bits if self._systematic else None}"
        return f"RepeatAccumulateCode({sizes}, interleaver={self.interleaver!r}, {self._settings})"
