"""Product codes, decoded by Chase's algorithm on rows and columns in turn (Pyndiah, 1998)."""

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ..code import MAX_MESSAGE_BITS, Sized
from ..turbo.code import MAX_ITERATIONS
from . import chase
from .cyclic import AlgebraicCode

USUAL_ITERATIONS = 8
USUAL_SCALE = 0.5

_BITS_AT_ONCE = 2**17


class ProductCode(Sized):
    """An array whose rows and columns are all codewords. The message is its top left corner, and it is sent by rows.

    Args:
        rows: The code of each row, usually an extended `BchCode`.
        columns: That of each column. By default it is the same.
        iterations: The passes over the columns and then the rows.
        test_bits: As for `ChaseCode`.
        scale: The factor on the extrinsic LLRs that each pass hands to the next.

    Example:
        >>> from softhop import phy
        >>> code = phy.ProductCode(phy.BchCode(57, 64))
        >>> code.message_bits, code.coded_bits
        (3249, 4096)
    """

    def __init__(
        self,
        rows: AlgebraicCode,
        columns: AlgebraicCode | None = None,
        *,
        iterations: int = USUAL_ITERATIONS,
        test_bits: int | None = None,
        scale: float = USUAL_SCALE,
    ) -> None:
        self.rows = rows
        self.columns = rows if columns is None else columns
        self.test_bits = min(
            chase.checked_test_bits("rows", rows, test_bits),
            chase.checked_test_bits("columns", self.columns, test_bits),
        )
        self.iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
        self.scale = checks.number("scale", scale, 0.01, 1)
        size = rows.message_bits * self.columns.message_bits
        self.message_bits = checks.integer("the message bits of a product", size, 1, MAX_MESSAGE_BITS)
        self.coded_bits = checks.integer("its length", rows.coded_bits * self.columns.coded_bits, 1, 10**8)

    def __repr__(self) -> str:
        options = f"iterations={self.iterations}, test_bits={self.test_bits}, scale={self.scale}"
        return f"{type(self).__name__}({self.rows!r}, {self.columns!r}, {options})"

    @property
    def is_iterative(self) -> bool:
        return True

    def bit_classes(self, message_bits: int) -> Array:
        """The message, then the checks on it, and then the checks on checks."""
        down, across = (np.arange(code.coded_bits) >= code.message_bits for code in (self.columns, self.rows))
        return np.asarray(2 * down[:, None] + across).ravel()

    def _encode(self, messages: Bits) -> Bits:
        wide = self.rows.encode(messages.reshape(-1, self.columns.message_bits, self.rows.message_bits))
        return self.columns.encode(wide.swapaxes(1, 2)).swapaxes(1, 2).reshape(-1, self.coded_bits)

    def _pass(self, code: AlgebraicCode, llr: Llrs) -> tuple[Bits, Llrs]:
        words, extrinsic = chase.search(code, llr.reshape(-1, code.coded_bits), self.test_bits)
        return words.reshape(llr.shape), extrinsic.reshape(llr.shape) * np.float32(self.scale)

    def _iterate(self, frames: Llrs) -> tuple[Bits, Llrs]:
        """The last decisions on the arrays, and the sum of what their rows and their columns last handed on."""
        arrays = frames.reshape(-1, self.columns.coded_bits, self.rows.coded_bits)
        decided = np.empty(arrays.shape, np.uint8)
        extrinsic = np.empty_like(arrays)
        size = max(1, _BITS_AT_ONCE // self.coded_bits)
        for run in (slice(first, first + size) for first in range(0, len(arrays), size)):
            of_rows = np.zeros_like(arrays[run])
            for _ in range(self.iterations):
                of_columns = self._pass(self.columns, (arrays[run] + of_rows).swapaxes(1, 2))[1].swapaxes(1, 2)
                decided[run], of_rows = self._pass(self.rows, arrays[run] + of_columns)
            extrinsic[run] = of_rows + of_columns
        return decided, extrinsic

    def decode(self, llr: ArrayLike) -> Bits:
        frames, batch = self._frames(llr)
        corner = self._iterate(frames)[0][:, : self.columns.message_bits, : self.rows.message_bits]
        return corner.copy().reshape(*batch, self.message_bits)

    def extrinsic(self, llr: ArrayLike) -> Llrs:
        frames, batch = self._frames(llr)
        return self._iterate(frames)[1].reshape(*batch, self.coded_bits)
