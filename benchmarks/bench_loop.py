"""Iterative receivers, equalisers and the design of an LDPC code, on one core."""

import functools
import time

import harness
import numpy as np

from softhop import exit, phy, sim
from softhop.core import jit, streams
from softhop.phy.loop.loop import Loop
from softhop.phy.trellis.stage import Bcjr

#: The kernels that do a stage's own work. Moving LLRs between stages and into lanes is not among them.
OF_STAGES = ("sweep", "demap_symbols", "_resume", "best_paths")
RECEIVERS = {
    "turbo equaliser: 5, 7 on Proakis B": {"code": "5, 7", "taps": "proakis-b", "ebn0_db": 4},
    "BICM-ID: 171, 133 on set-partition 16-QAM": {"modulation": "16qam", "labelling": "set-partition", "ebn0_db": 5},
    "three stages: 5, 7 and 2/3 on Proakis C": {"code": "5, 7", "inner": "2/3", "taps": "proakis-c", "iterations": 1},
    "Wi-Fi LDPC on Proakis B": {"code": "wifi-ldpc", "taps": "proakis-b", "iterations": 4, "ebn0_db": 3},
}
#: Codes whose trellises have as many branches as these channels' with BPSK.
PEERS = {"proakis-b": "5, 7", "proakis-c": "23, 35", "proakis-a": "2335, 3661"}


def share_in_kernels(work):
    """The share in the quickest of some calls, each kernel call being timed from outside."""
    call = jit.vectorised.__call__
    inside = []

    def timed(kernel, *arguments, **constants):
        if kernel._function.__name__ not in OF_STAGES:
            return call(kernel, *arguments, **constants)
        began = time.process_time()
        result = call(kernel, *arguments, **constants)
        inside.append(time.process_time() - began)
        return result

    work()
    jit.vectorised.__call__ = timed
    calls = []
    try:
        for _ in range(9):
            inside.clear()
            began = time.process_time()
            work()
            calls.append((time.process_time() - began, sum(inside)))
    finally:
        jit.vectorised.__call__ = call
    whole, part = min(calls)
    return part / whole


def receivers(rng):
    for name, values in RECEIVERS.items():
        model = phy.Ber(feedback=10, **values)
        sim.run(model, max_frames=1, workers=1)  # The engine has the allocator keep freed memory.
        payload = streams.random_bits(rng, (model.batch_size(), model.bits))
        heard = model.observe(model.send(payload), model.link, rng)

        def work(model=model, heard=heard):
            return model.receive(heard)

        harness.alone(f"{name}, 10 passes", payload.size / harness.in_turn(work, rounds=5)[0] / 1e6, "Mbit/s")
        harness.alone("  time in its stages' kernels", 100 * share_in_kernels(work), "%", at_least=80)


def equalisers(rng):
    bits = streams.random_bits(rng, (32, 1024))
    prior = exit.gaussian_prior(bits, 0.5, rng)

    def speeds(*stages, rounds):
        works = (functools.partial(stage, prior) for stage in stages)
        return [bits.size / seconds / 1e6 for seconds in harness.in_turn(*works, rounds=rounds)]

    for taps, generators in PEERS.items():
        channel = phy.Isi(phy.Awgn(3), taps)
        code = phy.ConvolutionalCode(generators)
        peer = Bcjr(code, 1024, "map", len(bits), has_outer=True).observe(phy.Awgn(0).transmit(code.encode(bits), rng))
        ours, theirs = speeds(
            channel.detector(channel.observe(bits, rng), 1024), peer, rounds=max(5, 800 // code.states)
        )
        harness.against(f"MAP equaliser, {taps}, {2 * code.states} branches", ours, "BCJR", theirs, "Mbit/s", 0.5)
    for name, taps in (("proakis-a", "proakis-a"), ("40 taps", rng.normal(size=40))):
        channel = phy.Isi(phy.Awgn(3), taps, "mmse")
        (ours,) = speeds(channel.detector(channel.observe(bits, rng), 1024), rounds=2)
        harness.alone(f"MMSE equaliser, {name}", ours, "Mbit/s")


def serial_fast_path(rng):
    """A serial concatenation's own decoder, against the general loop over the same two stages."""
    shuffle = phy.Interleaver.random(2052)
    for stop in (None, "agreement"):
        code = phy.SerialCode("5, 7", "2/3", shuffle, iterations=12, stop=stop)
        bits = streams.random_bits(rng, (256, code.message_bits))
        llr = phy.Awgn(-1).transmit(code.encode(bits), rng)

        def by_loop(code=code, llr=llr):
            for frames in np.split(llr, 16):
                inner, outer, _ = code.chain(len(frames))
                Loop([inner.observe(frames), outer], [shuffle]).decide([0, 1] * code.iterations, code.stop)

        seconds = harness.in_turn(functools.partial(code.decode, llr), by_loop, rounds=5)
        ours, theirs = (bits.size / each / 1e6 for each in seconds)
        harness.against(f"serial concatenation, stop = {stop}", ours, "the general loop", theirs, "Mbit/s")


def main():
    harness.heading("Iterative receivers and design")
    rng = np.random.default_rng(0)
    receivers(rng)
    equalisers(rng)
    serial_fast_path(rng)
    seconds, peak = harness.in_process("-c", "from softhop import exit; exit.design_ldpc(50_000, 100_000, 20)")
    harness.alone("design and build an LDPC code of 100,000 bits", seconds, "s", at_most=120)
    harness.alone("  memory", peak, "MB")
