"""Taps, points and labels as people type them."""

import re

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks, tables
from ...core.checks import Array

#: The three channels of Proakis, Digital Communications.
NAMED_TAPS = {
    "proakis-a": (0.04, -0.05, 0.07, -0.21, -0.5, 0.72, 0.36, 0, 0.21, 0.03, 0.07),
    "proakis-b": (0.407, 0.815, 0.407),
    "proakis-c": (0.227, 0.46, 0.688, 0.46, 0.227),
}
MAX_TAPS = 256

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_PAIR = re.compile(rf"(?<![^\s[(,;])([+-]?{_UNSIGNED})( *)([+-]{_UNSIGNED}[ij])")
_WRAPPING = re.compile(r"(?:np\.|numpy\.)?(?:array|(?:complex|float|int)\d+)(?=\()|,\s*dtype=[\w.]+")


def _with_parts_joined(name: str, text: str) -> str:
    """NumPy prints "0.5  -0.25j" for one number, padding each real part to the most decimals that any has.

    Anywhere else, a space before a sign parts two numbers.
    """
    pairs = _PAIR.findall(text)
    spaced = [(real, imaginary) for real, gap, imaginary in pairs if gap]
    rest = _PAIR.sub("", text)
    if not spaced or re.search(r"\d", rest):
        return text
    has_whole_one = len(spaced) < len(pairs)
    widths = {len(real.partition(".")[2] + gap) for real, gap, _ in pairs}
    is_aligned = len(widths) == 1 and all("." in real and "." in imaginary for real, _, imaginary in pairs)
    is_listed = len(pairs) > 1 and rest.count(",") == len(pairs) - 1
    if is_listed or (has_whole_one and is_aligned):
        return _PAIR.sub(r"\1\3", text)
    real, imaginary = spaced[0]
    doubt = (
        f"in {name}, '{real} {imaginary}' may be one number or two; write {real}{imaginary}, or {real}+0j {imaginary}"
    )
    if has_whole_one and "[" in rest:
        raise ValueError(doubt)
    if has_whole_one or imaginary.startswith("+"):
        tables.warn(f"{doubt}. It was read as two")
    return text


def numbers(name: str, given: str | ArrayLike) -> Array:
    """A list of finite numbers, real if they all are. Text parts them by spaces or commas, and has i or j."""
    if isinstance(given, str):
        text = re.sub(r"\s+([+-])\s+", r"\1", given.lower().replace("\N{MINUS SIGN}", "-"))
        text = _with_parts_joined(name, _WRAPPING.sub("", text))
        words = re.sub(r"[][(),;]", " ", text).split()
        if re.search(r"\d,\d", text) and re.search(r"\d[\s;]+[-\d]", text):
            raise ValueError(f"{name} must have decimal points, not commas, got {checks.brief(given)}")
        try:
            values = np.array([complex(re.sub("i$", "j", word)) for word in words])
        except ValueError:
            raise ValueError(f"{name} must be numbers such as '0.8 -0.3+0.5j', got {checks.brief(given)}") from None
    else:
        values = checks.array(name, given, "iufc").astype(complex)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{name} must be a list of numbers, got {checks.brief(given)}")
    checks.refuse_where(name, values, ~(np.abs(values) < 1e18), "finite numbers, below 1e18 in magnitude")
    return values if values.imag.any() else values.real


def spelled(values: Array) -> str:
    """Text that `numbers` reads back exactly."""
    return " ".join(repr(value).strip("()").removesuffix(".0") for value in values.tolist())


def standard_taps(taps: str | ArrayLike) -> str:
    """The name of the taps, or their numbers, in standard spelling."""
    if isinstance(taps, str) and re.match(r"\s*[a-z]{2}", _WRAPPING.sub("", taps.lower())):
        return checks.choice("taps", re.sub(r"^proakis[-_ ]?", "proakis-", taps.strip().lower()), NAMED_TAPS)
    return spelled(numbers("taps", taps))


def unit_taps(taps: str | ArrayLike) -> Array:
    """The taps at unit energy, without zeros at either end."""
    text = standard_taps(taps)
    values = np.trim_zeros(numbers("taps", NAMED_TAPS.get(text, text)))
    if not len(values):
        raise ValueError(f"taps must not all be zero, got {checks.brief(taps)}")
    checks.integer("the number of taps", len(values), 1, MAX_TAPS)
    values = values / np.abs(values).max()
    return np.asarray(values / np.linalg.norm(values))


def whole_numbers(name: str, given: str | ArrayLike) -> Array:
    values = numbers(name, given)
    checks.refuse_where(name, values, values != np.round(values.real), "whole numbers")
    return values.astype(int)
