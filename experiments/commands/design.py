"""`softhop design`."""

import contextlib
import hashlib
import json
import math
import re
import shlex
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from cyclopts import App, Parameter

from .options import Values, check_outputs, notices, wrote
from .scheme_options import Typed

if TYPE_CHECKING:
    from ...exit import Design


@Parameter(name="*", group="Design")
@dataclass(kw_only=True)
class DesignOptions:
    """The SNR, and what to do with the result.

    Args:
        ebn0: An Eb/N0 in dB at which the design must work.
        verify: Simulate the result beside the prediction. If that is interrupted, the same command resumes it.
        seed: Selects the measurements and any random choices (default 0).
        workers: Processes for --verify (default: one for each core).
        out: For ldpc the matrix, FILE.alist or FILE.qc (default ldpc.alist); else a scenario for `softhop run`.
        plot: The chart, as PNG, PDF or SVG (default: beside --out, or named after the command).
        overwrite: Replace a file at --out.
    """

    ebn0: Values = None
    verify: bool = False
    seed: int = 0
    workers: int | None = None
    out: Path | None = None
    plot: Path | None = None
    overwrite: bool = False


def ldpc(
    *,
    max_degree: int = 20,
    min_degree: int = 3,
    lifting: int | None = None,
    options: DesignOptions | None = None,
    scheme: Typed,
) -> None:
    """Match an LDPC code's degrees to a channel, demapper or equaliser, build the code, and write its matrix.

    Of the scheme's options it takes --bits, --length (default: twice the bits) and those of the modulation and
    receiver. With taps or labels that are not Gray, --feedback is 60 unless it is given.

    Args:
        max_degree: The most checks that a bit is in.
        min_degree: The fewest that a message bit is in; 2 suits steep curves, but raises the error floor.
        lifting: The size of a block of a quasi-cyclic code (default: chosen if --out ends in .qc).
    """
    from ... import exit as charts
    from ...exit.design.ldpc import usual_lifting

    options = options or DesignOptions()
    out = options.out or Path("ldpc.qc" if lifting else "ldpc.alist")
    if out.suffix.lower() not in (".alist", ".qc"):
        raise ValueError(f"--out must end in .alist or .qc, got {str(out)!r}")
    typed = _values(scheme, options)
    values = _sized("ldpc", typed)
    values |= {"max_degree": max_degree, "min_degree": min_degree, "lifting": lifting}

    def make() -> "Design":
        with _naming_the_size(typed):
            if lifting is None and out.suffix.lower() == ".qc" and values["length"] > values["bits"]:
                values["lifting"] = usual_lifting(values["bits"], values["length"], max_degree)
            return charts.design_ldpc(**values)

    def write(design: "Design", path: Path) -> dict[str, Any]:
        code: Any = design.code
        code.save(path)
        kept = {name: value for name, value in design.values.items() if name != "bits"}
        return kept | {"code": str(path), "iterations": code.iterations}

    _run("ldpc", "share of the message bits at each degree", make, options, out, write)


def ircc(*, options: DesignOptions | None = None, scheme: Typed) -> None:
    """Weigh the parts of an irregular convolutional code for an inner code, demapper or equaliser.

    Of the scheme's options it takes --bits, --length (default: twice the bits), --inner and those of the modulation
    and receiver. Where nothing else would use priors, the inner code is the accumulator.
    """
    from ... import exit as charts

    options = options or DesignOptions()
    typed = _values(scheme, options)
    values = _sized("ircc", typed, "inner")

    def make() -> "Design":
        with _naming_the_size(typed):
            return charts.design_ircc(**values)

    _run("ircc", "share of the coded bits at each rate", make, options, options.out)


def labelling(*, options: DesignOptions | None = None, scheme: Typed) -> None:
    """Find the labels of --modulation or --constellation with which BICM-ID works best for the outer --code."""
    from ... import exit as charts

    options = options or DesignOptions()
    values = _values(scheme, options)
    _run("labelling", "new label of each point", lambda: charts.design_labelling(**values), options, options.out)


def app(prepared: Callable[[Callable[..., Any]], Callable[..., Any]]) -> App:
    group = App(name="design", help="Match a code or a labelling to a channel's EXIT curve, and verify it.", sort_key=1)
    for position, command in enumerate((ldpc, ircc, labelling)):
        group.command(prepared(command), sort_key=position)
    return group


def _values(scheme: Typed, options: DesignOptions) -> dict[str, Any]:
    from ... import phy

    level = {"ebn0_db": options.ebn0}
    values: dict[str, Any] = {"seed": options.seed}
    for name, text in (dict(scheme) | level).items():
        parsed = phy.Ber.declared(name).parse(text) if isinstance(text, str) else [text]
        if len(parsed) != 1:
            raise ValueError(f"a design takes one value of {name}, got {text!r}")
        if text is not None:
            values[name] = parsed[0]
    return values


