"""An iterative receiver: a detector, and the stages of any code's decoder behind it."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.checks import Array, Bits, Llrs
from ..code import Code
from ..crc import Crc, guesses
from ..llr import add_llrs, discounted
from ..loop.loop import Loop
from ..loop.stage import Function, Stage
from ..redundancy import add_at

#: What a receiver has observed of some words: a function from priors on their bits to extrinsics.
Evidence: TypeAlias = Callable[[Llrs], Llrs]


class Receiver(NamedTuple):
    """A loop, and its schedule for so many passes back to the detector."""

    loop: Loop
    schedule: list[int]
    code: Code
    decoder: str

    @classmethod
    def of(cls, detector: Stage, code: Code, decoder: str, feedback: int) -> "Receiver":
        pair = code.as_concatenation()
        if pair and (chain := pair.chain(detector.frames)):  # Its two decoders keep their state between passes.
            inner, outer, scale = chain
            loop = Loop([detector, inner, outer], [None, pair.interleaver], [1.0, scale])
            one_pass = [0, *[1, 2] * pair.iterations]
            return cls(loop, [*one_pass, 1] * feedback + one_pass, code, decoder)
        stage = code.soft_stage(detector.frames, len(detector.end.rows), decoder)
        return cls(Loop([detector, stage], [None]), [0, 1] * (feedback + 1), code, decoder)

    def decide(self, crc: Crc | None = None) -> tuple[Bits, Array | None, Array | None]:
        """The packets, with their iterations and failures as from `Code.decode_reporting`. A guess fails the CRC."""
        last = self.loop.stages[-1]
        if len(self.loop.stages) == 3:
            message, taken = self.loop.decide(self.schedule, self.code.as_concatenation().stop)
            return guesses.from_posteriors(message, crc), taken, None
        if last.defers_to_code:
            self.loop.run(self.schedule[:-1])
            return guesses.decided(self.code, self.loop.extrinsic(0, outward=True), self.decoder, crc)
        message, turns = self.loop.decide(self.schedule)
        return guesses.from_posteriors(message, crc), turns * last.iterations if last.iterations else None, None


def placed(
    evidence: Evidence, rows: Array | slice, positions: Array | None = None, reliability: Array | None = None
) -> Evidence:
    """Evidence on some frames, and on these positions of their words, as evidence on all.

    With `reliability`, a column of log odds, each of the sender's bits may have been wrong.
    """

    def doubted(llr: Llrs) -> Llrs:
        return llr if reliability is None else discounted(llr, reliability)

    def respond(prior: Llrs) -> Llrs:
        own = prior[rows] if positions is None else prior[rows].take(positions, axis=1)
        found = doubted(evidence(doubted(own)))
        if positions is not None:
            of_sent = found
            found = np.zeros((len(own), prior.shape[1]), np.float32)
            add_at(found, positions, of_sent)
        whole = np.zeros_like(prior)
        whole[rows] = found
        return whole

    return respond


def together(parts: Sequence[Evidence], frames: int, length: int, known: Llrs | None = None) -> Stage:
    """One detector from several that observed the same words, and any fixed LLRs. Each has the rest as priors."""
    latest: list[Llrs] = [np.zeros((frames, length), np.float32) for _ in parts]
    latest += [] if known is None else [known]

    def respond(prior: Llrs) -> Llrs:
        for index, part in enumerate(parts):
            latest[index] = part(functools.reduce(add_llrs, latest[:index] + latest[index + 1 :], prior))
        return functools.reduce(add_llrs, latest, np.zeros_like(prior))

    return Function(respond, frames, None, length)
