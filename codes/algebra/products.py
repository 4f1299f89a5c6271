"""Vector kernels that multiply rows of bytes by field elements.

In GF(2), GF(16) and GF(256) alike, multiplying a byte by a constant is linear over its bits, so the product
is the XOR of two 16-entry look-ups, one for each nibble. A field is therefore only a table: row c holds
c's products with the low nibbles, then with the high nibbles, then the inverse of c. With GFNI the product
is one instruction, which takes the linear map as an 8 x 8 matrix of bits; that ends the row.
"""

from typing import NamedTuple

from ...core import jit, lanes, target
from ...core.lanes import Index, Memory, Value, Variable, constant, loop, minimum, select

TABLE_ROW = 64
INVERSE = 32
MATRIX = 40


class Shuffle(NamedTuple):
    """A processor's byte look-up or affine map: its LLVM intrinsic, if it has one, and its width in bytes."""

    intrinsic: str | None
    width: int
    is_affine: bool = False


SHUFFLES = {
    "gfni avx512bw": Shuffle("llvm.x86.vgf2p8affineqb.512", 64, is_affine=True),
    "gfni avx2": Shuffle("llvm.x86.vgf2p8affineqb.256", 32, is_affine=True),
    "avx512bw": Shuffle("llvm.x86.avx512.pshuf.b.512", 64),
    "avx2": Shuffle("llvm.x86.avx2.pshuf.b", 32),
    "ssse3": Shuffle("llvm.x86.ssse3.pshuf.b.128", 16),
    "neon": Shuffle("llvm.aarch64.neon.tbl1.v16i8", 16),
    "portable": Shuffle(None, 16),
}
_AVAILABLE = {"neon"} if target.IS_ARM else target.FEATURES if target.IS_X86 else set()
NATIVE = SHUFFLES[next((name for name in SHUFFLES if _AVAILABLE.issuperset(name.split())), "portable")]
VECTOR = NATIVE.width
#: The narrowest rows that `multiply` takes.
BLOCK = 2 * VECTOR


def padded(size: int) -> int:
    """The width of a row of `size` bytes, in whole vectors."""
    return -(-size // VECTOR) * VECTOR


def _pieces(data: Value, shuffle: Shuffle) -> list[Value]:
    """What every product with `data` needs: its nibbles, or without a look-up, a mask for each bit."""
    if shuffle.is_affine:
        return [data]
    if shuffle.intrinsic:
        return [data & 15, data >> 4]
    return [-((data >> bit) & 1) for bit in range(8)]


def _factor(table: Memory, element: Value, shuffle: Shuffle) -> list[Value]:
    row = table + element * TABLE_ROW
    if shuffle.is_affine:
        return [(row + MATRIX).view("uint64").load(0, None).spread(shuffle.width // 8).view("uint8")]
    if shuffle.intrinsic:
        halves = row.load(0, 16), row.load(16, 16)
        return [lanes.shuffle(half, half, [lane % 16 for lane in range(shuffle.width)]) for half in halves]
    return [row.load(16 * (bit // 4) + (1 << bit % 4), None).spread(shuffle.width) for bit in range(8)]


def _product(factor: list[Value], pieces: list[Value], shuffle: Shuffle) -> Value:
    if shuffle.intrinsic and shuffle.is_affine:
        operands = pieces[0], factor[0], constant(0, "uint8")
        return Value(lanes.call(shuffle.intrinsic, pieces[0].raw.type, *(each.raw for each in operands)), "uint8")
    terms = [
        Value(lanes.call(shuffle.intrinsic, piece.raw.type, part.raw, piece.raw), "uint8")
        if shuffle.intrinsic
        else part & piece
        for part, piece in zip(factor, pieces, strict=True)
    ]
    return lanes.reduce_pairwise(Value.__xor__, terms)


@jit.vectorised
def add_multiple(
    table: Memory,
    out: Memory,
    out_start: Value,
    source: Memory,
    source_start: Value,
    element: Value,
    width: Value,
    *,
    shuffle: Shuffle = NATIVE,
) -> None:
    """out[out_start:][:width] ^= element * source[source_start:][:width], for a width of whole vectors."""
    factor = _factor(table, element, shuffle)
    out = out + out_start
    source = source + source_start
    for column in loop(width, step=shuffle.width):
        product = _product(factor, _pieces(source.load(column, shuffle.width), shuffle), shuffle)
        out.store(column, out.load(column, shuffle.width) ^ product)


def _multiply_tile(
    table: Memory, left: Memory, right: Memory, out: Memory, inner: Value, width: Value, tile: tuple[int, int],
    shuffle: Shuffle,
) -> None:  # fmt: skip
    """A tile of the product, a few rows by a few vectors, with the sums held in registers."""
    rows, vectors = tile
    step = shuffle.width
    sums = [[Variable(constant(0, "uint8", step)) for _ in range(vectors)] for _ in range(rows)]

    def add(*terms: Index) -> None:
        data = [
            [_pieces(right.load(term * width + at * step, step), shuffle) for at in range(vectors)] for term in terms
        ]
        for row in range(rows):
            factors = [_factor(table, left[row * inner + term], shuffle) for term in terms]
            for at, total in enumerate(sums[row]):
                for factor, pieces in zip(factors, data, strict=True):
                    total.value ^= _product(factor, pieces[at], shuffle)

    # AVX-512 has an XOR of three operands, which takes two affine products at once.
    paired = inner & -2 if _has_room(shuffle) else 0
    for term in loop(paired, step=2):
        add(term, term + 1)
    for term in loop(inner, start=paired):
        add(term)
    for row in range(rows):
        for at, total in enumerate(sums[row]):
            out.store(row * width + at * step, total.value)


def _has_room(shuffle: Shuffle) -> bool:
    """Whether the registers hold a tile of four vectors, and two terms of it."""
    return shuffle.is_affine and shuffle.width == 64


@jit.vectorised
def multiply(
    table: Memory,
    left: Memory,
    right: Memory,
    out: Memory,
    batch: Value,
    rows: Value,
    inner: Value,
    width: Value,
    left_step: Value,
    right_step: Value,
    *,
    shuffle: Shuffle = NATIVE,
) -> None:
    """out[b] = left[b] @ right[b] for rows of at least two vectors. A step of 0 reuses one matrix."""

    step = shuffle.width

    def strip(item: Index, column: Index, vectors: int) -> None:
        """All the rows of some columns, whose sources stay in the nearest cache meanwhile."""
        # The last strip steps back over the one before it, which spares a loop for the tail.
        start = minimum(column, width - vectors * step)
        sources = right + (item * right_step + start)
        for count, first, stop in ((4, 0, rows & -4), (1, rows & -4, rows)):
            for row in loop(stop, start=first, step=count):
                factors = left + (item * left_step + row * inner)
                products = out + ((item * rows + row) * width + start)
                _multiply_tile(table, factors, sources, products, inner, width, (count, vectors), shuffle)

    wide = select(width >= 4 * step, (width + 2 * step - 1) & -4 * step, 0) if _has_room(shuffle) else 0
    for item in loop(batch):
        for column in loop(wide, step=4 * step):
            strip(item, column, 4)
        for column in loop(width, start=wide, step=2 * step):
            strip(item, column, 2)
