"""Reed-Solomon codes that correct errors."""

import math

import numpy as np

from ...core import checks
from ...core.checks import Array, Bits
from .bch import MAX_LENGTH, shape
from .cyclic import AlgebraicCode, Divisor, to_bits, to_symbols
from .field import Field, stated_field
from .locator import MAX_ROOTS, Locator


def _divisor(field: Field, polynomial: Array) -> Divisor:
    return Divisor(field.scaled(polynomial[None, 1:], np.arange(field.bits)[::-1, None]))


class ReedSolomonCode(AlgebraicCode):
    """A Reed-Solomon code over GF(2^m), decoded algebraically. Its distance is n - k + 1 symbols.

    `encode` and `decode` work on bits, as for every code, and `correct` on symbols. A length below 2^m - 1 gives a
    shortened code.

    Args:
        message_symbols: k.
        length: n, in symbols, up to 65,536.
        extended: Whether the last symbol is the rest's value at the power before the first root, which by default is
            their sum. By default it is if the length is 2^m.
        symbol_bits: m, up to 16. By default it is the least that the length allows.
        field_polynomial: The field's primitive polynomial, such as 0x11D or "x^4 + x + 1".
        first_root: The exponent of the first of the generator's consecutive roots.
        root_step: The roots are powers of alpha^root_step. CCSDS has 11.

    Example:
        >>> code = ReedSolomonCode(3, 7)
        >>> code.correct([1, 2, 3, 0, 0, 1, 3])[0].tolist(), code.correct([5, 2, 3, 0, 7, 1, 3])[0].tolist()
        ([1, 2, 3, 0, 0, 1, 3], [1, 2, 3, 0, 0, 1, 3])
    """

    def __init__(
        self,
        message_symbols: int,
        length: int,
        *,
        extended: bool | None = None,
        symbol_bits: int | None = None,
        field_polynomial: int | str | None = None,
        first_root: int = 1,
        root_step: int = 1,
    ) -> None:
        length = checks.integer("length", length, 2, MAX_LENGTH)
        self.is_extended, field = shape(length, extended, stated_field(symbol_bits, field_polynomial))
        cyclic = length - self.is_extended
        name = f"for a Reed-Solomon code of {length} symbols, message_symbols"
        size = checks.integer(name, message_symbols, max(1, length - MAX_ROOTS), cyclic - 1)
        first_root = checks.integer("first_root", first_root, 0, MAX_LENGTH)
        root_step = checks.integer("root_step", root_step, 1, field.period - 1)
        if math.gcd(root_step, field.period) > 1:
            raise ValueError(f"root_step must have no factor in common with {field.period}, got {root_step}")
        self.symbol_bits = self.field_bits = field.bits
        self.message_bits = size * field.bits
        self.coded_bits = length * field.bits
        self.distance = length - size + 1
        roots = range(first_root, first_root + cyclic - size)
        self.generator_polynomial = field.with_roots(root_step * root for root in roots)
        self._divisor = _divisor(field, self.generator_polynomial)
        self._extension = _divisor(field, field.with_roots([root_step * (first_root - 1)]))
        checked = range(first_root - self.is_extended, roots.stop)
        self._locator = Locator(field, cyclic, checked, field.bits, root_step, self.is_extended)
        self._arguments = (
            f"{size}, {length}, extended={self.is_extended}, field_polynomial={field.polynomial:#x}, {first_root=}, "
            f"{root_step=}"
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._arguments})"

    def _encode(self, messages: Bits) -> Bits:
        words = np.hstack([messages, self._divisor.remainder(messages)])
        return np.hstack([words, self._extension.remainder(words, shifted=False)]) if self.is_extended else words

    def _correct(self, words: Array, erased: Array | None) -> Array:
        found = self._locator.correct(words, erased)
        if self.is_extended:
            extension = self._extension.remainder(to_bits(words[:, :-1], self.symbol_bits), shifted=False)
            words[:, -1:] = to_symbols(extension, self.symbol_bits)
        return found
