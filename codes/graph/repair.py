"""How many packets a random check repairs, and how many checks to send (Zhang and Du, 2006)."""

import functools
import math

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.jit import kernel

MAX_K = 2**16


def _checked(k: int, theta: int) -> tuple[int, int]:
    k = checks.integer("k", k, 1, MAX_K)
    return k, checks.integer("theta", theta, 1, k)


def _repairs(k: int, theta: int, received: int) -> Array:
    """psi for 1 to `received` repairs (rows) at every degree from 1 to k (columns).

    `one`, `two` and `three` are the chances that a check meets the lost packets in exactly one given set
    of that size. Equations (13) to (17) are polynomials in these, so no binomial coefficient is formed.
    """
    degree = np.arange(1.0, k + 1)
    spare = np.maximum(k - theta - degree + 1, 0)
    growth = spare[:-1] * degree[1:] / (degree[:-1] * (k - degree[:-1]))
    with np.errstate(under="ignore"):
        one = np.cumprod(np.concatenate([[1 / k], growth]))
        two = one * (degree - 1) / (spare + 1)
        three = two * (degree - 2) / (spare + 2)
        idle_after_one = 1 - theta * one - (theta - 1) * two
        idle_after_two = 1 - theta * one - (2 * theta - 3) * two - (theta - 2) * three
        pairs = math.comb(theta, 2)
        triples = math.comb(theta, 3)
        if received == 1:
            rows = [theta * one]
        elif received == 2:
            rows = [theta * one * (one + 2 * idle_after_one), 2 * pairs * one * (one + 2 * two)]
        else:
            rows = [
                theta * one * (3 * idle_after_one * (idle_after_one + one) + one**2),
                6 * pairs * one * ((one + 2 * two) * idle_after_two + (one + two) ** 2),
                6 * triples * one * ((one + 3 * two) ** 2 + 3 * three * (one + 2 * two)),
            ]
    return np.array(rows).clip(0, 1)


def repair_probabilities(k: int, theta: int, received: int = 1) -> Array:
    """The chance psi that random checks repair exactly so many lost packets: (10) and (13) to (17).

    Args:
        k: Data packets in the group.
        theta: How many of them are lost.
        received: Checks received, m: 1, 2 or 3.

    Returns:
        Shape (k + 1, received + 1), indexed by the checks' degree and then by the number repaired.

    Example:
        >>> from softhop import codes
        >>> (28 * codes.graph.repair_probabilities(8, 3)[3]).round(9).tolist()
        [13.0, 15.0]
    """
    k, theta = _checked(k, theta)
    received = checks.integer("received", received, 1, 3)
    table = np.zeros((k + 1, received + 1))
    table[1:, 1:] = _repairs(k, theta, received).T
    table[:, 0] = np.maximum(1 - table.sum(axis=1), 0)
    return table


def mean_repaired(k: int, theta: int, received: int = 1) -> Array:
    """The mean number of lost packets that 1, 2 or 3 random checks repair: N_m of equation (8).

    Args:
        k: Data packets in the group.
        theta: How many of them are lost.
        received: How many checks arrive: 1, 2 or 3.

    Returns:
        Shape (k + 1,), indexed by the checks' degree.

    Example:
        >>> from softhop import codes
        >>> codes.graph.mean_repaired(4, theta=2).round(2).tolist()
        [0.0, 0.5, 0.67, 0.5, 0.0]
    """
    table = repair_probabilities(k, theta, received)
    return np.asarray(table @ np.arange(table.shape[1]))


def optimal_degree(k: int, theta: int, received: int = 1) -> int:
    """The least check degree that repairs the most of `theta` lost packets: gamma* of (9) and (11).

    For one check it is floor(k / theta), by Theorem 1. For two or three it is found by search.

    Args:
        k: Data packets in the group.
        theta: How many of them are lost.
        received: How many checks arrive: 1, 2 or 3.

    Example:
        >>> from softhop import codes
        >>> [codes.graph.optimal_degree(255, 5, received) for received in (1, 2, 3)]
        [51, 55, 60]
    """
    k, theta = _checked(k, theta)
    if checks.integer("received", received, 1, 3) == 1:
        return k // theta
    repaired = mean_repaired(k, theta, received)
    return int(np.argmax(repaired >= repaired.max() * (1 - 1e-13)))


@kernel
def _steps_to_cover(k: int, target: int, degree: int) -> float:
    """h_0 of equation (19).

    Each row of (20) is hypergeometric. It is built outwards from its mode by ratios, and so neither
    overflows nor visits the terms that are too small to matter.
    """
    steps = np.zeros(k + 1)
    for covered in range(target - 1, degree - 1, -1):
        bare = k - covered
        mode = max((degree + 1) * (bare + 1) // (k + 2), 1)
        total = 1.0
        moving = 1.0
        ahead = steps[covered + mode]
        for direction in (1, -1):
            weight, new = 1.0, mode
            while weight > 1e-20 and 0 <= new + direction <= min(degree, bare):
                lower = min(new, new + direction)
                ratio = (bare - lower) * (degree - lower) / ((lower + 1.0) * (covered - degree + lower + 1))
                weight = weight * ratio if direction == 1 else weight / ratio
                new += direction
                total += weight
                if new:
                    moving += weight
                    ahead += weight * steps[covered + new]
        steps[covered] = (total + ahead) / moving
    return float(1 + steps[degree])


def covering_mean(k: int, theta: int, degree: int | None = None) -> float:
    """The mean number of random checks that cover at least k - theta + 1 packets: Theorem 2.

    That many covered packets include a lost one, whichever `theta` are lost.

    Args:
        k: Data packets in the group.
        theta: How many of them are lost.
        degree: The checks' degree; by default the optimal one.

    Example:
        >>> from softhop import codes
        >>> round(codes.graph.covering_mean(255, theta=16), 1)
        46.8
    """
    k, theta = _checked(k, theta)
    degree = k // theta if degree is None else checks.integer("degree", degree, 1, k)
    return _covering_mean(k, theta, degree)


@functools.lru_cache(maxsize=2**14)
def _covering_mean(k: int, theta: int, degree: int) -> float:
    return _steps_to_cover(k, k - theta + 1, degree)


def redundancy(k: int, theta: int) -> int:
    """The number of checks T to send in a round: `covering_mean` at the optimal degree, rounded up.

    Args:
        k: Data packets in the group.
        theta: How many of them the worst receiver has lost.

    Example:
        >>> from softhop import codes
        >>> codes.graph.optimal_degree(255, 16), codes.graph.redundancy(255, 16)
        (15, 47)
    """
    # A mean that is exactly whole must not be pushed up by its rounding error.
    return math.ceil(covering_mean(k, theta) * (1 - 1e-12))
