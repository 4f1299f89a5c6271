"""An acyclic network as arrays, and when each of its edges carries what."""

import functools

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..packets.routes import Routes
from .code import Code, Schedule, check_code, ratio_turn


class Network(Routes):
    """Nodes in topological order, of which node 0 is the source, and edges that carry one packet a slot.

    Edges have no delay: within a slot the nodes act in order, each on what has just arrived.

    Args:
        edges: (tail, head) pairs with tail < head. Repeat a pair for a link of greater capacity.
        sinks: The nodes that decode. A sink may also pass packets on.
        recodes: For all nodes or for each, whether it recodes. One that does not has no memory: in slot t
            its i-th out-edge repeats arrival number (i + t) mod n of the n that came in that slot.
        rate: Coded packets a slot at which the source runs, so that a generation lasts k / rate slots. Use
            the least min-cut to a sink. Every out-edge of the source carries a fresh packet in every slot.

    Example:
        >>> butterfly = [(0, 1), (0, 2), (1, 3), (2, 3), (3, 4), (1, 5), (4, 5), (2, 6), (4, 6)]
        >>> Network(butterfly, sinks=[5, 6], rate=2).slots(Code(h=10, r=4), generations=100)
        700
    """

    def slots(self, code: Code, generations: int) -> int:
        """How many slots this many generations take, which is also the slot at which the next begins.

        Args:
            code: The code, whose generations have h + r packets.
            generations: How many generations.
        """
        if self.rate > check_code(code).k:
            raise ValueError(f"rate must be at most h + r, which is {code.k}, got {self.rate}")
        return -(-checks.integer("generations", generations, 0) * code.k // self.rate)

    @functools.cached_property
    def _places(self) -> tuple[Array, Array]:
        """Each edge's place among those of its tail, and among those of its head."""
        tails, heads = np.empty((2, len(self.edges)), np.int64)
        for leaving, arriving in zip(self.outward, self.inward, strict=True):
            tails[leaving] = range(len(leaving))
            heads[arriving] = range(len(arriving))
        return tails, heads

    def _mixed_turns(self, code: Code, slots: Array, schedule: Schedule) -> Array:
        """Whether each edge carries a mixed packet in each of these slots: (edges, slots)."""
        tail_place, head_place = self._places
        # Edges into one node take their mixed turns one after another, not all in the same generation.
        turns: Array = ratio_turn(code, slots, (head_place % self.rate * code.k // self.rate)[:, None])
        # The source deals its k packets out to its edges, starting one edge further on in each generation.
        first = self.edges[:, 0] == 0
        dealt = (tail_place[first, None] + slots * self.rate // code.k) % self.rate
        turns[first] = code.pattern(schedule)[(slots * self.rate + dealt) % code.k]
        return turns
