"""GF(2^m) up to m = 16 as tables of powers and logarithms, and the generator polynomials of cyclic codes."""

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from ...core import checks, polynomials
from ...core.checks import Array

#: For each m the usual primitive polynomial, with the coefficient of x^i in bit i. MATLAB and galois take the same.
USUAL = dict(enumerate((7, 11, 19, 37, 67, 137, 285, 529, 1033, 2053, 4179, 8219, 17475, 32771, 69643), 2))
MAX_BITS = max(USUAL)


class Field:
    """An element is a whole number whose bit i is its coefficient of alpha^i, for a root alpha of the polynomial.

    Attributes:
        bits: m.
        period: 2^m - 1, the order of alpha.
        powers: Those of alpha for two periods and a little more, and then zeros.
        logs: Their inverse. That of zero points at the zeros, so a product with one zero factor needs no test.
    """

    def __init__(self, polynomial: int) -> None:
        self.polynomial = polynomial
        self.bits = polynomial.bit_length() - 1
        self.period = 2**self.bits - 1
        cycle = [1]
        for _ in range(self.period):
            doubled = 2 * cycle[-1]
            cycle.append(doubled ^ polynomial * (doubled >> self.bits))
        if cycle.pop() != 1 or len(set(cycle)) < self.period:
            usual = USUAL[self.bits]
            raise ValueError(f"field_polynomial must be primitive, as {usual:#x} is, got {polynomial:#x}")
        filled = 2 * self.period + MAX_BITS
        self.powers = np.pad(np.resize(cycle, filled), (0, self.period + 1))
        self.logs = np.full(self.period + 1, filled)
        self.logs[cycle] = np.arange(self.period)

    def scaled(self, elements: Array, exponent: Array | int) -> Array:
        """The elements times alpha^exponent."""
        return np.asarray(self.powers[self.logs[elements] + exponent % self.period])

    def with_roots(self, exponents: Iterable[int]) -> Array:
        """The monic polynomial whose roots are these powers of alpha, with its highest coefficient first."""
        found = np.ones(1, int)
        for exponent in exponents:
            found = np.append(found, 0) ^ np.append(0, self.scaled(found, exponent))
        return found

    def new_conjugates(self, first_root: int) -> Iterator[set[int]]:
        """For each root from the first on, the exponents that a binary polynomial gains with it, if any."""
        seen: set[int] = set()
        for root in range(first_root, first_root + self.period):
            is_new = root % self.period not in seen
            gained = {(root << shift) % self.period for shift in range(self.bits * is_new)}
            seen |= gained
            yield gained


_field = functools.lru_cache(maxsize=32)(Field)


def _parsed(polynomial: int | str) -> int:
    if not isinstance(polynomial, str):
        return checks.integer("field_polynomial", polynomial)
    try:
        return polynomials.coefficients(polynomial) or int(polynomial, 0)
    except ValueError:
        wanted = "a number such as 0x11D, or written out as x^8 + x^4 + x^3 + x^2 + 1"
        raise ValueError(f"field_polynomial must be {wanted}, got {checks.brief(polynomial)}") from None


def stated_field(symbol_bits: int | None, polynomial: int | str | None) -> Field | None:
    """The field that either argument names, or None if neither is given."""
    bits = None if symbol_bits is None else checks.integer("symbol_bits", symbol_bits, 2, MAX_BITS)
    if polynomial is None:
        return _field(USUAL[bits]) if bits else None
    number = _parsed(polynomial)
    if number < 0 or number.bit_length() - 1 not in ([bits] if bits else USUAL):
        degree = f"symbol_bits = {bits}" if bits else f"2 to {MAX_BITS}"
        raise ValueError(f"field_polynomial must have the degree {degree}, got {checks.brief(polynomial)}")
    return _field(number)


def field_for(length: int) -> Field:
    """The least field with this many nonzero elements."""
    return _field(USUAL[min(max(2, length.bit_length()), MAX_BITS)])
