"""Successive cancellation, with frames in the lanes. A decided bit is a word with one bit for each frame.

Whole-number LLRs saturate. A repetition's sum is taken in a type twice as wide.
"""

from ...core import saturating
from ...core.branching import cases, unmask
from ...core.jit import vectorised
from ...core.lanemath import clip
from ...core.lanes import Index, Memory, Rows, Value, Variable, constant, loop, minimum, select, when
from ..lanes import bitslices, layout
from .tree import FIELDS, FOR_ONE_PATH, SMALL, Step
from .words import CERTAIN, RUN, of_sum, transform


def word_type(dtype: str) -> str:
    return f"uint{saturating.lanes_of(dtype)}"


def _sum(first: Value, second: Value) -> Value:
    return first + second if first.dtype == "float32" else saturating.add(first, second)


def _difference(first: Value, second: Value) -> Value:
    return first - second if first.dtype == "float32" else saturating.subtract(first, second)


def _magnitude(llr: Value) -> Value:
    return abs(llr) if llr.dtype == "float32" else saturating.magnitude(llr)


def _finite(llr: Value) -> Value:
    return clip(llr, CERTAIN) if llr.dtype == "float32" else llr


def _of_child(kind: int, llr: Rows, word: Memory, half: Index, index: Index) -> Value:
    first = llr[index]
    second = llr[half + index]
    if kind == Step.LEFT:
        return of_sum(first, second)
    if kind == Step.ADD:
        return _sum(second, first)
    return select(unmask(word.load(index, None), llr.width), _difference(second, first), _sum(second, first))


def _descend(kind: int, llr: Rows, work: Rows, word: Memory, size: Index, goes_left: Value, *, clips: bool) -> None:
    """A child's LLRs. If its LEFT follows, that is done in the same pass, which saves reading them again."""
    half = size >> 1
    quarter = size >> 2

    def fill(index: Index) -> Value:
        value = _of_child(kind, llr, word, half, index)
        work[half + index] = value = _finite(value) if clips else value
        return value

    with when(goes_left.equals(0)):
        for index in loop(half):
            fill(index)
    if not isinstance(size, int):
        with when(goes_left.differs(0)):
            for start in loop(quarter, step=4):
                for index in (start + offset for offset in range(4)):
                    work[quarter + index] = of_sum(fill(index), fill(quarter + index))


def _single_parity(llr: Rows, word: Memory, size: Index) -> None:
    """Where the signs have odd parity, flip the first of the least reliable."""
    least = Variable(_magnitude(llr[0]))
    odd = Variable(llr[0] < 0)
    for index in loop(size, start=1):
        least.value = minimum(least.value, _magnitude(llr[index]))
        odd.value ^= llr[index] < 0
    for index in loop(size):
        flips = odd.value & _magnitude(llr[index]).equals(least.value)
        odd.value ^= flips
        word[index] = ((llr[index] < 0) ^ flips).mask()


def _take(kind: int, llr: Rows, work: Rows, word: Memory, size: Index, goes_left: Value) -> None:
    half = size >> 1
    if kind in (Step.LEFT, Step.RIGHT, Step.ADD):
        _descend(kind, llr, work, word, size, goes_left, clips=False)
    elif kind == Step.JOIN:
        run = max(half, 1) if isinstance(half, int) else SMALL
        for index in loop(half, step=run):
            word.store(index, word.load(index, run) ^ word.load(half + index, run))
    elif kind == Step.FREE:
        for index in loop(size):
            word[index] = (llr[index] < 0).mask()
    elif kind == Step.SINGLE_PARITY:
        _single_parity(llr, word, size)
    else:
        wide = {"int8": "int16", "int16": "int32"}.get(llr.memory.dtype, "float32")
        total = Variable(constant(0, wide, llr.width))
        for index in loop(size if kind == Step.REPETITION else 0):
            total.value = _sum(total.value, llr[index].to(wide))
        run = size if isinstance(size, int) else SMALL
        for index in loop(size, step=run):
            word.store(index, (total.value < 0).mask().to(word.dtype).spread(run))


def _run(steps: Memory, count: Value, work: Rows, words: Memory, length: Value) -> None:
    sizes = [0, *(1 << level for level in range(SMALL.bit_length()))]
    selectors = [size * len(Step) + kind for size in sizes for kind in FOR_ONE_PATH]
    for index in loop(count):
        kind, size, position, goes_left = (steps[FIELDS * index + field] for field in range(FIELDS))
        word = words + position
        is_small = (size <= SMALL) & (size < length)
        for case in cases(select(is_small, size, 0) * len(Step) + kind, selectors):
            known_size, known_kind = divmod(case, len(Step))
            if known_size:
                _take(known_kind, work + known_size, work, word, known_size, constant(0, "int64"))
                continue
            with when(size < length):
                _take(known_kind, work + size, work, word, size, goes_left)
            with when(size.equals(length)):
                _take_at_root(known_kind, work, word, size, goes_left)


def _take_at_root(kind: int, work: Rows, word: Memory, size: Value, goes_left: Value) -> None:
    """The root has the channel's LLRs, which may be infinite, and it may be shorter than a run of words."""
    channel = work + size
    half = size >> 1
    if kind in (Step.LEFT, Step.RIGHT, Step.ADD):
        _descend(kind, channel, work, word, size, goes_left, clips=True)
    elif kind == Step.JOIN:
        with when(size > SMALL):
            _take(kind, channel, work, word, size, goes_left)
        for index in loop(select(size > SMALL, 0, half)):
            word[index] ^= word[half + index]
    else:
        for index in loop(size):
            channel[index] = _finite(channel[index])
        _take(kind, channel, work, word, size, goes_left)


@vectorised
def decode(
    steps: Memory, count: Value, llr: Memory, frames: Value, length: Value, slots: Memory, rows: Memory, work: Memory,
    words: Memory, is_systematic: Value, carriers: Memory, carried: Value, bits: Memory,
) -> Value:  # fmt: skip
    """Decode frames into rows of `carried` bits, with room for RUN more at the end. Returns whether there was a NaN.

    `slots` is `layout.in_order`, and `rows` counts to `length`. `words` has room for two frames and two RUN.
    """
    width = saturating.lanes_of(llr.dtype)
    channel = work + length * width
    picked = words + (length + RUN)
    one = constant(1, "int64")
    nan = Variable(constant(0, "int64"))
    for first in loop(frames, step=width):
        nan.value |= layout.scatter_rows._function(
            llr, length, slots + first, one, rows, one, channel, length, width=width, keeping=False
        )
        _run(steps, count, work.rows(width), words, length)
        with when(is_systematic.equals(0)):
            words.store(length, constant(0, words.dtype, RUN))
            transform(words, length)
        for index in loop(carried):
            picked[index] = words[carriers[index]]
        present = minimum(frames - first, width)
        if width > 16:
            bitslices.unpack._function(picked, present, carried, bits + first * carried)
            continue
        for lane in loop(present):
            bit = (one << lane).to(words.dtype)
            for start in loop(carried, step=RUN):
                bits.store((first + lane) * carried + start, (picked.load(start, RUN) & bit).differs(0).to("uint8"))
    return nan.value
