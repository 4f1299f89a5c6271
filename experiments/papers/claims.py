"""A paper's claim beside what was measured, and the arithmetic on intervals that claims need."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ... import sim
from ...core.checks import Array
from ...sim import Estimate


@dataclass(frozen=True)
class Claim:
    """A statement from a paper, read as: the measured quantity lies between `at_least` and `at_most`.

    Attributes:
        text: What the paper says, and where.
        quantity: What was measured to test it.
        measured: Its value and 95% interval. A computed value has an interval of no width.
        at_least: The least value with which the claim holds.
        at_most: The greatest value with which it holds.

    Example:
        >>> from softhop import sim
        >>> from softhop.experiments import papers
        >>> papers.Claim("The gain is over 2 dB", "gain in dB", sim.Estimate(2.4, 2.2, 2.6), at_least=2).verdict
        'holds'
    """

    text: str
    quantity: str
    measured: Estimate
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def verdict(self) -> str:
        """Whether the whole interval is inside the claimed range, all outside it, or across its edge."""
        _, low, high = self.measured
        if self.at_least <= low and high <= self.at_most:
            return "holds"
        return "does not hold" if high < self.at_least or low > self.at_most else "undecided"

    @property
    def claimed(self) -> str:
        """The claimed range in words."""
        if self.at_least == self.at_most:
            return f"exactly {self.at_least:.5g}"
        if math.isinf(self.at_most):
            return f"at least {self.at_least:.5g}"
        return (
            f"at most {self.at_most:.5g}" if math.isinf(self.at_least) else f"{self.at_least:.5g} to {self.at_most:.5g}"
        )

    @property
    def found(self) -> str:
        """The measured value and its interval in words."""
        value, low, high = self.measured
        if math.isnan(value):
            return "not reached by these points"
        return f"{value:.5g}" if low == high else f"{value:.4g} [{low:.4g}, {high:.4g}]"


def difference(first: Estimate, second: Estimate) -> Estimate:
    """first - second for independent estimates, their margins added in squares on each side."""
    value = first.value - second.value
    below = math.hypot(first.value - first.low, second.high - second.value)
    above = math.hypot(first.high - first.value, second.value - second.low)
    return Estimate(value, value - below, value + above)


def ratio(first: Estimate, second: Estimate) -> Estimate:
    """first / second for independent positive estimates."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if min(first.value, second.value) <= 0:
            ends = np.divide(
                [first.value, max(first.low, 0), first.high], [second.value, second.high, max(second.low, 0)]
            )
        else:
            ends = np.exp(difference(*(Estimate(*np.log(np.maximum(each, 0))) for each in (first, second))))
    return Estimate(*map(float, ends))


def least(estimates: Iterable[Estimate]) -> Estimate:
    """The least of several quantities. Any of them may be it, and not only the one that was measured lowest."""
    return Estimate(*np.min(list(estimates), axis=0).tolist())


def greatest(estimates: Iterable[Estimate]) -> Estimate:
    """The greatest of several quantities, likewise."""
    return Estimate(*np.max(list(estimates), axis=0).tolist())


def _crossing(x: Array, y: Array, level: float, log: bool, near: float = math.nan) -> float:
    """The first place where y passes the level, or the one that is closest to `near`."""
    if log:
        y = np.log(np.maximum(y, 1e-300))
        level = math.log(level)
    index = np.flatnonzero(((y[:-1] - level) * (y[1:] - level) <= 0) & (y[:-1] != y[1:]))
    places = x[index] + (x[index + 1] - x[index]) * (level - y[index]) / (y[index + 1] - y[index])
    return float(places[np.argmin(np.nan_to_num(np.abs(places - near)))]) if len(places) else math.nan


def crossing(curve: sim.Results, x: str, level: float, y: str = "fer", *, log: bool = True) -> Estimate:
    """Where one curve passes a level. The interval is where the ends of its points' intervals do."""
    order = np.argsort(curve[x])
    at = curve[x][order].astype(float)
    values = curve[y][order]
    seen = values > 0 if log else np.isfinite(values)
    middle = _crossing(at[seen], values[seen], level, log)
    # Far from the level, the wide bound of a point without errors may cross it again.
    ends = [_crossing(at, curve[y + suffix][order], level, log, middle) for suffix in ("_low", "_high")]
    if values[0] < values[-1]:
        ends.reverse()
    low, high = (edge if math.isnan(end) else end for end, edge in zip(ends, (-math.inf, math.inf), strict=True))
    return Estimate(middle, min(low, middle), max(high, middle))
