"""Small dense matrices over GF(2), and the matrix of a code that is known only by its encoder."""

from collections.abc import Callable

import numpy as np

from ...core import checks, streams
from ...core.checks import Array, Bits
from ...core.jit import vectorised
from ...core.lanes import Value, call

MAX_LENGTH = 512

_PROBES = 64


@vectorised
def _ones(word: Value) -> Value:
    return Value(call("llvm.ctpop.i64", word.raw.type, word.raw), "int64")


#: For a `kernel`: the number of ones in a word, which is given in a tuple.
ones = _ones.inline()


def packed(bits: Array) -> Array:
    """Rows of bits as rows of int64, with column j in bit j % 64 of word j // 64."""
    filled = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(filled, axis=1, bitorder="little")).view(np.int64)


def product(left: Bits, right: Bits) -> Bits:
    return np.asarray((left.astype(np.float32) @ right.astype(np.float32)).astype(np.int16) & 1, np.uint8)


def reduced(matrix: Bits) -> tuple[Bits, Array]:
    """The reduced row echelon form without its rows of zeros, and the columns of its pivots."""
    rows = matrix.copy()
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        rank = len(pivots)
        if len(below := np.flatnonzero(rows[rank:, column])):
            row = rows[rank + below[0]].copy()
            rows[rank + below[0]] = rows[rank]
            rows[rows[:, column] == 1] ^= row
            rows[rank] = row
            pivots.append(column)
    return rows[: len(pivots)], np.array(pivots, np.intp)


def dual(matrix: Bits) -> Bits:
    """A basis of the words that are orthogonal to every row. Its identity stands as far to the left as it can."""
    rows, pivots = reduced(matrix[:, ::-1])
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((len(free), matrix.shape[1]), np.uint8)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = rows[:, free].T
    return basis[::-1, ::-1].copy()


def right_inverse(generator: Bits) -> Bits:
    """The (n, k) matrix that takes a codeword to its message."""
    size, length = generator.shape
    rows, pivots = reduced(np.hstack([generator, np.eye(size, dtype=np.uint8)]))
    if (rank := np.count_nonzero(pivots < length)) < size:
        raise ValueError(f"the generator matrix must have {size} independent rows, one for each bit, got rank {rank}")
    inverse = np.zeros((length, size), np.uint8)
    inverse[pivots] = rows[:, length:]
    return inverse


def of_encoder(encode: Callable[[Bits], Array], message_bits: int, name: str) -> tuple[Bits, Bits]:
    """The generator matrix, and the word of the message 0, which a CRC's initial value or a scrambler may move."""
    probes = streams.random_bits(np.random.default_rng(0), (_PROBES, message_bits))
    units = np.eye(message_bits + 1, message_bits, -1, np.uint8)
    words = checks.bits("the encoder's output", encode(np.vstack([units, probes])))
    generator = words[1 : len(units)] ^ words[0]
    if (product(probes, generator) ^ words[0] != words[len(units) :]).any():
        raise ValueError(f"the code must be linear, got {name}, in which a sum of codewords is not one")
    return generator, words[0]
