"""The parameters of ordered-statistics decoding, which takes the place of any short code's own decoder."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from ...sim import parameter
from ..code import Code
from ..family import Around, Frame
from .code import USUAL_ORDER, LinearCode


class OrderedStatistics(Around):
    """Ordered-statistics decoding of any code of up to 512 bits."""

    example: ClassVar[Mapping[str, Any]] = {"code": "bch", "decoder": "osd"}
    replaces_decoder = True

    decoder: Literal["osd"] | None = parameter(default=None, help="osd for ordered statistics")
    order: int = parameter(default=USUAL_ORDER, help="Of the decoder osd: the most reliable bits it may flip", low=0)

    @classmethod
    def surrounds(cls, values: Mapping[str, Any]) -> bool:
        return values.get("decoder") == "osd"

    @classmethod
    def describe(cls, code: object) -> str:
        return "the decoder osd"

    def build(self, frame: Frame) -> Code:
        return LinearCode.of(frame.code, frame.message_bits, order=self.order, checked_by=frame.crc)
