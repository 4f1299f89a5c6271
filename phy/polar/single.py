"""Successive cancellation of one frame, with its positions in the lanes. It decides exactly as `cancellation` does."""

import math
from collections.abc import Iterator

from ...core.branching import cases
from ...core.jit import vectorised
from ...core.lanemath import clip
from ...core.lanes import Index, Memory, Value, Variable, constant, loop, minimum, select, when
from .tree import FIELDS, FOR_ONE_PATH, SMALL, Step
from .words import CERTAIN, RUN, of_sum, transform

#: The root of a shorter code would be taken for a small node, which is not clipped.
LEAST_LENGTH = 2 * SMALL


def _runs(count: Index) -> Iterator[tuple[Index, int]]:
    """The start and the width of each vector. A count that is not known while compiling is a multiple of 16."""
    width = max(1, min(count, 16)) if isinstance(count, int) else 16
    for start in loop(count, step=width):
        yield start, width


def _descend(kind: int, work: Memory, word: Memory, size: Index, limit: Value | None = None) -> None:
    half = size >> 1
    for at, width in _runs(half):
        first, second = work.load(size + at, width), work.load(size + half + at, width)
        if kind == Step.LEFT:
            value = of_sum(first, second)
        elif kind == Step.ADD:
            value = second + first
        else:
            value = select(word.load(at, width).differs(0), second - first, second + first)
        work.store(half + at, value if limit is None else clip(value, limit))


def _decide(kind: int, llr: Memory, word: Memory, size: Index) -> None:
    if kind in (Step.FROZEN, Step.REPETITION):
        total = Variable(constant(0, "float32"))
        for index in loop(size if kind == Step.REPETITION else 0):
            total.value += llr[index]
        for at, width in _runs(size):
            word.store(at, (total.value < 0.0).to("uint8").spread(width))
        return
    for at, width in _runs(size):
        word.store(at, (llr.load(at, width) < 0.0).to("uint8"))
    if kind == Step.SINGLE_PARITY:
        least = Variable(abs(llr[0]))
        weakest = Variable(constant(0, "int64"))
        odd = Variable(llr[0] < 0.0)
        for index in loop(size, start=1):
            weakest.value = select(abs(llr[index]) < least.value, index, weakest.value)
            least.value = minimum(abs(llr[index]), least.value)
            odd.value ^= llr[index] < 0.0
        word[weakest.value] ^= odd.value.to("int64")


def _take(kind: int, work: Memory, word: Memory, size: Index, goes_left: Value, limit: Value | None) -> None:
    half = size >> 1
    if kind in (Step.LEFT, Step.RIGHT, Step.ADD):
        _descend(kind, work, word, size, limit)
        if limit is not None:
            with when(goes_left.differs(0)):
                _descend(Step.LEFT, work, word, half)
    elif kind == Step.JOIN:
        for at, width in _runs(half):
            word.store(at, word.load(at, width) ^ word.load(half + at, width))
    else:
        if limit is not None:
            for at, width in _runs(size):
                work.store(size + at, clip(work.load(size + at, width), limit))
        _decide(kind, work + size, word, size)


@vectorised
def decode(
    steps: Memory, count: Value, llr: Memory, length: Value, work: Memory, is_systematic: Value, carriers: Memory,
    carried: Value, bits: Memory,
) -> Value:  # fmt: skip
    """Returns whether there was a NaN. `work` has room for three frames."""
    words = (work + 2 * length).view("uint8")
    nan = Variable(constant(0, "bool", RUN))
    for at in loop(length, step=RUN):
        values = llr.load(at, RUN)
        nan.value |= values.differs(values)
        work.store(length + at, values)
    sizes = [0, *(1 << level for level in range(SMALL.bit_length()))]
    for index in loop(count):
        kind, size, position, goes_left = (steps[FIELDS * index + field] for field in range(FIELDS))
        selector = select(size <= SMALL, size, 0) * len(Step) + kind
        for case in cases(selector, [each * len(Step) + kind for each in sizes for kind in FOR_ONE_PATH]):
            known_size, known_kind = divmod(case, len(Step))
            limit = select(size < length, constant(math.inf, "float32"), CERTAIN)
            _take(known_kind, work, words + position, known_size or size, goes_left, None if known_size else limit)
    with when(is_systematic.equals(0)):
        transform(words, length)
    for index in loop(carried):
        bits[index] = words[carriers[index]]
    return nan.value.mask()
