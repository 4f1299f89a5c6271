"""Running sums of a point, which are all that is kept of its frames."""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core import checks, tables
from ..core.checks import Array
from . import intervals
from .counts import Counts, as_counts
from .intervals import Estimate, Moments
from .means import Range, ratio_interval
from .outcome import Fraction, Outcome, Ratio
from .weights import Side, Unseen, Weighted

RESERVED = frozenset(
    "model seed frames frame_errors bits bit_errors fer ber seconds stopped format version state".split()  # noqa: SIM905
)

_NOTHING = Moments()
_HEAVIEST = 1e100  # so that the squares of the weights stay finite
_SLACK = 1e-6  # How far past its stated range, as a share, rounding may take a value.


@dataclass(frozen=True)
class Tally:
    """The moments of each proportion and each mean. `fer` is a proportion, and so is `ber`.

    Those moments count frames as they were drawn. A measure that has weights is estimated from `weighted` alone.
    Every mean has a range, except in the files of softhop 0.2.0 and before, whose intervals stay as they were written.
    """

    proportions: Mapping[str, Moments] = field(default_factory=dict)
    means: Mapping[str, Moments] = field(default_factory=dict)
    weighted: Mapping[str, Weighted] = field(default_factory=dict)
    ranges: Mapping[str, Range] = field(default_factory=dict)

    @property
    def frames(self) -> int:
        return round(self.proportions.get("fer", _NOTHING).n)

    @property
    def errors(self) -> int:
        return round(self.proportions.get("fer", _NOTHING).x)

    @property
    def sampled(self) -> Weighted | None:
        """The weighted frame errors: those of `fer`, or beside a plain `fer` those of `fer_floor`."""
        return self.weighted.get("fer") or self.weighted.get("fer_floor")

    @functools.cached_property
    def relative_error(self) -> float:
        """How far the intervals of `fer` and `ber` reach from their estimates, or else that of `fer_floor`."""

        def reach(name: str) -> float:
            sums = self.weighted.get(name)
            value, low, high = sums.proportion() if sums else intervals.proportion(self.proportions[name])
            return max(high - value, value - low) / value if value > 0 else math.inf

        rates = max((reach(name) for name in ("fer", "ber") if name in self.proportions), default=math.inf)
        return min(rates, reach("fer_floor")) if "fer_floor" in self.weighted else rates

    @property
    def names(self) -> tuple[frozenset[str], frozenset[str]]:
        """The names of the proportions, and those of the means."""
        return frozenset(self.proportions), frozenset(self.means)

    def _combine(self, other: "Tally", apply: Callable[[float, float], float]) -> "Tally":
        """A measure that only one side has, as when a model has gained it, rests on that side's frames."""
        if not self.frames or not other.frames:
            return self if self.frames else other
        if changed := (self.proportions.keys() & other.means.keys()) | (self.means.keys() & other.proportions.keys()):
            raise ValueError(f"the measure {min(changed)!r} is a proportion in some frames and a mean in others")
        in_both = (self.proportions.keys() | self.means.keys()) & (other.proportions.keys() | other.means.keys())
        if mixed := in_both & (self.weighted.keys() ^ other.weighted.keys()):
            name = "fer" if "fer" in mixed else min(mixed)
            raise ValueError(f"{name} has weights in some frames and none in others, and those are never pooled")

        def combined(mine: Mapping[str, Any], theirs: Mapping[str, Any]) -> dict[str, Any]:
            both = {**mine, **theirs}
            for name, sums in mine.items():
                if name in theirs:
                    both[name] = sums.combined(theirs[name], apply)
            return both

        return Tally(
            combined(self.proportions, other.proportions),
            combined(self.means, other.means),
            combined(self.weighted, other.weighted),
            combined(self.ranges, other.ranges),
        )

    def __add__(self, other: "Tally") -> "Tally":
        return self._combine(other, operator.add)

    def __sub__(self, other: "Tally") -> "Tally":
        return self._combine(other, operator.sub)

    def _proportion(self, name: str) -> Estimate:
        if name not in self.weighted:
            return intervals.proportion(self.proportions[name])
        if (errors := self.weighted.get("fer")) is None:
            return self.weighted[name].proportion()
        return self.weighted[name].proportion(errors.allowance, errors.part.peak)

    def _scaled(self, name: str) -> Estimate:
        """A share that is 1 to within rounding keeps a lower end below it."""
        value, low, high = (end * self.proportions[name].scale for end in self._proportion(name))
        return Estimate(value, math.nextafter(low, 0) if low == high else low, high)

    def _mean(self, name: str) -> Estimate:
        sums = self.weighted[name].part.sums if name in self.weighted else self.means[name]
        if name not in self.ranges:
            return intervals.mean(sums)
        if name not in self.weighted:
            return ratio_interval(sums, self.ranges[name])
        errors = self.weighted["fer"]
        heaviest = max(errors.heaviest, 1)
        heaviest_error = errors.part.peak or heaviest
        return ratio_interval(
            sums, self.ranges[name], heaviest=heaviest, heaviest_error=heaviest_error, unseen=errors.allowance
        )

    def estimates(self) -> dict[str, Estimate]:
        found = {name: self._scaled(name) for name in self.proportions}
        rates = {name: found[name] for name in ("fer", "ber") if name in found}
        return rates | {name: self._mean(name) for name in self.means} | found


