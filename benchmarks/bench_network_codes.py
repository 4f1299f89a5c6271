"""Finite fields against ISA-L, the network codecs on real packets, and their simulations."""

import ctypes
import ctypes.util
import itertools
import sys

import numpy as np
from harness import against, alone, best_time, heading, in_process, skipped

from softhop.codes import GF256, Eliminator, IndependentErasures, chunked, mixed, rlnc
from softhop.codes.algebra import products

COUNT, SIZE = 32, 1500
MEGABYTES = COUNT * SIZE / 1e6


def isal_has_gfni():
    return hasattr(ctypes.CDLL(ctypes.util.find_library("isal")), "ec_init_tables_gfni")


def isal_speeds(packets, rng):
    """ISA-L's MB/s with fresh tables for each generation, and its inversions a second. Its output is checked."""
    library = ctypes.CDLL(ctypes.util.find_library("isal"))
    tables, out = np.empty(32 * COUNT * COUNT, np.uint8), np.empty_like(packets)
    sources, targets = ((ctypes.c_void_p * COUNT)(*(row.ctypes.data for row in rows)) for rows in (packets, out))
    matrices = GF256.random(rng, (100, COUNT, COUNT))
    scratch, inverse = np.empty_like(matrices), np.empty_like(matrices[0])
    pointers = [ctypes.c_void_p(matrix.ctypes.data) for matrix in scratch]
    to_tables, to_inverse = (ctypes.c_void_p(array.ctypes.data) for array in (tables, inverse))

    def encode():
        for pointer in pointers:
            library.ec_init_tables(COUNT, COUNT, pointer, to_tables)
            library.ec_encode_data(SIZE, COUNT, COUNT, to_tables, sources, targets)

    def invert():
        scratch[:] = matrices
        for pointer in pointers:
            library.gf_invert_matrix(pointer, to_inverse, COUNT)

    scratch[:] = matrices
    speed = len(matrices) * MEGABYTES / best_time(encode)
    assert (out == GF256.matmul(matrices[-1], packets)).all()
    return speed, len(matrices) / best_time(invert)


def repeated(work, times=100):
    def run():
        for _ in range(times):
            work()

    return best_time(run) / times


def fields(rng):
    heading("GF(256): 32 packets of 1500 bytes")
    packets, matrices = GF256.random(rng, (COUNT, SIZE)), GF256.random(rng, (1000, COUNT, COUNT))
    matrix = matrices[GF256.rank(matrices) == COUNT][0]
    coded = GF256.matmul(matrix, packets)
    fresh = itertools.cycle(list(matrices))
    encoding = MEGABYTES / repeated(lambda: GF256.matmul(next(fresh), packets))
    decoding = MEGABYTES / repeated(lambda: GF256.solve(matrix, coded))

    def eliminate():
        system = Eliminator(GF256, COUNT, SIZE)
        system.add(matrix, coded)
        system.solution()

    progressive = MEGABYTES / repeated(eliminate)
    ranks = len(matrices) / best_time(lambda: GF256.rank(matrices))
    if ctypes.util.find_library("isal"):
        peer, inversions = isal_speeds(packets, rng)
        work = "encode into 32 packets"
        if not products.NATIVE.is_affine:
            against(work, encoding, "ISA-L", peer, "MB/s", at_least=1.3)
        elif isal_has_gfni():
            against(work, encoding, "ISA-L, GFNI", peer, "MB/s", at_least=1.2)
        else:
            against(work, encoding, "ISA-L, no GFNI", peer, "MB/s", at_least=1.3)
        against("decode (the peer's figure is for encoding)", decoding, "ISA-L", peer, "MB/s", at_least=0.5)
        against("decode with the progressive Eliminator", progressive, "ISA-L", peer, "MB/s", at_least=0.5)
        against("32 x 32 ranks (the peer inverts)", ranks, "ISA-L", inversions, "/s", at_least=5)
    else:
        skipped("ratios to ISA-L", "libisal is not installed (Debian: libisal2)")
        for work, value, unit in (("encode", encoding, "MB/s"), ("decode", decoding, "MB/s"), ("ranks", ranks, "/s")):
            alone(work, value, unit)

    source = rlnc.Encoder(packets, SIZE, rng=rng)
    sent = source.packets(COUNT + 1)

    def decode():
        sink = rlnc.Decoder()
        for packet in sent:
            sink.add(packet)
        sink.data()

    def decode_together():
        sink = rlnc.Decoder()
        sink.add_all(sent)
        sink.data()

    alone("RLNC to wire packets, checksums included", MEGABYTES / repeated(lambda: source.packets(COUNT)), "MB/s")
    alone("RLNC from wire packets, all together", MEGABYTES / repeated(decode_together), "MB/s")
    alone("RLNC from wire packets, one at a time", MEGABYTES / repeated(decode, 20), "MB/s")


