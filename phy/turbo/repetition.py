"""Sums over the copies of a bit, in lanes."""

from ...core import lanemath
from ...core.checks import Array
from ...core.jit import vectorised
from ...core.lanes import Memory, Value, Variable, constant, loop
from ...core.target import LANES

_CERTAIN = 2.0**100  # Opposite certainties then add up to 0, and not to NaN.


@vectorised
def _combine(
    copies: Memory, starts: Memory, own: Memory, others: Memory, totals: Memory, groups: Value, bits: Value
) -> None:
    for group in loop(groups):
        given = copies.rows() + group * starts[bits]
        found = others.rows() + group * starts[bits]
        for bit in loop(bits):
            before = Variable(lanemath.clip(own.rows()[group * bits + bit], _CERTAIN))
            for copy in loop(starts[bit + 1], start=starts[bit]):
                found[copy] = before.value
                before.value += lanemath.clip(given[copy], _CERTAIN)
            after = Variable(constant(0, "float32", LANES))
            for copy in loop(starts[bit] - 1, start=starts[bit + 1] - 1, step=-1):
                found[copy] += after.value
                after.value += lanemath.clip(given[copy], _CERTAIN)
            totals.rows()[group * bits + bit] = after.value


def combine(copies: Array, starts: Array, own: Array, others: Array, totals: Array) -> None:
    """Bit i has the rows `starts[i]` to `starts[i + 1]` of `copies`, whose sum goes to `totals`.

    Each copy's row of `others` gets the sum of the other copies and the bit's row of `own`.
    """
    _combine(copies, starts, own, others, totals, len(copies), len(starts) - 1)