class _Measure(NamedTuple):
    x: Array
    n: Array
    is_proportion: bool
    scale: float
    collapses: bool
    weights: Array | None
    is_whole_fixed: bool
    limits: Range | None


def _range(name: str, ratio: Ratio, x: Array, n: Array) -> Range:
    """The range that a ratio states, once its frames, of shape (trials, width), are known to keep to it."""
    low, high = (
        end if end in (-math.inf, math.inf) else checks.number(f"the range of {name}", end)
        for end in (ratio.low, ratio.high)
    )
    extremes = None
    if ratio.extremes is not None:
        frames = checks.array(f"the extremes of {name}", ratio.extremes, "iuf").astype(float) * x.shape[1]
        is_valid = frames.shape == (2, 2) and ((frames >= 0) & (frames < math.inf)).all()
        is_valid = is_valid and frames[0, 1] > 0 and (frames[1, 1] > 0 or frames[:, 0].all())
        if not is_valid or (low, high) != (-math.inf, math.inf):
            raise ValueError(
                f"the extremes of {name} must be two frames, each a numerator and a denominator of at least 0, in "
                f"place of low and high; got {checks.brief(ratio.extremes)}"
            )
        (x0, n0), (x1, n1) = frames.tolist()
        extremes = (x0, n0), (x1, n1)
        low = x0 / n0
        high = x1 / n1 if n1 else math.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        values = x / n
    is_outside = (values < low - _SLACK * abs(low)) | (values > high + _SLACK * abs(high))
    checks.refuse_where(name, values, is_outside | (low > high), f"values in its stated range, {low:g} to {high:g}")
    return Range(float(low), float(high), extremes)


def _moments(x: Array, n: Array) -> Moments:
    """From the totals and the sizes of some trials."""
    return Moments(*(float(term.sum()) for term in (x, n, x * x, x * n, n * n, n > 0, x > 0, x < n)))


def _weighted(measure: _Measure, weights: Array, counted: Array, unseen: Array | None) -> Weighted:
    """A whole that is known beforehand needs no weights, and the estimate is then unbiased."""
    weights = weights * counted
    n = (measure.n * (counted if measure.is_whole_fixed else weights)).sum(axis=1)
    part = (measure.x * weights).sum(axis=1)
    rest = ((measure.n - measure.x) * weights).sum(axis=1) * measure.is_proportion
    terms = () if unseen is None else (unseen * counted, unseen * weights, unseen * weights**2)
    return Weighted(
        Side(_moments(part, n), float(part.max())),
        Side(_moments(rest, n), float(rest.max())),
        float(weights.max()),
        Unseen(*(float(term.sum()) for term in terms)),
    )


@functools.lru_cache(maxsize=256)
def _is_free(name: str) -> bool:
    """Whether a measure may have this name."""
    return name not in RESERVED and bool(name) and name == tables.column_name(name)


