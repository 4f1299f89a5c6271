"""Best paths: uncoded packets, each sent again until the next nodes on the paths have it."""

import numpy as np

from ...codes import BlockCode
from ...core.checks import Array
from . import programme
from .plan import Plan
from .streams import Sent, Stream
from .timetable import Traffic

#: A packet is given up after this many times its expected sendings. Only a waveform link can get that far.
_PATIENCE = 60


class Uncoded(BlockCode):
    """The packets of a block as they are. A label is the packet's number."""

    label_bytes = 4

    def encode(self, block: Array, numbers: Array, rng: np.random.Generator) -> Array:
        return np.hstack([numbers.astype(">u4").view(np.uint8).reshape(-1, self.label_bytes), block[numbers]])

    def decode(self, rows: Array) -> Array | None:
        numbers, places = np.unique(rows[:, : self.label_bytes].copy().view(">u4"), return_index=True)
        return rows[places, self.label_bytes :] if len(numbers) == self.h else None


def simulate(plan: Plan, h: int, packets: list[bytes | None], rng: np.random.Generator) -> Traffic:
    """Carry blocks of h packets. A node sends a block on once it has all of it."""
    placement = plan.air.placement
    blocks = len(packets) // h
    sendings = np.zeros((blocks, len(plan.group)), np.int64)
    arrival = np.full(sendings.shape, np.nan)
    arrival[:, placement.source] = 0
    clock = np.zeros(blocks)
    for sender, heads in plan.heads.items():
        has_block = ~np.isnan(arrival[:, sender])
        lacking = np.repeat(has_block, h)[:, None].repeat(len(heads), axis=1)
        waiting = np.flatnonzero(lacking.any(axis=1))
        for _ in range(int(_PATIENCE * plan.sendings[sender])):
            if not len(waiting):
                break
            sendings[:, sender] += np.bincount(waiting // h, minlength=blocks)
            lacking[waiting] &= ~plan.heard(sender, heads, [packets[each] for each in waiting.tolist()], rng)
            waiting = waiting[lacking[waiting].any(axis=1)]
        clock += sendings[:, sender]
        is_whole = has_block[:, None] & ~lacking.reshape(blocks, h, -1).any(axis=1)
        arrival[:, heads] = np.where(is_whole, clock[:, None], np.nan)
    return Traffic(arrival[:, list(placement.sinks)], programme.slots_of(sendings, plan.group), sendings)


class RetransmittedStream(Stream):
    """A file's blocks along the best paths."""

    def _begin(self) -> None:
        self._source = self._code.source(self._packet_bytes, self._rng)

    def send(self, data: bytes, last: bool) -> Sent:
        self._source.load(data, last=last)
        packets = self._source.packets(self._code.h)
        self._source.finish()
        traffic = simulate(self._plan, self._code.h, list(packets), self._rng)
        decoded = []
        for place in np.flatnonzero(~np.isnan(traffic.latency[0])).tolist():
            sink = self._code.sink()
            for packet in packets:
                sink.add(packet)
            decoded += [(place, int(traffic.latency[0, place]), block) for block in sink.finish()]
        return Sent(traffic.sendings[0], traffic.sendings[0], decoded)