def _sized(command: str, values: dict[str, Any], *own: str) -> dict[str, Any]:
    from ...exit.design.link import link_parameters

    for name in values.keys() - {"bits", "length", "ebn0_db", "seed", *own, *link_parameters()}:
        raise ValueError(f"--{name.replace('_', '-')} does not apply to design {command}, which chooses the code")
    if not {"bits", "length"} & values.keys():
        raise ValueError(f"design {command} needs --bits, --length or both")
    bits = values.get("bits") or max(1, values["length"] // 2)
    return {"bits": bits, "length": 2 * bits} | values


@contextlib.contextmanager
def _naming_the_size(typed: dict[str, Any]) -> Iterator[None]:
    """Where one size follows from the other, an error about the sizes starts with the one that was typed."""
    try:
        yield
    except ValueError as error:
        if {"bits", "length"} <= typed.keys() or not re.search(r"\b(bits|length|checks)\b", str(error)):
            raise
        given, other = ("bits", "twice that length") if "bits" in typed else ("length", "half as many bits")
        raise ValueError(f"--{given} {typed[given]}, which implies {other}: {error}") from None


def _write_scenario(design: "Design", path: Path) -> dict[str, Any]:
    from ...core import files

    start = math.floor(design.threshold * 10) / 10
    parameters = {**design.values, "ebn0_db": f"{start - 0.2:.1f}:{start + 0.8:.1f}:0.1"}
    lines = [
        'model = "ber"',
        "",
        "[parameters]",
        *(f"{name} = {json.dumps(value)}" for name, value in parameters.items()),
    ]
    with files.replacing(path) as file:
        file.write("\n".join([*lines, ""]).encode())
    return dict(design.values)


def _options(values: dict[str, Any]) -> Iterable[str]:
    for name, value in values.items():
        yield "--" + name.replace("_", "-")
        if value is not True:
            yield str(value)


def _refuse_to_replace(out: Path) -> NoReturn:
    raise FileExistsError(f"{out} exists; write to another file, or pass --overwrite")


def _holds(out: Path, write: Callable[[Path], object]) -> bool:
    """Whether a file is just what `write` makes, as it is when a command is run again after an interruption."""
    with tempfile.TemporaryDirectory() as folder:
        write(fresh := Path(folder, out.name))
        return out.stat().st_size == fresh.stat().st_size and out.read_bytes() == fresh.read_bytes()


def _counts_beside(plot: Path, design: "Design", seed: int) -> Path:
    """Where a verification keeps its counts until it ends. The name is that of this design alone."""
    digest = hashlib.sha256(repr((design.values, seed)).encode()).hexdigest()[:8]
    return plot.with_name(f"{plot.stem[:100]}.unfinished-{digest}.csv")


def _run(
    command: str,
    profile_title: str,
    make: Callable[[], "Design"],
    options: DesignOptions,
    out: Path | None,
    write: Callable[["Design", Path], dict[str, Any]] = _write_scenario,
) -> None:
    from ...core import checks
    from ...phy.turbo.outer_codes import spelled

    plot = options.plot or (out.with_suffix(".png") if out and out.name else Path(f"{command}.png"))
    check_outputs(out, plot)
    if out and write is _write_scenario and out.suffix.lower() != ".toml":
        raise ValueError(f"--out must end in .toml, got {str(out)!r}")
    kept = out if out and out.exists() and not options.overwrite else None
    if kept and not options.verify:
        _refuse_to_replace(kept)
    if options.workers is not None and not options.verify:
        raise ValueError(f"--workers {options.workers} does not apply without --verify")
    if options.workers is not None:
        checks.integer("--workers", options.workers, 1)
    with notices():
        design = make()
        if kept and not _holds(kept, lambda path: write(design, path)):
            _refuse_to_replace(kept)
        values = write(design, out) if out else dict(design.values)
        print(f"{profile_title}: {spelled({key: round(share, 4) for key, share in design.profile.items()})}")
        print(f"predicted threshold: Eb/N0 = {design.threshold:.3f} dB")
        print(f"capacity: Eb/N0 = {design.limit:.3f} dB, a gap of {design.gap:.3f} dB")
        print(f"simulate it with: softhop ber {shlex.join(_options(values))}", flush=True)
        counts = _counts_beside(plot, design, options.seed)
        checked = design.verify(seed=options.seed, workers=options.workers, out=counts) if options.verify else None
    if checked:
        print(checked.results)
        if math.isnan(checked.waterfall):
            print("simulated waterfall: the BER did not cross 1e-4")
        else:
            offset = checked.waterfall - design.threshold
            is_clean = any(row["ebn0_db"] == checked.waterfall and not row["ber"] for row in checked.results)
            found = "no errors" if is_clean else "BER 1e-4"
            print(f"simulated waterfall: {found} at {checked.waterfall:.2f} dB, {offset:+.2f} dB from the prediction")
    design.chart(plot, checked)
    if checked:
        counts.unlink()
    wrote(out, plot)
