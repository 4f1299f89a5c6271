"""A systematic Reed-Solomon erasure code on packets, of any length up to 65,536."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from .algebra.fields import GF256, byte_array
from .packets import wire
from .xor.sparse import number_list

__all__ = ["ReedSolomon"]

MAX_N = 2**16
MAX_K = 2**12

# GF(65536) is GF(256)[X] modulo X^2 + X + 34, in which X is primitive. The element a + bX is a + 256 b.
_CONSTANT = 34
_UNITS = 2**16 - 1
_ROWS_AT_ONCE = 256


def _as_matrices(elements: Array) -> Array:
    """Multiplication by each element, as a 2 x 2 matrix over GF(256) on the last two axes."""
    low = (elements & 255).astype(np.uint8)
    high = (elements >> 8).astype(np.uint8)
    return np.stack([low, GF256.multiply(_CONSTANT, high), high, low ^ high], -1).reshape(*elements.shape, 2, 2)


@functools.cache
def _tables() -> tuple[Array, Array]:
    """The powers of X, and the logarithm of each element, with 0 for that of zero."""
    powers = np.array([1, 256])
    while len(powers) < _UNITS:
        (a, b), (c, d) = _as_matrices(powers[-1])
        low = powers[1:] & 255
        high = powers[1:] >> 8
        next_low, next_high = (GF256.multiply(x, low) ^ GF256.multiply(y, high) for x, y in ((a, b), (c, d)))
        powers = np.concatenate([powers, next_low + 256 * next_high.astype(np.int64)])
    logarithms = np.zeros(_UNITS + 1, np.int32)
    logarithms[powers[:_UNITS]] = np.arange(_UNITS)
    return powers[:_UNITS], logarithms


def _interpolate(points: Array, packets: Array, targets: Array) -> Array:
    """The values at `targets` of the polynomial that takes the values `packets` at `points`, by Lagrange's formula.

    A packet's first half holds the a of its symbols a + bX, and its second half the b. A product over GF(65536)
    is then a product of half packets over GF(256), which runs on that field's vector kernels.
    """
    powers, logarithms = _tables()
    starts = range(0, len(points), _ROWS_AT_ONCE)
    weights = np.concatenate([logarithms[points[i : i + _ROWS_AT_ONCE, None] ^ points].sum(axis=1) for i in starts])
    out = np.empty((len(targets), packets.shape[1]), np.uint8)
    for first in range(0, len(targets) if out.size else 0, _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        gaps = logarithms[targets[part, None] ^ points]
        coefficients = powers[(gaps.sum(axis=1, keepdims=True) - gaps - weights) % _UNITS]
        if coefficients.max() < 256:
            out[part] = GF256.matmul(coefficients.astype(np.uint8), packets)
        else:
            blocks = _as_matrices(coefficients).swapaxes(1, 2).reshape(2 * len(gaps), -1)
            out[part] = GF256.matmul(blocks, packets.reshape(2 * len(points), -1)).reshape(len(gaps), -1)
    return out


@dataclass(frozen=True)
class ReedSolomon:
    """The (n, k) code in which any k of the n packets give the data.

    Packet number i holds the values at the field element i of polynomials of degree below k, and packets 0 to
    k - 1 are the data. The field is GF(256) for n up to 256. Above that it is GF(65536), whose symbols take two
    bytes, so packets must be of even length.

    Attributes:
        n: The packets in all, at most 65,536.
        k: The data packets, at most 4,096.

    Example:
        >>> code = ReedSolomon(509, 2)
        >>> packets = code.encode([[1, 2], [3, 4]])
        >>> code.decode([508, 300], packets[[508, 300]]).tolist()
        [[1, 2], [3, 4]]
    """

    n: int
    k: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", checks.integer("k", self.k, 1, MAX_K))
        object.__setattr__(self, "n", checks.integer("n", self.n, self.k, MAX_N))

    @property
    def symbol_bytes(self) -> int:
        """What the length of a packet must be a multiple of."""
        return 1 if self.n <= max(256, self.k) else 2

    def _checked_packets(self, packets: ArrayLike, count: int) -> Array:
        rows = byte_array("packets", packets, 2)
        if rows.ndim != 2 or len(rows) != count:
            raise ValueError(f"packets must have the shape ({count}, bytes), got {rows.shape}")
        if rows.shape[1] % self.symbol_bytes:
            raise ValueError(f"packets must be of even length when n is above 256, got {rows.shape[1]} bytes")
        return rows

    def encode(self, packets: ArrayLike, numbers: ArrayLike | None = None) -> Array:
        """Coded packets, (count, bytes). Those numbered below k are the data itself.

        Args:
            packets: The data, (k, bytes).
            numbers: The coded packets to make, from 0 to n - 1, (count,). By default all n.
        """
        data = self._checked_packets(packets, self.k)
        wanted = np.arange(self.n) if numbers is None else number_list("numbers", numbers, self.n)
        out = data[np.minimum(wanted, self.k - 1)]
        is_check = wanted >= self.k
        if is_check.any():
            out[is_check] = _interpolate(np.arange(self.k), data, wanted[is_check])
        return out

    def decode(self, numbers: ArrayLike, packets: ArrayLike) -> Array:
        """The data, (k, bytes), from any k or more coded packets.

        Erasures are corrected and errors are not: the packets must be as they were sent.

        Args:
            numbers: The number of each packet, (count,), in any order.
            packets: The packets that arrived, (count, bytes).

        Raises:
            IncompleteError: If there are fewer than k distinct packets.
        """
        given = number_list("numbers", numbers, self.n)
        rows = self._checked_packets(packets, len(given))
        points, places = (each[: self.k] for each in np.unique(given, return_index=True))
        lost = np.setdiff1d(np.arange(self.k), points)
        if len(points) < self.k:
            raise wire.incomplete(lost, self.k, advice=f"any {self.k - len(points):,} more packets will do")
        data = np.empty((self.k, rows.shape[1]), np.uint8)
        is_data = points < self.k
        data[points[is_data]] = rows[places[is_data]]
        if len(lost):
            data[lost] = _interpolate(points, rows[places], lost)
        return data
