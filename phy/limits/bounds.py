"""The limits at a finite length, as every channel states them."""

import math
from typing import NamedTuple


class FiniteLength(NamedTuple):
    """Frame error rates of the best code. One that is not known for the channel is NaN.

    Attributes:
        normal_approximation: Q((n C - k + log2(n) / 2) / sqrt(n V)), for the capacity C and the dispersion V.
        random_coding_union: Some code does at least as well as this.
        converse: No code does better than this: the meta-converse.
    """

    normal_approximation: float
    random_coding_union: float
    converse: float


def normal_tail(surplus: float, variance: float) -> float:
    if variance <= 0:
        return float(surplus < 0)
    return math.erfc(surplus / math.sqrt(2 * variance)) / 2


def log_rivals(message_bits: int) -> float:
    """The log of the number of codewords other than the one sent."""
    return message_bits * math.log(2) + math.log1p(-(0.5**message_bits))
