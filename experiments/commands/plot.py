"""`softhop plot`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from .options import LookOptions, column_names, look_values, wrote


def plot(
    *files: Path,
    out: Annotated[Path, Parameter(name=["--out", "--plot"])] = Path("plot.png"),
    x: str | None = None,
    y: str | None = None,
    log: Annotated[bool | None, Parameter(negative="--linear")] = None,
    title: str = "",
    label: list[str] | None = None,
    look: LookOptions | None = None,
) -> None:
    """Overlay result files and AFF3CT traces, or draw the data files of `softhop exit`.

    Args:
        files: The files to draw.
        out: The figure (.png, .pdf, .svg, .eps, .tex for pgfplots), or its data (.csv, .mat).
        x: Column along the horizontal axis (default: what was swept).
        y: Columns to draw, a panel each, such as fer or ber,fer.
        log: Scale of the vertical axis (default: logarithmic for error rates).
        title: Text above the figure.
        label: Legend name; give it once for each file, or once for each curve.
    """
    from ... import sim
    from ...sim import figures

    if not files:
        raise ValueError("plot needs at least one result file or AFF3CT trace")
    figures.check_path("--out", out)
    charted = {path: found for path in files if (found := _chart_in(path))}
    if charted:
        for option, value in (("--x", x), ("--y", y), ("--log" if log else "--linear", log)):
            if value is not None:
                raise ValueError(f"{option} does not apply to an EXIT chart, whose axes are fixed")
        for path in files:
            if path not in charted:
                raise ValueError(f"{path} is not an EXIT chart, and cannot share the axes of {next(iter(charted))}")
            if out.exists() and out.samefile(path):
                raise ValueError(f"--out must not be a file that is drawn, got {str(out)!r}")
        _draw_charts(charted, out, title, label, look_values(look))
    else:
        columns = column_names(y) if y else None
        sim.plot(files, out, x=x, y=columns, log=log, title=title, labels=label, **look_values(look))
    wrote(out)


def _chart_in(path: Path) -> Any:
    """The curves and trajectories in a file of `softhop exit`. Only such a file is worth the import of `exit`."""
    from ...core import files

    with files.opened(path) as file:
        head = file.read(2**14).replace(b"\0", b"").lower()
    if b"extrinsic" not in head or b"frame_errors" in head:
        return None
    from ...exit import charts

    return charts.read(path)


def _draw_charts(
    charted: dict[Path, Any], out: Path, title: str, labels: list[str] | None, look: dict[str, Any]
) -> None:
    from ...exit import chart

    lines = [(path, side, line) for path, sides in charted.items() for side in range(3) for line in sides[side]]
    if labels and len(labels) == len(lines):
        names = labels
    elif labels and len(labels) != len(charted):
        raise ValueError(f"--label must be given for each of {len(charted)} files or {len(lines)} curves, got {labels}")
    else:
        prefixes = dict(zip(charted, labels or [path.stem * (len(charted) > 1) for path in charted], strict=True))
        names = [": ".join(filter(None, (prefixes[path], line.label))) for path, _, line in lines]
    sides: tuple[list[Any], list[Any], list[Any]] = [], [], []
    for (_, side, line), name in zip(lines, names, strict=True):
        sides[side].append(dataclasses.replace(line, label=name))
    chart(*sides, path=out, title=title, **look)
