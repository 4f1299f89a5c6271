"""The demapper of physical-layer network coding: LLRs of the XOR of two superposed symbols' labels."""

import numpy as np

from ...core import lanemath, streams
from ...core.checks import Array, Bits, Llrs
from ...core.jit import vectorised
from ...core.lanes import Index, Memory, Value, Variable, constant, flushing_denormals, fma, loop, maximum, minimum
from ...core.target import LANES
from ..llr import of_xor
from .modulation import Modulation

MAX_BITS = 6

_TINY = 2.0**-120
_UNROLLED_BITS = 2


@vectorised
def _demap_sum(
    terms: Memory, points: Memory, size: Value, out: Memory, sums: Memory, count: Value, *, bits: int
) -> None:
    """`terms` has rows of the real and imaginary parts of y, of each gain, all over the noise's deviation."""
    labels: Index = 1 << bits if bits <= _UNROLLED_BITS else size
    by_xor = sums.rows()
    with flushing_denormals():
        for start in loop(count, step=LANES):
            at = minimum(start, count - LANES)
            y_real, y_imag, *gains = (terms.load(row * count + at) for row in range(6))

            def faded(user: int, label: Index, gains: list[Value] = gains) -> tuple[Value, Value]:
                real, imag = gains[2 * user : 2 * user + 2]
                x_real = points[2 * label]
                x_imag = points[2 * label + 1]
                return fma(real, x_real, -imag * x_imag), fma(real, x_imag, imag * x_real)

            least = Variable(constant(float("inf"), "float32", LANES))
            for label in loop(labels):
                by_xor[label] = 0.0
            for is_summing in (False, True):
                for first in loop(labels):
                    a_real, a_imag = faded(0, first)
                    for second in loop(labels):
                        b_real, b_imag = faded(1, second)
                        real = y_real - a_real - b_real
                        imag = y_imag - a_imag - b_imag
                        cost = fma(real, real, imag * imag) * 0.5
                        if is_summing:
                            by_xor[first ^ second] += lanemath.exp_negative(cost - least.value)
                        else:
                            least.value = minimum(cost, least.value)
            for bit in range(bits):
                sides = [constant(0, "float32", LANES)] * 2
                for label in range(1 << bits):
                    sides[label >> (bits - 1 - bit) & 1] += by_xor[label]
                out.store(bit * count + at, lanemath.log_ratio(*(maximum(side, _TINY) for side in sides)))


def demap_xor(mapper: Modulation, received: Array, variance: Array, gains: tuple[Array, Array]) -> Llrs:
    """For received = gains[0] a + gains[1] b + noise, of shape (frames, m): the LLRs of a's bits XOR b's.

    They are exact up to a magnitude of about 80, where they saturate.
    """
    size = max(received.size, LANES)
    terms = np.zeros((6, size), np.float32)
    scale = (np.asarray(variance) ** -0.5).astype(np.float32)
    parts = [part for values in (received, *gains) for part in (values.real, values.imag)]
    for row, part in zip(terms, parts, strict=True):
        np.multiply(part, scale, out=row[: received.size].reshape(received.shape), casting="same_kind")
    points = mapper.points.astype(np.complex64).view(np.float32)
    out = np.empty((mapper.bits_per_symbol, size), np.float32)
    sums = np.empty(len(mapper.points) * LANES, np.float32)
    _demap_sum(terms, points, len(mapper.points), out, sums, size, bits=mapper.bits_per_symbol)
    return out[:, : received.size].T.reshape(len(received), -1)


@vectorised
def _sum_of_bpsk(words: Memory, noise: Memory, gains: Memory, out: Memory, frames: Value, length: Value) -> None:
    with flushing_denormals():
        for frame in loop(frames):
            a, b_real, b_imag = (gains[3 * frame + place].spread() for place in range(3))
            for start in loop(length, step=LANES):
                at = frame * length + minimum(start, length - LANES)
                first, second = (1.0 - 2.0 * words.load(at + user * frames * length).to("float32") for user in (0, 1))
                real = fma(a, first, fma(b_real, second, noise.load(at)))
                imag = fma(b_imag, second, noise.load(at + frames * length))
                # Box-plus of the two matched filters, less what the two signals have in common.
                out.store(at, of_xor(2.0 * a * real, 2.0 * fma(b_real, real, b_imag * imag)) - 2.0 * a * b_real)


def transmit_bpsk(words: Bits, first: Array, second: Array, rng: np.random.Generator) -> Llrs:
    """Modulation, the channel and `demap_xor` in one pass, for words of shape (2, frames, n) with n at least 16.

    The gains are columns, over the noise's deviation in one dimension, and the `first` is real.
    """
    gains = np.hstack([first, second.real, second.imag]).astype(np.float32)
    out = np.empty(words.shape[1:], np.float32)
    _sum_of_bpsk(np.ascontiguousarray(words), streams.normal(rng, words.shape), gains, out, *out.shape)
    return out
