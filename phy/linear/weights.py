"""Weight distributions, by listing the words of a code or those of its dual, whichever has fewer."""

import math

import numpy as np

from ...core import checks
from ...core.checks import Array, Bits
from ...core.jit import kernel
from ..code import Code
from . import matrices
from .matrices import ones

#: The most words that are listed when a user asks, and when a model looks for a bound to draw.
MAX_WORDS = 2**32
FEW_WORDS = 2**26


@kernel
def _tally(rows: Array, word: Array, counts: Array, selected: Array) -> None:
    """Add each sum of rows to the word, in the order of a Gray code. At its weight, count it and the rows in it."""
    for number in range(1, (1 << len(rows)) + 1):
        changed = min(ones((number ^ (number - 1),)), len(rows)) - 1
        weight = 0
        for part in range(len(word)):
            weight += ones((word[part],))
            word[part] ^= rows[changed, part]
        counts[weight] += 1
        selected[weight] += ones(((number - 1) ^ (number - 1) >> 1,))


def _listed(basis: Bits, start: Bits) -> tuple[Array, Array]:
    counts, selected = np.zeros((2, len(start) + 1), np.int64)
    if len(basis):
        _tally(matrices.packed(basis), matrices.packed(start[None])[0], counts, selected)
    else:
        counts[start.sum()] = 1
    return counts, selected


def _transformed(counts: Array, divisor: int) -> list[int]:
    """MacWilliams' transform in whole numbers, by the recurrence of the Krawtchouk polynomials."""
    length = len(counts) - 1
    found = [0] * (length + 1)
    for weight in np.flatnonzero(counts).tolist():
        before = 0
        term = int(counts[weight])
        for at in range(length + 1):
            found[at] += term
            before, term = term, ((length - 2 * weight) * term - (length - at + 1) * before) // (at + 1)
    return [total // divisor for total in found]


def work(message_bits: int, length: int, with_bits: bool) -> int:
    """The words that have to be listed."""
    return int(min(2**message_bits, 2 ** (length - message_bits) * (1 + message_bits * with_bits)))


def can_list(message_bits: int, length: int) -> bool:
    """Whether a code of this size is within the limits of `spectrum`."""
    return message_bits <= length <= matrices.MAX_LENGTH and work(message_bits, length, with_bits=True) <= MAX_WORDS


def counted(generator: Bits, with_bits: bool) -> tuple[list[int], list[int]]:
    """At each weight the codewords, and if asked the ones in their messages."""
    size, length = generator.shape
    zero = np.zeros(length, np.uint8)
    if work(size, length, with_bits) == 2**size:
        counts, selected = _listed(generator, zero)
        return counts.tolist(), selected.tolist()
    parity_checks = matrices.dual(generator)
    of_dual = _listed(parity_checks, zero)[0]
    words = _transformed(of_dual, 2 ** len(parity_checks))
    if not with_bits:
        return words, []
    # A message bit is v . c. The transform of the dual's coset of v counts each codeword c with the sign (-1)^(v . c).
    of_cosets = sum(_listed(parity_checks, column)[0] for column in matrices.right_inverse(generator).T)
    return words, _transformed(size * of_dual - of_cosets, 2 ** (len(parity_checks) + 1))


def spectrum(generator: Bits) -> tuple[Array, Array]:
    """As `Code.weight_spectrum` gives it."""
    words, bits = (np.array(each, float) for each in counted(generator, with_bits=True))
    words[0] -= 1
    return words, bits


def generator_of(code: Code, message_bits: int, with_bits: bool) -> Bits:
    """A code's generator matrix, or ValueError if it has too many words to list."""
    length = checks.integer("to list a code's words, its length", code.length(message_bits), 1, matrices.MAX_LENGTH)
    if (needed := work(message_bits, max(length, message_bits), with_bits)) > MAX_WORDS:
        raise ValueError(
            f"the weights of a ({length}, {message_bits}) code take a list of 2^{math.log2(needed):.0f} words, of its "
            f"own or of its dual, and the limit is 2^{math.log2(MAX_WORDS):.0f}"
        )
    generator = matrices.of_encoder(code.encode, message_bits, checks.brief(code))[0]
    matrices.right_inverse(generator)  # It refuses a code in which two messages share a word.
    return generator


def weight_distribution(code: Code, message_bits: int | None = None) -> list[int]:
    """The exact number of codewords of each weight from 0 to n, for a linear code of up to 512 bits.

    Either k or n - k must be at most 32. Each takes twice as long as the one before, and 28 about a second.

    Args:
        code: The code.
        message_bits: k, for a code that has more than one size.

    Example:
        >>> from softhop import phy
        >>> phy.weight_distribution(phy.BchCode(4, 7))
        [1, 0, 0, 7, 7, 0, 0, 1]
    """
    return counted(generator_of(code, size_of(code, message_bits), with_bits=False), with_bits=False)[0]


def size_of(code: Code, message_bits: int | None) -> int:
    """The message length that was given, or else the code's own."""
    if not isinstance(code, Code):
        raise ValueError(f"code must be a phy.Code, got {checks.brief(code)}")
    return checks.integer("message_bits", code.message_bits if message_bits is None else message_bits, 1)
