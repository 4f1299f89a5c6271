"""The text traces that the AFF3CT simulator prints."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from ..core import files, tables
from . import intervals
from .results import Results, Row
from .stated import contradicts

_AXES = {"eb_n0": "ebn0_db", "es_n0": "esn0_db", "ep": "probability", "rop": "rop_db"}
_COUNTS = ("fra", "fe", "be", "ber", "fer")
_NOT_RESULTS = ("sigma", "sim_thr", "sim_cthr", "et_rt")
_HEADER = re.compile(r"(?im)^.*\|[ \t]*FE[ \t]*(\||$)")


def setting(text: str, section: str, name: str) -> str | None:
    """A value from the list that heads a trace, such as the "Type" of the "Modem"."""
    block = re.search(rf"(?im)^#? *\* {section}\b.*((?:\n(?!#? *\* ).*){{0,200}})", text)
    found = block and re.search(rf"(?i)\*\* {name}\b[^=\n]*= *(\S+)", block[1])
    return found[1] if found else None


def _is_header(headings: Sequence[tables.Heading]) -> bool:
    return {"fra", "fe"} <= {each.name for each in headings}


def _row(record: tables.Record, unused: tables.Unused) -> Row:
    row: Row = {ours: record.number(theirs) for theirs, ours in _AXES.items() if theirs in record.cells}
    if not row:
        raise ValueError(f"{record.where}: the table has no Eb/N0, Es/N0, EP or ROP column")
    if not all(map(math.isfinite, row.values())):
        raise ValueError(f"{record.where}: the noise level must be finite, got {row}")
    frames = record.whole("fra")
    errors = record.whole("fe")
    if not 0 < frames < 10**18 or errors > frames:
        raise ValueError(f"{record.where}: {errors} frame errors in {frames} frames is impossible")
    row.update(frames=frames, frame_errors=errors)
    row["fer"], row["fer_low"], row["fer_high"] = intervals.clopper_pearson(errors, frames)
    has_rate = errors > 0 and tables.is_number(record.text("fer"))  # With no errors, AFF3CT prints 1 / frames.
    if has_rate and contradicts(record, "fer", record.number("fer"), row["fer"]):
        unused.remark(f"the FER {record.text('fer')}, which contradicts {errors} errors in {frames} frames")
    if "ber" in record.cells and "be" in record.cells:
        # A trace has no per-frame counts, so it supports no BER interval beyond "at most the FER".
        row.update(bit_errors=record.whole("be"), ber=record.number("ber"), ber_low=math.nan, ber_high=math.nan)
        if row["bit_errors"] == 0:
            row.update(ber=0.0, ber_low=0.0, ber_high=row["fer_high"])
    return row


def _table_alone(text: str) -> str:
    """The text with the simulator's messages made empty lines. Its headers and rows keep their line numbers."""
    kept = re.compile(r"[\s|]*[-+]?\d|\s*#")
    return "\n".join(line if kept.match(line) or _HEADER.match(line) else "" for line in text.split("\n"))


def parse(text: str, path: files.PathLike, unused: tables.Unused) -> Results | None:
    """The curve in a trace, or None if the text has no AFF3CT table."""
    table = tables.read(_table_alone(text), path, _is_header, unused) if _HEADER.search(text) else None
    if table is None:
        return None
    # A captured terminal holds a line for every refresh of a point; the last has its final counts.
    rows: dict[tuple[float, ...], Row] = {}
    for record in table:
        row = _row(record, unused)
        point = tuple(row[name] for name in _AXES.values() if name in row)
        if point in rows and point != next(reversed(rows)):
            unused.remark(f"the earlier of two simulations at {point[0]:g}")
        rows[point] = row
    if not rows:
        raise ValueError(f"{path} is an AFF3CT trace with no rows")
    table.leave((*_AXES, *_COUNTS, *_NOT_RESULTS))
    bits = re.search(r"Info\. bits \(K(?:_info)?\) *= *([1-9]\d{0,8})\b", text, re.IGNORECASE)
    size = {"frame_bits": int(bits[1])} if bits else {}
    title = re.search(r"^[ \t]*title *= *(.+)$", text, re.MULTILINE | re.IGNORECASE)
    axis = next(ours for ours in _AXES.values() if ours in row)
    label = f"AFF3CT {title[1].strip() if title else Path(path).stem}"
    return Results([row | size for row in rows.values()], [axis], label)
