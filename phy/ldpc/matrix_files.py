"""Parity-check matrices in files: which reader a file needs, and the formats alist and .qc."""

import os
import re
from collections.abc import Iterable

import numpy as np

from ...core import checks, files, tables
from ...core.checks import Array
from ...core.files import PathLike
from . import matrix_arrays, matrix_text
from .graph import Graph, check_size

SUFFIXES = (".alist", ".qc", ".mat", ".npy", ".npz", ".mtx", ".txt", ".csv", ".tsv", ".dat")

_WRITTEN = SUFFIXES[:2]
_SEPARATORS = str.maketrans(",;\"'", "    ")
_PLAIN_LINE = re.compile(r"[0-9 \t]*")

_Line = tuple[int, list[int]]


def _suffix(path: PathLike, allowed: tuple[str, ...]) -> str:
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in allowed:
        listed = f"{', '.join(allowed[:-1])} or {allowed[-1]}"
        raise ValueError(f"a matrix file's name must end in {listed}, got {str(path)!r}")
    return suffix


def _numbers(text: str) -> list[_Line]:
    """Each line that holds numbers, with its place in the file. Lines of words before the first are a title."""
    lines: list[_Line] = []
    for place, line in enumerate(text.split("\n"), 1):
        words = matrix_text.COMMENT.split(line, maxsplit=1)[0].translate(_SEPARATORS).split()
        if not (_PLAIN_LINE.fullmatch(line) and max(map(len, words), default=0) <= 9):
            wrong = next((word for word in words if matrix_text.whole_number(word) is None), None)
            if wrong is not None and not lines and re.search(r"[^\W\d]{2}", line):
                continue
            if wrong is not None:
                raise ValueError(f"line {place}: {checks.brief(wrong)} is not a whole number of up to 9 digits")
            words = [str(matrix_text.whole_number(word)) for word in words]
        if words:
            lines.append((place, list(map(int, words))))
    if not lines:
        raise ValueError("it holds no numbers")
    return lines


def _listed_ones(kind: str, other: str, weights: Array, entries: Array, places: Array, limit: int) -> Array:
    """The ones that the column lists or the row lists name, each as owner * limit + entry, both from 0."""
    owners = np.repeat(np.arange(len(weights)), weights)
    if len(wrong := np.flatnonzero((entries < 1) | (entries > limit))):
        first = wrong[0]
        raise ValueError(
            f"line {places[first]}: {kind} {owners[first] + 1} lists {other} {entries[first]}, "
            f"but the {other}s are 1 to {limit}"
        )
    ones: Array = np.sort(owners * limit + entries - 1)
    if len(twice := ones[1:][np.diff(ones) == 0]):
        raise ValueError(f"{kind} {twice[0] // limit + 1} lists {other} {twice[0] % limit + 1} twice")
    return ones


def _refuse_wrong_counts(lists: list[_Line], weights: Array, width: int) -> None:
    """Where each list has a line of its own, name the first whose length is not its weight."""
    if len(lists) != len(weights):
        return
    for index, (place, entries) in enumerate(lists):
        if (count := len(entries) - entries.count(0)) != weights[index]:
            name = f"column {index + 1}" if index < width else f"row {index - width + 1}"
            raise ValueError(
                f"line {place}: {name} has weight {weights[index]}, but lists {count} (entries count from 1)"
            )


