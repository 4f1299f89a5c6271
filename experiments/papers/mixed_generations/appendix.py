"""The Markov chains of the mixed-generation paper's appendix, as printed, to set beside the exact result."""

import numpy as np

from ....codes import mixed


def printed_failure(h: int, r: int, mu: int, memory: int, latency: int, erasure: float) -> float:
    """P_DF by (A.1) to (A.12), for C(2,1), C(2,2) or C(3,2). Only the first is exact."""
    if (memory, latency) not in ((2, 1), (2, 2), (3, 2)):
        raise ValueError(f"the appendix has C(2,1), C(2,2) and C(3,2), got memory {memory} and latency {latency}")
    without, own, once, twice = (mixed.failure_probability(h, r + w * mu, 0, 1, 0, erasure) for w in (-1, 0, 1, 2))
    alone = 1 - without
    # Given that a generation fell short, the chance that further mixed packets still leave it short.
    after_one = once / own
    after_two = twice / own
    when_locked = own / without
    first = {1: 1 - own, 2: own}
    second = {1: alone * (1 - after_one), 3: alone * after_one, 4: without}
    if memory == 2:
        rescued = alone * (1 - when_locked)
        fourth = {1: rescued * (1 - after_one), 5: rescued * after_one, 7: alone * when_locked, 8: without}
        rows = [first, second, {5: 1 - own, 6: own}, fourth] * 2
    else:
        third = {1: alone * (1 - after_two), 5: alone * after_two, 6: without}
        stuck = {7: alone, 8: without}
        sixth = {1: alone * (1 - when_locked), 3: alone * when_locked, 4: without}
        rows = [first, second, third, stuck, first, sixth, {1: sixth[1], 5: sixth[3], 6: without}, stuck]
    moves = np.array([[row.get(state, 0.0) for state in range(1, 9)] for row in rows])
    # Each state's share relative to that of the first keeps its digits however small it is.
    others = np.linalg.solve((np.eye(7) - moves[1:, 1:]).T, moves[0, 1:])
    lost = (3, 4, 7, 8) if latency == 1 else (5, 6, 7, 8)
    return float(sum(others[state - 2] for state in lost) / (1 + others.sum()))
