"""Interleavers by name."""

import functools
import math
from typing import Literal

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
