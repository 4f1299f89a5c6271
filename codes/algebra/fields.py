"""The fields GF(2), GF(16) and GF(256), and linear algebra on packets over them."""

import functools
import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ...core.streams import Rng, generator
from . import echelon, products
from .echelon import frozen

__all__ = ["GF2", "GF16", "GF256", "Field"]

#: The most unknowns in one linear system. Its basis takes the square of this in bytes.
MAX_UNKNOWNS = 2**15
_POLYNOMIALS = {2: 0b11, 16: 0x13, 256: 0x11D}


def byte_array(name: str, value: ArrayLike, axes: int, order: int = 256) -> Array:
    """A uint8 array with at least `axes` axes and every value below `order`."""
    if order == 256 and type(value) is np.ndarray and value.dtype.char == "B" and value.ndim >= axes:
        return value
    values = checks.array(name, value)
    if values.ndim < axes:
        raise ValueError(f"{name} must have at least {axes} axes, got the shape {values.shape}")
    if values.dtype != np.uint8 or (order < 256 and values.max(initial=0) >= order):
        bad = ~((values >= 0) & (values <= order - 1) & (values == np.floor(values)))
        checks.refuse_where(name, values, bad, f"whole numbers from 0 to {order - 1}")
    return values.astype(np.uint8, copy=False)


def _batch_shape(left: Array, right: Array) -> tuple[int, ...]:
    if left.shape[:-2] == right.shape[:-2]:
        return left.shape[:-2]
    try:
        return np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    except ValueError:
        raise ValueError(f"the batch axes of coefficients {left.shape} and packets {right.shape} differ") from None


def _stack(matrices: Array, batch: tuple[int, ...]) -> Array:
    if matrices.shape[:-2] != batch:
        matrices = np.broadcast_to(matrices, batch + matrices.shape[-2:])
    return frozen(matrices.reshape(math.prod(batch), *matrices.shape[-2:]))


def _flat(matrices: Array, batch: tuple[int, ...]) -> Array:
    """One matrix, or one for each item of the batch, as a read-only run of bytes."""
    flat = (matrices if matrices.ndim == 2 else _stack(matrices, batch)).ravel()
    flat.setflags(write=False)
    return flat


