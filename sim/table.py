"""Results as a table for people: in a terminal of 80 columns, or as HTML."""

import html
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

WIDTH = 80
NOISE_LEVELS = ("ebn0_db", "esn0_db", "erasure", "probability")

_FIRST = ("fer", "fer_floor", "ber", "goodput", "throughput", "latency")
_MOST_MEASURES = 3
_RATES = ("fer", "ber", "fer_floor", "ber_floor")


def _shown(value: object) -> str:
    text = f"{value:g}" if isinstance(value, float) else "-" if value is None else str(value)
    text = "".join(mark if mark.isprintable() else " " for mark in text)
    return text if len(text) < WIDTH - 4 else text[: WIDTH - 8] + "..."


def _estimate(row: Mapping[str, Any], name: str, is_short: bool) -> str:
    value, low, high = (row.get(name + suffix, math.nan) for suffix in ("", "_low", "_high"))
    if value == 0 and low == 0 and high > 0:
        return f"< {high:.2e}"
    if value is None or value != value:
        return "-"
    shown = f"{value:.2e}" if name in _RATES else f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    if low != low:
        return shown
    margins = sorted([value - low, high - value])
    if is_short:
        share = 100 * margins[1] / abs(value) if value else 0
        if share < 40:
            return f"{shown} +-{share:.{0 if share >= 9.5 else 1}f}%"
        return f"{value:.1e}<{high:.1e}" if name in _RATES else f"{value:.2g} [{low:.2g},{high:.2g}]"
    if name in _RATES:
        return f"{shown} [{low:.1e}, {high:.1e}]"
    if margins[1] > 1.5 * margins[0] and margins[1] > 0.2 * abs(value):
        return f"{value:.2g} [{low:.2g}, {high:.2g}]"
    return f"{shown} +-{float(f'{margins[1]:.2g}'):g}"


def leading(parameters: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The parameters that are swept; for one point its noise level, or else its last parameter that has a value."""
    varying = [name for name in parameters if len({row.get(name) for row in rows}) > 1]
    given = [name for name in parameters if rows and rows[0].get(name) is not None]
    return varying or [name for name in NOISE_LEVELS if name in given][:1] or given[-1:]


class Layout:
    """The columns worth showing: what is swept, the counts, the first few estimates, and a bound.

    Where the ends of the intervals do not fit, the longer side of each is given in percent, or of a wide one its
    upper end. If that does not fit either, the bound is left out, and `ber` if that is enough. Otherwise a row goes
    on in a second line.
    """

    def __init__(self, swept: Sequence[str], rows: Sequence[Mapping[str, Any]], width: float = WIDTH) -> None:
        self._swept = swept
        self._width = width
        columns = {name: None for row in rows for name in row}
        names = [name for name in columns if f"{name}_low" in columns]
        breakdowns = tuple(f"_{name}" for name in names)  # such as one sink's share of the latency
        names = sorted((name for name in names if not name.endswith(breakdowns)), key=(*_FIRST, *names).index)
        if "fer_floor" not in names and any(row.get("sampling") == "floor" for row in rows):
            names.insert(1, "fer_floor")
        is_sampled = any("effective_errors" in row or row.get("sampling") in ("importance", "floor") for row in rows)
        self._effective = ["effective"] * is_sampled
        self._estimates = names if math.isinf(width) else names[: _MOST_MEASURES - is_sampled]
        bounds = [name for name in columns for shown in self._estimates if re.fullmatch(f"{shown}_[a-z]+_bound", name)]
        leading_widths = [max(len(name), *(len(_shown(row.get(name))) for row in rows)) for name in swept]
        choices = [(self._estimates, is_short, bound) for is_short in (False, True) for bound in (bounds[-1:], [])]
        if len(self._estimates) == _MOST_MEASURES:
            choices += [([name for name in self._estimates if name != "ber"], True, []), choices[-1]]
        for choice in choices:
            self._arrange(leading_widths, *choice)
            if sum(self._widths) + len(self._widths) - 1 <= width:
                break

    def _arrange(self, leading_widths: list[int], estimates: list[str], is_short: bool, bounds: list[str]) -> None:
        self._estimates = estimates
        self._is_short = is_short
        self._bounds = bounds
        self.headings = [*self._swept, "frames", "errors", *self._effective, *estimates, *bounds]
        counts = [9, 6] + [9] * len(self._effective)
        each = [15 if is_short else 27 if name in _RATES else 22 for name in estimates]
        self._widths = list(map(max, [*leading_widths, *counts, *each, 9], map(len, self.headings)))

    def cells(self, row: Mapping[str, Any]) -> list[str]:
        counts = [str(row["frames"]), _shown(row["frame_errors"])]
        counts += [f"{row.get('effective_errors', math.nan):.0f}".replace("nan", "-") for _ in self._effective]
        estimates = [_estimate(row, name, self._is_short) for name in self._estimates]
        bounds = [f"{row.get(name, math.nan):.3g}".replace("nan", "-") for name in self._bounds]
        return [*(_shown(row.get(name)) for name in self._swept), *counts, *estimates, *bounds]

    def line(self, cells: Sequence[str]) -> str:
        return wrapped(cells, self._widths, width=self._width)


def wrapped(cells: Sequence[str], widths: Sequence[int], *, width: float = WIDTH, gap: int = 1) -> str:
    """A row in columns of these widths. If it is too long, it goes on in an indented line, between two cells."""
    lines = [""]
    for cell, own in zip(cells, widths, strict=True):
        if lines[-1].strip() and len(lines[-1]) + max(own, len(cell)) > width:
            lines.append("  ")
        lines[-1] += cell.rjust(own) + " " * gap
    return "\n".join(line.rstrip() for line in lines)


def as_text(swept: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> str:
    layout = Layout(swept, rows)
    return "\n".join(map(layout.line, [layout.headings, *map(layout.cells, rows)]))


def as_html(swept: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> str:
    layout = Layout(swept, rows, math.inf)

    def line(tag: str, cells: Sequence[str]) -> str:
        return "".join(f'<{tag} style="white-space: nowrap">{html.escape(cell)}</{tag}>' for cell in cells)

    body = "".join(f"<tr>{line('td', layout.cells(row))}</tr>" for row in rows)
    # The classes keep a notebook from reading dollar signs as maths.
    head = f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{line("th", layout.headings)}</tr></thead>'
    return f"{head}<tbody>{body}</tbody></table>"
