"""Degree distributions of LT codes, and what they predict for long messages."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ...core.jit import kernel

MAX_K = 2**20

_SUM_TOLERANCE = 1e-6
_MAX_ITERATIONS = 100_000


def checked_distribution(name: str, value: ArrayLike, k: int | None = None) -> Array:
    """Probabilities indexed by degree, with none at degree 0 or, if `k` is given, above `k`."""
    values = checks.array(name, value, "iuf").astype(np.float64)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(f"{name} must list a probability for each degree from 0 up, got {checks.brief(value)}")
    checks.refuse_where(name, values, ~((values >= 0) & (values <= 1)), "probabilities between 0 and 1")
    if abs(values.sum() - 1) > _SUM_TOLERANCE:
        raise ValueError(f"{name} must sum to 1, got a sum of {values.sum():.9g}")
    if values[0]:
        raise ValueError(f"{name} is indexed by degree, so {name}[0] must be 0, got {values[0]:g}")
    highest = int(np.flatnonzero(values)[-1])
    if k is not None and highest > k:
        raise ValueError(f"{name} must have no degree above k = {k}, got degree {highest}")
    return np.asarray(values / values.sum())


def convolve(first: Array, second: Array) -> Array:
    """The distribution of the sum of two independent degrees."""
    size = len(first) + len(second) - 1
    if size <= 2**14:
        return np.convolve(first, second)
    padded = 1 << size.bit_length()
    total = np.fft.irfft(np.fft.rfft(first, padded) * np.fft.rfft(second, padded), padded)[:size]
    total[: np.argmax(first > 0) + np.argmax(second > 0)] = 0
    return np.maximum(total, 0)


def ideal_soliton(k: int) -> Array:
    """The ideal soliton distribution: 1/k at degree 1, and 1/(d(d-1)) at each degree d up to k.

    Args:
        k: The number of source packets.

    Returns:
        Probabilities of shape (k + 1,), indexed by degree.

    Example:
        >>> from softhop import codes
        >>> (12 * codes.lt.ideal_soliton(4)).tolist()
        [0.0, 3.0, 6.0, 2.0, 1.0]
    """
    k = checks.integer("k", k, 1, MAX_K)
    degrees = np.arange(2.0, k + 1)
    return np.concatenate([[0, 1 / k], 1 / (degrees * (degrees - 1))])


def spiked_soliton(k: int, c: float, delta: float) -> tuple[Array, Array]:
    """The robust soliton distribution as two parts that add up to it: its smooth body, and its spike."""
    body = ideal_soliton(k)
    k = len(body) - 1
    for name, value, high in (("c", c, 1000), ("delta", delta, 1)):
        if checks.number(name, value, None, high) < 1e-100:
            raise ValueError(f"{name} must be above 0, got {checks.brief(value)}")
    ripple = c * math.sqrt(k) * math.log(k / delta)
    position = max(math.floor(k / ripple), 1) if ripple else k + 1
    degrees = np.arange(1, min(position, k + 1))
    body[degrees] += ripple / (k * degrees)
    spike = np.zeros(k + 1)
    if position <= k:
        spike[position] = ripple * max(math.log(ripple / delta), 0) / k
    total = body.sum() + spike.sum()
    return body / total, spike / total


def robust_soliton(k: int, c: float = 0.05, delta: float = 0.5) -> Array:
    """The robust soliton distribution (Luby, 2002), as in equations (2.1) to (2.4) of Liau (2011).

    With S = c sqrt(k) ln(k/delta), it adds S/(k d) to the ideal soliton at each degree d below floor(k/S),
    adds S ln(S/delta)/k there, and is then normalised. For a short message, where floor(k/S) is above k,
    there is no spike.

    Args:
        k: The number of source packets.
        c: Scales S, the expected number of degree-1 packets during decoding.
        delta: Luby's bound on the probability that decoding fails.

    Returns:
        Probabilities of shape (k + 1,), indexed by degree.

    Example:
        >>> from softhop import codes
        >>> codes.lt.robust_soliton(100)[:3].round(6).tolist()
        [0.0, 0.031601, 0.44446]
    """
    body, spike = spiked_soliton(k, c, delta)
    return np.asarray(body + spike)


@kernel
def _slope(distribution: Array, x: float) -> float:
    total, power = 0.0, 1.0
    for degree in range(1, len(distribution)):
        total += degree * distribution[degree] * power
        power *= x
        if power < 1e-30:
            break
    return total


@kernel
def _recurse(distribution: Array, received: float, iterations: int) -> float:
    erased = 1.0
    for _ in range(iterations):
        before = erased
        erased = math.exp(-received * _slope(distribution, 1 - erased))
        if before - erased <= 1e-13 * erased:
            break
    return erased


def slope(distribution: Array, points: Array) -> Array:
    """The derivative of a distribution's generating polynomial at points in [0, 1]."""
    return np.array([_slope(distribution, point) for point in points])


