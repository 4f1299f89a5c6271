"""Up to 64 frames of bits as one word for each position, so that one XOR serves them all."""

from collections.abc import Iterator

import numpy as np

from ...core.checks import Array, Bits
from ...core.jit import vectorised
from ...core.lanes import Index, Memory, Value, Variable, align, constant, loop, minimum

FRAMES = 64

_RUN = 32


def _runs(count: Value) -> Iterator[tuple[Index, int | None]]:
    """The start and the width of each vector, and then of each element that is left."""
    for start in loop(count - (_RUN - 1), step=_RUN):
        yield start, _RUN
    for start in loop(count, start=count & -_RUN):
        yield start, None


@vectorised
def _pack(bits: Memory, frames: Value, count: Value, words: Memory) -> None:
    for first in loop(frames, step=8):
        for start, width in _runs(count):
            byte = Variable(constant(0, "uint8", width))
            for frame in loop(first - 1, start=minimum(first + 8, frames) - 1, step=-1):
                byte.value = byte.value + byte.value + bits.load(frame * count + start, width)
            words.store(start, words.load(start, width) | byte.value.to("uint64") << align(first)[0].to("uint64"))


@vectorised
def unpack(words: Memory, frames: Value, count: Value, bits: Memory) -> None:
    for first in loop(frames, step=8):
        for start, width in _runs(count):
            byte = Variable((words.load(start, width) >> align(first)[0].to(words.dtype)).to("uint8"))
            for frame in loop(minimum(first + 8, frames), start=first):
                bits.store(frame * count + start, byte.value & 1)
                byte.value >>= 1


def into_slices(frames: Bits) -> Array:
    """Bit f of word j is `frames[f, j]`."""
    words = np.zeros(frames.shape[1], np.uint64)
    _pack(np.ascontiguousarray(frames), *frames.shape, words)
    return words


def from_slices(words: Array, frames: Bits) -> None:
    """Fill the frames from their words."""
    unpack(words, *frames.shape, frames)
