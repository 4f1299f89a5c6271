"""The fast path for RLNC: the real elimination, on coefficients alone."""

from typing import NamedTuple

import numpy as np

from ...codes import PacketCode
from ...codes.algebra import splitmix
from ...codes.algebra.echelon import absorb, combine
from ...codes.algebra.products import padded
from ...codes.mixed.adapter import MixedCode
from ...core import jit
from ...core.checks import Array
from . import programme
from .plan import Plan
from .timetable import Traffic

_MOST_BYTES = 2**30


class _Links(NamedTuple):
    """A sender's links are those from `starts[node]` to `starts[node + 1]`. `place` numbers the nodes that listen."""

    starts: Array
    heads: Array
    chances: Array
    place: Array
    sink_number: Array
    last_turn: Array


class _Spans(NamedTuple):
    """What each listening node holds."""

    basis: Array
    filled: Array
    rank: Array


@jit.kernel
def _carry(
    table: Array,
    order: int,
    links: _Links,
    senders: Array,
    stops: bool,
    state: Array,
    spans: _Spans,
    decoded_at: Array,
    turns: Array,
    sendings: Array,
) -> None:
    h, width = spans.basis.shape[1:]
    packet = np.zeros(width, np.uint8)
    row = np.zeros(width, np.uint8)
    factors = np.zeros(h, np.uint8)
    for block in range(len(decoded_at)):
        spans.filled[:] = False
        spans.rank[:] = 0
        waiting = decoded_at.shape[1]
        for slot, sender in enumerate(senders):
            own = links.place[sender]
            turns[block, sender] += 1
            packet[:] = 0
            if own < 0 or spans.rank[own] == h:  # The source knows the block, and so does a node of full rank.
                splitmix.elements(state, order, packet, h, True)
            elif spans.rank[own]:
                splitmix.elements(state, order, factors, spans.rank[own], True)
                combine(table, spans.basis[own], spans.filled[own], factors, packet)
            else:
                continue
            sendings[block, sender] += 1
            for link in range(links.starts[sender], links.starts[sender + 1]):
                head = links.heads[link]
                place = links.place[head]
                if spans.rank[place] == h or links.last_turn[head] < slot:
                    continue
                if (splitmix.word(state) >> np.uint64(11)) * 2.0**-53 >= links.chances[link]:
                    continue
                for column in range(width):
                    row[column] = packet[column]
                if absorb(table, spans.basis[place], spans.filled[place], row) >= 0:
                    spans.rank[place] += 1
                    if spans.rank[place] == h and links.sink_number[head] >= 0:
                        decoded_at[block, links.sink_number[head]] = slot + 1
                        waiting -= 1
            if stops and not waiting:
                break


def applies(plan: Plan, code: PacketCode, recodes: Array) -> bool:
    """A subclass of the code, a node that only forwards and a waveform link all get the general path."""
    return type(code) is MixedCode and not code.code.mu and bool(recodes[plan.order].all()) and not plan.air.is_waveform


def simulate(
    plan: Plan, code: PacketCode, senders: Array, blocks: int, acknowledged: bool, rng: np.random.Generator
) -> Traffic:
    assert isinstance(code, MixedCode)
    nodes = len(plan.group)
    sinks = list(plan.air.placement.sinks)
    heads = [plan.heads.get(node, np.zeros(0, np.int64)) for node in range(nodes)]
    listeners = np.union1d(plan.order[1:], sinks)
    if (needed := len(listeners) * code.h * padded(code.h)) > _MOST_BYTES:
        raise ValueError(f"h = {code.h:,} needs {needed / 2**30:.1f} GiB at {len(listeners)} nodes; the limit is 1 GiB")
    place, sink_number, last_turn = np.full((3, nodes), -1)
    place[listeners] = np.arange(len(listeners))
    sink_number[sinks] = np.arange(len(sinks))
    np.maximum.at(last_turn, senders, np.arange(len(senders)))
    last_turn[sinks] = len(senders)
    chances = np.concatenate([plan.delivery[node, each] for node, each in enumerate(heads)])
    links = _Links(np.cumsum([0, *map(len, heads)]), np.concatenate(heads), chances, place, sink_number, last_turn)
    shape = len(listeners), code.h
    spans = _Spans(np.zeros((*shape, padded(code.h)), np.uint8), np.zeros(shape, bool), np.zeros(shape[0], np.int64))
    latency = np.full((blocks, len(sinks)), np.nan)
    turns, sendings = np.zeros((2, blocks, nodes), np.int64)
    field = code.code.field
    state = splitmix.seed_state(rng)
    _carry(field._table, field.order, links, senders, acknowledged, state, spans, latency, turns, sendings)
    if not acknowledged:  # Sinks then decode at the end of a block.
        latency[~np.isnan(latency)] = len(senders)
    return Traffic(latency, programme.slots_of(turns, plan.group), sendings)
