"""The law of the gain that a receiver has once it has combined its antennas."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.checks import Array
from .law import Law

_LOGS = np.log(10) / 10 * np.arange(-250, 45, 0.1)
#: Where a sum is split between its two terms, as shares of it. They crowd toward both ends.
_SPLITS = 1 / (1 + np.exp(-np.linspace(-14, 14, 561)))
_LEAST = 1e-300


def _looked_up(table: Array, power: Any) -> Any:
    """A distribution function from the table of its logarithm, which is nearly straight in that of the power."""
    return np.exp(np.interp(np.log(np.maximum(power, _LEAST)), _LOGS, table, left=-np.inf))


def _summed(first: Array, second: Array) -> Array:
    """The table of the sum of two independent powers. All terms are positive, so the far tail keeps its precision."""
    power = np.exp(_LOGS)[:, None]
    edges = np.r_[0, _SPLITS, 1]
    chances = np.diff(_looked_up(first, power * edges))
    rest = _looked_up(second, power * (1 - edges))
    return np.asarray(np.log(np.maximum((chances * (rest[:, 1:] + rest[:, :-1])).sum(axis=1) / 2, _LEAST)))


class Drawn:
    """A law of which only a way to draw amplitudes is known. Like its subclasses, it has the hooks of a fading law."""

    def __init__(self, draw: Callable[[tuple[int, ...], np.random.Generator], Array], name: str) -> None:
        self._draw = draw
        self.name = name

    def gains(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._draw(shape, rng)


class Sum(Drawn):
    """Maximal-ratio combining: the sum of independent powers of one law, each with a weight."""

    def __init__(self, law: Law, weights: Array) -> None:
        self.name = law.name
        self._law = law
        self._weights = weights
        self.is_exact = law.is_exact

    def gains(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if (self._weights == self._weights[0]).all():
            powers = self._law.summed(len(self._weights), shape, rng)
            powers *= np.float32(self._weights[0])
        else:
            powers = np.asarray(sum(np.float32(each) * self._law.summed(1, shape, rng) for each in self._weights))
        return np.asarray(np.sqrt(powers, out=powers))

    @functools.cached_property
    def _table(self) -> Array:
        @functools.cache
        def of_equals(weight: float, count: int) -> Array:
            if count == 1:
                return np.asarray(np.log(np.maximum(self._law.below(np.exp(_LOGS) / weight), _LEAST)))
            return _summed(of_equals(weight, count // 2), of_equals(weight, count - count // 2))

        weights, counts = np.unique(self._weights, return_counts=True)
        return functools.reduce(_summed, map(of_equals, weights.tolist(), counts.tolist()))

    def power_below(self, power: Array) -> Array:
        return np.asarray(np.minimum(_looked_up(self._table, power), 1))

    def mean_decay(self, rate: Array) -> Array:
        weights, counts = np.unique(self._weights, return_counts=True)
        terms = [self._law.mean_decay(rate * weight) ** count for weight, count in zip(weights, counts, strict=True)]
        return np.asarray(np.prod(terms, axis=0))


class Strongest(Drawn):
    """Selection combining: the greatest of some independent powers of one law."""

    def __init__(self, law: Law, count: int) -> None:
        self.name = law.name
        self._law = law
        self._count = count
        self.is_exact = law.is_exact

    def gains(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.asarray(self._law.draw((self._count, *shape), rng).max(axis=0))

    def power_below(self, power: Array) -> Array:
        return np.asarray(self._law.below(power) ** self._count)
