"""Serial concatenation."""

import copy

from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ..code import Code
from ..interleavers import Interleaver
from ..lanes import layout
from ..lanes.fixed_point import Precision
from ..trellis.code import frame_steps, message_length
from ..trellis.convolutional import ConvolutionalCode, as_code
from ..trellis.frame import frame_of
from ..trellis.siso import Siso
from .code import IterativeCode, Stop
from .decoder import Decoder, Port


class SerialCode(IterativeCode):
    """An outer code whose interleaved codeword is the message of an inner code.

    Either code may be punctured. The inner decoder takes the first turn.

    Args:
        outer: A `ConvolutionalCode` or its generators.
        inner: A second one. It should be recursive, as the accumulator "2/3" is.
        interleaver: Its size is the outer code's length, `outer.length(k)`.
        iterations: The most iterations to run.
        algorithm: The component decoders' algorithm, as for `bcjr`.
        scale: The factor on the extrinsic LLRs, as for `ParallelCode`.
        stop: The rule that ends a frame's iterations early, as for `ParallelCode`.
        precision: The decoders' arithmetic, as for `ParallelCode`.

    Example:
        >>> from softhop import phy
        >>> outer = phy.ConvolutionalCode("5, 7")
        >>> code = phy.SerialCode(outer, "2/3", phy.Interleaver.random(outer.length(100)))
        >>> code.message_bits, code.length(100)
        (100, 205)
    """

    def __init__(
        self,
        outer: ConvolutionalCode | str,
        inner: ConvolutionalCode | str,
        interleaver: Interleaver,
        *,
        iterations: int = 6,
        algorithm: str = "map",
        scale: ArrayLike = 1.0,
        stop: Stop = None,
        precision: Precision = "float32",
    ) -> None:
        super().__init__(interleaver, iterations, algorithm, scale, stop, precision)
        self.outer = self._component("outer", as_code("outer", outer))
        self.inner = self._component("inner", as_code("inner", inner))
        self._outputs = self.inner.outputs
        self.message_bits = message_length(self.outer, len(interleaver), "interleaver")
        frame_steps(self.inner, len(interleaver), "the size of interleaver")

    def __repr__(self) -> str:
        return f"SerialCode({self.outer!r}, {self.inner!r}, {self.interleaver!r}, {self._settings})"

    def length(self, message_bits: int) -> int:
        self._check_length("message_bits", message_bits)
        return self.inner.length(len(self.interleaver))

    def bit_classes(self, message_bits: int) -> Array:
        return self.inner.bit_classes(len(self.interleaver))

    def encode(self, bits: ArrayLike) -> Bits:
        return self.inner.encode(self.interleaver.interleave(self.exchanged_bits(bits)))

    def extrinsic(self, llr: ArrayLike) -> Llrs:
        """The coded bits' extrinsic LLRs, from the inner decoder given the outer's last output. There is no early stop.

        Args:
            llr: The LLRs of the coded bits, (..., n).
        """
        prior = self.interleaver.interleave(self._last_extrinsics(llr)[1])
        return self._coded_extrinsic(self.inner, checks.llrs("llr", llr), prior)

    def mother_code(self, message_bits: int) -> tuple[Code, Array] | None:
        punctured = self.inner.mother_code(len(self.interleaver))
        if punctured is None:
            return None
        mother = copy.copy(self)
        mother.inner = as_code("inner", punctured[0])
        return mother, punctured[1]

    def exchanged_bits(self, bits: ArrayLike) -> Bits:
        return self.outer.encode(self._message(bits))

    def _decoder(self, groups: int, total_frames: int) -> Decoder:
        return _SerialDecoder(self, groups, total_frames)


class _SerialDecoder(Decoder):
    def __init__(self, code: SerialCode, groups: int, total_frames: int) -> None:
        super().__init__(groups, code.fixed_point, code._suited(code.fixed_point) if code.fixed_point else None)
        inner = frame_of(code.inner, len(code.interleaver))
        outer = frame_of(code.outer, code.message_bits)
        work = code.iterations * total_frames
        self._sisos = [
            Siso(part, code.algorithm, work, strict=False, fixed=code.fixed_point) for part in (inner, outer)
        ]
        self._received = inner.channel(groups, self.dtype)
        self._row_of = inner.sent_rows
        self._inputs = inner.message(groups, self.dtype), outer.channel(groups, self.dtype)
        self.ports = (
            Port(self._inputs[0], inner.message(groups, self.dtype), layout.row_numbers(code.interleaver.inverse)),
            Port(self._inputs[1], layout.zeros(groups, outer.channel_rows, dtype=self.dtype), outer.sent_rows),
        )
        self.message = Port(None, outer.message(groups, self.dtype), outer.bit_rows)

    def turn(self, side: int, factors: Array) -> None:
        used = len(factors) // self.width
        own = self.ports[side]
        other = self.ports[1 - side]
        layout.move(other.put_out, other.rows, self._inputs[side], own.rows, factors)
        if side == 0:
            self._sisos[0].run(self._received[:used], own.taken_in, own.put_out)
        else:
            self._sisos[1].run(self._inputs[1][:used], None, self.message.put_out, own.put_out)
