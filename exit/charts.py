"""Trajectories of the real decoder, and drawing and saving charts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias, Unpack

import numpy as np

from .. import phy
from ..core import checks, files, streams, tables
from ..core.checks import Array, Bits
from ..phy.limits.information import check_information
from ..phy.loop.loop import Loop
from ..sim import Look, figures
from ..sim.figures.text import checked
from .components import checked_channel, concatenation_of
from .curves import Curve
from .information import mutual_information

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ("kind", "label", "prior", "extrinsic", "extrinsic_low", "extrinsic_high")


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The path of an iterative decoder through an EXIT chart.

    Attributes:
        information: The extrinsic information after each half-iteration, starting with the first decoder's.
        label: Its name in a chart.

    Example:
        >>> from softhop import exit
        >>> steps = exit.Trajectory([0.3, 0.5, 0.65])
        >>> figure = exit.chart(exit.Curve.from_points([0, 1], [0.3, 1]), trajectories=steps)
    """

    information: Sequence[float]
    label: str = "trajectory"

    def corners(self) -> Array:
        """The staircase in a chart, as (x, y) rows from the origin."""
        steps = np.append([0, 0], check_information("information", self.information))
        pairs = np.column_stack([steps[:-1], steps[1:]])
        pairs[::2] = pairs[::2, ::-1]
        return pairs


def traced(loop: Loop, schedule: Sequence[int], link: int, truth: Bits) -> list[float]:
    """Run a loop, and measure what passes between stage `link` and the next each time that the turn crosses there."""
    found: list[float] = []
    turns = zip(loop.turns(schedule, every_output=True), [*schedule[1:], None], strict=True)
    for stage, following in turns:
        is_near = stage <= link
        if is_near != bool(len(found) % 2) and (following is None or (following <= link) != is_near):
            found.append(mutual_information(loop.extrinsic(link, outward=is_near), truth, "histogram"))
    return found


