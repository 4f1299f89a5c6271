"""The columns of a result on a shared medium."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import net, sim
from ...core import tables
from ...core.checks import Array

_MOST_NODES_LISTED = 64


class Units(NamedTuple):
    """What turns a count of blocks into the columns.

    Attributes:
        h: The packets in a block.
        bits: The goodput of one packet a slot, or NaN.
        uses: The channel uses of a packet, or NaN.
        latencies: If every block takes the same slots, its least and its greatest latency. Otherwise None.
    """

    h: int
    bits: float
    uses: float
    latencies: tuple[int, int] | None


def outcome(
    traffic: Sequence[net.Traffic], counted: range | None, prefixes: Sequence[str], units: Units
) -> sim.Outcome:
    """From runs of which the blocks `counted` count, or with None from one run of independent blocks."""
    latency, slots, by_node = (np.stack(column) for column in zip(*traffic, strict=True))
    chosen = 0 if counted is None else np.s_[:, counted.start : counted.stop]
    latency = latency[chosen]
    slots = slots[chosen]
    sendings = by_node[chosen].sum(axis=-1)

    def rate(arrived: Array, scale: float) -> sim.Fraction | sim.Ratio:
        if units.latencies is None:
            return sim.Ratio(arrived * units.h * scale, slots, 0, scale)
        return sim.Fraction(arrived.astype(int), 1, units.h * scale / int(slots.flat[0]))

    def of(sinks: slice, prefix: str) -> dict[str, Any]:
        some = latency[..., sinks]
        missed = np.isnan(some).sum(axis=-1)
        count = some.shape[-1]
        found = {
            "goodput": rate(missed == 0, units.bits),
            "latency": sim.Ratio(np.nansum(some, axis=-1), count - missed, *units.latencies or (units.h, math.inf)),
            "throughput": rate(missed == 0, 1),
            "fer" if prefix else "sink_fer": sim.Fraction(missed, count),
        }
        return {prefix + name: x for name, x in found.items() if name != "goodput" or units.bits > 0}

    failed = np.isnan(latency).any(axis=-1)
    measures = of(slice(None), "") | {"sendings": sim.Ratio(sendings, units.h * ~failed, 1)}
    if math.isfinite(units.uses):
        measures["energy"] = sim.Ratio(sendings * units.uses, units.h * ~failed, units.uses)
    for place, prefix in enumerate(prefixes):
        measures |= of(slice(place, place + 1), prefix)
    return sim.Outcome(failed, measures=measures)


def reference(network: net.SharedNetwork, prefixes: Sequence[str], bits: float) -> Mapping[str, float]:
    """The bounds, the planned rate and the nodes' shares. A large network lists only its senders."""
    bounds = {"": network.cut_bound} | dict(
        zip(prefixes, network.cut_bounds().values() if prefixes else (), strict=True)
    )
    columns = {}
    for prefix, bound in bounds.items():
        columns[f"{prefix}throughput_cut_bound"] = bound
        columns[f"{prefix}goodput_cut_bound"] = bound * bits
    columns["throughput_planned"] = network.planned_rate
    nodes = network.placement.names
    shares = network.shares
    for node, name in zip(nodes, column_names(nodes), strict=True):
        if node in shares or len(nodes) <= _MOST_NODES_LISTED:
            columns[f"node_{name}_share"] = shares.get(node, 0.0)
    return columns


def column_names(nodes: Sequence[str]) -> list[str]:
    """The nodes' names as parts of column names, or else their numbers from 1."""
    names = [tables.column_name(node) for node in nodes]
    if len(set(names)) < len(names) or "" in names:
        return [str(place + 1) for place in range(len(names))]
    return names
