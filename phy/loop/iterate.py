"""The loop for stages of the user's choosing."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..code import Code
from ..interleavers import Interleaver
from ..trellis.convolutional import as_code, runs_as_bcjr
from ..trellis.siso import ALGORITHMS
from ..trellis.stage import Bcjr
from ..turbo.code import MAX_ITERATIONS, IterativeOutput
from .loop import Loop, usual_schedule
from .stage import Function, Stage

StageLike: TypeAlias = Stage | Code | str | Callable[..., Any] | Array


def as_stage(name: str, given: StageLike, frames: int, inner: int | None, outer: int | None, algorithm: str) -> Stage:
    """A stage with so many bits on each side."""
    if isinstance(given, Stage):
        if inner is not None or given.frames != frames:
            raise ValueError(f"{name} is a detector of {given.frames} frames, and must be the first stage of as many")
        given.set_priors(None)
        return given
    if isinstance(given, np.ndarray) and inner is None:
        return Function(lambda prior: given, frames, None, outer)
    if isinstance(given, str | Code) and inner is not None:
        code = as_code(name, given) if isinstance(given, str) else given
        if outer is None:
            return code.soft_stage(frames, inner, algorithm)
        trellis = code.as_trellis()
        if trellis == code and runs_as_bcjr(trellis):
            return Bcjr(trellis, outer, algorithm, frames, has_outer=True)
    elif callable(given):
        return Function(given, frames, inner, outer)
    wanted = "a detector, LLRs" if inner is None else "a Code" if outer is None else "a float32 convolutional code"
    raise ValueError(f"{name} must be {wanted} or a function, got {checks.brief(given)}")


def checked_schedule(schedule: Sequence[int] | None, stages: int, iterations: int) -> list[int]:
    iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
    if schedule is None:
        return usual_schedule(stages, iterations)
    turns = checks.array("schedule", schedule, "iu")
    if turns.ndim != 1 or set(turns.tolist()) != set(range(stages)):
        raise ValueError(f"schedule must list each of the stages 0 to {stages - 1}, got {checks.brief(schedule)}")
    return list(turns.tolist() * iterations)


def iterate(
    stages: Sequence[StageLike],
    interleavers: Sequence[Interleaver | None],
    iterations: int = 10,
    *,
    schedule: Sequence[int] | None = None,
    frames: int | None = None,
    algorithm: str = "map",
    scale: float = 1.0,
) -> IterativeOutput:
    """Let soft stages pass extrinsics to their neighbours.

    Args:
        stages: Two or more, from the channel outward. The first is a detector, an array of LLRs of shape (frames, n),
            or a function `f(prior)` that returns extrinsics of that shape. The last is a code with a soft output, its
            generators, or such a function. One between them is a convolutional code, or a function `f(inner, outer)`
            that returns the extrinsics of both sides.
        interleavers: One between each two stages, as the transmitter applied it to the outer one's bits. The
            first may be None after a detector.
        iterations: How often the schedule is run.
        schedule: The numbers of the stages that take a turn, such as [0, 1, 2, 1, 2]; by default out and back.
        frames: How many there are, if the first stage is a function.
        algorithm: That of the convolutional codes: "map", "log-map" or "max-log".
        scale: The factor on the extrinsics that are passed on.

    Returns:
        `posterior` and `bits` of the last code's message, of shape (frames, k), or for a function of its bits; and
        `iterations`, the last stage's turns on each frame. An LDPC decoder stops a frame at a codeword. A turbo code
        or a code of your own gives only decisions, as infinite LLRs.

    Example:
        >>> from softhop import phy
        >>> code, shuffle = phy.ConvolutionalCode("5, 7"), phy.Interleaver.random(16)
        >>> channel = phy.Isi(phy.Awgn(8), "proakis-b")
        >>> heard = channel.observe(shuffle.interleave(code.encode([1, 0, 1, 1, 0, 0])), rng=1)
        >>> phy.iterate([channel.detector(heard, 16), code], [shuffle]).bits
        array([[1, 0, 1, 1, 0, 0]], dtype=uint8)
    """
    if not isinstance(stages, list | tuple) or len(stages) < 2:
        raise ValueError(f"stages must be a list of two or more, got {checks.brief(stages)}")
    listed = list(interleavers) if isinstance(interleavers, list | tuple) else []
    if listed[:1] == [None] and isinstance(stages[0], Stage):
        listed[0] = Interleaver(np.arange(len(stages[0].end.rows)))
    between = [each for each in listed if isinstance(each, Interleaver)]
    if not len(between) == len(listed) == len(stages) - 1:
        raise ValueError(f"interleavers must list {len(stages) - 1} Interleaver, got {checks.brief(interleavers)}")
    checks.choice("algorithm", algorithm, ALGORITHMS)
    if frames is None and isinstance(stages[0], Stage | np.ndarray):
        frames = stages[0].frames if isinstance(stages[0], Stage) else len(np.atleast_2d(stages[0]))
    count = checks.integer("with a function as the first stage, frames", frames, 1)
    sizes = [None, *map(len, between), None]
    built = [
        as_stage(f"stages[{index}]", stage, count, sizes[index], sizes[index + 1], algorithm)
        for index, stage in enumerate(stages)
    ]
    loop = Loop(built, between, [checks.number("scale", scale, 0.01, 2)] * len(interleavers))
    return IterativeOutput(*loop.decide(checked_schedule(schedule, len(stages), iterations)))
