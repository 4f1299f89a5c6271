"""Where a decoder finds each bit: the tables of the two ways to fill a vector.

With frames in the lanes, a vector holds one bit of many frames, which suits any matrix.

With checks in the lanes, a vector holds a run of one circulant of one frame. That keeps long codes in the cache and
lets each frame stop by itself. A block of bits is stored in the rotation of the last block row to write it, with its
first vector repeated at its end, so that a read at any rotation is one load. A block row reads one copy of a block
and writes another, and the last to write it uses its home.
"""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from .graph import Graph


class Schedule(NamedTuple):
    """Addresses are in elements, with one for each edge of each vector of checks.

    Attributes:
        layers: For each run of checks of one degree: that degree, and the number of vectors.
        reads: Where an edge finds its bit's sum.
        writes: Where it leaves the new sum.
        homes: Where its bit is between iterations.
        held: The column at each place of the homes, or -1. Empty with frames in the lanes.
        home_size: The elements of all the homes, which come first.
        size: The elements of all the copies.
    """

    layers: Array
    reads: Array
    writes: Array
    homes: Array
    held: Array
    home_size: int
    size: int


def _table(values: object) -> Array:
    return np.ascontiguousarray(values, np.int32)


def with_frames_in_lanes(graph: Graph, width: int) -> Schedule:
    degrees = np.diff(graph.starts)
    degrees = degrees[degrees > 0]
    firsts = np.flatnonzero(np.diff(degrees, prepend=0))
    layers = np.column_stack([degrees[firsts], np.diff(firsts, append=len(degrees))])
    addresses = _table(graph.columns * width)
    size = graph.width * width
    return Schedule(_table(layers), addresses, addresses, addresses, _table([]), size, size)


def _copies(degree: int) -> list[int]:
    """The copy of a block that each of its edges writes. None writes the one it reads, unless it is alone."""
    copies = [1 - edge % 2 for edge in range(degree)]
    if degree % 2:
        copies[-2:] = [2, 0][-degree:]
    return copies


def with_checks_in_lanes(graph: Graph, width: int) -> Schedule:
    assert graph.base is not None
    lifting = graph.lifting
    blocks = graph.base.shape[1]
    firsts = np.arange(0, lifting, width)[:, None]
    stride = (len(firsts) + 1) * width
    written, read, turn = (np.zeros_like(graph.base) for _ in range(3))
    home_shift = np.zeros(blocks, int)
    slots = blocks
    for block, shifts in enumerate(graph.base.T):
        if len(rows := np.flatnonzero(shifts >= 0)):
            copies = np.array(_copies(len(rows)))
            written[rows, block] = np.where(copies, slots + copies - 1, block) * stride
            read[rows, block] = np.roll(written[rows, block], 1)
            turn[rows, block] = shifts[rows] - np.roll(shifts[rows], 1)
            home_shift[block] = shifts[rows[-1]]
            slots += int(copies.max())
    layers = []
    reads = []
    writes = []
    homes = []
    for row, shifts in enumerate(graph.base):
        if len(used := np.flatnonzero(shifts >= 0)):
            layers.append((len(used), len(firsts)))
            reads.append(read[row, used] + (firsts + turn[row, used]) % lifting)
            writes.append(written[row, used] + firsts)
            homes.append(used * stride + (firsts + shifts[used] - home_shift[used]) % lifting)
    places = np.arange(stride)
    held = np.arange(blocks)[:, None] * lifting + (places + home_shift[:, None]) % lifting
    held[:, lifting + min(width, lifting) :] = -1
    read_table, write_table, home_table = (_table(np.concatenate(each, axis=None)) for each in (reads, writes, homes))
    return Schedule(_table(layers), read_table, write_table, home_table, held.ravel(), blocks * stride, slots * stride)


def moves(sources: Array, width: int) -> Array:
    """Pairs (from, to) of whole vectors whose copying, in order, puts element `sources[i]` at i; -1 is for any."""
    places = np.flatnonzero(sources >= 0)
    begins = np.ones(len(places), bool)
    begins[1:] = (np.diff(places) != 1) | (np.diff(sources[places]) != 1)
    into_run = places - np.maximum.accumulate(np.where(begins, places, 0))
    chosen = places[into_run % width == 0]
    return _table(np.column_stack([sources[chosen], chosen]))
