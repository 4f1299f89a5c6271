"""Reading result files and AFF3CT traces."""

import contextlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core import checks, files, tables
from . import aff3ct
from .record import FORMAT, WEIGHTED_FORMAT, State
from .results import Results, Row
from .stated import COUNTS, TEXTS, Contradictions, restore_estimates
from .tally import RESERVED

_SUMMARIES = ("total", "totals", "grand total", "subtotal")
_OUR_NAMES = {"frames": "frames", "errors": "frame_errors", "loss": "fer", "esn0_db": "esn0_db", "ebn0_db": "ebn0_db"}
_MISSING = ("", "nan", "na")  # As spreadsheets, MATLAB and R write an empty cell.


def _is_header(headings: Sequence[tables.Heading]) -> bool:
    return {"frames", "errors"} <= {each.meaning for each in headings}


def _any_cell(column: tables.Heading, cell: str) -> bool:
    """A parameter may have any name, so only the counts say whether a row fits."""
    return column.meaning not in ("frames", "errors") or column.name not in COUNTS or tables.is_number(cell)


def _with_our_names(record: tables.Record) -> tables.Record:
    """A row of counts that someone else wrote, as in `Eb/N0 (dB),packets,errors`, under a result file's names."""
    ours: dict[str | None, str] = {}
    if not {"frames", "frame_errors"} <= record.cells.keys():
        ours = {record.column(meaning): name for meaning, name in _OUR_NAMES.items() if name not in record.cells}
    headings = {}
    for name, each in record.headings.items():
        # A name that still holds its unit, such as loss_percent, keeps its values in that unit.
        is_converted = name in ours or "%" in each.text or "\u2030" in each.text
        headings[ours.get(name, name)] = each if is_converted or not each.unit else each._replace(unit="")
    return record._replace(cells=dict(zip(headings, record.cells.values(), strict=True)), headings=headings)


def _guess(record: tables.Record, name: str) -> Any:
    """A cell of no known type. A leading zero marks text, such as the generator 013."""
    text = record.text(name)
    if text.casefold() in ("true", "false"):
        return tables.truth(text)
    if re.fullmatch(r"0\d+", text) and record.headings[name].meaning is None:
        return text
    with contextlib.suppress(ValueError):
        value = record.number(name)
        return int(value) if text.lstrip("+-").isdigit() and value.is_integer() else value
    return text


def _parameter(record: tables.Record, name: str, stored: Any) -> Any:
    """A parameter as its cell shows it, with the type and the digits that a spreadsheet may have lost."""
    text = record.text(name)
    if isinstance(stored, bool):
        return stored if tables.truth(text) is None else tables.truth(text)  # Spreadsheets translate the two words.
    if stored is None and text.casefold() in _MISSING:
        return None
    if isinstance(stored, int) and _spelling(text) == _spelling(str(stored)) and "." not in text[-3:]:
        return stored
    if isinstance(stored, int | float):
        shown = record.number(name)
        return stored if math.isclose(shown, stored, rel_tol=1e-12) else shown
    return stored if _spelling(text) == _spelling(stored or "") else text


def _spelling(text: str) -> str:
    return "".join(mark for mark in text.casefold() if mark.isalnum() or mark in "-/;")