def simulations(rng):
    from softhop.experiments.models import Chunked, MixedGenerations

    heading("Simulation on ranks")
    short, long = Chunked(degree=13), Chunked(degree=13, chunks=5000)
    transfer = best_time(lambda: short.simulate(rng, 20)) / 20
    alone("500 chunks over 4 hops, with a fresh graph", 1e3 * transfer, "ms", at_most=5)
    growth = best_time(lambda: long.simulate(rng, 2)) / 20 / transfer
    alone("time a chunk, 5,000 chunks over 500", growth, "x", at_most=1.5)
    model = MixedGenerations()
    alone("mixed generations, h = 10, one link", 20 * 250 / best_time(lambda: model.simulate(rng, 20)), "gen/s")
    chords = np.sort([rng.choice(87, 2, replace=False) for _ in range(75)])
    network = mixed.Network([*((node, node + 1) for node in range(86)), *chords], range(80, 87))
    code = mixed.Code(40, 6, 2, 2)

    def carry():
        losses = IndependentErasures(0.05).losses(rng, (len(network.edges), network.slots(code, 50)))
        mixed.simulate(code, network, losses, latency=2, rng=rng)

    alone("mixed generations, h = 40, 87 nodes, 161 edges, 7 sinks", 50 / best_time(carry), "gen/s")


def stream(codec, megabytes):
    """Encode, lose 5% of the packets, decode and compare, holding none of the stream."""
    rng = np.random.default_rng(1)
    piece = rng.bytes(10**6)
    data, twice, received = (piece for _ in range(megabytes)), piece * 2, 0
    if codec == "mixed":
        decoder = mixed.Decoder(latency=3, keep=False)
        packets = mixed.Encoder(mixed.Code(32, 10, 2, 3), SIZE, rng=rng).encode(data)
    else:
        code = chunked.expander(500, 6, precode=32)
        decoder = chunked.Decoder(code, keep=False)
        packets = (each for chunk in chunked.Encoder(code, SIZE, rng=rng).encode(data) for each in chunk.packets(33))

    def blocks():
        arrives = itertools.chain.from_iterable((rng.random(4096) > 0.05).tolist() for _ in itertools.count())
        for packet in itertools.compress(packets, arrives):
            if done := decoder.add(packet):
                yield from done
        yield from decoder.finish() if codec == "chunked" else ()

    for block in blocks():
        for start in range(0, len(block.data), len(piece)):
            assert twice.startswith(block.data[start : start + len(piece)], (block.offset + start) % len(piece))
        received += len(block.data)
    assert received == megabytes * len(piece)


def streaming():
    heading("Streaming: encode, lose 5%, decode and compare")
    for codec in ("mixed", "chunked"):
        in_process(__file__, codec, 1)
        (start, _), (quarter, _), (seconds, peak) = (in_process(__file__, codec, size) for size in (1, 250, 1000))
        alone(f"{codec}: a gigabyte, speed", 1000 / (seconds - start), "MB/s", at_least=200)
        alone(f"{codec}: a gigabyte, peak memory", peak, "MB", at_most=300)
        alone(f"{codec}: time a byte, 1000 MB over 250 MB", (seconds - start) / (quarter - start) / 4, "x", at_most=1.3)


def main():
    rng = np.random.default_rng(0)
    fields(rng)
    simulations(rng)
    streaming()


if __name__ == "__main__":
    stream(sys.argv[1], int(sys.argv[2]))
