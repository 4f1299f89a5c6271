"""The search for a threshold. An evolution that runs out of iterations has decided nothing, and is not a failure."""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

#: The entropy that counts as none. The stability condition decides whether what is left then dies out.
SOLVED = 1e-7

_MOST_ITERATIONS = 20_000
_STALLED = 1e-7


class UndecidedError(ValueError):
    """A search could only narrow its result down to between `low` and `high`."""

    def __init__(self, low: float, high: float) -> None:
        super().__init__(low, high)
        self.low = low
        self.high = high

    def __str__(self) -> str:
        return (
            "no threshold was found, since the evolution was still moving when its iterations ran out; "
            f"the threshold lies between {self.low:.5g} and {self.high:.5g}"
        )


def converges(entropies: Iterable[ArrayLike], solved: float = SOLVED) -> bool | None:
    """Whether the entropies that are left after each iteration all fall below `solved`. None if they still fall.

    Each is watched apart, since in a long coupled chain only a few move at a time.
    """
    before = np.array(math.inf)
    for count, left in enumerate(map(np.asarray, itertools.islice(entropies, _MOST_ITERATIONS))):
        if left.max() < solved:
            return True
        # Information needs some iterations to pass punctured nodes.
        if count > 10 and (before - left).max() < _STALLED * left.max():
            return False
        before = left
    return None


def least(
    works: Callable[[float], bool | None], start: float, step: float, ends: tuple[float, float], tolerance: float
) -> float:
    """The least value that works, searched for from `start` in growing steps and then by bisection.

    It is -inf if the lower of the two `ends` works, and inf if the upper one fails. A trial that gives None is taken
    for the result if the trials two tolerances to either side of it are decided, and otherwise raises UndecidedError.
    """
    low = -math.inf
    high = math.inf
    trial = min(start + step, ends[1])
    while True:
        verdict = works(trial)
        if verdict is None:
            below = max(trial - 2 * tolerance, ends[0])
            above = min(trial + 2 * tolerance, ends[1])
            if below > low and works(below) is False:
                low = below
            if low >= below and (high <= above or works(above)):
                return trial
            raise UndecidedError(max(low, ends[0]), min(high, ends[1]))
        low, high = (low, trial) if verdict else (trial, high)
        if low == ends[1] or high == ends[0]:
            return math.inf if low == ends[1] else -math.inf
        if high - low <= tolerance:
            return (low + high) / 2
        if math.isinf(high):
            step *= 2
            trial = min(low + step, ends[1])
        elif math.isinf(low):
            trial = max(high - step, ends[0])
            step *= 2
        else:
            trial = (low + high) / 2
