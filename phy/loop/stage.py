"""A soft stage: anything that turns priors into extrinsics."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ..interleavers import Interleaver
from ..lanes import layout
from ..llr import add_llrs, broadcast_prior


class Side(NamedTuple):
    """The bits that a stage shares with one neighbour: two lane arrays, and the row of each bit in them."""

    priors: Array
    extrinsics: Array
    rows: Array

    @classmethod
    def blank(cls, frames: int, rows: Array | int, room: int | None = None) -> Self:
        numbers = layout.row_numbers(rows)
        shape = layout.group_count(frames), room or len(numbers)
        return cls(layout.zeros(*shape), layout.zeros(*shape), numbers)

    def behind(self, interleaver: Interleaver) -> Self:
        return self._replace(rows=self.rows.take(interleaver.inverse, mode="clip"))

    def read(self, lanes: Array, frames: int) -> Llrs:
        out = np.empty((frames, len(self.rows)), np.float32)
        layout.out_of_lanes(lanes, self.rows, out)
        return out

    def posterior(self, frames: int) -> Llrs:
        return add_llrs(self.read(self.priors, frames), self.read(self.extrinsics, frames))


class Stage(abc.ABC):
    """A soft-in soft-out block at work on some frames, such as the one that `Scheme.detector` gives.

    Call it with priors of shape (frames, n), or with none, for its extrinsics on the same bits. In `iterate` its LLRs
    stay in the kernels' own layout from one turn to the next.

    A subclass sets `frames` and one or both sides, and defines `turn`.

    Attributes:
        frames: How many frames it works on.
        inner: The `Side` with its bits toward the channel, or None for the first stage of a loop.
        outer: The `Side` with its bits toward the message, or None for the last.
        iterations: For a decoder that iterates, how many iterations a turn is.
        defers_to_code: Whether a receiver's last turn is left to the code's own `decode`, which may be Viterbi's.
    """

    frames: int
    inner: Side | None = None
    outer: Side | None = None
    iterations: int | None = None
    defers_to_code = False

    @abc.abstractmethod
    def turn(self, inward: bool) -> None:
        """Compute each side's extrinsics from the priors of both.

        Args:
            inward: False if the extrinsics of the inner side will not be read, so that they may be left out.
        """

    @property
    def end(self) -> Side:
        """The only side of a stage at either end of a loop."""
        side = self.outer or self.inner
        assert side is not None
        return side

    def behind(self, interleaver: Interleaver) -> Self:
        """Make a detector take and give its bits in the order that they had before an interleaver.

        Args:
            interleaver: As the transmitter applied it.
        """
        self.outer = self.end.behind(interleaver)
        return self

    def posterior(self) -> Llrs:
        """The a posteriori LLRs that a loop which ends in this stage decides by."""
        return self.end.posterior(self.frames)

    def settled(self) -> Array | None:
        """For a decoder that can tell: the frames in which it has found a codeword."""
        return None

    def set_priors(self, prior: ArrayLike | None) -> None:
        """Load the priors for the next turn.

        Args:
            prior: The a priori LLRs of `end`, (frames, n), or None for no knowledge.
        """
        side = self.end
        if prior is None:
            side.priors[:, side.rows] = 0
        else:
            given = broadcast_prior("prior", prior, (self.frames, len(side.rows)))
            layout.into_lanes("prior", given, side.rows, side.priors)

    def __call__(self, prior: ArrayLike | None = None) -> Llrs:
        """The extrinsic LLRs of the stage's bits, (frames, n).

        Args:
            prior: Their a priori LLRs, (frames, n), or None for no knowledge.
        """
        self.set_priors(prior)
        self.turn(True)
        return self.end.read(self.end.extrinsics, self.frames)


class Function(Stage):
    """A function of ordinary arrays, from the priors of each side that it has to the extrinsics of each."""

    def __init__(self, function: Callable[..., Any], frames: int, inner: int | None, outer: int | None) -> None:
        self.frames = frames
        self._function = function
        self.inner = None if inner is None else Side.blank(frames, inner)
        self.outer = None if outer is None else Side.blank(frames, outer)
        self._sides = [side for side in (self.inner, self.outer) if side is not None]

    def turn(self, inward: bool) -> None:
        sides = self._sides
        found = self._function(*(side.read(side.priors, self.frames) for side in sides))
        if len(sides) == 1:
            found = (found,)
        elif not isinstance(found, tuple | list) or len(found) != 2:
            raise ValueError(f"a middle stage must return its inner and outer extrinsics, got {checks.brief(found)}")
        for side, values in zip(sides, found, strict=True):
            extrinsic = np.atleast_2d(checks.llrs("a stage's output", values, scan=False))
            if extrinsic.shape != (shape := (self.frames, len(side.rows))):
                raise ValueError(f"a stage's output must have shape {shape}, got {extrinsic.shape}")
            layout.into_lanes("a stage's output", extrinsic, side.rows, side.extrinsics)


class Restarting(Function):
    """A decoder that keeps nothing between turns. It gives only decisions on its message, as infinite LLRs."""

    defers_to_code = True

    def __init__(
        self, extrinsic: Callable[[Llrs], Llrs], decode: Callable[[Llrs], Bits], frames: int, length: int
    ) -> None:
        super().__init__(extrinsic, frames, length, None)
        self._decode = decode

    def turn(self, inward: bool) -> None:
        if inward:
            super().turn(inward)

    def posterior(self) -> Llrs:
        bits = self._decode(self.end.read(self.end.priors, self.frames))
        return np.where(bits, np.float32(-np.inf), np.float32(np.inf))
