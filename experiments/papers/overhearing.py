"""Across a field of 50 radios: what overhearing gains, which packet code keeps it, and which channel code suits it."""

import math
import warnings
from typing import Any

import numpy as np

from ... import net, sim
from ...net.shared.plan import OutOfReachError
from ...sim import figures
from ..models.multihop import Multihop
from ..scenario import Scenario
from .cross_layer import CODE_RATES
from .study import Study

CITATION = "What overhearing gains across a field of 50 radios"

_FIELD = {"medium": "shared", "topology": "field", "nodes": 50, "channel": "block-rayleigh"}
_ESN0_DB = 6
_BEST_PATH = {"routing": "best-path"}
_PACKET_CODES = (
    "rlnc",
    "bats",
    "l-chunked",
    "expander",
    "random-annex",
    "head-to-tail",
    "disjoint",
    "lt",
    "reed-solomon",
)


def reproduce(study: Study) -> None:
    field = _FIELD | {"floor": 0.03 if study.quick else 1e-3}
    with warnings.catch_warnings(action="ignore", category=net.ExtrapolationWarning):
        _gain(study, field)
        _packet_codes(study, field | {"esn0_db": _ESN0_DB})
        _code_rates(study, field)
        _abstraction(study)


def _run(study: Study, name: str, values: dict[str, Any], blocks: int) -> sim.Results:
    return study.run(name, Scenario("multihop", values, limits={"errors": None, "max_frames": blocks}), draw=False)


def _mean(values: Any) -> sim.Estimate:
    """The mean over the fields, with Student's 95% interval."""
    from scipy.stats import t

    mean = float(np.mean(values))
    margin = float(t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / math.sqrt(len(values)))
    return sim.Estimate(mean, mean - margin, mean + margin)


def _gain(study: Study, field: dict[str, Any]) -> None:
    levels = [_ESN0_DB] if study.quick else [0, 3, _ESN0_DB, 9, 12, 15, 18]
    seeds = list(range(4 if study.quick else 10))
    points = field | {"esn0_db": levels, "placement_seed": seeds}

    def by_level(results: sim.Results, column: str) -> Any:
        found = {(row["esn0_db"], row["placement_seed"]): row[column] for row in results}
        return np.array([[found[level, seed] for seed in seeds] for level in levels])

    path = _run(study, "best-path", points | _BEST_PATH, 1)
    rates = {"cut bound": by_level(path, "throughput_cut_bound")}
    for h, blocks in ((256, 4), (32, 50)):
        results = _run(study, f"rlnc-{h}", points | {"acknowledged": True, "h": h}, blocks)
        rates[f"RLNC, h = {h}"] = by_level(results, "throughput")
    gains = {name: rate / by_level(path, "throughput_planned") for name, rate in rates.items()}
    figure, (axes,) = figures.new()
    rows = []
    for index, (name, gain) in enumerate(gains.items()):
        means = [_mean(each) for each in gain]
        margins = [mean.high - mean.value for mean in means]
        axes.errorbar(levels, [mean.value for mean in means], margins, label=name, **figures.style(index))
        rows += [{"curve": name, "esn0_db": at} | mean._asdict() for at, mean in zip(levels, means, strict=True)]
    figures.label(axes, "$E_s/N_0$ at unit distance (dB)", "Throughput over that of the best path", "")
    study.figure("gain", f"The gain of overhearing in Rayleigh fading, over {len(seeds)} fields", figure, rows)
    study.claim(
        f"At {_ESN0_DB} dB, RLNC on what nodes overhear beats the best path by a quarter or more.",
        "throughput with h = 256 over that of the best path",
        _mean(gains["RLNC, h = 256"][levels.index(_ESN0_DB)]),
        at_least=1.25,
    )


