"""95% intervals of means and of ratios of totals, which keep to the range that a model states.

Student's interval serves where many trials scatter. Where all trials are alike it has no width, and where few differ it
is too narrow, so the interval then allows for trials of a kind that the run has not met.
"""

import math
import operator
from typing import Any, NamedTuple, Self

from . import intervals
from .intervals import Estimate, Moments

#: Student's interval is used once the trials scatter as much as this many extreme ones would.
_ENOUGH_EXTREMES = 25
#: A scatter below this share of the sum of squares is the rounding of the sums.
_ROUNDING = 1e-12
#: Past this second parameter, a beta distribution is taken for a gamma distribution.
_GAMMA_FROM = 1e6

Trial = tuple[float, float]  # Its numerator and its denominator.


class Range(NamedTuple):
    """The values that a measure can take, and the trials that give the least and the greatest if those are known."""

    low: float = -math.inf
    high: float = math.inf
    extremes: tuple[Trial, Trial] | None = None

    def stored(self) -> list[Any]:
        """JSON has no infinity, so an open end is stored as null."""
        return [*(end if math.isfinite(end) else None for end in (self.low, self.high)), self.extremes]

    @classmethod
    def from_stored(cls, stored: Any) -> Self:
        low, high, extremes = stored
        if extremes is not None:
            (x0, n0), (x1, n1) = extremes
            extremes = (float(x0), float(n0)), (float(x1), float(n1))
        return cls(-math.inf if low is None else float(low), math.inf if high is None else float(high), extremes)

    def combined(self, other: "Range", _: object) -> "Range":
        """The range that holds both."""
        extremes = self.extremes if self.extremes == other.extremes else None
        return Range(min(self.low, other.low), max(self.high, other.high), extremes)


def _is_constant(sums: Moments) -> bool:
    return sums.scatter() <= _ROUNDING * sums.xx


def _with_trial(sums: Moments, x: float, n: float) -> Moments:
    return sums.combined(Moments(x, n, x * x, x * n, n * n, 1), operator.add)


def _beta_end(sums: Moments, low: float, high: float, *, upper: bool) -> float:
    """An end of the central 95% of the beta distribution on a range that has the ratio's mean and variance."""
    value = sums.x / sums.n
    is_mirrored = high - value < value - low
    near, far = (high, low) if is_mirrored else (low, high)
    share = (value - near) / (far - near)
    variance = max(sums.scatter(), _ROUNDING * sums.xx) / (sums.n * (high - low)) ** 2 * sums.trials / (sums.trials + 1)
    if share <= _ROUNDING or variance == 0:
        return value
    size = share * (1 - share) / variance - 1
    if size <= 0:
        return high if upper else low
    if size * (1 - share) > _GAMMA_FROM:
        end = share * intervals.gamma_end(max(math.sqrt(variance) / share, 1e-6), upper=upper != is_mirrored)
    else:
        end = intervals.beta_end(size * share, size * (1 - share), upper=upper != is_mirrored)
    return near + (far - near) * end


def _with_extremes(sums: Moments, least: Trial, most: Trial, weight: float) -> tuple[float, float]:
    """Each end is found as if one more trial had given the extreme on its side.

    For trials that give only the two extremes, with equal denominators, this is the Clopper-Pearson interval.
    """
    if most[1] == 0:  # The ratio has no upper limit, but its reciprocal has both.
        swapped = Moments(sums.n, sums.x, sums.nn, sums.xn, sums.xx, sums.hits)
        low, high = _with_extremes(swapped, most[::-1], least[::-1], weight)
        return 1 / high, 1 / low if low > 0 else math.inf
    ends = least[0] / least[1], most[0] / most[1]
    return (
        _beta_end(_with_trial(sums, weight * least[0], weight * least[1]), *ends, upper=False),
        _beta_end(_with_trial(sums, weight * most[0], weight * most[1]), *ends, upper=True),
    )


def _towards_the_ends(value: float, limits: Range, share: float) -> tuple[float, float]:
    """The mean if this share of the trials lay at an end. An open end is taken to be as far off as 0 is."""
    below, above = (gap if gap < math.inf else abs(value) or 1.0 for gap in (value - limits.low, limits.high - value))
    return value - share * below, value + share * above


def ratio_interval(
    sums: Moments, limits: Range, *, heaviest: float = 1.0, heaviest_error: float = 1.0, unseen: float = 0.0
) -> Estimate:
    """The interval of sum(x) / sum(n).

    Args:
        sums: Those of the trials, with their weights if they have any.
        limits: The measure's range.
        heaviest: The greatest weight of any trial.
        heaviest_error: The greatest weight of a trial that failed.
        unseen: The share of the trials that may fail in a way that the sampler has not met.
    """
    value, low, high = intervals.mean(sums)
    if math.isnan(value):
        return Estimate(value, low, high)
    value = min(max(value, limits.low), limits.high)
    if limits.low == limits.high:
        return Estimate(value, value, value)
    is_constant = _is_constant(sums)
    if limits.extremes is not None:
        weight = heaviest if is_constant else heaviest_error
        reach = max(abs(x - value * n) for x, n in limits.extremes) * weight
        if sums.scatter() < _ENOUGH_EXTREMES * reach**2:
            low, high = _with_extremes(sums, *limits.extremes, weight)
    elif is_constant and sums.trials > 1:
        low, high = _towards_the_ends(value, limits, heaviest * intervals.clopper_pearson(0, sums.trials).high)
    least, most = _towards_the_ends(value, limits, unseen)
    low += least - value
    high += most - value
    return Estimate(value, max(min(low, value), limits.low), min(max(high, value), limits.high))
