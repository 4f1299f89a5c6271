"""Max-log BCJR, turbo and Viterbi decoding at each precision against the fastest C++, and whole chains."""

import functools

import aff3ct
import harness
import numpy as np
import volk

from softhop import phy, sim
from softhop.core import target

PRECISIONS = ("float32", "int16", "int8")
HAS_AVX512 = "avx512bw" in target.FEATURES


def received(code, frames, bits, ebn0_db, crc=None, seed=1):
    rng = np.random.default_rng(seed)
    message = rng.integers(0, 2, (frames, bits - (crc.width if crc else 0)), dtype=np.uint8)
    message = crc.append(message) if crc else message
    return message, phy.Awgn(phy.esn0_db(ebn0_db, code.rate(bits))).transmit(code.encode(message), rng)


def quantised(code, precision, *arguments, seed):
    message, llr = received(code, *arguments, seed=seed)
    return message, llr if precision == "float32" else phy.FixedPoint(precision).quantise(llr, code)[0]


def speeds(message, *works, rounds=15):
    return [message.size / seconds / 1e6 for seconds in harness.in_turn(*works, rounds=rounds)]


def against_aff3ct():
    harness.heading("Decoders beside AFF3CT's")
    if aff3ct.is_missing():
        return
    code = phy.ConvolutionalCode("1, 15/13")
    for precision in PRECISIONS:
        soft = functools.partial(phy.bcjr, code, algorithm="max-log", precision=precision)
        draw = functools.partial(quantised, code, precision, 512, 1024, 4.0)
        aff3ct.against_decoder(
            f"Max-log BCJR, 1, 15/13, {precision}", soft, draw, aff3ct.bcjr(precision), 4, at_least=1.2,
            is_exact=precision == "float32", bits_of=lambda out: out.bits,
        )  # fmt: skip
    for precision in PRECISIONS:
        turbo = phy.lte_turbo(6144, algorithm="max-log", scale=0.75, precision=precision)
        aff3ct.against_decoder(
            f"LTE turbo, 6 iterations, {precision}", turbo.decode, functools.partial(received, turbo, 128, 6144, 0.6),
            aff3ct.turbo(precision), 0.6, at_least=1.2, is_exact=precision == "float32",
        )  # fmt: skip


def against_libvolk():
    harness.heading("Viterbi on 171, 133")
    code = phy.ConvolutionalCode("171, 133")
    message, llr = received(code, 512, 1024, 3.0)
    peer = volk.decoder(llr)
    if peer is None:
        harness.skipped("ratios to libvolk", "it is not installed (Debian: libvolk2.5)")
        return
    assert (peer() != message).mean() < 2e-3
    levels = phy.FixedPoint("int16").quantise(llr)[0]
    stream = phy.ViterbiStream(code, precision="int16")
    capture = received(code, 1, message.size, 3.0)[1][0]
    wanted = 3 if HAS_AVX512 else 2
    rows = [
        ("frames, float32", lambda: phy.viterbi(code, llr), None),
        ("frames, int16 from float LLRs", lambda: phy.viterbi(code, llr, precision="int16"), wanted),
        ("frames, int16 in", lambda: phy.viterbi(code, levels, precision="int16"), wanted),
        ("frames, int8 from float LLRs", lambda: phy.viterbi(code, llr, precision="int8"), None),
        ("one stream, int16 from float LLRs", lambda: stream.feed(capture), 1.5),
    ]
    theirs, *ours = speeds(message, peer, *(work for _, work, _ in rows), rounds=30)
    for (name, _, at_least), speed in zip(rows, ours, strict=True):
        harness.against(name, speed, "libvolk", theirs, "Mbit/s", at_least)


def chain(name, at_least, **parameters):
    model = phy.Ber(**parameters)
    rng = np.random.default_rng(0)
    frames = model.batch_size()
    message, llr = received(model.built, frames, model.bits, model.ebn0_db)
    whole, alone = speeds(message, lambda: model.simulate(rng, frames), lambda: model.decide(llr), rounds=30)
    harness.against(name, whole, "decoder", alone, "Mbit/s", at_least)


def chains():
    harness.heading("Source, encoder, noise, decoder and counting, against the decoder alone")
    sim.run(phy.Ber, max_frames=16, workers=1)  # A run sets up the allocator, as it would for these models.
    chain("map, 1, 15/13", 0.6, code="1, 15/13", decoder="map", ebn0_db=2)
    for precision in PRECISIONS:
        turbo = {"code": "lte-turbo", "bits": 6144, "decoder": "max-log", "precision": precision}
        chain(f"LTE turbo, {precision}", 0.75, ebn0_db=1, **turbo)


def early_stops():
    harness.heading("Early stop, at most 8 iterations: time over that of the mean number of iterations for every frame")
    crc = phy.Crc(24)
    llr = received(phy.lte_turbo(1024), 2048, 1024, 1.0, crc)[1]
    stops = {"agreement": "agreement", "crc": crc}
    for precision in PRECISIONS:
        make = functools.partial(phy.lte_turbo, 1024, algorithm="max-log", scale=0.75, precision=precision)
        codes = [make(iterations=2), make(iterations=5), *(make(iterations=8, stop=stop) for stop in stops.values())]
        two, five, *times = harness.in_turn(*(functools.partial(code.decode, llr) for code in codes), rounds=10)
        for name, code, seconds in zip(stops, codes[2:], times, strict=True):
            mean = code.decode_soft(llr).iterations.mean()
            work = f"LTE turbo, 1024 bits, {precision}, {name}: mean {mean:.1f}"
            harness.alone(work, seconds / np.interp(mean, (2, 5), (two, five)), "times", at_most=1.3)


def main():
    against_aff3ct()
    against_libvolk()
    chains()
    early_stops()
