"""Limits that have no formula, from draws of the fades: of multiplexing, and of frames with several slow fades."""

import functools
import math

import numpy as np

from ...core import tables
from ...core.checks import Array
from ..channels.grid import Grid
from ..modem.modulation import Modulation
from .capacity import information_moments

_MOST_FRAMES = 2**18
_MOST_GAINS = 2**24
_AT_ONCE = 2**19
_LEAST_OUTAGES = 100
_LEVELS_DB = np.arange(-40.0, 60.0, 0.5)


def _gains(grid: Grid, most_frames: int) -> Array:
    """By frame and cell, the power gains of the parallel channels that a cell amounts to, along a last axis."""
    layout = grid.layout
    times = layout.fades if grid.is_slow else 1
    size = times * grid.width * layout.antennas * grid.group
    frames = max(16, min(most_frames, _MOST_GAINS // size))
    step = max(1, _AT_ONCE // size)
    rng = np.random.default_rng(0)
    found = []
    for start in range(0, frames, step):
        run = grid.start(min(step, frames - start), rng)
        if layout.streams == 1:
            found.append(run.amplitudes(times)[..., None] ** 2)
        else:
            found.append(np.linalg.svd(np.moveaxis(run.matrices(times), -1, 1), compute_uv=False) ** 2 / grid.group)
    return np.concatenate(found)


def _outage(information: Array, rate: float) -> float:
    outages = np.count_nonzero(information < rate)
    if outages < _LEAST_OUTAGES:
        tables.warn(f"here the outage comes from draws, and is left out below {_LEAST_OUTAGES / len(information):.1g}")
        return math.nan
    return outages / len(information)


class Drawn:
    """The limits on one grid. All the points of a curve use the same draws."""

    def __init__(self, grid: Grid, symbols: int) -> None:
        self._gains = _gains(grid, _MOST_FRAMES if grid.layout.streams == 1 else _MOST_FRAMES // 2 // grid.width)
        cells = self._gains.shape[1]
        used = np.bincount(grid.cell_of(symbols), minlength=cells) if grid.is_slow else np.ones(cells)
        self._shares = (used / used.sum()).astype(np.float32)

    def outage(self, mapper: Modulation, esn0_db: float, rate: float, bit_interleaved: bool) -> float:
        """The chance that a frame's cells leave a constellation less capacity than the rate."""
        capacities = [information_moments(mapper, level, bit_interleaved)[0] for level in _LEVELS_DB.tolist()]
        levels = esn0_db + 10 * np.log10(np.maximum(self._gains[..., 0], 1e-30))
        return _outage(np.interp(levels, _LEVELS_DB, capacities, left=0) @ self._shares, rate)

    def _gaussian(self, esn0_db: float) -> Array:
        """Each frame's log det (I + SNR H H* / senders), in bits a channel use (Telatar, 1999)."""
        return np.asarray(np.log1p(self._gains * 10 ** (esn0_db / 10)).sum(axis=-1) @ self._shares / math.log(2), float)

    def gaussian_capacity(self, esn0_db: float) -> float:
        return float(self._gaussian(esn0_db).mean())

    def gaussian_outage(self, esn0_db: float, rate: float) -> float:
        return _outage(self._gaussian(esn0_db), rate)

    def gaussian_limit_db(self, rate: float) -> float:
        from scipy.optimize import brentq

        return float(brentq(lambda level: self.gaussian_capacity(level) - rate, -100, 300, xtol=1e-4))


drawn = functools.lru_cache(maxsize=1)(Drawn)