def trajectory(
    code: phy.Code,
    channel: phy.Channel,
    *,
    frames: int = 1,
    seed: int = 0,
    label: str = "trajectory",
) -> Trajectory:
    """Decode some frames, and measure the extrinsic information after each half-iteration.

    As the iterations correlate the LLRs, their values stop being true log-likelihood ratios, so the information is
    measured from histograms.

    Args:
        code: A turbo, serially concatenated or repeat-accumulate code.
        channel: The channel.
        frames: How many frames to measure together.
        seed: Selects the messages and the noise.
        label: The trajectory's name in a chart.

    Example:
        >>> from softhop import exit, phy
        >>> path = exit.trajectory(phy.lte_turbo(1024), phy.Awgn(-2))
        >>> len(path.information), round(path.information[-1], 1)
        (12, 1.0)
    """
    code = concatenation_of(code)
    frames = checks.integer("frames", frames, 1, max(1, 2**23 // code.message_bits))
    rng = streams.generator(seed, "seed")
    message = streams.random_bits(rng, (frames, code.message_bits))
    truth = code.exchanged_bits(message)
    llr = checked_channel(channel).transmit(code.encode(message), rng)
    turns = code.extrinsics(llr)
    return Trajectory([mutual_information(extrinsic, truth, "histogram") for extrinsic in turns], label)


Curves: TypeAlias = Curve | Iterable[Curve]
Trajectories: TypeAlias = Trajectory | Iterable[Trajectory]


def _sorted_out(
    first: Curves, second: Curves, trajectories: Trajectories
) -> tuple[list[Curve], list[Curve], list[Trajectory]]:
    found = []
    for name, given, kind in (
        ("first", first, Curve),
        ("second", second, Curve),
        ("trajectories", trajectories, Trajectory),
    ):
        items = list(given) if isinstance(given, Iterable) else [given]
        if not all(isinstance(item, kind) for item in items):
            raise ValueError(f"{name} must be a {kind.__name__} or a list of them, got {checks.brief(given)}")
        found.append(items)
    return found[0], found[1], found[2]  # type: ignore[return-value]


def chart(
    first: Curves,
    second: Curves = (),
    trajectories: Trajectories = (),
    *,
    path: files.PathLike | None = None,
    title: str = "",
    **look: Unpack[Look],
) -> "Figure":
    """Draw an EXIT chart, and return the Matplotlib figure.

    Args:
        first: Curves of the decoder that takes the first turn.
        second: Curves of the other, which are drawn with their axes swapped.
        trajectories: Drawn over the curves as staircases.
        path: Where to save it, in any format of `sim.save_figure`.
        title: Text above it.
        look: `ax`, `size` and the other options of `sim.Look`.

    Example:
        >>> from softhop import exit
        >>> figure = exit.chart(exit.variable_curve(3, channel=0.6), exit.check_curve(6), path="ldpc.png")
    """
    upright, swapped, staircases = _sorted_out(first, second, trajectories)
    room = 6 if swapped else 3  # A family of curves leaves no corner free for the legend.
    is_crowded = len(upright + swapped) + len(staircases) > room
    figure, (axes,) = figures.new(size=(7.2 if is_crowded else 5.4, 5.2), look=look)
    if look.get("ax") is None:
        figure.set_layout_engine("compressed")  # The usual one cuts off the labels of square axes.
        if isinstance(look.get("size"), str):
            figure.set_figheight(3.4)
    entries = []
    for index, (curve, style) in enumerate(zip(upright + swapped, figures.next_styles(axes, look), strict=False)):
        name = checked(curve.label)
        style |= {"markersize": 0.75 * style["markersize"], "markevery": max(1, len(curve.prior) // 20), "label": name}
        bars = [curve.extrinsic - curve.low, curve.high - curve.extrinsic]
        if index < len(upright):
            (line,) = axes.plot(curve.prior, curve.extrinsic, **style)
            axes.errorbar(curve.prior, curve.extrinsic, yerr=bars, fmt="none", ecolor=style["color"], elinewidth=0.8)
        else:
            style.setdefault("linestyle", "--")
            (line,) = axes.plot(curve.extrinsic, curve.prior, **style)
            axes.errorbar(curve.extrinsic, curve.prior, xerr=bars, fmt="none", ecolor=style["color"], elinewidth=0.8)
        figures.record(axes, figures.Series(name, "I_A", "I_E", curve.prior, curve.extrinsic, curve.low, curve.high))
        entries.append((line, name))
    for index, staircase in enumerate(staircases):
        name = checked(staircase.label)
        colour = "black" if len(staircases) == 1 else figures.style(index)["color"]
        across, up = staircase.corners().T
        entries.append((axes.plot(across, up, color=colour, linewidth=0.8, zorder=4, label=name)[0], name))
        figures.record(axes, figures.Series(name, "I_A", "I_E", across, up))
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    names = ("$I_{A,1}$, $I_{E,2}$", "$I_{E,1}$, $I_{A,2}$") if swapped else ("$I_A$", "$I_E$")
    figures.label(axes, *names, title, entries, room=room, look=look)
    if path is not None:
        figures.save(figure, path)
    return figure


def rows(first: Curves, second: Curves = (), trajectories: Trajectories = ()) -> list[dict[str, object]]:
    upright, swapped, staircases = _sorted_out(first, second, trajectories)
    found: list[tuple[object, ...]] = [
        (kind, curve.label, *map(float, point))
        for kind, curves in (("first", upright), ("second", swapped))
        for curve in curves
        for point in zip(curve.prior, curve.extrinsic, curve.low, curve.high, strict=True)
    ]
    for staircase in staircases:
        steps = [0.0, *map(float, staircase.information)]
        found += [("trajectory", staircase.label, *steps[at : at + 2], None, None) for at in range(len(steps) - 1)]
    return [dict(zip(COLUMNS, row, strict=True)) for row in found]


def save(path: files.PathLike, first: Curves, second: Curves = (), trajectories: Trajectories = ()) -> None:
    """Write the data of a `chart` as CSV: a row for each point of a curve, and for each half-iteration.

    Args:
        path: The file.
        first: Curves of the decoder that takes the first turn.
        second: Curves of the other.
        trajectories: Any trajectories.

    Example:
        >>> from softhop import exit
        >>> exit.save("ldpc.csv", exit.variable_curve(3, channel=0.6), exit.check_curve(6))
    """
    data = tables.render(rows(first, second, trajectories))
    with files.replacing(files.check_writable("path", path)) as file:
        file.write(data)


def _is_header(headings: Sequence[tables.Heading]) -> bool:
    return {"kind", "prior", "extrinsic"} <= {heading.name for heading in headings}


def _curve_of(label: str, records: list[tables.Record]) -> Curve:
    points = [
        [record.number(name if record.text(name) or name in COLUMNS[:4] else "extrinsic") for name in COLUMNS[2:]]
        for record in records
    ]
    try:
        return Curve(label, *np.transpose(points))
    except ValueError as error:
        raise ValueError(f"{records[0].where}, in the curve that starts here: {error}") from None


def read(path: files.PathLike) -> tuple[list[Curve], list[Curve], list[Trajectory]] | None:
    """The arguments of `chart` from a file of `save`, or None for a file of another kind."""
    unused = tables.Unused(path)
    table = tables.read(files.read_text(path), path, _is_header, unused)
    if table is None:
        return None
    groups: list[tuple[str, str, list[tables.Record]]] = []
    for record in table:
        kind = record.text("kind").lower()
        if kind not in ("first", "second", "trajectory"):
            raise record.error("kind", "is not first, second or trajectory")
        goes_on = bool(groups) and groups[-1][:2] == (kind, record.text("label"))
        # Lines may share a label. A curve's priors rise, and a trajectory's step starts where the last one ended.
        if goes_on and kind == "trajectory":
            goes_on = record.number("prior") != 0 or groups[-1][2][-1].number("extrinsic") == 0
        elif goes_on:
            goes_on = record.number("prior") > groups[-1][2][-1].number("prior")
        if not goes_on:
            groups.append((kind, record.text("label"), []))
        groups[-1][2].append(record)
    if not groups:
        raise ValueError(f"{path} has the header of an EXIT chart, but no points")
    table.leave(COLUMNS)
    unused.warn()
    first, second = (
        [_curve_of(label, records) for kind, label, records in groups if kind == side] for side in ("first", "second")
    )
    steps = [(label, records) for kind, label, records in groups if kind == "trajectory"]
    return (
        first,
        second,
        [Trajectory([each.number("extrinsic") for each in records], label) for label, records in steps],
    )
