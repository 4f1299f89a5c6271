"""LT codes on a network, from end to end."""

import itertools

import numpy as np

from ...core.checks import Array
from ..packets import forwarding
from ..packets.block_code import BlockCode
from ..packets.transport import Transport
from ..xor.peeling import Peeler
from ..xor.sparse import CheckList
from .encoder import cumulative, draw_packets
from .soliton import robust_soliton

_LABEL = np.dtype([("seed", ">u8"), ("degree", ">u4")])


class LtCode(BlockCode):
    """Each packet is the XOR of a few source packets. A label is the seed that picks them, and their number."""

    label_bytes = _LABEL.itemsize

    def __init__(self, h: int, r: int, *, c: float = 0.05, delta: float = 0.5, inactivation: bool = True) -> None:
        super().__init__(h, r)
        self._sums = cumulative(robust_soliton(self.h, c, delta))
        self.c = c
        self.delta = delta
        self.inactivation = bool(inactivation)

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        seeds = np.empty(count, np.uint64)
        degrees = np.empty(count, np.int64)
        draw_packets(rng.integers(2**64, dtype=np.uint64), 0, self._sums, seeds, degrees)
        return seeds, degrees

    def _solved(self, seeds: Array, degrees: Array, payloads: Array) -> Peeler | None:
        if len(seeds) < self.h:
            return None
        peeler = Peeler(self.h, payloads.shape[1])
        peeler._add_drawn(self.h, seeds[:, None], degrees[:, None], int(degrees.sum()), payloads)
        if self.inactivation:
            peeler.eliminate()
        return peeler if peeler.complete else None

    def encode(self, block: Array, numbers: Array, rng: np.random.Generator) -> Array:
        seeds, degrees = self._draw(len(numbers), rng)
        labels = np.empty((len(numbers), 1), _LABEL)
        labels["seed"][:, 0] = seeds
        labels["degree"][:, 0] = degrees
        return np.hstack([labels.view(np.uint8), CheckList().encode(block, seeds, degrees)])

    def decode(self, rows: Array) -> Array | None:
        labels = rows[:, : self.label_bytes].copy().view(_LABEL)[:, 0]
        sound = (labels["degree"] > 0) & (labels["degree"] <= self.h)
        if not sound.all():
            raise ValueError(f"a packet's degree must be from 1 to h = {self.h:,}, got {labels['degree'][~sound][0]}")
        seeds = labels["seed"].astype(np.uint64)
        peeler = self._solved(seeds, labels["degree"].astype(np.int64), rows[:, self.label_bytes :])
        return None if peeler is None else peeler._span(0, self.h)


class LtTransport(Transport):
    """Simulates with the real decoder on empty payloads."""

    code: LtCode

    @property
    def tells_edges_apart(self) -> bool:
        return False

    def effort(self) -> int:
        return 20 + 20_000 // self.code.length

    def simulate(self, lost: Array, count: int, rng: np.random.Generator) -> Array:
        waits = np.full((len(lost), len(self.routes.sinks), count), -1, np.int32)
        heard = dict(forwarding.arrivals(self.routes, lost))
        edges = len(self.routes.outward[0])
        spans = list(itertools.pairwise(self.routes.starts(self.code.length, 0, count).tolist()))
        for trial, (block, (begin, end)) in itertools.product(range(len(lost)), enumerate(spans)):
            seeds, degrees = self.code._draw((end - begin) * edges, rng)
            for sink, places in heard.items():
                origins = places[trial, :, begin:end]
                got = (np.arange(end - begin) * edges + origins)[origins != forwarding.NOTHING]
                if self.code._solved(seeds[got], degrees[got], np.empty((len(got), 0), np.uint8)):
                    waits[trial, sink, block] = 0
        return waits
