import numpy as np
import oracles
import pytest
from helpers import assert_estimate, assert_rate

from softhop import phy, sim
from softhop.phy.interleavers import qpp
from softhop.phy.trellis.code import message_length


def test_all_188_lte_sizes():
    sizes = [*range(40, 512, 8), *range(512, 1024, 16), *range(1024, 2048, 32), *range(2048, 6145, 64)]
    assert list(qpp.TABLE) == sizes
    assert [phy.lte_turbo(size).length(size) for size in sizes] == [3 * size + 12 for size in sizes]
    with pytest.raises(ValueError, match=r"1000 bits.* 992 and 1008"):
        phy.lte_turbo(1000)


def test_lte_encoding_follows_the_standards_streams(rng):
    """TS 36.212, section 5.1.3.2.2, gives the place of each tail bit in the three streams."""
    message = rng.integers(0, 2, 40)
    shuffled = [message[(3 * i + 10 * i * i) % 40] for i in range(40)]
    first, second = (oracles.shift_register_encode([(3, [0o13, 0o15], 0o13)], m, "zero") for m in (message, shuffled))
    x, z, x2, z2 = first[::2], first[1::2], second[::2], second[1::2]
    streams = [
        [*x[:40], x[40], z[41], x2[40], z2[41]],
        [*z[:40], z[40], x[42], z2[40], x2[42]],
        [*z2[:40], x[41], z[42], x2[41], z2[42]],
    ]
    np.testing.assert_array_equal(phy.lte_turbo(40).encode(message), np.transpose(streams).ravel())


@pytest.mark.parametrize(
    ("ebn0_db", "frames", "bit_errors", "errors"), [(0.5, 2508, 20121, 555), (0.6, 13188, 8378, 507)]
)
def test_lte_against_aff3ct(ebn0_db, frames, bit_errors, errors):
    """Counts from aff3ct/error_rate_references, whose second decoder is unscaled in the last two iterations."""
    code = phy.lte_turbo(6144, algorithm="max-log", scale=[0.75] * 9 + [1, 0.75, 1])
    ours = sim.run(phy.Ber, {"code": code, "bits": 6144, "ebn0_db": ebn0_db}, errors=250, workers=1)
    assert_rate(ours[0]["frame_errors"], ours[0]["frames"], errors / frames, frames)
    their_error = (ours[0]["ber_high"] - ours[0]["ber"]) / 1.96 * np.sqrt(ours[0]["frames"] / frames)
    assert_estimate(ours.estimate("ber"), bit_errors / frames / 6144, their_error)


def enumerated(code, llr, prior=None):
    size = message_length(code, len(llr), "llr")
    return oracles.extrinsics(oracles.all_messages(size), code.encode(oracles.all_messages(size)), llr, prior)


@pytest.mark.parametrize("generators", ["1, 5/7", "5, 7", "1, 0, 3/7; 0, 1, 1"])
def test_parallel_decoding_against_enumerated_components(rng, generators):
    part, shuffle = phy.ConvolutionalCode(generators), phy.Interleaver.random(8, seed=1)
    code = phy.ParallelCode(part, part, shuffle, iterations=2, algorithm="log-map", scale=0.8)
    llr = rng.normal(0.5, 1.5, code.length(8))
    steps, systematic = 8 // part.inputs, part.inputs * (generators != "5, 7")
    width = 2 * part.outputs - systematic
    body, tails = llr[: steps * width].reshape(steps, width).copy(), np.split(llr[steps * width :], 2)
    direct = body[:, :systematic].flatten() if systematic else np.zeros(8)
    body[:, :systematic] = 0
    first = np.append(body[:, : part.outputs], tails[0])
    second = np.append(np.hstack([body[:, :systematic], body[:, part.outputs :]]), tails[1])
    back, expected = np.zeros(8), []
    for _ in range(2):
        forth = enumerated(part, first, direct + 0.8 * back)[0]
        back = shuffle.deinterleave(enumerated(part, second, shuffle.interleave(direct + 0.8 * forth))[0])
        expected += [forth, back]
    np.testing.assert_allclose(list(code.extrinsics(llr)), expected, atol=1e-4)
    np.testing.assert_allclose(code.decode_soft(llr).posterior, direct + 0.8 * forth + back, atol=1e-4)


