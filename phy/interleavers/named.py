"""Interleavers by name."""

import functools
import math
from typing import Literal

import numpy as np

from .interleaver import Interleaver

InterleaverName = Literal["random", "s-random", "block", "qpp"]


@functools.lru_cache(maxsize=8)
def named_interleaver(kind: str, size: int) -> Interleaver:
    if kind == "block":
        rows = max(rows for rows in range(1, math.isqrt(size) + 1) if size % rows == 0)
        if rows == 1:
            raise ValueError(f"interleaver 'block' needs a size that is not prime, got {size}")
        return Interleaver.block(rows, size // rows)
    if kind == "qpp":
        return Interleaver.qpp(size)
    return Interleaver.random(size) if kind == "random" else Interleaver.s_random(size)


#: The subcarriers of IEEE 802.11a that carry data, of 64. Four others carry pilots.
WIFI_CARRIERS = np.array([carrier for carrier in range(-26, 27) if abs(carrier) not in (0, 7, 21)])


@functools.lru_cache(maxsize=8)
def wifi_interleaver(size: int, bits_per_symbol: int) -> Interleaver:
    """That of IEEE 802.11a, within each OFDM symbol. In a last one that is not full, the bits keep their new order."""
    block = len(WIFI_CARRIERS) * bits_per_symbol
    rail = max(bits_per_symbol // 2, 1)
    number, source = np.divmod(np.arange(size), block)
    first = block // 16 * (source % 16) + source // 16
    second = rail * (first // rail) + (first + block - 16 * first // block) % rail
    return Interleaver(np.argsort(number * block + second))
