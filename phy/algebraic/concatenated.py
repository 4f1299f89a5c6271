"""An outer code around any inner one, with a symbol interleaver between them."""

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ..code import MAX_MESSAGE_BITS, Code, Sized
from ..redundancy import RateMatchedCode


class ConcatenatedCode(Sized):
    """Several words of an outer code in one frame of an inner code. The outer decoder gets the inner one's decisions.

    Symbol j of a frame belongs to word j modulo `depth`, both in the message and between the two codes, as in CCSDS
    telemetry. A burst of errors is thus shared among the words.

    Args:
        outer: A code of one size, such as a `ReedSolomonCode`. If it has no `symbol_bits`, a symbol is a bit.
        inner: Any code that can carry `depth` of its words.
        depth: The number of outer words in a frame.

    Example:
        >>> from softhop import phy
        >>> code = phy.ConcatenatedCode(phy.ReedSolomonCode(223, 255), phy.ConvolutionalCode("171, 133"), depth=5)
        >>> code.message_bits, code.coded_bits
        (8920, 20412)
    """

    def __init__(self, outer: Code, inner: Code, depth: int = 1) -> None:
        if not isinstance(outer, Code) or not outer.message_bits:
            raise ValueError(f"outer must be a Code of one size, such as a BchCode, got {checks.brief(outer)}")
        if not isinstance(inner, Code):
            raise ValueError(f"inner must be a Code, got {checks.brief(inner)}")
        self.outer = outer
        self.inner = inner
        word_bits = outer.length(outer.message_bits)
        self.depth = checks.integer("depth", depth, 1, MAX_MESSAGE_BITS // word_bits)
        self.message_bits = self.depth * outer.message_bits
        self._between = self.depth * word_bits
        self.coded_bits = inner.length(self._between)
        self.uses_all_cores = inner.uses_all_cores or outer.uses_all_cores
        self._width = getattr(outer, "symbol_bits", 1)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.outer!r}, {self.inner!r}, depth={self.depth})"

    @property
    def reports_failures(self) -> bool:
        return self.outer.reports_failures and not checks.overrides(self, ConcatenatedCode, "decode")

    @property
    def is_iterative(self) -> bool:
        return self.inner.is_iterative

    @property
    def has_soft_output(self) -> bool:
        return self.inner.has_soft_output and self.inner.has_checks

    def _dealt(self, frames: Bits) -> Bits:
        """Frames as (frames, depth, bits of a word)."""
        symbols = frames.shape[1] // self.depth // self._width
        words = frames.reshape(len(frames), symbols, self.depth, self._width).swapaxes(1, 2)
        return words.reshape(len(frames), self.depth, symbols * self._width)

    def _gathered(self, words: Bits) -> Bits:
        frames, _, bits = words.shape
        symbols = words.reshape(frames, self.depth, bits // self._width, self._width).swapaxes(1, 2)
        return symbols.reshape(frames, self.depth * bits)

    def _encode(self, messages: Bits) -> Bits:
        return np.asarray(self.inner.encode(self._gathered(np.asarray(self.outer.encode(self._dealt(messages))))))

    def _decoded(self, llr: ArrayLike, decoder: str | None) -> tuple[Bits, Array | None, Array]:
        frames, batch = self._frames(llr)
        decided, taken = self.inner.decode_with(frames, decoder) if decoder else (self.inner.decode(frames), None)
        between = np.float32(1) - np.float32(2) * self._dealt(checks.bits("the inner decoder's output", decided))
        messages, _, of_words = self.outer.decode_reporting(between, "viterbi")
        found = np.ones(len(frames), bool)
        if of_words is not None:  # An inner decoder that has heard nothing gives zeros, which are a codeword.
            found &= of_words.all(axis=1) & frames.any(axis=1)
        messages = self._gathered(messages).reshape(*batch, self.message_bits)
        return messages, None if taken is None else taken.reshape(batch), found.reshape(batch)

    def decode_checked(self, llr: ArrayLike) -> tuple[Bits, Array]:
        """The messages, (..., k), and whether the outer decoder took all the words of each, of shape (...).

        Args:
            llr: The LLRs of the coded bits, (..., n).
        """
        return self._decoded(llr, None)[::2]

    def decode(self, llr: ArrayLike) -> Bits:
        return self._decoded(llr, None)[0]

    def decode_with(self, llr: Llrs, decoder: str) -> tuple[Bits, Array | None]:
        if checks.overrides(self, ConcatenatedCode, "decode"):
            return super().decode_with(llr, decoder)
        return self._decoded(llr, decoder)[:2]

    def decode_reporting(self, llr: Llrs, decoder: str) -> tuple[Bits, Array | None, Array | None]:
        return self._decoded(llr, decoder) if self.reports_failures else super().decode_reporting(llr, decoder)

    def extrinsic(self, llr: ArrayLike) -> Llrs:
        """Those of the inner code alone."""
        return self.inner.extrinsic(llr)

    def extrinsic_with(self, llr: Llrs, decoder: str) -> Llrs:
        return self.inner.extrinsic_with(llr, decoder)

    def bit_classes(self, message_bits: int) -> Array | None:
        return self.inner.bit_classes(self._between)

    def mother_code(self, message_bits: int) -> tuple[Code, Array] | None:
        inner = self.inner
        found = (inner.mother, inner.positions(0)) if isinstance(inner, RateMatchedCode) else None
        found = found or inner.mother_code(self._between)
        return found and (ConcatenatedCode(self.outer, found[0], self.depth), found[1])
