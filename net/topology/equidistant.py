"""Choosing sinks that are equally far from the source, and have equal min-cuts."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

#: From some sinks to their min-cuts over the routes to them.
Cuts: TypeAlias = Callable[[list[str]], dict[str, int]]


def with_equal_cuts(rings: Sequence[list[str]], count: int, cuts_to: Cuts) -> list[str] | None:
    """Sinks from the first ring of nodes that has enough, with the greatest cut that they can share.

    Routes depend on which nodes are sinks, so they are chosen one by one, each keeping all the cuts equal.
    """
    for ring in rings:
        alone = {node: cuts_to([node])[node] for node in ring}
        for cut in sorted(set(alone.values()), reverse=True):
            chosen: list[str] = []
            for node in filter(lambda node: alone[node] >= cut, ring):
                if set(cuts_to([*chosen, node]).values()) == {cut}:
                    chosen.append(node)
                if len(chosen) == count:
                    return chosen
    return None


def _distances(cuts: dict[str, int]) -> dict[str, int]:
    """How far each cut is from their median."""
    middle = sorted(cuts.values())[len(cuts) // 2]
    return {sink: abs(cut - middle) for sink, cut in cuts.items()}


def with_close_cuts(rings: Sequence[list[str]], count: int, cuts_to: Cuts) -> list[str]:
    """A second search, which may end with unequal cuts.

    It drops the nodes of a ring whose cuts are the most unusual, and then swaps one sink at a time while that brings
    the cuts closer.
    """

    def spread(sinks: list[str]) -> int:
        return sum(_distances(cuts_to(sinks)).values())

    found = []
    for ring in rings:
        chosen = list(ring)
        while len(chosen) > count:
            chosen.remove(max(chosen, key=_distances(cuts_to(chosen)).__getitem__))
        while now := spread(chosen):
            others = [node for node in ring if node not in chosen]
            swaps = ([*chosen[:place], node, *chosen[place + 1 :]] for node in others for place in range(count))
            if (better := next((sinks for sinks in swaps if spread(sinks) < now), None)) is None:
                break
            chosen = better
        found.append(chosen)
        if not now:
            break
    return min(found, key=spread)
