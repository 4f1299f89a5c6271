"""Decoders as stages."""

import numpy as np

from ...core import checks
from ...core.checks import Array, Llrs
from ..code import Code
from ..lanes import layout
from ..loop.stage import Function, Side, Stage
from .convolutional import ConvolutionalCode
from .frame import frame_of
from .siso import Siso

#: A stage takes several turns on each of many batches, so a kernel of its own pays sooner than its frames say.
_TURNS = 8


def is_stock_trellis(code: Code) -> bool:
    if not isinstance(code, ConvolutionalCode):
        return False
    return not code.fixed_point and not checks.overrides(code, ConvolutionalCode, "encode", "decode", "extrinsic")


class Bcjr(Stage):
    """A convolutional code, with its coded bits on the inner side and, if `has_outer`, its message on the outer.

    Args:
        sent: The positions in the codeword of the inner side's bits; by default all.
    """

    def __init__(
        self,
        code: ConvolutionalCode,
        message_bits: int,
        algorithm: str,
        frames: int,
        *,
        has_outer: bool,
        sent: Array | None = None,
    ) -> None:
        self.frames = frames
        frame = frame_of(code, message_bits)
        groups = layout.group_count(frames)
        self._siso = Siso(frame, algorithm, _TURNS * frames, strict=False)
        channel = frame.channel(groups)
        if len(frame.sent_rows) == frame.channel_rows:
            channel.fill(0)
        rows = frame.sent_rows if sent is None else frame.sent_rows[sent]
        self.inner = self.coded = Side(channel, layout.zeros(groups, frame.channel_rows), rows)
        self._bits = Side.blank(frames, frame.bit_rows, frame.message_rows)
        self.outer = self._bits if has_outer else None

    def observe(self, llr: Llrs) -> "Bcjr":
        """Take the channel's LLRs, and so be the first stage of a loop."""
        layout.into_lanes("llr", llr, self.coded.rows, self.coded.priors)
        self.inner = None
        return self

    def turn(self, inward: bool) -> None:
        priors = self._bits.priors if self.outer else None
        coded = self.coded.extrinsics if inward and self.inner else None
        self._siso.run(self.coded.priors, priors, self._bits.extrinsics, coded)

    def posterior(self) -> Llrs:
        return self._bits.posterior(self.frames) if self.outer else self._bits.read(self._bits.extrinsics, self.frames)


class Restarting(Function):
    """Any code with a soft output. Each turn decodes afresh, and its message has certain LLRs."""

    def __init__(self, code: Code, decoder: str, frames: int, length: int) -> None:
        super().__init__(lambda llr: code.extrinsic_with(llr, decoder), frames, length, None)
        self._code = code
        self._decoder = decoder

    def turn(self, inward: bool) -> None:
        if inward:
            super().turn(inward)

    def posterior(self) -> Llrs:
        bits = self._code.decode_with(self.end.read(self.end.priors, self.frames), self._decoder)[0]
        return np.where(bits, np.float32(-np.inf), np.float32(np.inf))
