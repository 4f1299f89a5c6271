"""The arithmetics of path weights. One forward-backward sweep serves them all.

Each weighs a bit's likelier value as `one` and the other as less, so no weight ever overflows and an
infinite LLR needs no special case.
"""

from ...core import checks, lanemath, saturating
from ...core.lanes import Value, constant, fma, maximum, minimum, select
from ...core.target import LANES
from ..lanes.fixed_point import FixedPoint

TINY = 2.0**-126
ALGORITHMS = ("map", "log-map", "max-log")


class MaxLog:
    """Log weights, where a sum of paths is the best of them."""

    dtype = "float32"
    llr_dtype = "float32"
    lanes = LANES
    keeps_prepared = False
    one = 0.0
    zero = -(2.0**120)  # Far below even a contradicted certainty, which the trellis must outrank.
    certain = 2.0**100
    rescale_every = 8  # Log weights drift slowly, so most steps can do without.

    def constant(self, number: float) -> Value:
        return constant(number, self.dtype, self.lanes)

    def prepare(self, llr: Value) -> Value:
        """The costly part of turning an LLR into weights, which `keeps_prepared` saves for the way back."""
        return lanemath.clip(llr.to(self.dtype), self.certain)

    def weights(self, prepared: Value) -> tuple[Value, Value]:
        """The weights of the bit being 0 and being 1."""
        if_zero = minimum(prepared, 0.0)
        return if_zero, if_zero - prepared

    def times(self, a: Value, b: Value) -> Value:
        return a + b

    def plus(self, a: Value, b: Value) -> Value:
        return maximum(a, b)

    def times_plus(self, a: Value, b: Value, total: Value) -> Value:
        return self.plus(self.times(a, b), total)

    def size(self, a: Value, b: Value) -> Value:
        """Combines the weights of all states into the size that they are divided by."""
        return maximum(a, b)

    def inverse(self, size: Value) -> Value:
        return -size

    def divide(self, weight: Value, size: Value) -> Value:
        return self.times(weight, self.inverse(size))

    def better(self, a: Value, b: Value) -> tuple[Value, Value]:
        """The better of two weights, and whether that is strictly the first."""
        return maximum(a, b), a > b

    def log_weight(self, weight: Value) -> Value:
        return weight

    def llr(self, zero: Value, one: Value) -> Value:
        # Overflowing and scaling back turns what rests on a certainty into infinity, and changes nothing else.
        return (zero - one) * 2.0**29 * 2.0**-29


class LogMap(MaxLog):
    """Log weights, summed exactly. They are doubles, so that huge LLRs that cancel leave small ones intact."""

    dtype = "float64"
    zero = -1e200
    certain = 1e100
    keeps_prepared = True
    rescale_every = 1

    def plus(self, a: Value, b: Value) -> Value:
        return maximum(a, b) + lanemath.log1p(lanemath.exp_negative(abs(a - b).to("float32"))).to("float64")

    def llr(self, zero: Value, one: Value) -> Value:
        return (zero - one).to("float32")


class Probability(MaxLog):
    """Plain weights: exact sums without a logarithm for each branch, but within the range of a float."""

    one = 1.0
    zero = 0.0
    keeps_prepared = True
    rescale_every = 1

    def prepare(self, llr: Value) -> Value:
        return lanemath.flip_sign(lanemath.exp_negative(abs(llr)), llr)

    def weights(self, prepared: Value) -> tuple[Value, Value]:
        favours_one = prepared.view("int32") < 0
        odds = abs(prepared)
        return select(favours_one, odds, 1.0), select(favours_one, 1.0, odds)

    def times(self, a: Value, b: Value) -> Value:
        return a * b

    def plus(self, a: Value, b: Value) -> Value:
        return a + b

    def times_plus(self, a: Value, b: Value, total: Value) -> Value:
        return fma(a, b, total)

    def size(self, a: Value, b: Value) -> Value:
        return a + b

    def inverse(self, size: Value) -> Value:
        return 1.0 / maximum(size, TINY)

    def llr(self, zero: Value, one: Value) -> Value:
        return lanemath.log_ratio(maximum(zero, TINY), maximum(one, TINY))


class Costs(MaxLog):
    """Max-log in fixed point. A weight is the unsigned cost of a path, which saturates at that of an impossible one.

    Saturating sums of costs are associative, so the result does not depend on the order in which a kernel adds.
    """

    one = 0

    def __init__(self, precision: str, rescale_every: int) -> None:
        self.llr_dtype = precision
        self.dtype = "u" + precision
        self.lanes = saturating.lanes_of(precision)
        self.zero = saturating.largest(self.dtype)
        self.rescale_every = rescale_every

    def prepare(self, llr: Value) -> Value:
        return llr

    def weights(self, prepared: Value) -> tuple[Value, Value]:
        if_one = maximum(prepared, 0)
        return (if_one - prepared).view(self.dtype), if_one.view(self.dtype)

    def times(self, a: Value, b: Value) -> Value:
        return saturating.add(a, b)

    def plus(self, a: Value, b: Value) -> Value:
        return saturating.lesser(a, b)[0]

    def size(self, a: Value, b: Value) -> Value:
        return minimum(a, b)

    def divide(self, weight: Value, size: Value) -> Value:
        return weight - size

    def better(self, a: Value, b: Value) -> tuple[Value, Value]:
        return saturating.lesser(a, b)

    def log_weight(self, weight: Value) -> Value:
        return -weight.to("float32")

    def llr(self, zero: Value, one: Value) -> Value:
        limit = saturating.largest(self.llr_dtype)
        if_zero, if_one = ((cost ^ (limit + 1)).view(self.llr_dtype) for cost in (zero, one))
        return maximum(saturating.subtract(if_one, if_zero), -limit)


SEMIRINGS: dict[str, MaxLog] = {
    "map": Probability(),
    "log-map": LogMap(),
    "max-log": MaxLog(),
    "int16": Costs("int16", rescale_every=16),
    "int8": Costs("int8", rescale_every=4),
}


def arithmetic_of(algorithm: str, fixed: FixedPoint | None) -> str:
    """The key of `SEMIRINGS` for an algorithm at a precision."""
    checks.choice("algorithm", algorithm, ALGORITHMS)
    if fixed is None:
        return algorithm
    if algorithm != "max-log":
        raise ValueError(f"precision {fixed.precision!r} needs the algorithm 'max-log', got {algorithm!r}")
    return fixed.precision
