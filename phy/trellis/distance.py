"""Weights of the paths through a trellis."""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from .structure import Trellis


class Spectrum(NamedTuple):
    """The error events of a code, by distance.

    Attributes:
        distances: The weights that occur, ascending.
        paths: How many events have each weight.
        bit_errors: The message bits in error, summed over those events.
        period: The puncturing period. Events are summed over the steps of one period that they may start in.
    """

    distances: tuple[int, ...]
    paths: tuple[int, ...]
    bit_errors: tuple[int, ...]
    period: int


class Graph:
    """A trellis unrolled over one puncturing period. Arrays are indexed by (phase, state, entering branch)."""

    def __init__(self, trellis: Trellis, keep: Array) -> None:
        self._period = len(keep)
        self._states = trellis.states
        order = np.argsort(trellis.next_state.ravel(), kind="stable").reshape(trellis.next_state.shape)
        sent = keep @ (1 << np.arange(trellis.outputs))
        phase_before = (np.arange(self._period) - 1) % self._period
        self._source = phase_before[:, None, None] * self._states + (order >> trellis.inputs)
        self.weights = np.bitwise_count(trellis.word.ravel()[order] & sent[phase_before, None, None]).astype(np.int64)
        self._errors = np.bitwise_count(order & ((1 << trellis.inputs) - 1))
        # A realisation that is not minimal has other states that, like zero, send nothing for ever.
        at_rest = np.ones(self._states, bool)
        for _ in range(self._states.bit_length()):
            at_rest = at_rest[trellis.next_state[:, 0]] & (trellis.word[:, 0] & ((1 << trellis.outputs) - 1) == 0)
        self._at_rest = np.tile(at_rest, self._period)
        self._leaves_zero = (self._source % self._states == 0) & (self._errors > 0)

    def has_silent_loop(self) -> bool:
        """Whether a loop of zero weight carries message bits."""
        edges = self.weights == 0
        while True:
            left = np.zeros(self._period * self._states, bool)
            left[self._source[edges]] = True
            kept = edges & edges.any(axis=-1).ravel()[self._source] & left.reshape(self._period, -1, 1)
            if (kept == edges).all():
                return bool((edges & (self._errors > 0)).any())
            edges = kept

    def free_distance(self) -> int:
        best = np.where(self._leaves_zero, self.weights, np.inf).min(axis=-1).ravel()
        while True:
            relaxed = np.minimum(best, (best[self._source] + self.weights).min(axis=-1).ravel())
            if (relaxed == best).all():
                return int(best[self._at_rest].min())
            best = relaxed

    def enumerate_events(self, heaviest: int) -> Array:
        """Events and their bit errors at each weight up to `heaviest`, as floats of shape (2, heaviest + 1)."""
        margin = int(self.weights.max())
        active = np.zeros((2, len(self._at_rest), margin + heaviest + 1))
        weights = margin + np.arange(heaviest + 1)
        totals = np.zeros((2, heaviest + 1))
        active[0, :: self._states, margin] = 1
        allowed = self._leaves_zero
        while active.any():
            arrived = np.zeros((2, self._period, self._states, heaviest + 1))
            for branch in range(self._source.shape[-1]):
                paths, errors = active[:, self._source[..., branch, None], weights - self.weights[..., branch, None]]
                arrived[0] += paths * allowed[..., branch, None]
                arrived[1] += (errors + paths * self._errors[:, branch, None]) * allowed[..., branch, None]
            active[:, :, margin:] = arrived.reshape(2, -1, heaviest + 1)
            totals += active[:, self._at_rest, margin:].sum(axis=1)
            active[:, self._at_rest] = 0
            allowed = np.ones_like(allowed)
        return totals

    def spectrum(self, terms: int) -> Spectrum:
        least = self.free_distance()
        # Weights may be spaced as widely as a step's heaviest word, as in a repetition code.
        for spacing in (2, max(2, int(self.weights.max()))):
            paths, errors = self.enumerate_events(least + spacing * terms)
            found = np.flatnonzero(paths)[:terms]
            if len(found) == terms:
                break
        if (exact := int((errors[found] < 2**53).sum())) < len(found):
            raise ValueError(f"terms must be at most {exact} for this code, as its counts then pass 2^53; got {terms}")
        distances, counts, bit_errors = (tuple(map(int, column)) for column in (found, paths[found], errors[found]))
        return Spectrum(distances, counts, bit_errors, self._period)
