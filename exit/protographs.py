"""Evolutions that follow each edge of a protograph apart."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..core.checks import Array
from ..core.jit import kernel
from ..phy.limits.information import j, j_inverse
from . import densities

_LEAST_EXPONENT = -48
_MOST_EXPONENT = 5
_PER_OCTAVE = 1024
_WEAKEST = 2.0**_LEAST_EXPONENT
_STRONGEST = 2.0**_MOST_EXPONENT
#: A message that grows by less than this share has come to rest.
_AT_REST = 1e-9
_MOST_UPDATES = 3 * 10**9
_SWEEPS_A_CALL = 1000


@functools.cache
def _duals(is_erasure: bool) -> Array:
    """For each strength on a floating-point grid, the strength whose information is 1 less its own.

    A strength is -log of the Bhattacharyya parameter: of the erasure probability, or an eighth of a Gaussian LLR's
    variance. Strengths add at a variable node, and their duals add at a check node.
    """
    octave, within = np.divmod(np.arange((_MOST_EXPONENT - _LEAST_EXPONENT) * _PER_OCTAVE + 1), _PER_OCTAVE)
    strengths = np.ldexp(1 + within / _PER_OCTAVE, octave + _LEAST_EXPONENT)
    if is_erasure:
        return np.asarray(-np.log(-np.expm1(-strengths)))
    return np.asarray(j_inverse(1 - j(np.sqrt(8 * strengths))) ** 2 / 8)


@kernel
def _dual(strength: float, duals: Array) -> float:
    """The ends of the grid stand for no information and for all of it, so that neither leaves a floor."""
    if strength >= _STRONGEST:
        return 0.0
    if strength < _WEAKEST:
        return 2 * _STRONGEST
    fraction, exponent = math.frexp(strength)
    place = (exponent - 2 - _LEAST_EXPONENT + 2 * fraction) * _PER_OCTAVE
    below = min(int(place), len(duals) - 2)
    return float(duals[below] + (place - below) * (duals[below + 1] - duals[below]))


@kernel
def _sweeps(
    starts: Array, columns: Array, counts: Array, neighbour_starts: Array, neighbours: Array, duals: Array,
    from_checks: Array, totals: Array, is_due: Array,
) -> int:  # fmt: skip
    """Update the checks whose variable nodes have changed, sweep after sweep, and return how many edges that took."""
    entering = np.empty(len(columns))
    updates = 0
    for _ in range(_SWEEPS_A_CALL):
        for row in range(len(is_due)):
            if not is_due[row]:
                continue
            is_due[row] = False
            summed = 0.0
            for edge in range(starts[row], starts[row + 1]):
                entering[edge] = _dual(totals[columns[edge]] - from_checks[edge], duals)
                summed += counts[edge] * entering[edge]
                updates += 1
            for edge in range(starts[row], starts[row + 1]):
                growth = _dual(summed - entering[edge], duals) - from_checks[edge]
                if growth > _AT_REST * min(from_checks[edge], 1.0):
                    column = columns[edge]
                    from_checks[edge] += growth
                    totals[column] += counts[edge] * growth
                    for place in range(neighbour_starts[column], neighbour_starts[column + 1]):
                        is_due[neighbours[place]] = True
    return updates


def exit_converges(base: Array, strengths: Array, is_erasure: bool, solved: float) -> bool | None:
    """Whether every node becomes known, given the strength of each one's channel. None if the work allowed runs out.

    A node is known once its Bhattacharyya parameter is below `solved`. Messages only grow, so the order of the updates
    does not change where they end. Only the checks whose inputs have changed are updated, which in a coupled chain are
    those at the two decoding fronts.
    """
    rows, columns = np.nonzero(base)
    owners, neighbours = np.nonzero(base.T)
    graph = (
        np.searchsorted(rows, np.arange(base.shape[0] + 1)),
        columns.copy(),
        base[rows, columns].astype(float),
        np.searchsorted(owners, np.arange(base.shape[1] + 1)),
        neighbours.copy(),
    )
    from_checks = np.zeros(len(rows))
    totals = strengths.astype(float)
    is_due = np.ones(base.shape[0], bool)
    updates = 0
    # A front that is just past its threshold takes some thousands of sweeps for each check of a chain.
    for _ in range((300_000 + 3000 * base.shape[0]) // _SWEEPS_A_CALL):
        updates += _sweeps(*graph, _duals(is_erasure), from_checks, totals, is_due)
        if totals.min() > -math.log(solved):
            return True
        if not is_due.any():
            return False
        if updates > _MOST_UPDATES:
            break
    return None


def _without_each(values: Array, combine: Callable[[Array, Array], Array], unit: Array) -> Array:
    before = list(itertools.accumulate(values[:-1], combine, initial=unit))
    after = list(itertools.accumulate(values[:0:-1], combine, initial=unit))[::-1]
    return combine(np.array(before), np.array(after))


def density_entropies(base: Array, channels: Array) -> Iterator[Array]:
    """The entropy that each variable node has left after each iteration, given the density of each one's channel."""
    rows, columns = (np.repeat(each, base[base > 0]) for each in np.nonzero(base))
    of_checks = [np.flatnonzero(rows == row) for row in range(base.shape[0])]
    of_bits = [np.flatnonzero(columns == column) for column in range(base.shape[1])]
    own = densities.transform(channels)
    messages = densities.restored(own[columns])
    while True:
        for edges in of_checks:
            messages[edges] = _without_each(messages[edges], densities.box, densities.CERTAIN)
        transformed = densities.transform(messages)
        yield densities.transformed_entropy(own * [transformed[edges].prod(axis=0) for edges in of_bits])
        for edges, channel in zip(of_bits, own, strict=True):
            transformed[edges] = channel * _without_each(transformed[edges], np.multiply, np.ones_like(channel))
        messages = densities.restored(transformed)
