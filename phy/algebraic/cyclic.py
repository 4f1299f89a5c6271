"""What BCH and Reed-Solomon codes share: a systematic encoder, and a decoder that knows when it has failed."""

import abc

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ...core.jit import vectorised
from ...core.lanes import Memory, Value, loop
from ..code import Sized, frames_of
from ..lanes.bitslices import FRAMES, from_slices, into_slices

_RUN = 8


def to_symbols(bits: Bits, width: int) -> Array:
    """A new array of the symbols in (frames, n) bits, each with its highest bit first."""
    if width == 8:
        return np.packbits(bits, axis=1)
    symbols: Array = bits[:, ::width].astype(np.uint8 if width < 8 else np.uint16, order="C")
    for place in range(1, width):
        symbols += symbols
        symbols += bits[:, place::width]
    return symbols


def to_bits(symbols: Array, width: int) -> Bits:
    if width in (1, 8):
        return np.unpackbits(symbols.astype(np.uint8), axis=1) if width == 8 else np.ascontiguousarray(symbols, "u1")
    bits = np.empty((len(symbols), symbols.shape[1] * width), np.uint8)
    for place in range(width):
        bits[:, place::width] = symbols >> (width - 1 - place) & 1
    return bits


@vectorised
def _divide(slices: Memory, symbols: Value, width: Value, multiples: Memory, span: Value) -> None:
    for symbol in loop(symbols):
        rest = slices + (symbol + 1) * width
        for bit in loop(width):
            leading = slices.load(symbol * width + bit, None)
            for start in loop(span, step=_RUN):
                rest.store(start, rest.load(start, _RUN) ^ multiples.load(bit * span + start, _RUN) & leading)


class Divisor:
    """Long division by a monic polynomial, on the bits of 64 frames at once.

    Row b of `multiples` has the coefficients after the first, times the symbol that has only its bit b from the top.
    """

    def __init__(self, multiples: Array) -> None:
        self._width = len(multiples)
        bits = to_bits(multiples, self._width)
        self._size = bits.shape[1]
        self._masks = -np.pad(bits, ((0, 0), (0, -self._size % _RUN))).astype(np.uint64)

    def remainder(self, frames: Bits, shifted: bool = True) -> Bits:
        """That of each frame, which is first moved up by the divisor's degree if `shifted`."""
        out = np.empty((len(frames), self._size), np.uint8)
        start = frames.shape[1] - (0 if shifted else self._size)
        for first in range(0, len(frames), FRAMES):
            slices = np.zeros(start + self._masks.shape[1], np.uint64)
            slices[: frames.shape[1]] = into_slices(frames[first : first + FRAMES])
            _divide(slices, start // self._width, self._width, self._masks, self._masks.shape[1])
            from_slices(slices[start : start + self._size], out[first : first + FRAMES])
        return out


class AlgebraicCode(Sized):
    """A systematic code with a bounded-distance decoder. A word is the message, the check symbols and any extension.

    Attributes:
        symbol_bits: The bits of a symbol, of which the highest comes first.
        field_bits: The m of the field GF(2^m) that holds the generator's roots, or 0 for a Golay code.
        distance: d. The decoder corrects any e errors and f erasures with 2e + f < d, and reports all else that it
            can see as a failure.
        is_extended: Whether a word ends in an overall check.
        generator_polynomial: Its coefficients, the highest first.
    """

    symbol_bits: int
    field_bits: int
    distance: int
    is_extended: bool
    generator_polynomial: Array

    @property
    def reports_failures(self) -> bool:
        return not checks.overrides(self, AlgebraicCode, "decode")

    @abc.abstractmethod
    def _correct(self, words: Array, erased: Array | None) -> Array:
        """Correct symbols in place, and tell which words were decoded. The others may be left changed."""

    def to_codewords(self, words: Bits) -> Array:
        """For Chase decoding: turn words into nearby codewords in place, and tell for which there was one.

        Args:
            words: Contiguous bits, (frames, n).
        """
        symbols = to_symbols(words, self.symbol_bits)
        found = self._correct(symbols, None)
        words[:] = to_bits(symbols, self.symbol_bits)
        return found

    def _corrected(self, symbols: Array, erased: Array | None) -> tuple[Array, Array]:
        words = symbols.astype(np.uint8 if self.symbol_bits <= 8 else np.uint16, order="C")
        found = self._correct(words, erased if erased is not None and erased.any() else None)
        words[~found] = symbols[~found]
        return words, found

    def correct(self, symbols: ArrayLike, erased: ArrayLike | None = None) -> tuple[Array, Array]:
        """Decode hard decisions.

        Args:
            symbols: The received words as whole numbers, (..., symbols).
            erased: Truth values that mark the symbols which are not known, in their shape or that of one word.

        Returns:
            The codewords, and whether each was decoded, of shape (...). A word that was not is returned as it came.
        """
        given = np.atleast_1d(checks.array("symbols", symbols, "biu"))
        most = 2**self.symbol_bits - 1
        if given.max(initial=0) > most or (given.dtype.kind == "i" and given.min(initial=0) < 0):
            checks.refuse_where("symbols", given, (given < 0) | (given > most), f"whole numbers from 0 to {most}")
        frames = frames_of(given, self.coded_bits // self.symbol_bits, "symbols")
        marks = None
        if erased is not None:
            marks = checks.bits("erased", erased).view(bool)
            if marks.shape not in (given.shape, given.shape[-1:]):
                raise ValueError(f"erased must have the shape {given.shape} or that of one word, got {marks.shape}")
            marks = np.broadcast_to(marks, given.shape).reshape(frames.shape).copy()
        words, found = self._corrected(frames, marks)
        return words.reshape(given.shape), found.reshape(given.shape[:-1])

    def decode_checked(self, llr: ArrayLike) -> tuple[Bits, Array]:
        """Decode the signs of the LLRs. A symbol in which one is exactly 0 is an erasure.

        Args:
            llr: The LLRs of the coded bits, (..., n).

        Returns:
            The messages, (..., k), and whether each was decoded, of shape (...). One that was not is as it came.
        """
        frames, batch = self._frames(llr)
        width = self.symbol_bits
        unknown = frames == 0
        erased = to_symbols(unknown.view(np.uint8), width) != 0 if unknown.any() else None
        words, found = self._corrected(to_symbols((frames < 0).view(np.uint8), width), erased)
        messages = to_bits(words[:, : self.message_bits // width], width)
        return messages.reshape(*batch, self.message_bits), found.reshape(batch)

    def decode_reporting(self, llr: Llrs, decoder: str) -> tuple[Bits, Array | None, Array | None]:
        if not self.reports_failures:
            return super().decode_reporting(llr, decoder)
        messages, found = self.decode_checked(llr)
        return messages, None, found

    def decode(self, llr: ArrayLike) -> Bits:
        return self.decode_checked(llr)[0]
