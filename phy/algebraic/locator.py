"""Errors-and-erasures decoding of any code whose words have consecutive powers of an element as roots.

Each lane holds a word. The syndromes and Chien's search both evaluate a polynomial at fixed points, which is linear
over the bits of its coefficients, and so takes only masks and XORs in any field. Between them runs the
Berlekamp-Massey algorithm, in the form without inverses or branches. Forney's formula is then needed at the few
places that were found, and is worked out for each on its own.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ...core.branching import loop_while
from ...core.checks import Array
from ...core.jit import vectorised
from ...core.lanes import Index, Memory, Rows, Value, Variable, call, constant, loop, minimum, select, when
from ...core.saturating import lanes_of
from ..lanes import layout
from .field import Field

#: The counts of errors and erasures must fit the 16 bits of a lane.
MAX_ROOTS = 2**14

_WIDTH = lanes_of("uint8")
_POINTS = 4  # A polynomial is evaluated at so many points in one pass over its coefficients.


def _all(number: int) -> Value:
    return constant(number, "uint16", _WIDTH)


def _any(condition: Value) -> Value:
    return condition.mask().differs(0)


def _top_bit(elements: Value) -> Value:
    """All ones in the lanes whose highest bit is set."""
    return (elements.view("int16") >> 15).view("uint16")


def _raise_to(greatest: Variable, counts: Value) -> None:
    for _ in loop_while(lambda: _any(counts > greatest.value.to("uint16"))):
        greatest.value += 1


def _lanes_in(mask: Value) -> Iterator[Value]:
    left = Variable(mask)
    for _ in loop_while(lambda: left.value.differs(0)):
        yield Value(call("llvm.cttz.i64", mask.raw.type, left.value.raw, constant(0, "bool").raw), "int64")
        left.value &= left.value - 1


@dataclasses.dataclass
class _Arithmetic:
    """A field in a kernel. Each of `powers` is written twice in 32 bits, which a processor spreads as it loads."""

    powers: Memory
    logs: Memory
    bits: Value
    polynomial: Value

    @property
    def period(self) -> Value:
        return (1 << self.bits) - 1

    def wrapped(self, exponent: Value) -> Value:
        return select(exponent >= self.period, exponent - self.period, exponent)

    def power(self, exponent: Index) -> Value:
        return self.powers[exponent] & 0xFFFF

    def times(self, left: Value, right: Value) -> Value:
        """Products in the lanes, by Horner's rule. The elements are moved up, so that a carry is the sign bit."""
        shift = (16 - self.bits).to("uint16")
        reduction = self.polynomial.to("uint16") << shift
        product = Variable(_all(0))
        rest = Variable(right << shift)
        for _ in loop(self.bits):
            doubled = (product.value << 1) ^ (_top_bit(product.value) & reduction)
            product.value = doubled ^ (_top_bit(rest.value) & (left << shift))
            rest.value <<= 1
        return product.value >> shift

    def values(
        self, coefficients: Rows, terms: Value, bits: Value, points: Memory, count: Value
    ) -> Iterator[tuple[Index, Value]]:
        """Each point's number, and the polynomials there. `points` are exponents, and `bits` those of a coefficient."""
        for first in loop(count, step=_POINTS):
            sums = [Variable(coefficients[0].to("uint16")) for _ in range(_POINTS)]
            exponents = [Variable(points[first + each]) for each in range(_POINTS)]
            for term in loop(terms, start=1):
                rest = Variable(coefficients[term].to("uint16") << (16 - bits).to("uint16"))
                for bit in loop(-1, start=bits - 1, step=-1):
                    for total, exponent in zip(sums, exponents, strict=True):
                        power = self.powers.load(exponent.value + bit, None).spread(_WIDTH // 2).view("uint16")
                        total.value ^= _top_bit(rest.value) & power
                    rest.value <<= 1
                for each, exponent in enumerate(exponents):
                    exponent.value = self.wrapped(exponent.value + points[first + each])
            for each, total in enumerate(sums):
                with when(count > first + each):
                    yield first + each, total.value

    def value(self, coefficients: Rows, lane: Value, terms: Value, point: Value, *, only_odd: bool = False) -> Value:
        """One lane's polynomial at one point."""
        total = Variable(constant(0, "int64"))
        exponent = Variable(point if only_odd else constant(0, "int64"))
        step = self.wrapped(point + point) if only_odd else point
        for term in loop(terms, start=int(only_odd), step=1 + only_odd):
            total.value ^= self.power(self.logs[coefficients.memory[term * _WIDTH + lane]] + exponent.value)
            exponent.value = self.wrapped(exponent.value + step)
        return total.value

    def convolved(self, locator: Rows, degree: Value, syndromes: Rows, power: Index) -> Value:
        """One coefficient of the product of the two polynomials."""
        total = Variable(_all(0))
        for term in loop(minimum(degree, power) + 1):
            total.value ^= self.times(locator[term], syndromes[power - term])
        return total.value


def _locate_erasures(
    field: _Arithmetic, erased: Rows, places: Memory, length: Value, is_extended: Value, roots: Value, locator: Rows
) -> Value:
    """Multiply the locator by a factor for each erasure, and count them up to one more than can be filled."""
    count = Variable(_all(0))
    degree = Variable(constant(0, "int64"))
    for place in loop(length + is_extended):
        is_erased = erased[place].differs(0)
        with when(_any(is_erased)):
            count.value = minimum(count.value + is_erased.to("uint16"), (roots + 1).to("uint16"))
            _raise_to(degree, count.value)
            factor = select(is_erased & (length > place), field.power(field.period - places[place]).to("uint16"), 0)
            for term in loop(0, start=degree.value, step=-1):
                locator[term] ^= field.times(locator[term - 1], factor)
    return count.value


def _locate_errors(
    field: _Arithmetic, syndromes: Rows, roots: Value, erasures: Value, locator: Rows, earlier: Rows
) -> Value:
    """Berlekamp-Massey, from the locator of the erasures. Returns the length of each lane's shift register."""
    length = Variable(erasures)
    longest = Variable(constant(0, "int64"))
    _raise_to(longest, erasures)
    most = minimum((roots + longest.value) >> 1, roots)  # A lane that needs more terms fails in any case.
    for term in loop(most + 1):
        earlier[term] = locator[term]
    scale = Variable(_all(1))
    for step in loop(roots):
        done = (constant(0, "int64") + step).to("uint16")
        is_active = erasures <= done
        discrepancy = select(is_active, field.convolved(locator, minimum(longest.value, most), syndromes, step), 0)
        grows = discrepancy.differs(0) & (length.value + length.value <= erasures + done)
        length.value = select(grows, erasures + done + 1 - length.value, length.value)
        _raise_to(longest, length.value)
        changed = select(_any(discrepancy.differs(0)), longest.value, -1)
        for term in loop(-1, start=most, step=-1):
            shifted = earlier[term - 1]
            earlier[term] = select(grows, locator[term], select(is_active, shifted, earlier[term]))
            with when(changed >= term):
                locator[term] = field.times(locator[term], scale.value) ^ field.times(shifted, discrepancy)
        scale.value = select(grows, discrepancy, scale.value)
    return length.value


@vectorised
def _correct(
    powers: Memory, logs: Memory, field_bits: Value, polynomial: Value, root_points: Memory, roots: Value,
    places: Memory, place_scales: Memory, length: Value, is_extended: Value, symbol_bits: Value, only_flips: Value,
    lanes: Memory, erased: Memory, has_erasures: Value, work: Memory, masks: Memory, words: Memory, frames: Value,
    stride: Value, found: Memory,
) -> None:  # fmt: skip
    field = _Arithmetic(powers, logs, field_bits, polynomial)
    syndromes, locator, earlier, evaluator = (work.rows(_WIDTH) + (roots + 3) * part + 1 for part in range(4))
    earlier[-1] = 0
    for first in loop(frames, step=_WIDTH):
        received = (lanes + first * stride).rows(_WIDTH)
        for root, syndrome in field.values(received, length, symbol_bits, root_points, roots):
            syndromes[root] = syndrome
        with when(is_extended.differs(0)):
            syndromes[0] ^= received[length].to("uint16")
        for term in loop(roots + 2):
            locator[term] = 0
        locator[0] = 1
        erasures = Variable(_all(0))
        with when(has_erasures.differs(0)):
            marks = (erased + first * stride).rows(_WIDTH)
            erasures.value = _locate_erasures(field, marks, places, length, is_extended, roots, locator)
        faults = _locate_errors(field, syndromes, roots, erasures.value, locator, earlier)
        is_near = faults + faults <= erasures.value + roots.to("uint16")
        degree = Variable(constant(0, "int64"))
        _raise_to(degree, select(is_near, faults, 0))
        searched = select(degree.value > 0, length, 0)
        zeros = Variable(_all(0))
        for place, value in field.values(locator, degree.value + 1, field_bits, places, searched):
            masks[place] = value.equals(0).mask()
            zeros.value += value.equals(0).to("uint16")
        # The place of an extension is the element 0, which lengthens the register and adds no term to the locator.
        for term in loop((degree.value + 1) * is_extended, start=1):
            is_last = faults.equals((constant(0, "int64") + term).to("uint16"))
            zeros.value += (is_last & locator[term].equals(0)).to("uint16")
        is_found = is_near & zeros.value.equals(faults)
        found.store(first, is_found.to("uint8"))
        for term in loop(degree.value * (1 - only_flips)):
            evaluator[term] = field.convolved(locator, degree.value, syndromes, term)
        for place in loop(searched):
            for lane in _lanes_in(masks[place] & is_found.mask()):
                error = Variable(constant(1, "int64"))
                with when(only_flips.equals(0)):
                    above = field.value(evaluator, lane, degree.value, places[place])
                    below = field.value(locator, lane, degree.value + 1, places[place], only_odd=True)
                    factor = field.wrapped(place_scales[place] + field.period - logs[below])
                    error.value = field.power(logs[above] + factor)
                with when(frames > first + lane):
                    words[(first + lane) * stride + length - 1 - place] ^= error.value
                    found[first + lane] &= (error.value >> symbol_bits).equals(0).to("int64")


class Locator:
    """The decoder of words whose first symbol is the coefficient of the highest power.

    Args:
        field: That of the roots.
        length: The symbols of a word, without any extension.
        roots: The exponents of beta at which a codeword is 0.
        symbol_bits: 1 for a binary code, and else those of the field.
        step: beta is alpha^step.
        is_extended: Whether the first of the roots gives, in place of 0, one more symbol. That one is not corrected.
    """

    def __init__(
        self, field: Field, length: int, roots: range, symbol_bits: int, step: int = 1, is_extended: bool = False
    ) -> None:
        period = field.period
        places = -step * np.arange(length + _POINTS) % period
        root_points = step * np.arange(roots.start, roots.stop + _POINTS) % period
        # The syndromes of a binary word at 1 to 2t are those of a binary error, whose values are then known.
        only_flips = symbol_bits == 1 and roots.start == 1 and len(roots) % 2 == 0
        self._tables = (
            (field.powers * 0x10001).astype(np.uint32), field.logs.astype(np.int32), field.bits, field.polynomial,
            root_points, len(roots), places, places * roots.start % period, length, is_extended, symbol_bits,
            only_flips,
        )  # fmt: skip
        self._length = length
        self._roots = len(roots)

    def correct(self, words: Array, erased: Array | None = None) -> Array:
        """Correct contiguous words in place, and tell which were near a codeword. The others may be left changed."""
        frames, stride = words.shape
        rows = layout.row_numbers(np.r_[np.arange(self._length)[::-1], self._length : stride])
        runs = list(layout.chunks(frames, 4 * stride, _WIDTH))
        groups = layout.group_count(runs[0].stop, _WIDTH) if runs else 0
        lanes = layout.empty(groups, stride, dtype=words.dtype.name, width=_WIDTH)
        marks = layout.empty(groups, stride, dtype="uint8", width=_WIDTH)
        work = layout.empty(4 * (self._roots + 3), dtype="uint16", width=_WIDTH)
        masks = np.empty(self._length, np.int64)
        found = np.empty(frames + _WIDTH, np.uint8)
        for run in runs:
            layout.into_lanes("words", words[run], rows, lanes)
            if erased is not None:
                layout.into_lanes("erased", erased[run].view(np.uint8), rows, marks)
            _correct(
                *self._tables, lanes, marks, erased is not None, work, masks, words[run], run.stop - run.start, stride,
                found[run.start :],
            )  # fmt: skip
        return found[:frames].view(bool)
