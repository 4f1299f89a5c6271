"""Taking bits out of frames, and adding LLRs back in, at positions that rise. AVX-512 has instructions for both."""

import numpy as np
from llvmlite import ir

from ...core import target
from ...core.checks import Array, Bits
from ...core.jit import vectorised
from ...core.lanes import Memory, Value, align, call, constant, loop, select

_HAS_INSTRUCTIONS = "avx512vbmi2" in target.FEATURES
_FEW = 2**15


def applies(frames: int, positions: Array) -> bool:
    return _HAS_INSTRUCTIONS and frames * len(positions) >= _FEW and bool((positions[1:] > positions[:-1]).all())


def _marks(positions: Array, length: int, width: int) -> tuple[Array, Array]:
    """For each vector of a frame: which lanes are among the positions, and how many positions come before it."""
    marks = np.zeros(length + -length % width, bool)
    marks[positions] = True
    return marks, np.searchsorted(positions, np.arange(0, length, width))


def _masked_load(memory: Memory, offset: Value, mask: Value) -> Value:
    nothing = constant(0, memory.dtype, mask.width).raw
    name = f"llvm.masked.load.v{mask.width}{'f32' if memory.dtype == 'float32' else 'i8'}.p0"
    return Value(
        call(name, nothing.type, memory.address(offset), constant(1, "int32").raw, mask.raw, nothing), memory.dtype
    )


@vectorised
def _take(
    words: Memory, length: Value, marks: Memory, before: Memory, out: Memory, count: Value, frames: Value
) -> None:
    for frame in loop(frames):
        for block in loop((length + 63) // 64):
            mask = marks.rows(64)[block].differs(0)
            bits = _masked_load(words + frame * length, align(block * 64)[0], mask)
            packed = call("llvm.x86.avx512.mask.compress.v64i8", bits.raw.type, bits.raw, bits.raw, mask.raw)
            out.store(frame * count + before[block], Value(packed, "uint8"))


def taken(words: Bits, positions: Array) -> Bits:
    """`words[:, positions]`, for contiguous words."""
    size = len(words) * len(positions)
    out = np.empty(size + 64, np.uint8)  # Whole vectors are stored, and each overwrites the rest of the one before.
    _take(words, words.shape[1], *_marks(positions, words.shape[1], 64), out, len(positions), len(words))
    return out[:size].reshape(len(words), len(positions))


@vectorised
def _add(
    total: Memory, length: Value, rows: Memory, marks: Memory, before: Memory, llr: Memory, count: Value, frames: Value
) -> None:
    nothing = constant(0, "float32", 16).raw
    for frame in loop(frames):
        sums = total + rows[frame] * length
        for block in loop((length + 15) // 16):
            mask = marks.rows(16)[block].differs(0)
            start = align(block * 16)[0]
            source = llr.address(frame * count + before[block])
            heard = Value(call("llvm.masked.expandload.v16f32", nothing.type, source, mask.raw, nothing), "float32")
            old = _masked_load(sums, start, mask)
            new = select((old + heard).equals(old + heard), old + heard, old)
            call(
                "llvm.masked.store.v16f32.p0",
                ir.VoidType(),
                new.raw,
                sums.address(start),
                constant(1, "int32").raw,
                mask.raw,
            )


def add(total: Array, rows: Array, positions: Array, llr: Array) -> None:
    """`redundancy.add_at`, for contiguous float32 arrays."""
    _add(total, total.shape[1], rows, *_marks(positions, total.shape[1], 16), llr, len(positions), len(llr))