class Field:
    """A binary field. Use the instances `GF2`, `GF16` (x^4 + x + 1) and `GF256` (0x11D).

    Coefficients take one byte each. Packets are rows of any bytes: a byte is eight symbols of GF(2), two
    of GF(16) or one of GF(256). A matrix of coefficients is thus also a valid matrix of packets.

    Args:
        order: q, the number of elements: 2, 16 or 256.

    Example:
        >>> packets = np.array([[1, 2, 3], [40, 50, 60]], np.uint8)
        >>> coded = GF256.matmul([[1, 1], [2, 7]], packets)
        >>> GF256.solve([[1, 1], [2, 7]], coded).tolist()
        [[1, 2, 3], [40, 50, 60]]
        >>> GF2.rank([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
        np.int64(2)
    """

    def __init__(self, order: int) -> None:
        if checks.integer("q", order) not in _POLYNOMIALS:
            raise ValueError(f"q must be 2, 16 or 256, got {checks.brief(order)}")
        #: The number of elements, q.
        self.order = int(order)
        #: The bits in one symbol.
        self.bits = self.order.bit_length() - 1

    def __repr__(self) -> str:
        return f"GF{self.order}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Field) and other.order == self.order

    def __hash__(self) -> int:
        return self.order

    def __reduce__(self) -> tuple[object, ...]:
        return as_field, ("q", self.order)

    @functools.cached_property
    def _times(self) -> Array:
        elements = np.arange(self.order)
        times = np.zeros((self.order, self.order), np.int64)
        shifted = elements
        for bit in range(self.bits):
            times ^= np.outer((elements >> bit) & 1, shifted)
            shifted = (shifted << 1) ^ (shifted >> (self.bits - 1)) * _POLYNOMIALS[self.order]
        return times.astype(np.uint8)

    @functools.cached_property
    def _table(self) -> Array:
        """The field as the kernels take it; see `products`."""
        nibbles = np.concatenate([np.arange(16), np.arange(16) << 4])
        table = np.zeros((256, products.TABLE_ROW), np.uint8)
        for shift in range(0, 8, self.bits):
            table[: self.order, :32] ^= self._times[:, (nibbles >> shift) % self.order] << shift
        table[: self.order, products.INVERSE] = np.argmax(self._times == 1, axis=1)
        # The instruction takes the top bit of a product from the matrix's first byte.
        of_bits = table[:, [1, 2, 4, 8, 17, 18, 20, 24]]
        matrices = np.unpackbits(of_bits[:, None, :], axis=1)
        table[:, products.MATRIX : products.MATRIX + 8] = np.packbits(matrices, axis=2, bitorder="little")[..., 0]
        return table

    def multiply(self, left: ArrayLike, right: ArrayLike) -> Array:
        """Products of field elements, with broadcasting. The sum of elements is their XOR.

        Args:
            left: Elements from 0 to q - 1, of any shape.
            right: Elements whose shape broadcasts with that of `left`.
        """
        product: Array = self._times[byte_array("left", left, 0, self.order), byte_array("right", right, 0, self.order)]
        return product

    def inverse(self, elements: ArrayLike) -> Array:
        """The reciprocal of each element.

        Args:
            elements: Elements from 1 to q - 1, of any shape.
        """
        values = byte_array("elements", elements, 0, self.order)
        checks.refuse_where("elements", values, values == 0, "no zero, which has no inverse")
        return np.take(self._table[:, products.INVERSE], values)

    def random(self, rng: Rng, shape: int | tuple[int, ...]) -> Array:
        """Uniformly distributed elements, zero included.

        Args:
            rng: A seed or a generator.
            shape: The shape of the result.
        """
        given = shape if isinstance(shape, tuple | list) else (shape,)
        sizes = [size if type(size) is int and size >= 0 else checks.integer("shape", size, 0) for size in given]
        count = math.prod(sizes)
        source = generator(rng)
        words = -(-count // 8)
        # The raw words of the default generator cost a tenth of `integers`; others may fill only 32 bits.
        full = isinstance(source.bit_generator, np.random.PCG64)
        raw = source.bit_generator.random_raw(words) if full else source.integers(0, 2**64, words, dtype=np.uint64)
        elements: Array = raw.view(np.uint8)[:count].reshape(sizes)
        return elements if self.order == 256 else elements & (self.order - 1)

    def matmul(self, coefficients: ArrayLike, packets: ArrayLike) -> Array:
        """Linear combinations of packets: the matrix product over the field.

        Args:
            coefficients: Field elements, (..., m, k).
            packets: Bytes, (..., k, bytes).

        Returns:
            The m combinations, (..., m, bytes).
        """
        left = byte_array("coefficients", coefficients, 2, self.order)
        right = byte_array("packets", packets, 2)
        rows, inner = left.shape[-2:]
        size = right.shape[-1]
        if right.shape[-2] != inner:
            raise ValueError(f"coefficients {left.shape} need {inner} packets, got packets of shape {right.shape}")
        if left.ndim == right.ndim == 2 and size >= products.BLOCK:  # The usual case, with the least to set up.
            out = np.empty((rows, size), np.uint8)
            if left.flags.carray and right.flags.carray:
                products.multiply(self._table, left, right, out, 1, rows, inner, size, 0, 0)
            else:
                products.multiply(
                    self._table, _flat(left, ()), _flat(right, ()), out.ravel(), 1, rows, inner, size, 0, 0
                )
            return out
        batch = _batch_shape(left, right)
        width = max(size, products.BLOCK)
        if size < width:
            narrow = right
            right = np.zeros((*right.shape[:-1], width), np.uint8)
            right[..., :size] = narrow
        out = np.empty((*batch, rows, width), np.uint8)
        left_step = rows * inner * (left.ndim > 2)
        right_step = inner * width * (right.ndim > 2)
        left = _flat(left, batch)
        right = _flat(right, batch)
        count = math.prod(batch)
        products.multiply(self._table, left, right, out.ravel(), count, rows, inner, width, left_step, right_step)
        return out if size == width else out[..., :size].copy()

    def _eliminate(self, matrices: Array, payloads: Array, batch: tuple[int, ...]) -> tuple[Array, Array]:
        unknowns = checks.integer("the number of unknowns", matrices.shape[-1], 0, MAX_UNKNOWNS)
        size = payloads.shape[-1]
        ranks = np.empty(math.prod(batch), np.int64)
        solutions = np.empty((math.prod(batch), unknowns, size), np.uint8)
        basis = np.empty((unknowns, products.padded(unknowns + size)), np.uint8)
        echelon.solve_each(self._table, _stack(matrices, batch), _stack(payloads, batch), basis, ranks, solutions)
        return ranks.reshape(batch), solutions.reshape(*batch, unknowns, size)

    def rank(self, matrices: ArrayLike) -> Array:
        """The rank of each matrix, with shape (...).

        Args:
            matrices: Field elements, (..., m, k).
        """
        values = byte_array("matrices", matrices, 2, self.order)
        if values.shape[-1] > 2 * values.shape[-2]:
            values = values.swapaxes(-1, -2)
        return self._eliminate(values, values[..., :0], values.shape[:-2])[0][()]

    def solve(self, coefficients: ArrayLike, packets: ArrayLike) -> Array:
        """Undo `matmul`: recover k packets from m of their linear combinations.

        Args:
            coefficients: Field elements, (..., m, k).
            packets: The combinations as bytes, (..., m, bytes).

        Returns:
            The original packets, (..., k, bytes).

        Raises:
            ValueError: If a matrix has a rank below k, or if its equations contradict each other.
        """
        left = byte_array("coefficients", coefficients, 2, self.order)
        right = byte_array("packets", packets, 2)
        rows, unknowns = left.shape[-2:]
        if right.shape[-2] != rows:
            raise ValueError(f"coefficients {left.shape} need {rows} packets, got packets of shape {right.shape}")
        ranks, solutions = self._eliminate(left, right, _batch_shape(left, right))
        if ranks.min(initial=unknowns) < unknowns:
            place = f" at {list(map(int, np.unravel_index(ranks.argmin(), ranks.shape)))}" if ranks.ndim else ""
            raise ValueError(f"coefficients must have rank {unknowns} to be solved, got rank {ranks.min()}{place}")
        if rows > unknowns and (self.matmul(left, solutions) != right).any():
            raise ValueError("packets contradict each other: no solution satisfies every row of coefficients")
        return solutions


GF2 = Field(2)
GF16 = Field(16)
GF256 = Field(256)
_FIELDS = {field.order: field for field in (GF2, GF16, GF256)}


def as_field(name: str, value: Field | int) -> Field:
    """A field from the argument `name`, which is a field or its order."""
    order = value.order if isinstance(value, Field) else checks.integer(name, value)
    if order not in _FIELDS:
        raise ValueError(f"{name} must be 2, 16 or 256, got {checks.brief(value)}")
    if isinstance(value, Field) and type(value) is not Field:
        kind = type(value).__name__
        warnings.warn(
            f"{name} is a {kind}, of which only the order counts: the codes compute in GF{order}", stacklevel=3
        )
    return _FIELDS[order]
