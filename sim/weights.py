"""Sums and intervals of trials that were drawn from another distribution, and weighted by the likelihood ratio."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from . import intervals
from .intervals import Estimate, Moments

_LEAST_SQUARE = 1e-300  # Below it, the squares of the weights are lost to underflow.


class Unseen(NamedTuple):
    """Sums over the frames of u, the chance of an error of a kind that the sampler makes no likelier."""

    expected: float = 0  # of u: how many such errors the run may expect to meet
    total: float = 0  # of weight * u: what they add to the weighted errors, on average
    variance: float = 0  # of weight^2 * u: the variance of that


class Side(NamedTuple):
    """The moments of a weighted count, and the most that one trial gave to it."""

    sums: Moments
    peak: float

    @property
    def is_resolved(self) -> bool:
        return self.sums.xx > _LEAST_SQUARE

    def combined(self, other: "Side", apply: Callable[[float, float], float]) -> "Side":
        return Side(self.sums.combined(other.sums, apply), max(self.peak, other.peak))

    def interval(self, heaviest: float, heaviest_error: float) -> Estimate:
        """The gamma interval of a weighted sum of rare events (Fay and Feuer, Statistics in Medicine 16, 1997).

        Its upper end allows for one more event as heavy as the heaviest so far, or as the `heaviest_error`: a sampler
        aims at errors as a whole, so a rare kind of error may owe most of its rate to frames that are heavier than any
        of that kind yet met. With no event, it allows for a trial of the `heaviest` weight.
        """
        sums = self.sums
        value = sums.x / sums.n
        if not self.is_resolved or sums.trials < 2:
            return Estimate(value, 0.0, value + max(heaviest, 1) * intervals.clopper_pearson(0, sums.trials).high)
        spread = max(math.sqrt(sums.variance()) / value, 1e-6)
        extra = max(self.peak, heaviest_error) / sums.x
        low = value * intervals.gamma_end(spread, upper=False)
        high = value * (1 + extra) * intervals.gamma_end(math.hypot(spread, extra) / (1 + extra), upper=True)
        return Estimate(value, min(low, value), high)


class Weighted(NamedTuple):
    """The weighted sums of one measure.

    Attributes:
        part: Of the measure itself.
        rest: For a proportion, of the whole less the part.
        heaviest: The greatest weight of any frame.
        unseen: Only `fer` has any.
    """

    part: Side
    rest: Side
    heaviest: float
    unseen: Unseen

    @classmethod
    def from_stored(cls, stored: Any) -> Self:
        part, rest, heaviest, unseen = stored
        sides = [Side(Moments(*map(float, sums)), float(peak)) for sums, peak in (part, rest)]
        return cls(sides[0], sides[1], float(heaviest), Unseen(*map(float, unseen)))

    def combined(self, other: "Weighted", apply: Callable[[float, float], float]) -> "Weighted":
        """The sums added or subtracted. A batch is subtracted only to be counted again, so the maxima are kept."""
        return Weighted(
            self.part.combined(other.part, apply),
            self.rest.combined(other.rest, apply),
            max(self.heaviest, other.heaviest),
            Unseen(*map(apply, self.unseen, other.unseen)),
        )

    @property
    def effective_count(self) -> float:
        """How many events of equal weight would tell as much: sum(w)^2 / sum(w^2) over the events."""
        sums = self.part.sums
        return sums.x**2 / sums.xx if self.part.is_resolved else 0.0

    @property
    def unseen_spread(self) -> float:
        """How far the errors that the sampler does not aim at may move the weighted count, as a standard error."""
        return min(self.unseen.total, math.sqrt(max(self.unseen.variance, 0)))

    @property
    def allowance(self) -> float:
        """What an interval adds for those errors, as a rate, until the scatter of the sums shows them."""
        if self.unseen.variance <= self.part.sums.xx:
            return 0.0
        return min(self.unseen.total, 2 * math.sqrt(self.unseen.variance)) / self.part.sums.n

    def proportion(self, allowance: float = 0.0, heaviest_error: float = 0.0) -> Estimate:
        """A share near 1 is estimated as 1 less the rest, since the weights add up to the trials only on average."""
        if self.part.sums.n == 0:
            return Estimate(math.nan, 0.0, 1.0)
        if self.rest.sums.x < self.part.sums.n / 2 < self.part.sums.x:
            value, low, high = self.rest.interval(self.heaviest, heaviest_error)
            return Estimate(1 - value, max(1 - high - allowance, 0.0), 1 - low)
        value, low, high = self.part.interval(self.heaviest, heaviest_error)
        return Estimate(min(value, 1.0), low if low < 1 else 0.0, min(high + allowance, 1.0))
