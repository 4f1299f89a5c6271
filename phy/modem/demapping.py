"""The demapper as a stage, and what every detector takes from an observation."""

import numpy as np

from ...core.checks import Array
from ...core.target import LANES
from ..lanes import layout
from ..loop.stage import Side, Stage
from .modulation import Modulation, axes_of, demap_symbols
from .observation import Observation

_MOST_PRECISION = 1e10  # At 100 dB, the rounding of a float32 symbol is still far below the noise.


def whitened(observation: Observation, factor: float = 1.0) -> tuple[Array, Array]:
    """y and a real a, of the symbols' shape, with y = a * signal + noise of deviation `factor` in each dimension."""
    received, variance, gain = observation
    scale = (factor * np.maximum(variance, 1 / _MOST_PRECISION, dtype=float) ** -0.5).astype(np.float32)
    if gain is None:
        return received * scale, np.broadcast_to(scale, received.shape)
    size = np.abs(gain)
    turn = np.conj(gain) / np.maximum(size, 1e-30)
    return received * (turn * scale), np.broadcast_to(size * scale, received.shape)


def in_lanes(parts: list[Array], rows: list[Array]) -> Array:
    """Real arrays of shape (frames, m) in one lane array, where column j of part i has row `rows[i][j]`."""
    lanes = layout.empty(layout.group_count(len(parts[0])), sum(map(len, rows)))
    for part, numbers in zip(parts, rows, strict=True):
        layout.into_lanes("received", np.ascontiguousarray(part, np.float32), layout.row_numbers(numbers), lanes)
    return lanes


def label_side(frames: int, rows: Array, bits: int, room: int) -> Side:
    """The side of a detector whose labels' bits lie in these rows. Those past `bits` fill a symbol, and are 0."""
    side = Side.blank(frames, rows[:bits], room)
    side.priors[:, rows[bits:]] = np.inf
    return side


class Demapping(Stage):
    """A symbol's extrinsic LLRs, given priors on its other bits. A row holds one place of one symbol's label."""

    def __init__(self, mapper: Modulation, observation: Observation, bits: int) -> None:
        received, amplitude = whitened(observation)
        self.frames, self._symbols = received.shape
        self._is_exact = mapper.demapper == "exact"
        matched = received * amplitude
        parts = [matched.real, matched.imag, amplitude**2]
        self._heard = in_lanes(parts, list(np.arange(3 * self._symbols).reshape(3, -1)))
        self._precision = np.ones((self._symbols, LANES), np.float32)
        every = list(range(mapper.bits_per_symbol))
        self._rails = list(axes_of(mapper) or [(every, tuple(mapper.points.tolist()))])
        block = np.argsort([place for places, _ in self._rails for place in places])
        rows = block * self._symbols + np.arange(self._symbols)[:, None]
        self.outer = label_side(self.frames, rows.ravel(), bits, rows.size)

    def turn(self, inward: bool) -> None:
        symbols = self._symbols
        for heard, priors, extrinsics in zip(self._heard, self.end.priors, self.end.extrinsics, strict=True):
            first = 0
            for axis, (places, points) in enumerate(self._rails):
                if places:
                    demap_symbols(
                        heard[axis * symbols :], heard[symbols:], heard[2 * symbols :], self._precision,
                        priors[first:], extrinsics[first:], symbols * LANES,
                        points=points, exact=self._is_exact, has_prior=True,
                    )  # fmt: skip
                first += len(places) * symbols
