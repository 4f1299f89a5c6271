"""A trellis as the index tables that the kernels walk, given at run time or compiled in."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.lanes import Index, Memory, Rows, Value, Variable, loop, reduce_pairwise
from ...core.target import LANES
from .structure import Trellis

_SIZES = ("states", "outputs", "checked", "words", "labels")
_TABLES = (
    "word_weights",  # by word and checked bit: 2 * position + the bit's value
    "label_word",  # by label; labels are the distinct (input, word) pairs, in order of input
    "label_input",
    "labels_by_word",
    "entering_source",  # by state and branch
    "entering_label",
    "leaving_target",
    "leaving_label",
    "labelled_source",  # by label and branch; linearity gives each label equally many branches
    "labelled_target",
)

_TEMPORARIES = 10

# Unrolling about doubles the speed and compiles in a second or two, which small jobs would not repay.
_UNROLL_BRANCHES = 512
_UNROLL_STEPS = 2**12


@functools.lru_cache(maxsize=64)
def pack(trellis: Trellis) -> Array:
    """The sizes, then where each table starts, then the tables."""
    fan = 1 << trellis.inputs
    checked = trellis.outputs + trellis.hidden
    target = trellis.next_state.ravel()
    source, symbol = np.divmod(np.arange(target.size), fan)
    words, word = np.unique(trellis.word.ravel(), return_inverse=True)
    labels, label = np.unique(symbol * len(words) + word, return_inverse=True)
    entering = np.argsort(target, kind="stable")
    labelled = np.argsort(label, kind="stable")
    tables = {
        "word_weights": (2 * np.arange(checked) + (words[:, None] >> np.arange(checked) & 1)).ravel(),
        "label_word": labels % len(words),
        "label_input": labels // len(words),
        "labels_by_word": np.argsort(labels % len(words), kind="stable"),
        "entering_source": source[entering],
        "entering_label": label[entering],
        "leaving_target": target,
        "leaving_label": label,
        "labelled_source": source[labelled],
        "labelled_target": target[labelled],
    }
    return packed_tables([trellis.states, trellis.outputs, checked, len(words), len(labels)], tables)


def packed_tables(sizes: list[int], tables: dict[str, Array]) -> Array:
    """Sizes in the order of `_SIZES`, and tables by name. One that is left out is empty."""
    parts = [tables.get(name, np.empty(0, int)) for name in _TABLES]
    starts = len(_SIZES) + len(_TABLES) + np.cumsum([0, *map(len, parts[:-1])])
    return np.concatenate([sizes, starts, *parts]).astype(np.uint32)


@functools.lru_cache(maxsize=64)
def _constant(trellis: Trellis) -> tuple[int, ...]:
    return tuple(pack(trellis).tolist())


def unrolled(trellis: Trellis, frames: int, steps: int) -> tuple[int, ...] | None:
    """The tables as a compile-time constant, if a kernel of its own is worth having for this much work."""
    small = trellis.next_state.size <= _UNROLL_BRANCHES and trellis.outputs <= 4
    return _constant(trellis) if small and max(frames, 8) * steps >= _UNROLL_STEPS else None


def scratch_rows(trellis: Trellis | Array) -> int:
    """Enough rows for all that a kernel asks of `Tables.temporary`, given a trellis or its packed tables."""
    packed = pack(trellis) if isinstance(trellis, Trellis) else trellis
    sizes = dict(zip(_SIZES, packed[: len(_SIZES)].tolist(), strict=True))
    return int(_TEMPORARIES * (2 * sizes["checked"] + sizes["labels"]))


class Tables:
    """The packed tables inside a kernel. Each name in `_SIZES` and `_TABLES` is an attribute.

    If they are constant, sizes and entries are Python integers, loops over them unroll, and temporaries are
    Python lists that end up in registers. Otherwise all of these live in memory.
    """

    def __init__(self, packed: Memory, constant: tuple[int, ...] | None, scratch: Rows) -> None:
        self.is_constant = constant is not None
        self._scratch = scratch
        self._slots = iter(range(_TEMPORARIES))
        self.stored_states = packed[0]  # Known only at run time, even if the tables are constant.
        header: Any = constant or packed
        self._entries: dict[str, Any] = {name: header[index] for index, name in enumerate(_SIZES)}
        for index, name in enumerate(_TABLES, len(_SIZES)):
            self._entries[name] = constant[constant[index] :] if constant else packed + packed[index]

    def __getattr__(self, name: str) -> Any:
        return self._entries[name]

    def temporary(self, count: Any) -> Any:
        """Room for vectors that live no longer than one step of the trellis."""
        if self.is_constant:
            return [None] * count
        return self._scratch + next(self._slots) * (2 * self.checked + self.labels)


class Latest:
    """The states' weights of a loop's latest step, kept in registers if there are few enough.

    Reading back a fresh store takes longer than a whole step of a small trellis.
    """

    def __init__(self, tables: Tables, rows: Rows) -> None:
        few = tables.is_constant and tables.states <= LANES
        self._held = [Variable(rows[state]) for state in range(tables.states if few else 0)]

    def get(self, rows: Rows) -> Any:
        return [variable.value for variable in self._held] or rows

    def target(self, rows: Rows) -> Any:
        """Where a step should put its weights: the registers, or else these rows."""
        return self if self._held else rows

    def __getitem__(self, state: int) -> Value:
        return self._held[state].value

    def __setitem__(self, state: int, weight: Value) -> None:
        self._held[state].value = weight

    def save(self, rows: Rows) -> None:
        """Make sure that the weights are in the rows that were given to `target`."""
        for state, variable in enumerate(self._held):
            rows[state] = variable.value


def fold(combine: Callable[[Value, Value], Value], count: Index, term: Callable[[Any], Value]) -> Value:
    """Combine term(0) to term(count - 1)."""
    if isinstance(count, int):
        # A few running totals hide the latency of `combine` without holding every term in a register.
        totals = [term(index) for index in range(min(count, 2 if count <= 8 else 4))]
        for index in range(len(totals), count):
            totals[index % len(totals)] = combine(totals[index % len(totals)], term(index))
        return reduce_pairwise(combine, totals)
    total = Variable(term(0))
    for later in loop(count, start=1):
        total.value = combine(total.value, term(later))
    return total.value
