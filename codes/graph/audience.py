"""Many receivers of one graph code, decoded together with a bit for each. There are no payloads."""

import numpy as np

from ...core.checks import Array
from ...core.jit import kernel
from ..algebra import echelon
from ..algebra.fields import GF2
from ..algebra.products import VECTOR
from ..xor import sparse
from ..xor.sparse import END, START
from .code import GraphCode


@kernel
def _pack(lost: Array, listening: Array, heard: Array, first: int) -> None:
    """Row `first` + i of `heard` gets a bit for each listening receiver that did not lose packet i."""
    column = np.empty(lost.shape[1], np.uint64)
    for word in range(heard.shape[1]):
        column[:] = 0
        for receiver in range(64 * word, min(64 * word + 64, len(lost))):
            if listening[receiver]:
                bit = np.uint64(1) << np.uint64(receiver % 64)
                for packet in range(len(column)):
                    column[packet] |= np.uint64(0) if lost[receiver, packet] else bit
        for packet in range(len(column)):
            heard[first + packet, word] = column[packet]


@kernel
def _sweep(members: Array, table: Array, count: int, holders: Array, known: Array, missing: Array, new: int) -> None:
    """Peel until no receiver can, counting down `missing`. Only the checks from `new` on can start that.

    A receiver drops a check that it has no more use for.
    """
    for word in range(known.shape[1]):
        progress, first = True, new
        while progress:
            progress = False
            sweep = range(first, count)
            first = 0
            for check in sweep:
                held = holders[check, word]
                if not held:
                    continue
                once = twice = np.uint64(0)
                for edge in range(table[check, START], table[check, END]):
                    lacking = ~known[members[edge], word]
                    twice |= once & lacking
                    once |= lacking
                holders[check, word] = held & twice
                repairing = held & once & ~twice
                if repairing:
                    progress = True
                    for edge in range(table[check, START], table[check, END]):
                        known[members[edge], word] |= repairing
                    for bit in range(min(64, len(missing) - 64 * word)):
                        missing[64 * word + bit] -= np.int64((repairing >> np.uint64(bit)) & np.uint64(1))


@kernel
def _eliminate(
    field: Array, members: Array, table: Array, count: int, holders: Array, known: Array, missing: Array, which: Array
) -> None:
    """Give each receiver in `which` every packet that the checks it holds determine, and drop dependent checks."""
    column = np.empty(len(known), np.int64)
    packets = np.empty(len(known), np.int64)
    for receiver in which:
        word = receiver // 64
        bit = np.uint64(1) << np.uint64(receiver % 64)
        unknowns = 0
        for packet in range(len(known)):
            column[packet] = -1
            if not known[packet, word] & bit:
                column[packet], packets[unknowns] = unknowns, packet
                unknowns += 1
        width = (unknowns + VECTOR - 1) // VECTOR * VECTOR
        basis = np.empty((unknowns, width), np.uint8)
        row = np.empty(width, np.uint8)
        filled = np.zeros(unknowns, np.bool_)
        rank = 0
        for check in range(count):
            if holders[check, word] & bit and rank < unknowns:
                row[:] = 0
                for edge in range(table[check, START], table[check, END]):
                    if column[members[edge]] >= 0:
                        row[column[members[edge]]] = 1
                if echelon.absorb(field, basis, filled, row) >= 0:
                    rank += 1
                else:
                    holders[check, word] &= ~bit
        for pivot in range(unknowns):
            if filled[pivot] and basis[pivot].sum() == 1:
                known[packets[pivot], word] |= bit
                missing[receiver] -= 1


class Audience:
    """The receivers of one group, once its data packets have been sent.

    Args:
        code: The code.
        lost: Which data packets each receiver lost, as (receivers, k).
        elimination: Whether receivers go on by elimination when peeling stalls.

    Attributes:
        missing: How many data packets each receiver lacks.
    """

    def __init__(self, code: GraphCode, lost: Array, elimination: bool) -> None:
        self._code = code
        self._elimination = elimination
        self._graph = sparse.CheckList()
        words = -(-len(lost) // 64)
        self._known = np.empty((code.k, words), np.uint64)
        self._holders = np.empty((0, words), np.uint64)
        _pack(lost, np.ones(len(lost), bool), self._known, 0)
        self.missing: Array = lost.view(np.uint8).sum(axis=1, dtype=np.int32)

    def repair(self, numbers: Array, degree: int, lost: Array, listening: Array) -> None:
        """Send the checks with these numbers. `lost` is (receivers, checks), and `listening` marks receivers."""
        graph = self._graph
        first = self._graph.count
        count = len(numbers)
        graph.draw(self._code.k, self._code._seeds(numbers)[:, None], np.full((count, 1), degree), count * degree)
        self._holders = sparse.grown(self._holders, first, graph.count)
        _pack(lost, listening, self._holders, first)
        state = graph.members, graph.table, graph.count, self._holders, self._known, self.missing
        _sweep(*state, first)
        if self._elimination:
            _eliminate(GF2._table, *state, np.flatnonzero(listening & (self.missing > 0) & ~lost.all(axis=1)))
