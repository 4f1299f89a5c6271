"""The linear MMSE equaliser with priors (Tüchler, Singer and Koetter, 2002), exact over the whole frame.

With H the channel's matrix, m and V the symbols' prior means and variances, and unit noise, C = H V H* + I is banded.
For column h of H let s = h* C^-1 h and u = h* C^-1 (y - H m). Without its own prior, a symbol is then estimated as
m + u / s, with an error of variance 1 / s - v. The band of C^-1 follows from C = L D L* by Takahashi's recurrence, so
a symbol costs the square of the number of taps.
"""

from typing import Any

import numpy as np

from ...core.checks import Array, Llrs
from ...core.jit import borrowing_kernel
from .demapping import whitened
from .modulation import Modulation, ignores_priors, symbol_moments
from .observation import Observation


@borrowing_kernel
def _add(target: Array, source: Array, factor: Any) -> None:
    for index in range(len(source)):
        target[index] += source[index] * factor


@borrowing_kernel
def _dot(left: Array, right: Array) -> Any:
    """The sum of conj(left) right, in two halves that do not wait for each other."""
    even = odd = right.dtype.type(0)
    for pair in range(len(left) // 2):
        even += np.conj(left[2 * pair]) * right[2 * pair]
        odd += np.conj(left[2 * pair + 1]) * right[2 * pair + 1]
    return even + odd + (np.conj(left[-1]) * right[len(left) - 1] if len(left) % 2 else 0)


@borrowing_kernel
def _factor(band: Array, residual: Array) -> None:
    """C, whose element (i + k, i) is `band[i, k]`, becomes D and L in place, and the residual C^-1 times itself."""
    rows = len(residual)
    width = band.shape[1]
    for row in range(rows):
        inverse = 1 / band[row, 0].real
        for offset in range(width - 1, 0, -1):
            element = np.conj(band[row, offset])
            band[row, offset] *= inverse
            _add(band[row + offset], band[row, offset:], -element)
        for offset in range(1, min(width, rows - row)):
            residual[row + offset] -= band[row, offset] * residual[row]
        band[row, 0] = inverse
    for row in range(rows - 1, -1, -1):
        total = residual[row] * band[row, 0]
        for offset in range(1, min(width, rows - row)):
            total -= np.conj(band[row, offset]) * residual[row + offset]
        residual[row] = total


@borrowing_kernel
def _invert(band: Array, rows: int, column: Array) -> None:
    """From 1 / D and L to the same band of C^-1, in place."""
    width = band.shape[1]
    for row in range(rows - 1, -1, -1):
        column[:] = 0
        for first in range(1, width):
            known = band[row + first, : width - first]
            column[first] -= _dot(known, band[row, first:])
            _add(column[first + 1 :], known[1:], -band[row, first])
        for offset in range(1, width):
            band[row, 0] -= np.conj(column[offset]) * band[row, offset]
            band[row, offset] = column[offset]


@borrowing_kernel
def _estimate(
    residuals: Array, amplitudes: Array, taps: Array, stride: int, variances: Array, errors: Array, weights: Array,
    band: Array, column: Array,
) -> None:  # fmt: skip
    """Fill in u and s. Symbol j reaches the rows from `stride` j on, through the taps and the rows' amplitudes."""
    rows = residuals.shape[1]
    width = len(taps)
    for frame in range(len(residuals)):
        band[:] = 0
        band[:rows, 0] = 1
        for symbol in range(variances.shape[1]):
            top = stride * symbol
            for offset in range(width):
                column[offset] = taps[offset] * amplitudes[frame, top + offset]
            for first in range(width):
                _add(band[top + first], column[first:], variances[frame, symbol] * np.conj(column[first]))
        _factor(band, residuals[frame])
        _invert(band, rows, column)
        for symbol in range(variances.shape[1]):
            top = stride * symbol
            for offset in range(width):
                column[offset] = taps[offset] * amplitudes[frame, top + offset]
            weight = 0.0
            errors[frame, symbol] = _dot(column, residuals[frame, top:])
            for first in range(width):
                total = 2 * _dot(column[first:], band[top + first]) - band[top + first, 0] * np.conj(column[first])
                weight += (total * column[first]).real
            weights[frame, symbol] = weight


def circular(symbols: Array, taps: Array) -> Array:
    """Symbols of shape (..., m) through the taps, which at the start hold the last of them."""
    extended = symbols.take(np.arange(1 - len(taps), symbols.shape[-1]), axis=-1, mode="wrap")
    taps = taps.astype(np.result_type(np.complex64 if taps.dtype.kind == "c" else np.float32, symbols.real.dtype))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(extended, len(taps), axis=-1) @ taps[::-1])


class MmseEqualiser:
    """A function from priors of shape (frames, bits) to extrinsics."""

    def __init__(self, mapper: Modulation, taps: Array, observation: Observation, bits: int) -> None:
        self._mapper = mapper
        self._taps = taps
        self._bits = bits
        self._is_real = not mapper.points.imag.any()
        self._received, self._amplitudes = whitened(observation)

    def _real_rows(self, residual: Array) -> tuple[Array, Array, Array, int]:
        """Real symbols make a real problem. Under complex taps, that has two rows for each sample."""
        if self._taps.dtype.kind != "c":
            return residual.real, self._amplitudes, self._taps, 1
        return residual.view(float), self._amplitudes.repeat(2, axis=1), self._taps.view(float), 2

    def __call__(self, prior: Llrs) -> Llrs:
        mapper = self._mapper
        means, energies = symbol_moments(mapper, np.tanh(prior * np.float32(0.5)))
        variances = np.maximum(energies - np.abs(means) ** 2, 0, dtype=float)
        tail = np.full((len(means), len(self._taps) - 1), mapper.points[0])
        expected = self._amplitudes * circular(np.hstack([means, tail]), self._taps)
        residual = (self._received - expected).astype(complex)
        if self._is_real:
            means = means.real
            residual, amplitudes, taps, stride = self._real_rows(residual)
        else:  # Complex noise has unit variance once it is scaled by this.
            residual /= np.sqrt(2)
            amplitudes = self._amplitudes / np.sqrt(2)
            taps = self._taps.astype(complex)
            stride = 1
        errors = np.empty(means.shape, taps.dtype)
        weights = np.empty(means.shape)
        rows = np.ascontiguousarray(residual), np.ascontiguousarray(amplitudes, float)
        band = np.empty((residual.shape[1] + len(taps), len(taps)), taps.dtype)
        _estimate(*rows, taps, stride, variances, errors, weights, band, np.empty_like(taps))
        weights = np.maximum(weights, 1e-16)  # A symbol that was not heard gets a huge but finite variance.
        spread = np.maximum(1 / weights - variances, 1e-12) / (1 if self._is_real else 2)
        estimates = (means + errors / weights).astype(np.float32 if self._is_real else np.complex64)
        priors = None if ignores_priors(mapper) else prior
        return mapper.demodulate(estimates, spread, bits=self._bits, prior=priors)
