"""The rank distribution at the end of a line network, with fixed or adaptive recoding (section 4.2)."""

import functools
import math
import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..algebra.fields import Field
from .analysis import order_of
from .code import MAX_SIZE

MAX_HOPS = 1000
MAX_SENT = 4096
_MAX_TABLE = 2**25


@dataclass(frozen=True, eq=False)
class Line:
    """A line network's transmission scheme, and what comes out of it.

    Attributes:
        sent: The mean number of packets that each node sends for a chunk.
        allocation: (hops, m + 1): how many a node sends for a chunk that it holds at each rank. A fraction is
            the probability of one more.
        rank_distribution: t_0 to t_m, the probability of each rank of a chunk at the sink, (m + 1,).
    """

    sent: int
    allocation: Array
    rank_distribution: Array

    @property
    def mean_rank(self) -> float:
        """The mean rank at the sink."""
        return float(self.rank_distribution @ np.arange(len(self.rank_distribution)))

    @property
    def bound(self) -> float:
        """The mean rank over `sent`: the most packets that any chunked code delivers for a use of the network."""
        return self.mean_rank / self.sent


def _most_sent(size: int) -> int:
    return min(MAX_SENT, _MAX_TABLE // (size + 1) ** 2)


@functools.lru_cache(maxsize=2)
def _link(size: int, erasure: float, q: int, most: int) -> tuple[Array, Array]:
    """laws[s, r, j]: s packets sent from rank r give rank j. gains[s, r]: the mean rank that one more adds."""
    ranks = np.arange(size + 1)
    rises = (1 - erasure) * (1 - float(q) ** np.minimum(ranks - ranks[:, None], 0))
    laws = np.zeros((most + 1, size + 1, size + 1))
    laws[0, :, 0] = 1
    for count in range(most):
        laws[count + 1] = laws[count] * (1 - rises)
        laws[count + 1, :, 1:] += (laws[count] * rises)[:, :-1]
    # Gains fall with s. Rounding must not reorder the first ones, which are all but equal.
    return laws, np.minimum.accumulate(np.einsum("srj,rj->sr", laws[:-1], rises))


def _allocate(ranks: Array, order: Array, sent: int) -> Array:
    """Spend a mean of `sent` packets where they add most rank; `order` lists the ranks by falling gain."""
    spent = np.cumsum(ranks[order])
    whole = int(np.searchsorted(spent, sent + 1e-12))
    allocation = np.bincount(order[:whole], minlength=len(ranks)).astype(np.float64)
    if whole < len(order):
        allocation[order[whole]] += max(sent - (spent[whole - 1] if whole else 0), 0) / ranks[order[whole]]
    return allocation


def _line(hops: int, erasure: float, sent: int, size: int, q: int, adaptive: bool) -> Line:
    filling = 2 * size / (1 - erasure) if erasure < 1 else 0
    most = min(64 * math.ceil(max(2 * sent, filling) / 64), _most_sent(size))
    laws, gains = _link(size, erasure, q, most)
    order = np.argsort(-gains, axis=None, kind="stable") % (size + 1)
    places = np.arange(size + 1)
    ranks = np.eye(size + 1)[-1]
    allocation = np.full((hops, size + 1), float(sent))
    for hop in range(hops):
        if adaptive and hop:
            allocation[hop] = _allocate(ranks, order, sent)
        whole = np.minimum(allocation[hop].astype(np.int64), most - 1)
        extra = allocation[hop] - whole
        ranks = (ranks * (1 - extra)) @ laws[whole, places] + (ranks * extra) @ laws[whole + 1, places]
    return Line(sent, allocation, ranks)


def check_line(hops: int, sent: int | None, size: int) -> tuple[int, int | None, int]:
    size = checks.integer("size", size, 1, MAX_SIZE)
    sent = None if sent is None else checks.integer("sent", sent, 1, _most_sent(size))
    return checks.integer("hops", hops, 1, MAX_HOPS), sent, size


def line_network(
    hops: int,
    erasure: float,
    sent: int | None = None,
    *,
    size: int = 32,
    q: Field | int = 256,
    recoding: Literal["fixed", "adaptive"] = "adaptive",
) -> Line:
    """Analyse a line of equal links with independent losses, where nodes send uniform combinations of a chunk.

    Args:
        hops: The number of links.
        erasure: The probability that a link loses a packet.
        sent: The mean number of packets for a chunk on each link. By default it is the number, from m up,
            with the greatest `Line.bound`. Fewer than m could never give a chunk full rank. On one link the
            bound only falls, and m would leave BP no full chunk to start from, so there it is the most that
            keeps 99.5% of the bound.
        size: m, the packets in a chunk.
        q: The field or its order.
        recoding: With "fixed" every chunk gets `sent` packets. With "adaptive" each node shares the same mean
            among the ranks so that the mean rank at the next node is greatest.

    Example:
        >>> line = line_network(hops=4, erasure=0.2)
        >>> line.sent, round(line.mean_rank, 4)
        (36, 26.8693)
    """
    hops, sent, size = check_line(hops, sent, size)
    erasure = checks.probability("erasure", erasure)
    order = order_of(q)
    adaptive = checks.choice("recoding", recoding, ("fixed", "adaptive")) == "adaptive"

    @functools.cache
    def sending(count: int) -> Line:
        return _line(hops, erasure, count, size, order, adaptive)

    if sent is not None or erasure == 1:
        return sending(sent or size)

    def worth_more(count: int) -> bool:
        if hops == 1:
            return sending(count + 1).bound > 0.995 * sending(size).bound
        return sending(count + 1).bound > sending(count).bound + 1e-12

    # The bound rises to one peak and then falls, so bisection finds where one more stops paying.
    low = size
    high = min(math.ceil((2 * size + 32) / (1 - erasure)), _most_sent(size))
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if worth_more(middle) else (low, middle)
    if low == _most_sent(size) and worth_more(low - 1):
        message = f"the bound still rises at sent = {low:,}, the most for size = {size}, so this line is not the best"
        warnings.warn(message, stacklevel=2)
    return sending(low)
