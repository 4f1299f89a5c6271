"""Codes from the arguments of MATLAB's poly2trellis."""

from typing import Any

from .. import phy
from ..core import polynomials
from ..phy.trellis import notation
from ..phy.trellis.convolutional import code_of_generators


def poly2trellis(
    constraint_length: Any, code_generator: Any, feedback: Any = None, **options: Any
) -> phy.ConvolutionalCode:
    """The code that MATLAB's `poly2trellis` makes of these arguments.

    As there, the digits of a number are read as octal. Text such as "[23 35 0; 0 5 13]" works too, and so do
    polynomials such as ["1 + x + x^2", "1 + x^2"].
    `phy.ConvolutionalCode` takes the whole call as text. `convenc` adds no tail, so give
    termination="truncated" to match it.

    Args:
        constraint_length: The memory plus one, for each input.
        code_generator: A row of polynomials for each input.
        feedback: A polynomial for each input, for a recursive code.
        options: Those of `phy.ConvolutionalCode`.

    Example:
        >>> poly2trellis(5, [37, 33], 37)
        ConvolutionalCode('1, 33/37')
    """
    matrix = notation.from_matlab(*(_spelled(each) for each in (constraint_length, code_generator, feedback)))
    return code_of_generators(matrix, **options)


def _spelled(value: Any) -> str:
    if isinstance(value, str) and polynomials.is_written_out(value) and not {"'", '"'} & set(value):
        return f"'{value}'"
    if value is None or isinstance(value, str):
        return value or ""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        has_rows = any(hasattr(each, "__len__") and not isinstance(each, str) for each in value)
        # In a list of texts, "1" is the polynomial 1 if any other is written out.
        if any(isinstance(each, str) and polynomials.is_written_out(each) for each in value):
            return " ".join(f"'{each}'" for each in value)
        return (";" if has_rows else " ").join(map(_spelled, value))
    return str(value).removesuffix(".0")
