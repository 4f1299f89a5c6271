"""AFF3CT's own simulator as a peer, through its command line. It is used if a program `aff3ct` is on the PATH."""

import math
import shutil
import subprocess
import time
from typing import NamedTuple

import harness

PROGRAM = shutil.which("aff3ct")
RANDOM = "--src-type RAND --src-implem FAST"
ALL_ZERO = "--src-type AZCW"  # It skips the source, the encoder and the modulator.

_COMMON = "-t 1 --no-colors --ter-freq 0 -e 2000000000 --chn-implem FAST --mdm-implem FAST"
_PRECISIONS = {"float32": "-p 32", "int16": "-p 16 --qnt-implem FAST", "int8": "-p 8 --qnt-implem FAST"}


class Run(NamedTuple):
    seconds: float
    frames: int
    bit_errors: int
    frame_errors: int
    call_seconds: float | None  # The decoder's quickest call, for each of its frames.


def is_missing():
    if PROGRAM is None:
        harness.skipped("ratios to AFF3CT", "there is no program aff3ct on the PATH")
    return PROGRAM is None


def _trellis(precision):
    unscaled = "" if precision == "float32" else " --mdm-no-sig2"
    return _PRECISIONS[precision] + unscaled


def bcjr(precision):
    options = "--enc-std LTE --dec-max MAX --dec-implem VERY_FAST --dec-simd INTER"
    return f"-C RSC -K 1024 {options} {_trellis(precision)}"


def turbo(precision):
    options = "--dec-implem FAST --dec-sf-type LTE_VEC --dec-sub-max MAX --dec-sub-implem VERY_FAST"
    return f"-C TURBO -K 6144 --enc-sub-std LTE -i 6 {options} --dec-sub-simd INTER {_trellis(precision)}"


def polar(precision, decoder="SC --dec-simd INTER"):
    return f"-C POLAR -K 512 -N 1024 --dec-implem FAST --dec-type {decoder} {_PRECISIONS[precision]}"


def ldpc(path, precision):
    options = "--dec-type BP_HORIZONTAL_LAYERED --dec-implem NMS --dec-norm 0.75 --dec-simd INTER -i 10"
    wider = "" if precision == "float32" else "--qnt-bits 9 --qnt-dec 4"  # Its usual 6 bits lose more frames.
    return f"-C LDPC --dec-h-path {path} {options} {_PRECISIONS[precision]} {wider}"


def run(options, ebn0_db, frames, seed=0):
    command = f"{_COMMON} {options} -m {ebn0_db} -M {ebn0_db} -n {frames} --sim-seed {seed}".split()
    began = harness.children_seconds()
    done = subprocess.run([PROGRAM, *command], capture_output=True, text=True)
    seconds = harness.children_seconds() - began
    lines = [[cell.strip() for cell in line.split("|") if cell.strip()] for line in done.stdout.splitlines()]
    results = [cells for cells in lines if cells and not cells[0].startswith("#")]
    if done.returncode or len(results) != 1 or "Unknown argument" in done.stderr + done.stdout:
        raise RuntimeError(f"aff3ct {' '.join(command)} failed:\n{done.stderr}")
    counts = [int(float(cell)) for cell in results[0][2:5]]
    tasks = [cells for cells in lines if cells[1:2] == ["decode_siho"]]
    # The columns hold the calls, and the least latency in microseconds.
    quickest = float(tasks[0][-2]) * 1e-6 * int(tasks[0][3]) / counts[0] if tasks else None
    return Run(seconds, *counts, quickest)


def compared(ours, theirs, trials, *, is_exact):
    """Both error rates, in words, once they are known to agree. Each side gives its errors and its trials.

    They must be within four standard errors. Where the two differ in a detail, such as a quantiser, softhop's may
    be any amount lower, since that cannot flatter its speed.
    """
    rates = [errors / count for errors, count in (ours, theirs)]
    pooled = (ours[0] + theirs[0]) / (ours[1] + theirs[1])
    spread = math.sqrt(pooled * (1 - pooled) * (1 / ours[1] + 1 / theirs[1]))
    words = f"{trials} {rates[0]:.2g} and {rates[1]:.2g}"
    if theirs[0] < 20:
        raise RuntimeError(f"too few errors to compare softhop's and AFF3CT's {words}")
    if rates[0] - rates[1] > 4 * spread or (is_exact and rates[1] - rates[0] > 4 * spread):
        raise RuntimeError(f"softhop and AFF3CT do not do the same work: {words}")
    return words


def frame_errors(runs):
    return sum(each.frame_errors for each in runs), sum(each.frames for each in runs)


def against_decoder(work, decode, draw, options, ebn0_db, *, at_least=None, is_exact=False, bits_of=None):
    """Report the quickest call of `decode(llr)` beside that of AFF3CT's decoder.

    `draw(seed)` gives the messages and the LLRs of a turn, and `bits_of` decides a soft output.
    """
    least = math.inf
    errors = frames = 0
    runs = []
    for turn in range(harness.TURNS):
        message, llr = draw(seed=turn)
        decided = decode(llr) if bits_of is None else bits_of(decode(llr))
        errors += int((decided != message).any(axis=1).sum())
        frames += len(message)
        deadline = time.process_time() + 0.1
        while (began := time.process_time()) < deadline:
            decode(llr)
            least = min(least, time.process_time() - began)
        runs.append(run(f"{options} {ALL_ZERO} --sim-stats", ebn0_db, round(0.05 / least + 1) * len(message), turn))
    rates = compared((errors, frames), frame_errors(runs), "FER", is_exact=is_exact)
    theirs = message.shape[1] / min(each.call_seconds for each in runs) / 1e6
    harness.against(f"{work}; {rates}", message.size / least / 1e6, "AFF3CT", theirs, "Mbit/s", at_least)