def _parse_alist(lines: list[_Line]) -> Graph:
    values = np.array([value for _, numbers in lines for value in numbers], np.int64)
    places = np.repeat([place for place, _ in lines], [len(numbers) for _, numbers in lines])
    if len(values) < 4:
        raise ValueError("an alist file starts with the numbers of columns and rows, and then their greatest weights")
    width, height = map(int, values[:2])
    check_size(height, width, 1)
    weights = values[4 : 4 + width + height]
    if len(weights) < width + height:
        raise ValueError(f"it ends after {len(weights)} of the weights of {width} columns and {height} rows")
    if weights.min() < 0:
        raise ValueError(f"line {places[4 + weights.argmin()]}: a weight must be at least 0, got {weights.min()}")
    _refuse_wrong_counts([line for line in lines if line[0] > places[3 + len(weights)]], weights, width)
    edges = int(weights[:width].sum())
    if edges != weights[width:].sum():
        raise ValueError(f"the columns' weights add up to {edges}, but the rows' to {weights[width:].sum()}")
    check_size(height, width, edges)
    listed = 4 + len(weights) + np.flatnonzero(values[4 + len(weights) :])
    if len(listed) != 2 * edges:
        raise ValueError(f"its weights call for {2 * edges} entries in the column and row lists, got {len(listed)}")
    first, second = np.split(listed, 2)
    by_column = _listed_ones("column", "row", weights[:width], values[first], places[first], height)
    by_row = _listed_ones("row", "column", weights[width:], values[second], places[second], width)
    if len(lone := np.setdiff1d(by_column % height * width + by_column // height, by_row, assume_unique=True)):
        row, column = (int(index) + 1 for index in divmod(lone[0], width))
        raise ValueError(
            f"the row and column lists disagree: column {column} lists row {row}, "
            f"but row {row} does not list column {column}"
        )
    return Graph.of_ones(by_row // width, by_row % width, height, width)


def _parse_qc(lines: list[_Line]) -> tuple[Graph, Array]:
    (place, header), *body = lines
    if len(header) != 3 or min(header) < 1:
        raise ValueError(f"line {place}: a .qc file starts with 'columns rows Z', got {checks.brief(header)}")
    width, height, lifting = header
    check_size(height * lifting, width * lifting, 1)
    for place, shifts in body:
        if len(shifts) != width:
            raise ValueError(f"line {place}: the header gives {width} block columns, got {len(shifts)}")
        if min(shifts) < -1:
            raise ValueError(f"line {place}: a shift must be at least 0, or -1 for a zero block, got {min(shifts)}")
    if len(body) not in (height, height + 1):
        raise ValueError(f"the header gives {height} block rows, got {len(body)}")
    place, sent = body[height] if len(body) > height else (0, [1] * width)
    if not set(sent) <= {0, 1}:
        raise ValueError(
            f"line {place}: after the header's {height} block rows, a last line may only mark "
            "the block columns that are sent with 1, and the others with 0"
        )
    graph = Graph.lifted([shifts for _, shifts in body[:height]], lifting)
    return graph, np.flatnonzero(np.repeat(sent, lifting) == 0)


def _format_of(text: str) -> str:
    """The format of a text file whose name does not tell it, from its first lines of numbers."""
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return ".mtx"
    head: list[list[int]] = []
    for line in re.finditer(".+", text):
        words = matrix_text.COMMENT.split(line[0], maxsplit=1)[0].translate(_SEPARATORS).split()
        numbers = [number for number in map(matrix_text.whole_number, words) if number is not None]
        head += [numbers] if words and len(numbers) == len(words) else []
        if len(head) == 3:
            break
    lengths = list(map(len, head))
    if lengths[:2] == [2, 2] and lengths[2:] > [2]:
        return ".alist"
    return ".qc" if len(head) > 1 and lengths[0] == 3 and lengths[1] == head[0][0] > 3 else ".txt"


def _graph_of(stored: matrix_arrays.Stored, lifting: int | None) -> Graph:
    """Zeros and ones are the matrix itself, unless the caller gives a lifting. Any other numbers are shifts."""
    matrix = stored.matrix
    if hasattr(matrix, "tocoo"):
        if lifting is not None:
            raise ValueError(f"lifting = {checks.brief(lifting)} does not apply to a sparse matrix, which has no -1")
        return Graph.of_matrix(matrix)
    values = checks.array("the matrix", matrix)
    if lifting is None and (values.ndim != 2 or ((values == 0) | (values == 1)).all()):
        return Graph.of_matrix(values)
    if None not in (lifting, stored.lifting) and lifting != stored.lifting:
        raise ValueError(f"it gives Z = {stored.lifting}, but lifting = {checks.brief(lifting)}")
    if (size := stored.lifting if lifting is None else lifting) is None:
        row, column = np.argwhere((values != 0) & (values != 1))[0]
        raise ValueError(
            f"row {row + 1}, column {column + 1} is {checks.brief(values[row, column])}, not 0 or 1; a base matrix of "
            "shifts needs the size of a block: a first line such as 'Z = 27', a variable Z, or lifting in Python"
        )
    return Graph.lifted(values.astype(float), size)


def _parsed(content: str | bytes, suffix: str, lifting: int | None, unused: tables.Unused) -> tuple[Graph, Array]:
    none = np.empty(0, np.intp)
    if isinstance(content, bytes):
        load = matrix_arrays.from_matlab if suffix == ".mat" else matrix_arrays.from_numpy
        return _graph_of(load(content, unused), lifting), none
    # A base matrix may be named .qc although it lacks the first line of that format.
    is_bare = suffix == ".qc" and lifting is not None and len(_numbers(content)[0][1]) > 3
    kind = _format_of(content) if is_bare or suffix not in (".alist", ".qc", ".mtx") else suffix
    if kind in (".mtx", ".txt"):
        parse = matrix_arrays.from_matrix_market if kind == ".mtx" else matrix_text.parse
        return _graph_of(parse(content), lifting), none
    if lifting is not None:
        raise ValueError(f"lifting = {checks.brief(lifting)} does not apply to a file in the format {kind}")
    return _parse_qc(_numbers(content)) if kind == ".qc" else (_parse_alist(_numbers(content)), none)


def read(path: PathLike, lifting: int | None = None) -> tuple[Graph, Array]:
    """The graph in a file, and its punctured columns. With `lifting`, the file holds a base matrix."""
    suffix = _suffix(path, SUFFIXES)
    content: str | bytes = files.read_bytes(path) if suffix in (".mat", ".npy", ".npz") else files.read_text(path)
    if suffix == ".mat" and isinstance(content, bytes) and b"\0" not in content:  # MATLAB's save -ascii, and Octave's.
        content = files.read_text(path)
    unused = tables.Unused(path)
    try:
        graph, punctured = _parsed(content, suffix, lifting, unused)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}{',' if str(error).startswith('line') else ':'} {error}") from None
    unused.warn()
    if graph.height > graph.width:
        shape = f"{graph.height} checks on {graph.width} bits"
        tables.warn(f"{os.fspath(path)} has {shape}; if it is transposed, put the columns first")
    return graph, punctured


def _padded_lists(graph: Graph) -> Iterable[list[int]]:
    widest = int(np.diff(graph.starts).max())
    for entries in np.split(graph.columns + 1, graph.starts[1:-1]):
        yield entries.tolist() + [0] * (widest - len(entries))


def _alist_lines(graph: Graph, punctured: Array) -> list[list[int]]:
    if len(punctured):
        raise ValueError("an alist file cannot mark punctured bits; save the code without them, or as .qc")
    sides = graph.transposed(), graph
    weights = [np.diff(side.starts).tolist() for side in sides]
    lists = [entries for side in sides for entries in _padded_lists(side)]
    return [[graph.width, graph.height], [max(each) for each in weights], *weights, *lists]


def _qc_lines(graph: Graph, punctured: Array) -> list[list[int]]:
    if graph.base is None:
        raise ValueError("a .qc file needs a code made from a base matrix and a lifting size; save this one as .alist")
    sent = ~np.isin(np.arange(graph.width), punctured).reshape(-1, graph.lifting)
    if (sent != sent[:, :1]).any():
        raise ValueError(f"a .qc file can only puncture whole blocks of {graph.lifting} bits")
    marks: list[list[int]] = [[], sent[:, 0].astype(int).tolist()] if len(punctured) else []
    return [[*graph.base.shape[::-1], graph.lifting], [], *graph.base.tolist(), *marks]


def write(path: PathLike, graph: Graph, punctured: Array) -> None:
    lines = (_qc_lines if _suffix(path, _WRITTEN) == ".qc" else _alist_lines)(graph, punctured)
    files.check_writable("path", path)
    with files.replacing(path) as file:
        file.write("".join(" ".join(map(str, line)) + "\n" for line in lines).encode())
