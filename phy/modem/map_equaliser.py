"""The MAP equaliser: BCJR on the trellis of a channel's taps, and of a precoder before them."""

import functools
import math

import numpy as np

from ...core.checks import Array
from ...core.target import LANES
from ..lanes import layout
from ..loop.stage import Stage
from ..trellis import siso, tables
from ..trellis.convolutional import ConvolutionalCode
from ..trellis.forward_backward import ACCURATE, sweep
from ..trellis.frame import MAX_WORK_BYTES
from ..trellis.semirings import SEMIRINGS
from ..trellis.structure import MAX_BRANCHES, Trellis
from .demapping import in_lanes, label_side, whitened
from .modulation import Modulation, axes_of
from .observation import Observation
from .signal_step import TO_BASE_TWO, ComplexStep, RealStep

_UNROLL_BRANCHES = 128
_UNROLL_STEPS = 2**12


def _branches(inputs: int, memory: int, precoder: Trellis | None) -> tuple[Array, Array, Array]:
    """For the states that can be reached: the next state and the last labels by input, and which states are ends."""
    fan = 1 << inputs
    histories = fan**memory
    registers = precoder.states if precoder else 1
    register, history = np.divmod(np.arange(registers * histories)[:, None], histories)
    label = np.arange(fan)
    if precoder:
        label = np.zeros(1, int)
        for place in reversed(range(inputs)):
            bit = np.arange(fan) >> place & 1
            label = 2 * label + precoder.word[register, bit]
            register = precoder.next_state[register, bit]
    labels = history * fan + label
    target = register * histories + labels % histories
    reached = np.zeros(1, int)
    while len(wider := np.union1d(reached, target[reached])) > len(reached):
        reached = wider
    return np.searchsorted(reached, target[reached]), labels[reached], reached % histories == 0


