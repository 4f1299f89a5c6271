"""What the three models of the nested-code paper share."""

from typing import Any, ClassVar

import numpy as np

from ...core.checks import Bits, Llrs
from ...core.streams import Rng
from ...sim import parameter
from ..channels.channel import Channel
from ..llr import flip
from ..loop.loop import Loop
from ..loop.stage import Function
from ..nested.code import NestedCode
from ..scheme.receiver import together
from ..scheme.scheme import Scheme
from ..trellis.convolutional import ConvolutionalCode, as_code, parsed_code
from ..trellis.siso import ALGORITHMS


def link_snr(link: str) -> Any:
    return parameter(default=None, help=f"Eb/N0 of the link {link}, if not ebn0_db", low=-200, high=200, axis=True)


class NestingScheme(Scheme):
    """A scheme whose code may be nested with a second one."""

    # Their result files have always held generators and CRCs as typed, and a point's random stream follows from that.
    _records_as_typed: ClassVar[bool] = True

    def _companion(self, name: str, like: ConvolutionalCode | None = None) -> ConvolutionalCode:
        """The code that a parameter gives. Generators get the termination, puncturing and precision of `like`."""
        given = getattr(self, name)
        if not isinstance(given, str):
            code = as_code(name, given)
        elif like is None:
            code = parsed_code(given, self.termination, self.puncture)
        else:
            code = parsed_code(given, like.termination, like.puncture)
        return code if code._fixed else code._at(self._arithmetic if like is None else like.precision)

    def _refined(
        self, word: Bits, channel: Channel, rng: Rng, nested: NestedCode, known: dict[int, Bits] | None
    ) -> Llrs:
        """`transmit`, with any feedback from the joint decoder of the messages that are not known."""
        if not self._feeds_back:
            return self.transmit(word, channel, rng)
        steps = nested._steps("word", word.shape[-1])
        offset = nested._word("known", known, steps) if known else np.zeros_like(word)
        (group,) = nested._groups(known or {})
        algorithm = self.decoder if self.decoder in ALGORITHMS else "map"
        evidence = self._evidence(word, channel, rng)

        def decode(llr: Llrs) -> Llrs:
            return flip(nested._soft_pass(group, flip(llr, offset), {}, algorithm, coded=True, strict=False)[1], offset)

        frames, length = word.shape
        loop = Loop([together([evidence], frames, length), Function(decode, frames, length, None)], [None])
        loop.run([0, 1] * self.feedback + [0])
        return loop.extrinsic(0, outward=True)
