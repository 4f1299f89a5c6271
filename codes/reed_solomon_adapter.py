"""Reed-Solomon codes on a network, from end to end."""

import numpy as np

from ..core import checks
from ..core.checks import Array
from .packets import forwarding
from .packets.block_code import BlockCode
from .packets.transport import Transport
from .reed_solomon import MAX_K, MAX_N, ReedSolomon


class ReedSolomonCode(BlockCode):
    """Any h different packets give the block. A label is the packet's number.

    The code is cut from the longest one, so that a source with spare links has fresh packets for them.
    """

    label_bytes = 2
    symbol_bytes = 2

    def __init__(self, h: int, r: int) -> None:
        super().__init__(checks.integer("h of a Reed-Solomon code", h, 1, MAX_K), r)
        checks.integer("h + r of a Reed-Solomon code", self.length, 1, MAX_N)

    def encode(self, block: Array, numbers: Array, rng: np.random.Generator) -> Array:
        labels = numbers.astype(">u2").view(np.uint8).reshape(-1, self.label_bytes)
        return np.hstack([labels, ReedSolomon(MAX_N, self.h).encode(block, numbers)])

    def decode(self, rows: Array) -> Array | None:
        numbers = rows[:, : self.label_bytes].copy().view(">u2")[:, 0].astype(np.int64)
        if len(np.unique(numbers)) < self.h:
            return None
        return ReedSolomon(MAX_N, self.h).decode(numbers, rows[:, self.label_bytes :])


class ReedSolomonTransport(Transport):
    """Simulates by counting the different packets that arrive."""

    @property
    def tells_edges_apart(self) -> bool:
        return False

    def check(self, count: int) -> None:
        edges = len(self.routes.outward[0])
        rate = self.routes.rate
        needed = -(-edges // rate) * -(-self.code.length // rate) * rate
        if needed > MAX_N:
            raise ValueError(
                f"a Reed-Solomon code has {MAX_N:,} packets at most, but the source's {edges:,} links need {needed:,} "
                f"with h + r = {self.code.length:,}"
            )

    def effort(self) -> int:
        return 2

    def simulate(self, lost: Array, count: int, rng: np.random.Generator) -> Array:
        arrived = forwarding.distinct(self.routes, lost, self.routes.starts(self.code.length, 0, count))
        return np.where(arrived >= self.code.h, np.int32(0), np.int32(-1))
