"""For a number of hops and an SNR, how should redundancy be split between the channel code and the packet code?"""

import warnings

import numpy as np

from ... import net
from ...sim import figures
from ..scenario import Scenario
from .study import Study

CITATION = "Splitting redundancy between the channel code and the packet code"

_PACKET_BYTES = 256
_H = 32
_TARGET = 1e-3
CODE_RATES = {
    "1/3": {"code": "133, 171, 165"},
    "1/2": {"code": "171, 133"},
    "2/3": {"code": "171, 133", "puncture": "10; 11"},
    "3/4": {"code": "171, 133", "puncture": "101; 110"},
    "7/8": {"code": "171, 133", "puncture": "1000101; 1111010"},
    "1": {"code": "uncoded"},
}
_CHANNELS = {"awgn": (None, np.arange(-3, 11.1, 0.25)), "block-rayleigh": (net.Fading(), np.arange(-3, 25.1, 0.5))}
_CHECKED = (("awgn", 1.0), ("block-rayleigh", 8.0))


def reproduce(study: Study) -> None:
    radios = {net.Radio(packet_bytes=_PACKET_BYTES, **options): rate for rate, options in CODE_RATES.items()}
    floor = 0.03 if study.quick else 1e-3
    for radio in radios:
        radio.table(floor, workers=study.workers)

    def ranked(hops: int, channel: str, esn0_db: float) -> list[net.design.Split]:
        return net.split_redundancy(radios, hops, esn0_db, _CHANNELS[channel][0], h=_H, target=_TARGET, floor=floor)

    def row(hops: int, channel: str, esn0_db: float, split: net.design.Split) -> dict[str, object]:
        place = {"channel": channel, "esn0_db": float(esn0_db), "hops": hops, "code_rate": radios[split.radio]}
        return place | {name: getattr(split, name) for name in ("loss", "extrapolated", "r", "failure", "goodput")}

    figure, panels = figures.new(2)
    rows = [
        row(4, name, at, split) for name, (_, grid) in _CHANNELS.items() for at in grid for split in ranked(4, name, at)
    ]
    for axes, channel in zip(panels, _CHANNELS, strict=True):
        for index, rate in enumerate(CODE_RATES):
            curve = [(x["esn0_db"], x["goodput"]) for x in rows if (x["channel"], x["code_rate"]) == (channel, rate)]
            axes.plot(*np.transpose(np.array(curve)), label=f"code rate {rate}", **figures.style(index, markevery=4))
        figures.label(axes, "$E_s/N_0$ (dB)", "Goodput (bits per channel use)", f"{channel}, four hops")
    caption = f"Goodput with just enough packet redundancy to lose one generation in {1 / _TARGET:.0f}"
    study.figure("goodput", caption, figure, rows)

    cases = [("awgn", at) for at in (-1, 1, 3, 6)] + [("block-rayleigh", at) for at in (2, 8, 14, 20)]
    best = [row(hops, *case, ranked(hops, *case)[0]) for case in cases for hops in (1, 4, 16)]
    study.table("best-split", f"The best split, for h = {_H} and {_PACKET_BYTES}-byte packets", best)

    for channel, esn0_db in _CHECKED:
        split = ranked(4, channel, esn0_db)[0]
        values = {"hops": 4, "h": _H, "r": split.r, "channel": channel, "esn0_db": esn0_db, "floor": floor}
        values |= CODE_RATES[radios[split.radio]] | {"packet_bytes": _PACKET_BYTES}
        scenario = Scenario(
            "multihop", values, limits={"errors": 100, "max_frames": 10_000 if study.quick else 300_000}
        )
        with warnings.catch_warnings(action="ignore", category=net.ExtrapolationWarning):
            results = study.run(f"check-{channel}", scenario, draw=False)
        study.claim(
            f"The split chosen for four hops of {channel} at {esn0_db:g} dB meets its target in the multihop model.",
            f"share of generations lost (predicted {split.failure:.2g})",
            results.estimate(),
            at_most=_TARGET,
        )
