"""How to split redundancy between the channel code and the packet code."""

import bisect
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..codes import mixed
from ..core import checks
from .links import ExtrapolationWarning, Fading, Radio, TableLink


class Split(NamedTuple):
    """A radio with the least packet redundancy that meets the target.

    Attributes:
        radio: The radio.
        loss: The packet loss of each of its links.
        extrapolated: Whether that is from beyond the radio's table.
        r: Redundant packets in a generation, or None if no number up to 10 h is enough.
        failure: The probability that a generation is not delivered.
        goodput: Bits delivered per channel use of a link, not counting packet headers.
    """

    radio: Radio
    loss: float
    extrapolated: bool
    r: int | None
    failure: float
    goodput: float


def split_redundancy(
    radios: Iterable[Radio],
    hops: int,
    esn0_db: float,
    fading: Fading | None = None,
    *,
    h: int = 32,
    target: float = 1e-3,
    floor: float = 1e-3,
) -> list[Split]:
    """Rank radios by the goodput of a line of recoding nodes, each with just enough RLNC redundancy.

    A generation arrives if every hop keeps its full rank, so its failure probability is exact, given the loss.

    Args:
        radios: The candidates, which usually differ in code rate.
        hops: Links in the line.
        esn0_db: The mean Es/N0 of each.
        fading: Fading that is independent from packet to packet, or None.
        h: Source packets in a generation, over GF(256).
        target: The greatest acceptable probability that a generation is not delivered.
        floor: The least packet loss down to which the radios' tables are measured.

    Returns:
        A `Split` for each radio, the best first.

    Example:
        >>> from softhop import net
        >>> [split] = net.split_redundancy([net.Radio("uncoded", 8)], hops=3, esn0_db=5, floor=0.1)
        >>> split.failure < 1e-3 < split.loss
        True
    """
    hops = checks.integer("hops", hops, 1)
    h = checks.integer("h", h, 1, 1024)
    target = checks.number("target", target, 1e-15, 1)
    if fading and fading.doppler is not None:
        raise ValueError(f"fading must be independent from packet to packet, got doppler = {fading.doppler:g}")
    found = []
    for radio in radios:
        with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
            loss = TableLink(radio.table(floor), esn0_db, fading).loss

        def failure(r: int, erasure: float = loss.value) -> float:
            each = mixed.failure_probability(h=h, r=r, mu=0, memory=1, latency=0, erasure=erasure, q=256)
            return 1.0 if each >= 1 else float(-np.expm1(hops * np.log1p(-each)))

        r = bisect.bisect_left(range(10 * h + 1), True, key=lambda r: failure(r) <= target)
        goodput = (1 - failure(r)) * h / (h + r) * 8 * radio.packet_bytes / radio.symbols if r <= 10 * h else 0.0
        found.append(
            Split(radio, loss.value, loss.extrapolated, r if goodput else None, failure(min(r, 10 * h)), goodput)
        )
    return sorted(found, key=lambda split: -split.goodput)
