"""The course of one point through a run: which batches to ask for, and when to stop."""

import dataclasses
import math
from typing import NamedTuple

from .batches import Job, Piece, trials_before
from .record import RELEASE, State
from .sweep import Point
from .tally import Tally

#: Fewer weighted trials than this may all have missed the heavier weights, and so look better than they are.
_LEAST_WEIGHTED_TRIALS = 1000


class Stop(NamedTuple):
    errors: float
    max_frames: int
    min_frames: int
    seconds: float
    relative_error: float | None = None


def _settled(tally: Tally, stop: Stop) -> float:
    """How near the counts are to the errors and the relative error that were asked for. From 1 on they are there."""
    share = 0.0 if "fer" in tally.weighted else tally.errors / stop.errors
    if sampled := tally.sampled:
        by_weights = min(sampled.effective_count / stop.errors, sampled.part.sums.trials / _LEAST_WEIGHTED_TRIALS)
        # Errors that the sampler does not aim at are waited for, if they matter and the frames suffice to meet some.
        if sampled.unseen_spread and sampled.unseen.expected * stop.max_frames >= 3 * tally.frames:
            wanted = max(stop.errors, (2 / (stop.relative_error or math.inf)) ** 2)
            by_weights = min(by_weights, min(sampled.part.sums.x / sampled.unseen_spread, 1e100) ** 2 / wanted)
        share = max(share, by_weights)
    if stop.relative_error is not None and share > 0:
        share = min(share, (stop.relative_error / tally.relative_error) ** 2)
    return share


def _refuse_other_measures(first: Tally, later: Tally) -> None:
    if first.names != later.names:
        raise ValueError(
            "a model must report the same measures, of the same kinds, in every batch: got proportions "
            f"{list(first.proportions)} and means {list(first.means)}, then {list(later.proportions)} "
            f"and {list(later.means)}"
        )


class Course:
    """Hands out a point's batches, and adds their results strictly in order."""

    def __init__(self, index: int, point: Point, state: State, stop: Stop) -> None:
        self._index = index
        self._point = point
        self._stop = stop
        self._next_batch = state.batch
        self._arrived: dict[int, Piece] = {}
        self._batch_seconds = math.inf
        self._first: Tally | None = None  # The first that this run adds.
        self.state = self._judged(state)

    @property
    def finished(self) -> bool:
        return self.state.stopped != "unfinished"

    @property
    def is_idle(self) -> bool:
        return self._next_batch == self.state.batch

    def _judged(self, state: State) -> State:
        frames = state.tally.frames
        stop = self._stop
        if state.whole and _settled(state.tally, stop) >= 1 and frames >= stop.min_frames:
            stopped = "errors" if stop.relative_error is None else "relative error"
        elif frames >= stop.max_frames:
            stopped = "frames"
        else:
            stopped = "time" if frames and state.seconds >= stop.seconds else "unfinished"
        return state if stopped == state.stopped else dataclasses.replace(state, stopped=stopped)

    def progress(self) -> float:
        """How near the point is to the first of its limits, from 0 to 1."""
        tally = self.state.tally
        stop = self._stop
        on_errors = min(_settled(tally, stop), tally.frames / max(stop.min_frames, 1))
        return min(1.0, max(on_errors, tally.frames / stop.max_frames, self.state.seconds / stop.seconds))

    def _growth(self, batch: int) -> float:
        """The trials up to a batch, over those counted so far."""
        size = self._point.model.batch_size()
        return trials_before(batch, size) / max(trials_before(self.state.batch, size), 1)

    def wants_more(self) -> bool:
        """Whether the batches already handed out are likely to leave the point unfinished."""
        if self.finished or self.is_idle:
            return not self.finished
        return self.state.batch > 0 and self.progress() * self._growth(self._next_batch) < 1

    def could_use_more(self) -> bool:
        """Whether another batch might count at all."""
        if self.finished or self.state.batch == 0:
            return not self.finished and self._next_batch < 64
        return self.state.tally.frames * self._growth(self._next_batch) < self._stop.max_frames

    def _batches_left(self) -> float:
        """About how many the point needs beyond those handed out."""
        share = self.progress() * self._growth(self._next_batch)
        return self._next_batch * (1 / share - 1) if share else math.inf

    def next_job(self, seconds: float, workers: int) -> Job:
        """Enough batches to last about this long, but not many more than are needed."""
        first = self._next_batch
        full = seconds / self._batch_seconds
        # Jobs shrink towards the end, so that no worker is left alone with a long one.
        fair = max(self._batches_left() / (2 * workers), full / 10)
        most = min(full, fair, first / 4)
        self._next_batch += 1
        while self._next_batch - first < most and self.wants_more():
            self._next_batch += 1
        batches = range(first, self._next_batch)
        return Job(self._index, self.state.seeds[0], batches, self.state.tally.frames, self._stop.max_frames)

    def receive(self, job: Job, pieces: list[Piece], workers: int) -> None:
        self._arrived.update(zip(job.batches, pieces, strict=False))
        while not self.finished and (piece := self._arrived.pop(self.state.batch, None)):
            state = self.state
            if piece.first_frame != state.tally.frames:
                raise ValueError(f"model {state.model} changed its batch size or its frames per trial within a point")
            if self._first is None:
                self._first = piece.tally
                reference = {name: float(value) for name, value in self._point.model.reference().items()}
                state = dataclasses.replace(state, reference=state.reference | reference, release=RELEASE)
            _refuse_other_measures(self._first, piece.tally)
            self._batch_seconds = max(piece.seconds, 1e-6)
            self.state = self._judged(
                dataclasses.replace(
                    state,
                    tally=piece.tally + state.tally,
                    batch=state.batch + piece.whole,
                    whole=piece.whole,
                    seconds=state.seconds + piece.seconds / workers,
                )
            )