def _row(record: tables.Record, found: Contradictions) -> tuple[Row, list[str]]:
    record = _with_our_names(record)
    if record.text("format") and (version := record.number("format")) not in (FORMAT, WEIGHTED_FORMAT):
        raise ValueError(
            f"{record.where}: the file has format {version:g}, and this softhop reads format {FORMAT}, and "
            f"{WEIGHTED_FORMAT} for weighted trials"
        )
    names = list(record.cells)
    state = None
    with contextlib.suppress(ValueError):
        state = State.from_text(record.text("state"))
    stored = dict(zip(state.columns(), state.values.values(), strict=True)) if state else {}
    before_counts = names[: names.index("seed" if "seed" in names else "frames")]
    before_counts = [name for name in before_counts if not name.startswith("unnamed_")]  # The index of pandas.
    parameters = [name for name in stored or before_counts if name in names and name not in RESERVED]
    row: Row = {}
    for name in names:
        is_missing = record.text(name).casefold() in _MISSING
        if name in stored:
            row[name] = _parameter(record, name, stored[name])
        elif name in TEXTS:
            row[name] = record.text(name)
        elif name in COUNTS and (not is_missing or name in COUNTS[:2]):
            row[name] = record.whole(name)
        elif name.removesuffix("_low").removesuffix("_high") + "_low" in names or name in ("fer", "ber"):
            row[name] = math.nan if is_missing else record.number(name)
        elif is_missing:
            row[name] = None if name in parameters else math.nan
        else:
            row[name] = _guess(record, name)
    restore_estimates(row, record, state, found)
    return row, parameters


def parse(text: str, path: files.PathLike, unused: tables.Unused | None = None) -> Results | None:
    """The results in the text of a file, or None if it is neither a result file nor a trace."""
    unused = tables.Unused(path) if unused is None else unused
    if (trace := aff3ct.parse(text, path, unused)) is not None:
        return trace
    table = tables.read(text, path, _is_header, unused, _any_cell)
    if table is None:
        return None
    records = []
    for record in table:
        first = next(filter(None, record.cells.values()), "")
        if first.casefold().rstrip(":") in _SUMMARIES and not record.text("state"):
            unused.remark(f"the row {first!r}, which sums up the others")
        else:
            records.append(record)
    if not records:
        raise ValueError(f"{path} has a header but no rows")
    found = Contradictions()
    rows, parameters = zip(*(_row(record, found) for record in records), strict=True)
    found.warn()
    return Results(rows, list({name: None for names in parameters for name in names}), Path(path).stem)


def _read(path: files.PathLike, unused: tables.Unused) -> Results:
    results = parse(files.read_text(path), path, unused)
    if results is None:
        raise ValueError(
            f"{path} is neither a softhop result file (no header with frames and frame_errors) nor an AFF3CT "
            "trace (no table headed FRA and FE)"
        )
    return results


def read(path: files.PathLike) -> Results:
    r"""Read a result file, an AFF3CT trace, or a table of your own that counts frames and errors.

    A result file may have been through a spreadsheet: other encodings, separators, decimal commas,
    letter case, title lines and empty rows are all understood. A rate that contradicts its counts by more than
    its rounding gets a warning, which says which of the two is used.

    Args:
        path: The file.

    Example:
        >>> from pathlib import Path
        >>> from softhop import sim
        >>> written = Path("own.csv").write_text("ebn0_db,frames,frame_errors\n1,1000,250\n2,4000,100\n")
        >>> sim.read("own.csv")["fer"].tolist()
        [0.25, 0.025]
    """
    unused = tables.Unused(path)
    results = _read(path, unused)
    unused.warn()
    return results


def read_states(path: files.PathLike) -> list[State]:
    """The points of a result file, for adding to them. Rows that were edited are refused."""
    states = []
    unused = tables.Unused(path)
    results = _read(path, unused)
    if unused:
        raise ValueError(f"{path} cannot be added to: {unused} would be lost")
    for number, row in enumerate(results, 1):
        try:
            state = State.from_text(row.get("state", ""))
        except ValueError:
            raise ValueError(
                f"{path} cannot be added to: row {number} was not written by softhop, or has been edited"
            ) from None
        written = state.row()
        for name in state.columns():
            if row.get(name) != written[name]:
                raise ValueError(
                    f"{path} cannot be added to: row {number} shows {name} = {checks.brief(row.get(name))} but "
                    f"was simulated with {checks.brief(written[name])}"
                )
        for name in row.keys() - written.keys():
            if row[name] == row[name] and row[name] not in ("", None):
                raise ValueError(f"{path} cannot be added to: its added column {name!r} would be lost")
        states.append(state)
    return states