def _packet_codes(study: Study, field: dict[str, Any]) -> None:
    (path,) = _run(study, "codes-best-path", field | _BEST_PATH, 1)
    baseline = path["throughput_planned"]
    bits = path["goodput_cut_bound"] / path["throughput_cut_bound"]

    def described(name: str, row: Any) -> dict[str, object]:
        kept = (row["throughput"] - baseline) / (row["throughput_cut_bound"] - baseline)
        rates = {column: row[column] for column in ("throughput", "throughput_low", "throughput_high")}
        return {
            "code": name,
            "h": row["h"],
            **rates,
            "gain_kept": kept,
            "goodput_gain": row["goodput"] / baseline / bits,
        }

    names = ("rlnc", "expander") if study.quick else _PACKET_CODES
    long = field | {"acknowledged": True, "h": 128 if study.quick else 512, "packet_code": list(names)}
    rows = [described(row["packet_code"], row) for row in _run(study, "codes", long, 2 if study.quick else 8)]
    if not study.quick:
        short = field | {"h": 32, "r": [24, 32, 40, 48]}
        for name, values in (("rlnc", {}), ("mixed", {"packet_code": "mixed", "mu": 8, "memory": 3, "warmup": 10})):
            best = max(_run(study, f"fixed-{name}", short | values, 140), key=lambda row: row["throughput"])
            rows.append(described(f"{name}, fixed r = {best['r']}", best))
    study.table("codes", f"Packet codes on one field, where the best path carries {baseline:.4f} packets a slot", rows)


def _code_rates(study: Study, field: dict[str, Any]) -> None:
    rows = []
    for channel in ("block-rayleigh",) if study.quick else ("block-rayleigh", "awgn"):
        for level in (_ESN0_DB,) if study.quick else (0, _ESN0_DB, 12, 18):
            goodputs = {
                rate: _planned_goodputs(study, field | options | {"channel": channel, "esn0_db": level})
                for rate, options in CODE_RATES.items()
                if not study.quick or rate in ("1/2", "1")
            }
            row: dict[str, object] = {"channel": channel, "esn0_db": level}
            for place, name in enumerate(("best_path", "overhearing")):
                best = max(goodputs, key=lambda rate: goodputs[rate][place])
                row |= {f"{name}_rate": best, f"{name}_goodput": goodputs[best][place]}
            rows.append(row | {f"gain_at_{rate}": both[1] / both[0] for rate, both in goodputs.items() if both[0]})
    columns = dict.fromkeys(name for row in reversed(rows) for name in row)
    caption = "The best channel code rate, by mean goodput over the fields in the limit of long blocks"
    study.table("code-rates", caption, [columns | row for row in rows])


def _planned_goodputs(study: Study, values: dict[str, Any]) -> tuple[float, float]:
    """The mean goodput of the best path, and the mean cut bound. A field whose sink is out of reach counts as 0."""
    seeds = range(2 if study.quick else 10)
    total = np.zeros(2)
    for seed in seeds:
        model = Multihop(**values, placement_seed=seed, routing="best-path")
        try:
            model.prepare(study.workers)
        except OutOfReachError:
            continue
        columns = model.reference()
        bound = columns["goodput_cut_bound"]
        total += bound * columns["throughput_planned"] / columns["throughput_cut_bound"], bound
    return float(total[0] / len(seeds)), float(total[1] / len(seeds))


def _abstraction(study: Study) -> None:
    line = {"medium": "shared", "hops": 8, "path_loss": 3, "packet_bytes": 64, "routing": "best-path", "floor": 0.01}
    cases = [("awgn", 1, 4), ("block-rayleigh", 6, 3)]
    if not study.quick:
        cases += [("awgn", 1, 3), ("awgn", 0, 5), ("block-rayleigh", 10, 2), ("block-rayleigh", 6, 4)]
    rows = []
    for channel, level, reuse in cases:
        values = line | {"channel": channel, "esn0_db": level, "reuse": reuse, "link": ["table", "waveform"]}
        table, waveform = _run(study, f"{channel}-{level}-reuse-{reuse}", values, 10 if study.quick else 100)
        row = {"channel": channel, "esn0_db": level, "reuse": reuse, "table": table["sendings"]}
        row |= {
            name.replace("sendings", "waveform"): waveform[name] for name in waveform if name.startswith("sendings")
        }
        rows.append(row | {"waveform_over_table": waveform["sendings"] / table["sendings"]})
    study.table(
        "abstraction", "Sendings for a packet on a line with reuse: the SINR's table, and added waveforms", rows
    )
