"""The iterative loop: a chain of stages from the channel to the message, and the turns that they take."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...core.checks import Array, Llrs
from ...core.jit import vectorised
from ...core.lanes import Memory, Value, loop
from ..crc import Crc, guesses
from ..interleavers import Interleaver
from .stage import Side, Stage


@vectorised
def _pass_on(
    source: Memory, source_rows: Value, taken: Memory, target: Memory, target_rows: Value, placed: Memory,
    groups: Value, count: Value, scale: Value,
) -> None:  # fmt: skip
    factor = scale.to("float32").spread()
    for group in loop(groups):
        extrinsics = source.rows() + group * source_rows
        priors = target.rows() + group * target_rows
        for bit in loop(count):
            priors[placed[bit]] = extrinsics[taken[bit]] * factor


class _Wire:
    """One direction between two neighbours. It copies only what is new."""

    def __init__(self, source: Side, target: Side, scale: float) -> None:
        sizes = len(source.priors), len(source.rows)
        self._arguments = (
            *(source.extrinsics, source.extrinsics.shape[1], source.rows),
            *(target.priors, target.priors.shape[1], target.rows),
            *(*sizes, float(scale)),
        )
        self.is_stale = False

    def refresh(self) -> None:
        if self.is_stale:
            _pass_on(*self._arguments)
            self.is_stale = False


def usual_schedule(stages: int, iterations: int) -> list[int]:
    """Out from the channel to the last stage and back, so many times, ending at the last."""
    outward = list(range(stages))
    return ((outward + outward[-2:0:-1]) * iterations)[: 2 * (stages - 1) * iterations - (stages - 2)]


class Loop:
    """Stages that pass extrinsics to their neighbours.

    Args:
        stages: From the channel outward.
        interleavers: For each two neighbours, what takes the outer one's bits to the inner one's, or None.
        scales: For each two neighbours, the factor on their extrinsics; by default 1.
    """

    def __init__(
        self, stages: Sequence[Stage], interleavers: Sequence[Interleaver | None], scales: Sequence[float] | None = None
    ) -> None:
        self.stages = stages
        self.frames = stages[0].frames
        self._links: list[tuple[Side, Side]] = []
        self._outward: list[_Wire] = []
        self._inward: list[_Wire] = []
        for index, interleaver in enumerate(interleavers):
            near = stages[index].outer
            far = stages[index + 1].inner
            assert near is not None
            assert far is not None
            if len({len(near.rows), len(far.rows), len(interleaver or near.rows)}) > 1:
                between = f", with an interleaver of {len(interleaver)}" if interleaver else ""
                raise ValueError(
                    f"stages {index} and {index + 1} must share as many bits, got {len(near.rows)} and "
                    f"{len(far.rows)}{between}"
                )
            if interleaver:
                near = near.behind(interleaver)
            scale = scales[index] if scales else 1.0
            self._links.append((near, far))
            self._outward.append(_Wire(near, far, scale))
            self._inward.append(_Wire(far, near, scale))

    def turns(self, schedule: Sequence[int], *, every_output: bool = False) -> Iterator[int]:
        """Give each stage of the schedule its turn, and yield its number.

        A stage's inner extrinsics are left out if no turn would read them, unless `every_output` is set.
        """
        is_read = [every_output] * len(self.stages)
        inward = []
        for stage in reversed(schedule):
            inward.append(is_read[stage])
            is_read[stage] = every_output
            if stage + 1 < len(is_read):
                is_read[stage + 1] = True
        for stage, is_wanted in zip(schedule, reversed(inward), strict=True):
            if stage:
                self._outward[stage - 1].refresh()
                self._inward[stage - 1].is_stale |= is_wanted
            if stage < len(self._links):
                self._inward[stage].refresh()
                self._outward[stage].is_stale = True
            self.stages[stage].turn(is_wanted)
            yield stage

    def run(self, schedule: Sequence[int], *, every_output: bool = False) -> None:
        for _ in self.turns(schedule, every_output=every_output):
            pass

    def extrinsic(self, link: int, *, outward: bool) -> Llrs:
        """What was last put out between stage `link` and the next, in the order of the outer one's bits."""
        side = self._links[link][0 if outward else 1]
        return side.read(side.extrinsics, self.frames)

    def _stop_rule(self, stop: Crc | str | None) -> Callable[[], Array | None]:
        last = self.stages[-1]
        if isinstance(stop, Crc):
            return lambda: stop.check(guesses.from_posteriors(last.posterior(), stop))
        if stop is None:
            return last.settled
        near, far = self._links[-1]
        return lambda: ((near.posterior(self.frames) < 0) == (far.posterior(self.frames) < 0)).all(axis=1)

    def decide(self, schedule: Sequence[int], stop: Crc | str | None = None) -> tuple[Llrs, Array]:
        """Each frame's a posteriori message when it stops or the schedule ends, and the last stage's turns by then."""
        is_done = self._stop_rule(stop)
        last = len(self.stages) - 1
        turns = (stage for stage in self.turns(schedule) if stage == last)
        most = list(schedule).count(last)
        taken = np.zeros(self.frames, int)
        result = None
        for count, _ in enumerate(turns, 1):
            done = np.ones(self.frames, bool) if count == most else is_done()
            if done is None or not (fresh := done & (taken == 0)).any():
                continue
            message = self.stages[-1].posterior()
            result = message if result is None else np.where(fresh[:, None], message, result)
            taken[fresh] = count
            if taken.all():
                break
        assert result is not None
        return result, taken
