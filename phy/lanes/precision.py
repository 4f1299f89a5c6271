"""The parameters that choose a decoder's arithmetic."""

from typing import Literal

from ...core import checks
from ...sim import parameter, parameters
from ...sim.parts import Part
from .fixed_point import FixedPoint, Precision

FIXED_POINT = ("precision", "llr_width", "llr_scale")


class Arithmetic(Part):
    """The part of a code family whose decoder also runs in fixed point."""

    precision: Literal["float32", "int16", "int8"] = parameter(default="float32", help="The decoder's arithmetic")
    llr_width: int | None = parameter(default=None, help="Bits of a fixed-point decoder's input", low=2, high=16)
    llr_scale: float | None = parameter(default=None, help="Its levels for each unit of LLR", low=1e-9, high=1e9)

    @property
    def arithmetic(self) -> Precision:
        """The `precision` argument for a decoder, with the format of its input."""
        if self.precision == "float32":
            parameters.refuse(self, FIXED_POINT, "the precision float32")
            return self.precision
        if self.llr_width is not None and self.precision == "int8":
            checks.integer("in int8, llr_width", self.llr_width, 2, 8)
        return FixedPoint(self.precision, self.llr_width, self.llr_scale)


def arithmetic_of(model: object) -> Precision:
    """That of a model which holds a code."""
    return Arithmetic(**{name: getattr(model, name) for name in FIXED_POINT}).arithmetic