class ChannelTrellis:
    """A state holds the last labels sent, and the precoder's register.

    Under real taps the two axes of square QAM do not mix, so each is a rail with a much smaller trellis of its own.

    Attributes:
        rails: For each, the places in a label of its bits.
        branches: Of one rail, in a step.
    """

    def __init__(self, mapper: Modulation, taps: Array, precoder: ConvolutionalCode | None) -> None:
        self.taps = taps
        self.rails = [list(range(mapper.bits_per_symbol))]
        self._points = mapper.points if mapper.points.imag.any() else mapper.points.real
        axes = axes_of(mapper)
        if axes and axes[0].levels == axes[1].levels and taps.dtype.kind != "c" and not precoder:
            self.rails = [axis.places for axis in axes]
            self._points = np.array(axes[0].levels)
        self.inputs = len(self.rails[0])
        self.is_complex = "c" in (self._points.dtype.kind, taps.dtype.kind)
        self._precoder = precoder.trellis if precoder else None
        self.branches: int = len(self._points) ** len(taps) * (precoder.states if precoder else 1)
        self.fits = self.branches <= MAX_BRANCHES and self.inputs <= 6

    @functools.cached_property
    def packed(self) -> tuple[Array, Array]:
        """The tables that `RealStep` describes, and the states in which a frame may end."""
        fan = 1 << self.inputs
        target, labels, ends = _branches(self.inputs, len(self.taps) - 1, self._precoder)
        signal = sum(tap * self._points[labels // fan**delay % fan] for delay, tap in enumerate(self.taps))
        levels, word = np.unique(np.round(np.ravel(signal), 9), return_inverse=True)
        entering = np.argsort(target.ravel(), kind="stable")
        listed = {
            "word_weights": (-levels).astype(np.complex64 if self.is_complex else np.float32).view(np.uint32),
            "label_word": np.zeros(fan, int),
            "entering_source": entering // fan,
            "entering_label": word[entering],
            "labelled_source": entering % fan,
            "leaving_target": target.ravel(),
            "leaving_label": word,
        }
        return tables.packed_tables([len(target), 0, len(levels), len(levels), fan], listed), ends

    @functools.cached_property
    def constant(self) -> tuple[int, ...]:
        return tuple(self.packed[0].tolist())


class _Sweeper:
    """The sweep in one arithmetic, with its workspace."""

    def __init__(self, trellis: ChannelTrellis, algorithm: str, steps: int, frames: int) -> None:
        ring = SEMIRINGS[algorithm]
        packed, ends = trellis.packed
        states = len(ends)
        per_step = states + int(packed[2]) + trellis.inputs
        row_bytes = LANES * np.dtype(ring.dtype).itemsize
        window = siso.window_steps(steps, per_step * row_bytes, algorithm)
        rows = (4 + steps // window) * states + window * per_step
        if rows * row_bytes > MAX_WORK_BYTES:
            raise ValueError(
                f"equalising {steps:,} symbols on {states:,} states would take more than the limit of "
                f"{MAX_WORK_BYTES / 2**30:g} GiB; use shorter frames, or equaliser = 'mmse'"
            )
        boundary = np.where([np.arange(states) == 0, ends], ring.one, ring.zero).astype(ring.dtype).ravel()
        work, scratch = (layout.empty(size, dtype=ring.dtype) for size in (rows, tables.scratch_rows(packed)))
        floor, self.leak = siso.floor_and_leak(states, trellis.inputs)
        self._arrays = packed, boundary, work, scratch
        self._sizes = steps, window, floor
        pays = algorithm != "log-map" and trellis.branches <= _UNROLL_BRANCHES and frames * steps >= _UNROLL_STEPS
        self._constants = {
            "algorithm": algorithm,
            "inputs": trellis.inputs,
            "has_prior": True,
            "coded": False,
            "unrolled": trellis.constant if pays else None,
            "kind": ComplexStep if trellis.is_complex else RealStep,
        }

    def __call__(self, signal: Array, priors: Array, out: Array) -> Array:
        guard = np.empty((len(signal), 2, LANES), np.float32)
        sweep(signal, priors, out, out, guard, *self._arrays, len(signal), *self._sizes, **self._constants)
        return guard[:, 0]


class MapEqualiser(Stage):
    """Each rail of each group of frames is a group of the sweep. Frames beyond the range of `map` are redone."""

    def __init__(self, trellis: ChannelTrellis, is_exact: bool, observation: Observation, bits: int) -> None:
        received, amplitude = whitened(observation, TO_BASE_TWO)
        self.frames, steps = received.shape
        self._trellis = trellis
        self._steps = steps
        self._is_exact = is_exact
        self._sweep = _Sweeper(trellis, "map" if is_exact else "max-log", steps, max(self.frames, LANES))
        rails = len(trellis.rails)
        by_rail = [[received.real, received.imag]] if trellis.is_complex else [[received.real], [received.imag]][:rails]
        parts = [part for coordinates in by_rail for part in (*coordinates, amplitude)]
        rows = np.arange(len(parts) * steps).reshape(rails, steps, -1).transpose(0, 2, 1).reshape(-1, steps)
        self._signal = self._by_rail(in_lanes(parts, list(rows)))

        first_rows = np.empty(rails * trellis.inputs, int)
        for rail, places in enumerate(trellis.rails):
            first_rows[places] = rail * steps * trellis.inputs + np.arange(trellis.inputs)[::-1]
        label_rows = first_rows + trellis.inputs * np.arange(steps - len(trellis.taps) + 1)[:, None]
        self.outer = label_side(self.frames, label_rows.ravel(), bits, len(first_rows) * steps)
        self._priors = self._by_rail(self.outer.priors)
        self._extrinsics = self._by_rail(self.outer.extrinsics)
        self._most_risk = siso.TOLERANCE / self._sweep.leak * math.exp(-ACCURATE)

    def _by_rail(self, lanes: Array) -> Array:
        return lanes.reshape(len(lanes) * len(self._trellis.rails), -1, LANES)

    @functools.cached_property
    def _exact_sweep(self) -> _Sweeper:
        return _Sweeper(self._trellis, "log-map", self._steps, 0)

    def turn(self, inward: bool) -> None:
        risk = self._sweep(self._signal, self._priors, self._extrinsics)
        if not self._is_exact or risk.max() <= self._most_risk:
            return
        failed = ~(risk <= self._most_risk)
        again = layout.empty(1, self._priors.shape[1])
        for group in np.flatnonzero(failed.any(axis=1)):
            self._exact_sweep(self._signal[group : group + 1], self._priors[group : group + 1], again)
            np.copyto(self._extrinsics[group], again[0], where=failed[group])