def test_serial_decoding_against_enumerated_components(rng):
    outer, inner = phy.ConvolutionalCode("5, 7", puncture="11; 10"), phy.ConvolutionalCode("1, 1/3", puncture="11; 10")
    shuffle = phy.Interleaver.random(outer.length(4), seed=2)
    code = phy.SerialCode(outer, inner, shuffle, iterations=3, algorithm="log-map", scale=0.9)
    llr, back = rng.normal(0.5, 1.5, code.length(4)), np.zeros(len(shuffle))
    for _ in range(3):
        forth = shuffle.deinterleave(enumerated(inner, llr, shuffle.interleave(0.9 * back))[0])
        message, back = enumerated(outer, 0.9 * forth)
    np.testing.assert_allclose(code.decode_soft(llr).posterior, message, atol=1e-4)


def some_codes(**options):
    yield phy.lte_turbo(128, puncture="11; 10; 01", **options)
    yield phy.SerialCode("5, 7", "1, 5/7", phy.Interleaver.s_random(260), **options)
    biting = phy.ConvolutionalCode("1, 5/7", "tail-biting")
    yield phy.ParallelCode(
        biting, phy.ConvolutionalCode("1, 15/13", "truncated"), phy.Interleaver.random(128), **options
    )


@pytest.mark.parametrize("stop", ["agreement", phy.Crc(24)])
def test_stopping_early_saves_iterations_and_loses_little(rng, stop):
    message = phy.Crc(24).append(rng.integers(0, 2, (203, 104)))
    for eager, patient in zip(some_codes(stop=stop, iterations=8), some_codes(iterations=8), strict=True):
        llr = phy.Awgn(phy.esn0_db(2.5, eager.rate(128))).transmit(eager.encode(message), rng)
        soft = eager.decode_soft(llr)
        assert 1 < soft.iterations.mean() < 4
        assert (soft.bits != patient.decode(llr)).any(axis=1).mean() < 0.05
        alone = eager.decode_soft(llr[-1])
        assert (alone.iterations, alone.bits.tolist()) == (soft.iterations[-1], soft.bits[-1].tolist())


@pytest.mark.parametrize("algorithm", ["map", "max-log"])
def test_infinite_llrs(rng, algorithm):
    message = rng.integers(0, 2, (2, 5, 128))
    for code in some_codes(algorithm=algorithm):
        llr = phy.Bec(0.15).transmit(code.encode(message), rng)
        np.testing.assert_array_equal(code.decode(llr), message)
        assert not np.isnan(code.decode_soft(rng.choice([-np.inf, np.inf], llr.shape)).posterior).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: phy.lte_turbo(40).encode(np.zeros(41)), "must be 40"),
        (lambda: phy.lte_turbo(40).decode(np.zeros(120)), "length 132"),
        (lambda: phy.lte_turbo(40).decode(np.full(132, np.nan)), "NaN"),
        (lambda: phy.lte_turbo(40, scale=[1, 1]), "12 half-iterations"),
        (lambda: phy.lte_turbo(40, scale=0), "scale"),
        (lambda: phy.lte_turbo(40, stop="crc"), "stop must be"),
        (lambda: phy.SerialCode("5, 7", "2/3", phy.Interleaver.random(9)), "interleaver has length 9"),
        (lambda: phy.ParallelCode("5, 7", "3, 1, 3; 1, 2, 2", phy.Interleaver.random(8)), "equally many inputs"),
        (lambda: phy.Ber(code="lte-turbo", decoder="viterbi"), "lte-turbo', decoder 'viterbi'"),
        (lambda: phy.Ber(code="lte-turbo", early_stop="crc"), "needs a crc"),
        (lambda: phy.Ber(iterations=3), "iterations = 3 does not apply"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
