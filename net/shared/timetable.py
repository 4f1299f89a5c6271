"""The order of a block's sendings, and the record of what they achieved."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...codes import PacketCode
from ...codes.packets.transport import Timing
from ...core.checks import Array
from .plan import Plan

#: An acknowledged block is given up after this many times the planned sendings of h + `SPARE_PACKETS` packets.
PATIENCE = 16
SPARE_PACKETS = 8
_ROUNDS_IN_A_BLOCK = 16


class Traffic(NamedTuple):
    """What became of each block on a shared medium.

    Attributes:
        latency: The slots from a block's start until each sink decoded it, or NaN, (blocks, sinks).
        slots: The network's time that each block took, (blocks,).
        sendings: The packets that each node sent for each block, (blocks, nodes).

    Example:
        >>> from softhop import net
        >>> network = net.SharedNetwork(net.Topology.line(2), 0.0)
        >>> network.simulate(network.packet_code("rlnc", h=4, r=2), blocks=1, rng=1).sendings.tolist()
        [[6, 6, 0]]
    """

    latency: Array
    slots: Array
    sendings: Array


class Turns(NamedTuple):
    """For each of some turns in a row, the node that has it and the part of the block that it is for."""

    senders: Array
    parts: Array


def _round(plan: Plan, begin: int, end: int, parts: int, interleaved: bool) -> Turns:
    """The source sends its packets from number `begin` to `end`, and each other node its share beside them."""
    steps = max(math.ceil((end - begin) / parts), 1) if interleaved else 1
    ratios = plan.sendings[plan.order] / plan.sendings[plan.order[0]]
    sent = np.floor(np.linspace(begin, end, parts * steps + 1)[:, None] * ratios + 0.5 + 1e-9).astype(np.int64)
    counts = np.diff(sent, axis=0)
    senders = np.repeat(np.tile(plan.order, len(counts)), counts.ravel())
    return Turns(senders, np.repeat(np.arange(len(counts)) // steps, counts.sum(axis=1)))


def fixed(plan: Plan, code: PacketCode, timing: Timing) -> Turns:
    """The turns of a block of which the source sends h + r packets."""
    return _round(plan, 0, code.length, code.parts, timing == "slot")


def until_acknowledged(plan: Plan, code: PacketCode, timing: Timing) -> Iterator[Turns]:
    """A round with the least that can suffice on average, and then short rounds in which the nodes alternate."""
    of_source = plan.sendings[plan.order[0]]
    first = round(code.h * of_source)
    yield _round(plan, 0, first, code.parts, timing == "slot")
    width = max(math.ceil(first / _ROUNDS_IN_A_BLOCK), code.parts)
    for number, begin in enumerate(range(first, math.ceil(PATIENCE * (code.h + SPARE_PACKETS) * of_source), width), 1):
        turns = _round(plan, begin, begin + width, code.parts, interleaved=True)
        # Each round starts at another part, or rounding might pass over the same ones every time.
        yield turns._replace(parts=(turns.parts + number) % code.parts)
