"""The fixed sequence of batches that a point draws, whoever runs them.

Batch i of a point has a size and a random stream that depend only on the seed, the point and i. Results
are added in that order. This is why counts do not depend on the workers or on interruptions.
"""

import ctypes
import functools
import itertools
import platform
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .outcome import Outcome
from .sweep import Point
from .tally import Batch, Tally

_FIRST_SIZE = 16
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


def trials_before(index: int, full_size: int) -> int:
    """Batches start small and double, so that a point with many errors ends at once."""
    total = 0
    while index and max(total, _FIRST_SIZE) < full_size:
        total += max(total, _FIRST_SIZE)
        index -= 1
    return total + index * full_size


class Job(NamedTuple):
    """Consecutive batches of one point, of which only frames from `done` up to `limit` count."""

    point: int
    seed: int
    batches: range
    done: int
    limit: int


class Piece(NamedTuple):
    """What one batch added. It is not `whole` if the frame limit cut it short."""

    tally: Tally
    first_frame: int
    whole: bool
    seconds: float


@functools.cache
def _keep_freed_memory() -> None:
    """Tell glibc to keep freed blocks of up to 32 MB, which is the most that it would settle on by itself.

    Otherwise every batch's arrays are paged in afresh, which costs a third of a fast model's time. Dask starts
    its workers with a setting that stops glibc from adapting.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**26)


def _simulated(point: Point, job: Job) -> Iterator[tuple[Outcome, int, int, float]]:
    """Each batch's outcome, the trials before it, its own, and its share of the time."""
    full_size = point.model.batch_size()
    at_once = point.model.batches_at_once()
    began = time.perf_counter()
    # Seeding is several times as quick in one go as between batches, which empty the processor's caches.
    seeds = [np.random.SeedSequence(job.seed, spawn_key=(point.stream, index)) for index in job.batches]
    starts = [trials_before(index, full_size) for index in range(job.batches.start, job.batches.stop + 1)]
    sizes = [after - before for before, after in itertools.pairwise(starts)]
    draws = list(zip(map(np.random.default_rng, seeds), sizes, strict=True))
    seeding = (time.perf_counter() - began) / sum(sizes)
    for first in range(0, len(draws), at_once):
        began = time.perf_counter()
        part = slice(first, first + at_once)
        outcomes = point.model.simulate_together(draws[part])
        seconds = seeding + (time.perf_counter() - began) / sum(sizes[part])
        for outcome, before, trials in zip(outcomes, starts[part], sizes[part], strict=False):
            yield outcome, before, trials, seconds * trials


def run_job(point: Point, job: Job) -> list[Piece]:
    _keep_freed_memory()
    pieces = []
    for outcome, before, trials, seconds in _simulated(point, job):
        began = time.perf_counter() - seconds
        batch = Batch(outcome, trials)
        start = before * batch.width
        end = (before + trials) * batch.width
        tally = batch.tally(job.limit - start)
        if job.done > start:
            tally -= batch.tally(job.done - start)
        pieces.append(Piece(tally, max(start, job.done), end <= job.limit, time.perf_counter() - began))
        if end >= job.limit:
            break
    return pieces
