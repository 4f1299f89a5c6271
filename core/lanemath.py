"""Elementary functions on float32 vectors, each good to a few units in the last place."""

import math
from collections.abc import Sequence

from .lanes import Operand, Value, fma, maximum, minimum, select

_LN2 = math.log(2)
_ROUNDER = 1.5 * 2**23  # Adding it leaves the nearest whole number in the low bits of the mantissa.


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """The sum of coefficients[n] * x**n."""
    total = fma(x, coefficients[-1], coefficients[-2])
    for coefficient in reversed(coefficients[:-2]):
        total = fma(total, x, coefficient)
    return total


def clip(x: Value, limit: Operand) -> Value:
    return maximum(minimum(x, limit), -limit)


def flip_sign(x: Value, like: Value) -> Value:
    """x, negated where the sign bit of `like` is set."""
    return (x.view("uint32") ^ (like.view("uint32") & 0x80000000)).view("float32")


def exp_negative(x: Value) -> Value:
    """exp(-x) for x >= 0, infinity included. From about 87.7 on the result is exactly zero."""
    x = minimum(x, 88.0)
    whole = fma(x, -1 / _LN2, _ROUNDER)
    rest = fma(whole - _ROUNDER, -_LN2, -x)
    power = ((whole.view("int32") + 127) << 23).view("float32")
    return _polynomial(rest, [1 / math.factorial(n) for n in range(7)]) * power


def _log_series(z: Value) -> Value:
    """log((1 + z) / (1 - z)) for |z| up to 1/3."""
    return z * _polynomial(z * z, [2 / (2 * n + 1) for n in range(7)])


def log1p(x: Value) -> Value:
    """log(1 + x) for x in [0, 1]."""
    return _log_series(x / (x + 2.0))


def log_ratio(top: Value, bottom: Value) -> Value:
    """log(top / bottom) for positive normal numbers, even where the quotient would overflow."""
    top_bits = top.view("int32")
    bottom_bits = bottom.view("int32")
    exponent = (top_bits - bottom_bits + (1 << 22)) >> 23
    shift = bottom_bits - (bottom_bits & 0x007FFFFF) - 0x3F800000
    a = (top_bits - shift - (exponent << 23)).view("float32")
    b = (bottom_bits - shift).view("float32")
    z = (a - b) / (a + b)
    return fma(exponent.to("float32"), _LN2, z * _polynomial(z * z, [2 / (2 * n + 1) for n in range(5)]))


def sin_cos(turn: Value) -> tuple[Value, Value]:
    """Sine and cosine of the angle 2 pi turn / 2**32, for a uint32 `turn`."""
    x = (turn << 2).view("int32").to("float32") * (math.pi / 2**33)
    square = x * x
    sine = x * _polynomial(square, [(-1) ** n / math.factorial(2 * n + 1) for n in range(5)])
    cosine = _polynomial(square, [(-1) ** n / math.factorial(2 * n) for n in range(5)])
    nearest_quarter = turn + (1 << 29)
    odd = (nearest_quarter << 1).view("int32") < 0
    sine, cosine = select(odd, cosine, sine), select(odd, -sine, cosine)
    half = nearest_quarter.view("float32")
    return flip_sign(sine, half), flip_sign(cosine, half)