class Batch:
    """A model's outcome, checked, and ready to be tallied up to any frame."""

    def __init__(self, outcome: Any, trials: int) -> None:
        if not isinstance(outcome, Outcome):
            outcome = Outcome(outcome)
        failed = checks.array("frame_errors", outcome.frame_errors)
        if failed.ndim not in (1, 2) or len(failed) != trials or not failed.size:
            raise ValueError(
                f"the model was asked for {trials} trials, so frame_errors must have shape ({trials},) or "
                f"({trials}, frames), got {failed.shape}"
            )
        self._shape = failed.shape
        self.width = failed.size // trials
        self._weights = None if outcome.weights is None else self._factors("weights", outcome.weights, _HEAVIEST)
        if outcome.unseen is not None and self._weights is None:
            raise ValueError("unseen is for an outcome with weights, and this one has none")
        self._unseen = None if outcome.unseen is None else self._factors("unseen", outcome.unseen, 1)
        self._measures = {"fer": self._read("frame_errors", Fraction(failed, 1))}
        if outcome.bit_errors is not None or outcome.bits is not None:
            if outcome.bit_errors is None or outcome.bits is None:
                raise ValueError("bit_errors and bits must be given together, got only one of them")
            self._measures["ber"] = self._read("bit_errors", Fraction(outcome.bit_errors, outcome.bits))
        for name, measure in outcome.measures.items():
            if not _is_free(name):
                raise ValueError(
                    f"a measure cannot be named {name!r}: use lower-case words joined by underscores, and "
                    f"none of {', '.join(sorted(RESERVED))}"
                )
            self._measures[name] = self._read(name, measure)

    def _per_frame(self, name: str, value: Any) -> Array:
        values = checks.array(name, value)
        if values.shape not in ((), self._shape):
            raise ValueError(f"{name} must have the shape of frame_errors, {self._shape}, got {values.shape}")
        return np.broadcast_to(values.astype(np.float64), self._shape)

    def _factors(self, name: str, value: Any, most: float) -> Array:
        """Numbers for each trial or each frame, with shape (trials, width)."""
        values = checks.array(name, value, "iuf")
        is_by_trial = values.shape == self._shape[:1] and len(self._shape) == 2
        checks.refuse_where(
            name, values, ~((values >= 0) & (values <= np.float64(most))), f"numbers from 0 to {most:g}"
        )
        values = self._per_frame(name, values[:, None].repeat(self.width, axis=1) if is_by_trial else values)
        return values.reshape(-1, self.width)

    def _read(self, name: str, measure: Any) -> _Measure | Counts:
        if self._weights is None and (counts := as_counts(measure, self._shape)):
            return counts
        if not isinstance(measure, Fraction | Ratio):
            values = checks.array(name, measure)
            if values.dtype.kind == "b":
                measure = Fraction(values, 1)
            else:
                measure = Ratio(np.where(np.isnan(values), 0, values), ~np.isnan(values))
        x, n = (self._per_frame(name, side) for side in measure[:2])
        checks.refuse_where(name, x, ~np.isfinite(x), "finite numbers")
        checks.refuse_where(name, n, ~np.isfinite(n) | (n < 0), "finite denominators of at least 0")
        if isinstance(measure, Fraction):
            checks.refuse_where(name, x, (x < 0) | (x > n) | (x % 1 != 0), "counts from 0 up to their whole")
        scale = checks.number(f"the scale of {name}", getattr(measure, "scale", 1), 0)
        x = x.reshape(-1, self.width)
        n = n.reshape(-1, self.width)
        weights = self._weights
        if isinstance(measure, Fraction) and measure.weights is not None:
            if weights is not None:
                raise ValueError(f"{name} has weights of its own, and so has the outcome; give only one of them")
            weights = self._factors(f"the weights of {name}", measure.weights, _HEAVIEST)
        is_proportion = isinstance(measure, Fraction)
        collapses = bool(getattr(measure, "collapses", False))
        is_whole_fixed = is_proportion and np.ndim(measure[1]) == 0
        limits = _range(name, measure, x, n) if isinstance(measure, Ratio) else None
        return _Measure(x, n, is_proportion, scale, collapses, weights, is_whole_fixed, limits)

    def tally(self, frames: int) -> Tally:
        """The sums over the first `frames` frames."""
        proportions: dict[str, Moments] = {}
        means: dict[str, Moments] = {}
        weighted: dict[str, Weighted] = {}
        for name, measure in self._measures.items():
            kind = proportions if measure.is_proportion else means
            if isinstance(measure, Counts):
                kind[name] = measure.moments(frames)
                continue
            counted = np.arange(self._shape[0] * self.width).reshape(-1, self.width) < frames
            x = (measure.x * counted).sum(axis=1)
            n = (measure.n * counted).sum(axis=1)
            kind[name] = _moments(x, n)._replace(scale=measure.scale, collapses=float(measure.collapses))
            if measure.weights is not None:
                weighted[name] = _weighted(measure, measure.weights, counted, self._unseen if name == "fer" else None)
        ranges = {name: measure.limits for name, measure in self._measures.items() if measure.limits}
        return Tally(proportions, means, weighted, ranges)
