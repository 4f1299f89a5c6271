"""An iterative receiver: a detector, and the stages of any code's decoder behind it."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ..code import Code
from ..crc import Crc, guesses
from ..ldpc.code import LdpcCode
from ..ldpc.propagation import Propagation
from ..llr import add_llrs, discounted
from ..loop.loop import Loop
from ..loop.stage import Function, Stage
from ..redundancy import add_at
from ..trellis.code import message_length
from ..trellis.convolutional import ConvolutionalCode
from ..trellis.siso import ALGORITHMS
from ..trellis.stage import Bcjr, Restarting, is_stock_trellis
from ..turbo.concatenation import Concatenation
from ..turbo.outer_codes import StagedCode
from ..turbo.serial import SerialCode

#: What a receiver has heard of some words: a function from priors on their bits to extrinsics.
Evidence: TypeAlias = Callable[[Llrs], Llrs]


def is_resumable(code: Code) -> bool:
    """Whether it is an LDPC code that `Propagation` decodes."""
    if not isinstance(code, LdpcCode) or code.settings.precision != "float32":
        return False
    return not checks.overrides(code, LdpcCode, "decode", "extrinsic", "_decisions")


def decoder_stage(code: Code, decoder: str, frames: int, length: int) -> Stage:
    """A code's whole decoder as the last stage of a loop."""
    if isinstance(code, ConvolutionalCode) and is_stock_trellis(code):
        algorithm = decoder if decoder in ALGORITHMS else "map"
        return Bcjr(code, message_length(code, length, "the interleaver"), algorithm, frames, has_outer=False)
    if isinstance(code, LdpcCode) and is_resumable(code):
        return Propagation(code, frames)
    is_one_stage = isinstance(code, StagedCode) and not isinstance(code, Concatenation)
    if is_one_stage and isinstance(code, StagedCode) and not checks.overrides(code, StagedCode, "decode", "extrinsic"):
        return code._stage(frames)
    return Restarting(code, decoder, frames, length)


def _three_stages(detector: Stage, code: Code) -> Loop | None:
    """For a serial concatenation, the loop in which its two decoders keep what they know between passes."""
    frames = detector.frames
    if type(code) is SerialCode and not code.fixed_point and len(set(code._scales)) == 1:
        inner = Bcjr(code.inner, len(code.interleaver), code.algorithm, frames, has_outer=True)
        outer = Bcjr(code.outer, code.message_bits, code.algorithm, frames, has_outer=False)
        return Loop([detector, inner, outer], [None, code.interleaver], [1.0, code._scales[0]])
    if isinstance(code, Concatenation) and not (code._systematic or checks.overrides(code, Concatenation, "decode")):
        stages = [detector, code._inner_stage(frames), code._stage(frames)]
        return Loop(stages, [None, code.interleaver], [1.0, code._scale])
    return None


class Receiver(NamedTuple):
    """A loop, and its schedule for so many passes back to the detector."""

    loop: Loop
    schedule: list[int]
    code: Code
    decoder: str

    @classmethod
    def of(cls, detector: Stage, code: Code, decoder: str, feedback: int) -> "Receiver":
        if loop := _three_stages(detector, code):
            assert isinstance(code, SerialCode | Concatenation)
            one_pass = [0, *[1, 2] * code.iterations]
            return cls(loop, [*one_pass, 1] * feedback + one_pass, code, decoder)
        stage = decoder_stage(code, decoder, detector.frames, len(detector.end.rows))
        return cls(Loop([detector, stage], [None]), [0, 1] * (feedback + 1), code, decoder)

    def decide(self, crc: Crc | None = None) -> tuple[Bits, Array | None]:
        """The packets, and the iterations that each took if the decoder iterates. A guess fails the CRC."""
        last = self.loop.stages[-1]
        if isinstance(self.code, SerialCode | Concatenation) and len(self.loop.stages) == 3:
            message, taken = self.loop.decide(self.schedule, self.code._stop)
            return guesses.from_posteriors(message, crc), taken
        if isinstance(last, Bcjr | Restarting):  # The last turn is the code's own decoder, which may be Viterbi's.
            self.loop.run(self.schedule[:-1])
            return guesses.decided(self.code, self.loop.extrinsic(0, outward=True), self.decoder, crc)
        message, turns = self.loop.decide(self.schedule)
        iterations = turns * self.code.iterations if isinstance(self.code, LdpcCode) else None
        return guesses.from_posteriors(message, crc), iterations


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
            heard = found
            found = np.zeros((len(own), prior.shape[1]), np.float32)
            add_at(found, positions, heard)
        whole = np.zeros_like(prior)
        whole[rows] = found
        return whole

    return respond


def together(parts: Sequence[Evidence], frames: int, length: int, known: Llrs | None = None) -> Stage:
    """One detector from several that heard the same words, and any fixed LLRs. Each has the rest among its priors."""
    latest: list[Llrs] = [np.zeros((frames, length), np.float32) for _ in parts]
    latest += [] if known is None else [known]

    def respond(prior: Llrs) -> Llrs:
        for index, part in enumerate(parts):
            latest[index] = part(functools.reduce(add_llrs, latest[:index] + latest[index + 1 :], prior))
        return functools.reduce(add_llrs, latest, np.zeros_like(prior))

    return Function(respond, frames, None, length)
