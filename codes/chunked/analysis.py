"""When a chunk is decodable, and the rate of an expander chunked code: Theorems 2 and 4 of the paper."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ...core.streams import Rng, generator
from ..algebra.fields import Field
from .code import MAX_SIZE


def order_of(q: Field | int) -> int:
    """The formulas hold for any field, so they take more orders than the codecs do."""
    return q.order if isinstance(q, Field) else checks.integer("q", q, 2, 2**64)


def distribution(name: str, value: ArrayLike) -> Array:
    shares = checks.array(name, value).astype(np.float64)
    checks.refuse_where(name, shares, ~(shares >= 0), "probabilities")
    if not abs(shares.sum() - 1) <= 1e-6:
        raise ValueError(f"{name} must sum to 1, got a sum of {shares.sum():.8g}")
    normalised: Array = shares / shares.sum()
    return normalised


def ranks_of(rank_distribution: ArrayLike) -> Array:
    ranks = distribution("rank_distribution", rank_distribution)
    if ranks.ndim != 1 or not 2 <= len(ranks) <= MAX_SIZE + 1:
        raise ValueError(
            f"rank_distribution must be t_0 to t_m for m from 1 to {MAX_SIZE}, got the shape {ranks.shape}"
        )
    return ranks


@functools.lru_cache(maxsize=32)
def independence(size: int, q: int) -> Array:
    """[u, i]: the probability that u uniform vectors of length i are independent, for u and i up to `size`."""
    places = np.arange(size + 1)
    factors = 1 - float(q) ** np.minimum(places[:-1, None] - places, 0)
    return np.vstack([np.ones(size + 1), np.cumprod(factors, axis=0)])


def solvability(size: int, q: int) -> Array:
    """[u, i]: the probability that a chunk of rank i can be solved for u given packets, the rest being known."""
    table = independence(size, q)
    return table / table[:, -1:]


def zeta(rank: int, known: int, size: int = 32, q: Field | int = 256) -> float:
    """The probability that a chunk of this rank is decodable once `known` of its packets are (Theorem 2).

    Args:
        rank: The rank of the chunk's transfer matrix, from 0 to `size`.
        known: How many of its packets other chunks have already recovered.
        size: m, the packets in a chunk.
        q: The field or its order.

    Example:
        >>> round(zeta(rank=28, known=4, q=2), 6), round(zeta(rank=28, known=4, q=256), 6)
        (0.307617, 0.996078)
    """
    size = checks.integer("size", size, 1, MAX_SIZE)
    rank = checks.integer("rank", rank, 0, size)
    known = checks.integer("known", known, 0, size)
    return float(solvability(size, order_of(q))[size - known, rank])


def beta(rank_distribution: ArrayLike, q: Field | int = 256) -> Array:
    """For w = 0..m, the probability that a chunk is decodable once w of its packets are known (Theorem 2).

    Args:
        rank_distribution: t_0 to t_m, the probability of each rank of a chunk at the sink, (m + 1,).
        q: The field or its order.

    Example:
        >>> from softhop.codes import chunked
        >>> chunked.beta([0, 0, 0.2, 0.3, 0.5]).round(2).tolist()
        [0.5, 0.8, 1.0, 1.0, 1.0]
    """
    ranks = ranks_of(rank_distribution)
    betas: Array = np.minimum(solvability(len(ranks) - 1, order_of(q))[::-1] @ ranks, 1)
    return betas


def upper_bound(rank_distribution: ArrayLike) -> float:
    """The mean rank divided by m: an upper bound on the rate of any chunked code (Proposition 3).

    Args:
        rank_distribution: t_0 to t_m, the probability of each rank of a chunk at the sink, (m + 1,).

    Example:
        >>> from softhop.codes import chunked
        >>> chunked.upper_bound([0, 0, 0, 0.5, 0.5])
        0.875
    """
    ranks = ranks_of(rank_distribution)
    return float(ranks @ np.arange(len(ranks))) / (len(ranks) - 1)


@functools.cache
def _binomials(count: int) -> Array:
    return np.array([float(math.comb(count, some)) for some in range(count + 1)])


def helped(count: int, share: ArrayLike) -> Array:
    """The binomial law, along a new last axis, of how many of `count` packets are known if each is with `share`."""
    each = np.asarray(share, np.float64)[..., None]
    known = np.arange(count + 1)
    law: Array = _binomials(count) * each**known * (1 - each) ** (count - known)
    return law


#: Fine near 0, where decoding starts from a few full-rank chunks and may stop at once.
_GRID = np.concatenate([[0], np.geomspace(1e-12, 1e-2, 200, endpoint=False), np.linspace(1e-2, 1, 1981)])


@functools.lru_cache(maxsize=64)
def _helped_on_grid(count: int) -> Array:
    return helped(count, _GRID)


def _least_fixed_point(betas: Array) -> float:
    """The limit of y <- alpha(y) from 0. Iterating would crawl through a narrow pass, so this looks for it."""
    from scipy import optimize

    def gain(share: float) -> float:
        return float(helped(len(betas) - 1, share) @ betas) - share

    gains = _helped_on_grid(len(betas) - 1) @ betas - _GRID
    if gains[0] <= 0:
        return 0.0
    end = int(np.argmax(gains <= 0)) or len(_GRID) - 1
    low = _GRID[end - 1]
    high = _GRID[end]
    # The curve may also dip under the diagonal between two points of the grid.
    for dip in 1 + np.flatnonzero((gains[1:-1] < np.minimum(gains[:-2], gains[2:])) & (gains[1:-1] < 1e-4)):
        if dip < end:
            least = optimize.minimize_scalar(gain, bounds=_GRID[[dip - 1, dip + 1]], options={"xatol": 1e-12})
            if least.fun <= 0:
                low = _GRID[dip - 1]
                high = least.x
                break
    return float(optimize.brentq(gain, low, high, xtol=1e-16) if gain(low) > 0 > gain(high) else high)


def _rate(betas: Array, degree: int) -> float:
    size = len(betas) - 1
    limit = _least_fixed_point(betas[:degree])
    chunks = float(helped(degree, limit) @ betas[: degree + 1])
    shared = limit * (2 - limit)
    return chunks * (1 - degree / size) + shared * degree / (2 * size)


def expander_rate(rank_distribution: ArrayLike, degree: int, q: Field | int = 256) -> float:
    """The packets that BP recovers from a long expander chunked code, over n m (Theorem 4).

    With alpha_d(y) = sum_w C(d-1, w) y^w (1-y)^(d-1-w) beta_w and y its least fixed point, the rate is
    alpha_{d+1}(y) (1 - d/m) + (1 - (1-y)^2) d / 2m.

    Args:
        rank_distribution: t_0 to t_m, the probability of each rank of a chunk at the sink, (m + 1,).
        degree: d, from 3 to m.
        q: The field or its order.

    Example:
        >>> round(expander_rate([0] * 25 + [1 / 8] * 8, degree=8), 6)
        0.874945
    """
    betas = beta(rank_distribution, q)
    return _rate(betas, checks.integer("degree", degree, 3, len(betas) - 1))


def best_degree(rank_distribution: ArrayLike, q: Field | int = 256) -> int:
    """The graph degree with the greatest `expander_rate`.

    It is best for an infinitely long code, and can be poor for a short one: see `best_overlap`.

    Args:
        rank_distribution: t_0 to t_m, the probability of each rank of a chunk at the sink, (m + 1,).
        q: The field or its order.

    Example:
        >>> from softhop.codes import chunked
        >>> chunked.best_degree([0, 0, 0, 0, 0, 0.1, 0.2, 0.3, 0.4])
        3
    """
    betas = beta(rank_distribution, q)
    checks.integer("the chunk size of rank_distribution", len(betas) - 1, 3)
    return max(range(3, len(betas)), key=lambda degree: _rate(betas, degree))


def sample_rank_distributions(mean_rank: float, count: int, size: int = 32, *, rng: Rng = None) -> Array:
    """Random rank distributions (count, size + 1) with a given mean, by the paper's endnote 4.

    One uniform distribution on the ranks up to the mean and one on those above it are mixed in the
    proportion that gives the mean.

    Args:
        mean_rank: The mean of every distribution, from 0 to `size`.
        count: How many to draw.
        size: m, the packets in a chunk.
        rng: A seed or a generator.

    Example:
        >>> from softhop.codes import chunked
        >>> (chunked.sample_rank_distributions(6.5, 2, size=8, rng=1) @ range(9)).round(6).tolist()
        [6.5, 6.5]
    """
    size = checks.integer("size", size, 1, MAX_SIZE)
    source = generator(rng)
    mean_rank = checks.number("mean_rank", mean_rank, 0, size)
    count = checks.integer("count", count, 0, 10**6)
    split = min(int(mean_rank), size - 1) + 1
    ranks = np.arange(size + 1)
    low = source.dirichlet(np.ones(split), count)
    high = source.dirichlet(np.ones(size + 1 - split), count)
    weight = np.clip((high @ ranks[split:] - mean_rank) / (high @ ranks[split:] - low @ ranks[:split]), 0, 1)[:, None]
    return np.hstack([weight * low, (1 - weight) * high])
