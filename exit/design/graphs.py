"""Parity-check matrices without 4-cycles whose parity bits form a staircase, so that encoding takes linear time."""

import numpy as np

from ...core.checks import Array
from ...core.jit import kernel
from ...phy.ldpc.graph import Graph

_FAR = 100
_SPARE = 6  # Edges beyond its share that a check may have to take at the very end.
_TRIED = 64
_VISITS = 10_000  # For each bit, whatever its degree.


@kernel
def _mark(
    check: int, bit: int, visits: int, starts: Array, placed: Array, members: Array, counts: Array, marks: Array,
    queue: Array,
) -> None:  # fmt: skip
    """Note the distance from a bit of the checks near its newest one: all at distance 1, and more while visits last."""
    marks[check, 0] = bit
    marks[check, 1] = 0
    queue[0] = check
    head = 0
    tail = 1
    while head < tail and (head == 0 or visits > 0):
        near = queue[head]
        head += 1
        distance = marks[near, 1] + 1
        for other in members[near, : counts[near]]:
            if other != bit:
                for edge in range(starts[other], starts[other + 1]):
                    far = placed[edge]
                    visits -= 1
                    if marks[far, 0] != bit or marks[far, 1] > distance:
                        marks[far, 0] = bit
                        marks[far, 1] = distance
                        queue[tail] = far
                        tail += 1


@kernel
def _grow(starts: Array, first_bit: int, placed: Array, members: Array, counts: Array, least: int) -> bool:
    """Progressive edge growth (Hu, Eleftheriou and Arnold, 2005), with a bounded search.

    `placed` lists the check of each edge, and for the bits from `first_bit` on it starts as the checks' free places
    in random order. Each edge takes the furthest of the next few, at a distance of at least `least`.
    """
    marks = np.full((len(counts), 2), -1, np.int32)
    queue = np.empty(len(counts) + 1, np.int32)
    for bit in range(len(starts) - 1):
        for edge in range(starts[bit], starts[bit + 1]):
            if bit >= first_bit:
                best = edge
                furthest = -1
                for place in range(edge, len(placed)):
                    distance = marks[placed[place], 1] if marks[placed[place], 0] == bit else _FAR
                    if distance > furthest and counts[placed[place]] < members.shape[1]:
                        best = place
                        furthest = distance
                    if furthest == _FAR or (place - edge >= _TRIED and furthest >= least):
                        break
                placed[edge], placed[best] = placed[best], placed[edge]
                if furthest < least:
                    is_free = ((marks[:, 0] != bit) | (marks[:, 1] >= least)) & (counts < members.shape[1])
                    if not is_free.any():
                        return False
                    free = np.flatnonzero(is_free)
                    placed[edge] = free[np.argmin(counts[free])]
                if edge + 1 < starts[bit + 1]:
                    visits = _VISITS // (starts[bit + 1] - starts[bit])
                    _mark(placed[edge], bit, visits, starts, placed, members, counts, marks, queue)
            members[placed[edge], counts[placed[edge]]] = bit
            counts[placed[edge]] += 1
    return True


def _grown(degrees: Array, parity: list[list[int]] | Array, least: int, rng: np.random.Generator) -> Graph | None:
    """Message columns of these degrees, then parity columns in these rows, where -1 stands for none."""
    table = np.asarray(parity)
    height = len(table)
    starts = np.concatenate([[0], (table >= 0).sum(axis=1), degrees]).cumsum()
    places = rng.permutation(np.resize(rng.permutation(height), degrees.sum()))
    placed = np.concatenate([table[table >= 0], places]).astype(np.int32)
    members = np.empty((height, np.bincount(placed).max() + _SPARE), np.int32)
    if not _grow(starts, height, placed, members, np.zeros(height, np.int32), least):
        return None
    width = height + len(degrees)
    columns = np.roll(np.arange(width), height).repeat(np.diff(starts))
    return Graph.of_ones(placed, columns, height, width)


def _staircase(height: int) -> Array:
    rows = np.arange(height)[:, None] + [0, 1, -height - 1]
    return np.where((rows >= 0) & (rows < height), rows, -1)


def by_edge_growth(degrees: Array, height: int, rng: np.random.Generator) -> Graph | None:
    """The matrix for message bits of these rising degrees, or None if a 4-cycle could not be avoided."""
    return _grown(degrees, _staircase(height), 2, rng)


def _closing_shifts(shifts: Array, row: int, column: int, lifting: int) -> tuple[Array, Array]:
    """For each shift of one more block, how many 4-cycles it would close, and if none, how many 6-cycles."""
    rows, columns = np.nonzero(shifts >= 0)
    values = shifts[rows, columns]
    ends = np.flatnonzero(shifts[row] >= 0)
    sums = shifts[row, ends]
    found = []
    for _ in range(2):
        paths, edges = np.nonzero((ends[:, None] == columns) & (rows != row))
        reached = rows[edges]
        sums = sums[paths] - values[edges]
        closes = shifts[reached, column] >= 0
        found.append(np.bincount((sums + shifts[reached, column])[closes] % lifting, minlength=lifting))
        if len(found) == 1:
            is_onward = (reached[:, None] == rows) & (columns != column) & (columns != ends[paths, None])
            paths, edges = np.nonzero(is_onward)
            ends = columns[edges]
            sums = sums[paths] + values[edges]
    return found[0], found[1]


def by_lifting(degrees: Array, height: int, lifting: int, rng: np.random.Generator) -> Graph | None:
    """The same for a base matrix, with shifts that close no 4-cycle and few 6-cycles.

    As in Wi-Fi, the staircase is closed by a column of three blocks, which leaves the encoder one dense block.
    """
    parity = np.roll(_staircase(height), 1, axis=0)
    parity[0] = 0, height // 2, height - 1
    base = _grown(degrees, parity, 1, rng)
    if base is None:
        return None
    shifts = np.full((height, base.width), -1)
    is_parity = base.columns >= len(degrees)
    shifts[base.rows[is_parity], base.columns[is_parity]] = 0
    shifts[[0, -1], len(degrees)] = 1
    for column, row in sorted(zip(base.columns[~is_parity], base.rows[~is_parity], strict=True)):
        fours, sixes = _closing_shifts(shifts, row, column, lifting)
        if fours.all():
            return None
        shifts[row, column] = rng.choice(np.flatnonzero((fours == 0) & (sixes == sixes[fours == 0].min())))
    return Graph.lifted(shifts, lifting)
