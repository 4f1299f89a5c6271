"""Pairs of standard normal numbers that are correlated in time as in Clarke's model."""

import functools
import math

import numpy as np

from ...core import streams
from ...core.checks import Array

_SAMPLES_PER_CYCLE = 16
_ORDER = 64


@functools.lru_cache(maxsize=16)
def _clarke_filter(doppler: float) -> tuple[Array, float, Array]:
    """An all-pole filter whose output has the correlation J0(2 pi doppler lag), and a factor for its start.

    See Baddour and Beaulieu, IEEE Trans. Wireless Commun. 4, 2005. A trace of white noise keeps it stable.
    """
    from scipy import linalg, special

    correlation = special.j0(2 * np.pi * doppler * np.arange(_ORDER + 1)) / (1 + 1e-7)
    correlation[0] = 1
    lower = linalg.cholesky(linalg.toeplitz(correlation[:-1]), lower=True)
    taps = linalg.cho_solve((lower, True), correlation[1:])
    innovation = 1 - taps @ correlation[1:]
    misfit = np.abs(linalg.toeplitz(correlation[:-1]) @ taps - correlation[1:]).max()
    if not (innovation > 0 and misfit < 1e-9):
        raise ArithmeticError(f"SciPy did not solve the Yule-Walker equations for a Doppler shift of {doppler:g}")
    return np.append(1, -taps), math.sqrt(innovation), linalg.hankel(taps) @ lower


class Clarke:
    """Independent runs of the process, which carry on in time from draw to draw.

    Args:
        doppler: The greatest Doppler shift times the time between two samples.
        rng: The source of all random numbers.
        count: How many runs.
    """

    def __init__(self, doppler: float, rng: np.random.Generator, count: int) -> None:
        self._rng = rng
        self._count = count
        # Slow fading is drawn at a coarser rate and interpolated, as the filter remembers only so many samples.
        self._stride = min(1.0, doppler * _SAMPLES_PER_CYCLE)
        self._poles, self._drive, start = _clarke_filter(doppler / self._stride)
        self._state = rng.standard_normal((2, count, _ORDER)) @ start.T
        self._samples = np.zeros((2, count, 0))  # Those of the filter that are still needed.
        self._position = 0.0  # The next fade's time, counted from the first of them.

    def draw(self, fades: int) -> Array:
        """The next samples, of shape (2, runs, fades)."""
        from scipy import signal, special

        times = self._position + self._stride * np.arange(fades + 1)
        if (missing := int(times[-1]) + 2 - self._samples.shape[-1]) > 0:
            noise = streams.normal(self._rng, (2, self._count, missing))
            fresh, self._state = signal.lfilter([self._drive], self._poles, noise, zi=self._state)
            self._samples = np.concatenate([self._samples, fresh], axis=-1)
        index = times[:-1].astype(int)
        part = times[:-1] % 1
        values = self._samples[..., index] * (1 - part) + self._samples[..., index + 1] * part
        self._samples = self._samples[..., int(times[-1]) :]
        self._position = times[-1] % 1
        # A point between two samples has less than their unit variance.
        neighbours = special.j0(2 * np.pi / _SAMPLES_PER_CYCLE)
        return np.asarray(values / np.sqrt(1 - 2 * part * (1 - part) * (1 - neighbours)))
