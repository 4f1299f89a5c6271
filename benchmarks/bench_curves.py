"""Whole points of a curve, from the messages to the counts, against AFF3CT's own simulator. One thread each."""

import functools
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import aff3ct
import harness
import numpy as np

from softhop import phy, sim

WIFI = {"code": "wifi-ldpc", "bits": 972, "length": 1944, "decoder": "min-sum", "precision": "int8"}
NR = {"code": "nr-ldpc", "bits": 8448, "length": 16896, "decoder": "min-sum", "precision": "int8"}
POLAR = {"code": "polar", "bits": 512, "length": 1024, "decoder": "sc", "precision": "int8"}
TURBO = {"code": "lte-turbo", "bits": 6144, "decoder": "max-log", "scale": 0.75}
UNCODED = {"code": "uncoded", "bits": 4096}
FADING_QAM = {"modulation": "16qam", "channel": "rayleigh"}


class Chain(NamedTuple):
    """`frames` take softhop about a fifth of a second. All-zero words give QAM a wrong error rate."""

    name: str
    parameters: dict
    ebn0_db: float
    frames: int
    options: str = ""
    encoder: str = ""
    is_exact: bool = False
    takes_zeros: bool = True

    def run(self, seed=0):
        """The process time, and the counts."""
        point = self.parameters | {"ebn0_db": self.ebn0_db}
        began = time.process_time()
        results = sim.run(phy.Ber, point, errors=None, max_frames=self.frames, workers=1, seed=seed, progress=False)
        return time.process_time() - began, results[0]


def beside_aff3ct(folder):
    phy.wifi_ldpc(972, 1944).save(matrix := Path(folder) / "wifi.qc")
    uncoded = "-C UNCODED -K 4096 -p 32"
    qam = f"{uncoded} --mdm-type QAM --mdm-bps 4 --mdm-max MAX --chn-type RAYLEIGH"
    max_log = UNCODED | FADING_QAM | {"demapper": "max-log"}
    wifi = WIFI | {"scale": 0.75, "iterations": 10}
    encoder = "--enc-type LDPC_H --enc-g-method LU_DEC"
    polar = POLAR | {"frozen": "gaussian", "design_ebn0_db": 2.5}
    return [
        Chain("Uncoded BPSK", UNCODED, 6, 40_000, uncoded, is_exact=True),
        Chain("Uncoded 16-QAM, Rayleigh, max-log", max_log, 10, 16_000, qam, is_exact=True, takes_zeros=False),
        Chain("Wi-Fi LDPC (1944, 972), int8 against int16", wifi, 2, 16_000, aff3ct.ldpc(matrix, "int16"), encoder),
        Chain("Polar (1024, 512), int8", polar, 2.5, 100_000, aff3ct.polar("int8")),
        Chain("LTE turbo, 6144 bits, float32", TURBO, 0.6, 1200, aff3ct.turbo("float32")),
        Chain("LTE turbo, 6144 bits, int8", TURBO | {"precision": "int8"}, 0.6, 3200, aff3ct.turbo("int8")),
    ]


def _errors(chain, rows, runs):
    """What is compared, and each side's errors and trials."""
    if chain.parameters["code"] != "uncoded":
        ours = sum(row["frame_errors"] for row in rows), sum(row["frames"] for row in rows)
        return ours, aff3ct.frame_errors(runs), "FER"
    # The bits of a symbol share its fade, so only symbols count as independent.
    together = phy.Modulation(chain.parameters.get("modulation", "bpsk")).bits_per_symbol
    ours = sum(row["bit_errors"] for row in rows), sum(row["bits"] for row in rows)
    theirs = sum(run.bit_errors for run in runs), sum(run.frames for run in runs) * chain.parameters["bits"]
    return np.divide(ours, together), np.divide(theirs, together), "BER"


def compare(chain):
    """AFF3CT's time leaves out its start, which is taken from a run of one frame. softhop's has that of `sim.run`."""
    sources = {"AFF3CT": (f"{aff3ct.RANDOM} {chain.encoder}", chain.frames // 4)}
    if chain.takes_zeros:
        sources["AFF3CT, all-zero words"] = aff3ct.ALL_ZERO, chain.frames // 2
    chain.run()
    ours = []
    runs, starts = ({name: [] for name in sources} for _ in range(2))
    for turn in range(harness.TURNS):
        ours.append(chain.run(turn))
        for name, (source, frames) in sources.items():
            peer = functools.partial(aff3ct.run, f"{chain.options} {source}", chain.ebn0_db, seed=turn)
            runs[name].append(peer(frames))
            starts[name].append(peer(1))
    seconds, rows = zip(*ours, strict=True)
    for place, name in enumerate(sources):
        rates = aff3ct.compared(*_errors(chain, rows, runs[name]), is_exact=chain.is_exact)
        run, start = min(runs[name]), min(starts[name])
        theirs = (run.frames - start.frames) * chain.parameters["bits"] / (run.seconds - start.seconds) / 1e6
        work = "  the same" if place else f"{chain.name}, {chain.ebn0_db:g} dB; {rates}"
        harness.against(work, rows[0]["bits"] / min(seconds) / 1e6, name, theirs, "Mbit/s", at_least=2)


def alone():
    harness.heading("Without a peer")
    chains = [
        Chain("Wi-Fi LDPC (1944, 972), int8", WIFI, 2.5, 16_000),
        Chain("5G LDPC (16896, 8448), int8, 64-QAM", NR | {"modulation": "64qam"}, 7.5, 2000),
        Chain("171, 133 on 16-QAM, Rayleigh", {"code": "171, 133"} | FADING_QAM, 8, 16_000),
    ]
    for chain in chains:
        seconds, row = min((chain.run() for _ in range(harness.TURNS + 1)), key=lambda each: each[0])
        harness.alone(f"{chain.name}, {chain.ebn0_db:g} dB", row["bits"] / seconds / 1e6, "Mbit/s")
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (128, 2040), dtype=np.uint8)
    for name, channel in (("16-QAM, Rayleigh", phy.Rayleigh(10, "16qam")), ("64-QAM", phy.Awgn(10, "64qam"))):
        (seconds,) = harness.in_turn(functools.partial(channel.transmit, bits, rng), rounds=200)
        harness.alone(f"Bits to exact LLRs, {name}", bits.size / seconds / 1e6, "Mbit/s")


def main():
    harness.heading("Beside AFF3CT's simulator")
    if not aff3ct.is_missing():
        with tempfile.TemporaryDirectory() as folder:
            for chain in beside_aff3ct(folder):
                compare(chain)
    alone()