def and_or(distribution: ArrayLike, overhead: ArrayLike, iterations: int | None = None) -> Array:
    """The share of a very long message that peeling leaves unrecovered, by the AND-OR recursion.

    This is equation (3.14) of Liau (2011): e = 1 at first, and then e <- exp(-(1 + overhead) p'(1 - e)),
    where p is the distribution's generating polynomial.

    Args:
        distribution: The degrees that the decoder sees, as probabilities indexed by degree.
        overhead: Packets received over packets in the message, minus 1. Any shape.
        iterations: Steps of the recursion. By default it runs until it settles, for at most 100,000.

    Returns:
        An array of the shape of `overhead`.

    Example:
        >>> from softhop import codes
        >>> codes.lt.and_or([0, 1], [0.0, 1.0]).round(4).tolist()  # Degree 1 alone leaves exp(-(1 + overhead)).
        [0.3679, 0.1353]
    """
    degrees = checked_distribution("distribution", distribution)
    overheads = checks.array("overhead", overhead, "iuf").astype(np.float64)
    checks.refuse_where("overhead", overheads, ~(np.isfinite(overheads) & (overheads >= -1)), "numbers from -1 up")
    steps = _MAX_ITERATIONS if iterations is None else checks.integer("iterations", iterations, 0, _MAX_ITERATIONS)
    return np.reshape([_recurse(degrees, 1 + each, steps) for each in overheads.flat], overheads.shape)


def progress_grid(unrecovered: float) -> Array:
    """Recovered shares from 0 to 1 - unrecovered, dense at both ends, at which peeling must not stall."""
    if not 1e-12 <= checks.number("unrecovered", unrecovered) < 1:
        raise ValueError(f"unrecovered must be at least 1e-12 and below 1, got {checks.brief(unrecovered)}")
    end = 1 - unrecovered
    return np.unique(
        [np.linspace(0, end, 600), end * np.geomspace(1e-6, 1, 600), 1 - np.geomspace(unrecovered, 1, 600)]
    )


def threshold(distribution: ArrayLike, unrecovered: float = 0.01) -> float:
    """The least overhead at which `and_or` falls to `unrecovered`. It is infinite without degree 1.

    The recursion passes a recovered share x only if (1 + overhead) p'(x) > -ln(1 - x).

    Args:
        distribution: The probability of each degree, indexed by degree from 0.
        unrecovered: The share of the source packets that may stay unrecovered.

    Example:
        >>> from softhop.codes import lt
        >>> round(lt.threshold(lt.robust_soliton(1000)), 2)
        0.06
    """
    degrees = checked_distribution("distribution", distribution)
    shares = progress_grid(unrecovered)
    return float(np.max(-np.log1p(-shares) / slope(degrees, shares)) - 1) if degrees[1] else math.inf


class SolitonProperties(NamedTuple):
    """The six properties of Definition 3.2 in Liau (2011). `all(properties)` means soliton-like.

    Attributes:
        starts: p(1) > 0 at every size.
        singles_vanish: p(1) tends to 0.
        few_singles: p(1) is much less than p(2), read as at most a tenth of it at every size.
        half_pairs: p(2) tends to at least 0.5.
        peaks_at_two: Degree 2 is the likeliest at every size.
        long_decline: The longest rising sequence of degrees along which p never rises grows like k.
    """

    starts: bool
    singles_vanish: bool
    few_singles: bool
    half_pairs: bool
    peaks_at_two: bool
    long_decline: bool


def _limit(first: float, second: float, third: float) -> float:
    """Aitken's extrapolation, for a sequence whose steps shrink."""
    early = second - first
    late = third - second
    return third + late * late / (early - late) if abs(late) < abs(early) else third


def _longest_decline(distribution: Array) -> int:
    ends: list[float] = []
    for value in (-distribution[distribution > 0]).tolist():
        place = bisect.bisect_right(ends, value)
        ends[place : place + 1] = [value]
    return len(ends)


def soliton_like(family: Callable[[int], ArrayLike], tolerance: float = 0.001) -> SolitonProperties:
    """Test a family of distributions for the soliton-like properties.

    This is numerical evidence and no proof: limits are extrapolated from k = 2**16, 2**18 and 2**20.

    Args:
        family: Gives the distribution for a message of k packets.
        tolerance: How far an extrapolated limit may miss.

    Example:
        >>> from softhop import codes
        >>> all(codes.lt.soliton_like(codes.lt.robust_soliton))
        True
    """
    tolerance = checks.probability("tolerance", tolerance)
    if not callable(family):
        raise ValueError(f"family must be a function from k to a distribution, got {checks.brief(family)}")
    sizes = [2**power for power in (10, 12, 16, 18, 20)]
    members = [np.append(checked_distribution(f"family({k})", family(k)), 0) for k in sizes]
    singles, pairs = ([float(member[degree]) for member in members] for degree in (1, 2))
    return SolitonProperties(
        starts=min(singles) > 0,
        singles_vanish=_limit(*singles[2:]) <= tolerance,
        few_singles=all(10 * single <= pair for single, pair in zip(singles, pairs, strict=True)),
        half_pairs=_limit(*pairs[2:]) >= 0.5 - tolerance,
        peaks_at_two=all(member.argmax() == 2 for member in members),
        long_decline=_longest_decline(members[1]) >= 3 * _longest_decline(members[0]),
    )
