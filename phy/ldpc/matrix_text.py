"""A matrix written out in full as text, a row to a line: zeros and ones, or the shifts of a base matrix."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from .matrix_arrays import Stored

COMMENT = re.compile(r"#|%|//|```")

_NUMBER = re.compile(r"[+-]?[0-9]+(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]+)?")
_WORDS = {"-": -1, "\N{EN DASH}": -1, "\N{EM DASH}": -1, "true": 1, "false": 0}
_LIFTING = re.compile(r"\b(?:zc?|lifting(?:[ _]?size)?|block[ _]?size)\"?[ \t]*[=:,;\t ][ \t\"]*([0-9]{1,9})\b", re.I)


class _Row(NamedTuple):
    place: int
    cells: list[str]


@functools.lru_cache(maxsize=4096)
def whole_number(word: str) -> int | None:
    """A number of up to 9 digits, however it is spelled. A dash, the mark of a zero block, is -1."""
    if not _NUMBER.fullmatch(word):
        return _WORDS.get(word.lower())
    value = float(word.replace(",", "."))
    return int(value) if abs(value) < 1e9 and value % 1 == 0 and not re.fullmatch(r".*,[0-9]{3}", word) else None


def _cells(line: str, has_brackets: bool) -> list[str]:
    """Empty cells are kept, since passing over them would move the others to the wrong columns."""
    line = re.sub(r"[\"']", "", line)
    if has_brackets:
        return re.sub(r"^[^\[]*=\s*(?:[\w.]+\()?(?=\[)|^\s*array\(|[][,;)]", " ", line).split()
    for separator in ";,\t":
        cells = [cell.strip() for cell in line.split(separator)]
        if len(cells) > 1 and not any(" " in cell or "\t" in cell for cell in cells):
            return cells
    words = re.sub("[,;]", " ", line).split()
    return list(words[0]) if len(words) == 1 and re.fullmatch("[01]+", words[0]) else words


def _written_rows(lines: list[str], has_brackets: bool) -> Iterator[tuple[int, str]]:
    """The text of each row, with its line. In nested brackets a row may be wrapped, and in any it may share a line."""
    start = next((index for index, line in enumerate(lines) if re.search(r"\[\s*(?:\[|$)", line)), len(lines))
    nested = "\n".join(lines[start:]) if re.match(r"[^[]*\[\s*\[", "\n".join(lines[start : start + 2])) else ""
    for place, line in enumerate(lines[:start] if nested else lines, 1):
        yield from ((place, part) for part in (line.split(";") if has_brackets else [line]))
    place = start + 1
    for part in nested.split("]"):
        place += part.count("\n")
        yield place, re.sub(r"dtype=.*", "", part)


def _rows(text: str) -> tuple[list[_Row], list[_Row]]:
    """The lines of words at the top, and the rows under them."""
    lines = [COMMENT.split(line, maxsplit=1)[0] for line in text.split("\n")]
    has_brackets = any(re.search(r"\[\s*(?:[-0-9]+[\s,.]|\[|$)", line) for line in lines)
    titles: list[_Row] = []
    rows: list[_Row] = []
    for place, written in _written_rows(lines, has_brackets):
        cells = _cells(written, has_brackets)
        if any(cells):
            is_title = not rows and any(whole_number(cell) is None and re.search(r"[^\W\d]", cell) for cell in cells)
            (titles if is_title else rows).append(_Row(place, cells))
    return titles, rows


def _counts_up(values: Array) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _values(rows: list[_Row], filled: list[int]) -> Array:
    found = np.empty((len(rows), len(filled)), np.int32)
    for index, (place, cells) in enumerate(rows):
        if (count := sum(column < len(cells) for column in filled)) < len(filled):
            raise ValueError(f"line {place}: the row has {count} entries, but another has {len(filled)}")
        numbers = [whole_number(cells[column]) for column in filled]
        if None in numbers:
            cell = cells[filled[numbers.index(None)]]
            if not cell:
                raise ValueError(f"line {place}: a cell is empty; write 0, or in a base matrix -1 for a zero block")
            raise ValueError(f"line {place}: {checks.brief(cell)} is not a whole number of up to 9 digits")
        found[index] = np.array(numbers)
    return found


def _without_labels(values: Array, has_corner: bool) -> Array:
    """Without the numbers of the columns and of the rows, which pandas and R add."""
    if has_corner and (len(values) < 3 or _counts_up(values[:, 0])):
        return values[:, 1:]
    top = int(len(values) > 1 and _counts_up(values[0]))
    left = int(values.shape[1] > 1 and _counts_up(values[top:, 0]))
    if (top or left) and not np.isin(values[top:, left:], (0, 1)).all():
        raise ValueError(
            f"its first {'row' if top else 'column'} counts up, and may be labels or shifts; "
            "remove the labels, or begin the file with the line 'columns rows Z'"
        )
    return values[top:, left:]


def parse(text: str) -> Stored:
    """The matrix, and the size of a block if a title or a comment gives it as "Z = 27"."""
    if len(re.findall(r"^# name:", text, re.M)) > 1 or re.search(r"^# type: sparse", text, re.M):
        raise ValueError("it is Octave's text for a sparse matrix or for several variables; save it with -v7")
    titles, rows = _rows(text)
    if not rows:
        raise ValueError("it holds no row of numbers")
    filled = sorted({column for _, cells in rows for column, cell in enumerate(cells) if cell})
    head = rows[0].cells[filled[0] :]
    is_header = len(rows) > 1 and head[:2] in (["", "0"], ["", "1"]) and head[2:3] == [str(int(head[1]) + 1)]
    if is_header:
        titles.append(rows.pop(0))
    elif len(filled) > 2 and sorted(filter(None, head)) == sorted(map(str, (len(rows) - 1, len(filled)))):
        del rows[0]  # The line gives the shape.
    for place, cells in titles[: len(titles) - is_header]:
        # A first row with a stray word in it must not pass for a title.
        if len(cells) >= len(filled) and sum(whole_number(cell) is not None for cell in cells) > len(cells) / 2:
            _values([_Row(place, cells)], list(range(len(cells))))
    above = titles[-1].cells[filled[0] :] if titles else []
    has_corner = len(above) >= len(filled) > 1 and not above[0] and all(above[1 : len(filled)])
    sizes = {int(size) for size in _LIFTING.findall(text)}
    if len(sizes) > 1:
        raise ValueError(f"it gives several sizes of a block, {sorted(sizes)}")
    return Stored(_without_labels(_values(rows, filled), has_corner), sizes.pop() if sizes else None)
