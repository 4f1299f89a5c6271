"""Belief propagation as a stage, whose messages last from one turn to the next."""

import numpy as np

from ...core.checks import Array, Llrs
from ...core.jit import vectorised
from ...core.lanes import Memory, Value, Variable, constant, flushing_denormals, loop
from ...core.target import LANES
from ..lanes import layout
from ..loop.stage import Side, Stage
from . import kernels
from .decoder import Decoder


@vectorised
def _resume(
    layers: Memory, reads: Memory, sizes: Memory, work: Memory, settings: Memory, llr: Memory, room: Memory,
    extrinsics: Memory, frames: Value, *, variant: kernels.Variant,
) -> Value:  # fmt: skip
    """Go on with new channel LLRs. `extrinsics` has each bit's sum of messages. Returns the lanes that fail a check."""
    decoder = kernels.LaneDecoder(variant, layers, reads, reads, reads, sizes, room, work, settings, None)
    lanes = kernels.first_lanes(frames, LANES)
    failing = Variable(lanes)
    goes_on = Variable(lanes.differs(0))
    one = constant(1, "int64")
    with flushing_denormals():
        for place in loop(decoder.home_size, step=LANES):
            own = kernels.tidied(llr.load(place))
            decoder.input.store(place, own)
            decoder.posteriors.store(place, own + extrinsics.load(place))
        for _ in kernels.while_below(one, decoder.iterations + 1, one, goes_on):
            decoder.iterate(is_first=one.equals(0))
            failing.value = decoder.failing_lanes(lanes)
            goes_on.value = failing.value.differs(0) | decoder.stops.equals(0)
        decoder.fill(extrinsics, decoder.home_size, decoder.result())
    return failing.value


class Propagation(Stage):
    """A turn is `iterations` of a float32 LDPC decoder."""

    def __init__(self, decoder: Decoder, sent: Array, message: Array, frames: int, *, stepwise: bool = False) -> None:
        """`sent` and `message` are columns. If `stepwise`, a turn is one iteration, and goes on past a codeword."""
        own = decoder.settings
        self.frames = frames
        self.iterations = 1 if stepwise else own.iterations
        self._message = layout.row_numbers(message)
        self._skips_decoded = own.stop is not None and not stepwise  # Groups of frames that are all codewords.
        self._settings = np.array([self.iterations, own.stop is not None, own.scale, own.offset], float)
        self._decoder = decoder
        self._schedule = decoder.frame_schedule[0]
        self.inner = Side.blank(frames, sent, decoder.graph.width)
        self.inner.priors[:, decoder.shortened] = np.inf
        self._room = layout.empty(decoder.graph.width)
        self._spaces = [self._decoder.workspace(self._schedule) for _ in self.inner.priors]
        for _, work in self._spaces:
            work.fill(0)
        self._failing = np.ones(len(self._spaces), np.int64)

    def turn(self, inward: bool) -> None:
        for group, space in enumerate(self._spaces):
            if self._skips_decoded and not self._failing[group]:
                continue
            self._failing[group] = _resume(
                self._schedule.layers, self._schedule.reads, *space, self._settings, self.end.priors[group],
                self._room, self.end.extrinsics[group], self.frames - group * LANES, variant=self._decoder.variant,
            )  # fmt: skip

    def posterior(self) -> Llrs:
        return self.end._replace(rows=self._message).posterior(self.frames)

    def settled(self) -> Array | None:
        if self._decoder.settings.stop is None:
            return None
        return np.asarray((self._failing[:, None] >> np.arange(LANES) & 1).ravel()[: self.frames] == 0)

    def edge_messages(self) -> tuple[Llrs, Llrs]:
        """For the first group of frames, by frame and edge: what the checks last sent, and what the bits will."""
        columns = self._decoder.graph.columns
        sizes, work = self._spaces[0]
        from_checks = work[2 * sizes[3] // LANES :][: len(columns), : self.frames].T
        posteriors = (self.end.priors[0] + self.end.extrinsics[0])[:, : self.frames].T
        return from_checks.copy(), posteriors[:, columns] - from_checks
