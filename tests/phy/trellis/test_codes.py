import binascii
import warnings
from collections import Counter

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st

from softhop import phy


def bits(text):
    return np.array(list(map(int, text)), np.uint8)


@pytest.mark.parametrize(
    ("arguments", "message", "word"),
    [
        (["13, 15"], "1", "11011011"),
        (["171, 133"], "1010011", "11100001110110001111011011"),
        (["561, 753"], "1", "110111111001000111"),
        (["5, 7", "truncated", "101; 110"], "101100", "11101001"),
        (["[0o13 0o15]"], "1", "11011011"),
    ],
)
def test_known_codewords(arguments, message, word):
    code = phy.ConvolutionalCode(*arguments)
    np.testing.assert_array_equal(code.encode(bits(message)), bits(word))
    assert code.rate(len(message)) == len(message) / len(word)


def test_tail_biting_example():
    code = phy.ConvolutionalCode("13, 14", "tail-biting")
    np.testing.assert_array_equal(phy.viterbi(code, bits("0100010110011000"), hard=True), bits("00100111"))


@pytest.mark.parametrize("length", [8, 16, 24])
def test_short_tail_biting_frames_come_back(rng, length):
    code, message = phy.ConvolutionalCode("171, 133", "tail-biting"), rng.integers(0, 2, (40, length))
    llr = 4 - 8.0 * code.encode(message)
    np.testing.assert_array_equal(code.decode(llr), message)
    np.testing.assert_array_equal(phy.bcjr(code, llr).bits, message)


def test_rate_one_ninth(rng):
    code, message = phy.ConvolutionalCode("557, 663, 711, 561, 753, 715, 475, 537, 671"), rng.integers(0, 2, (3, 30))
    np.testing.assert_array_equal(code.decode(1 - 2.0 * code.encode(message)), message)


def test_a_recursive_code_ends_in_state_zero():
    """Only then does the encoder, run on through more zeros, send nothing more."""
    words = phy.ConvolutionalCode("1, 15/13").encode(oracles.all_messages(8))
    run_on = phy.ConvolutionalCode("1, 15/13", "truncated").encode(np.pad(words[:, ::2], ((0, 0), (0, 9))))
    np.testing.assert_array_equal(run_on, np.pad(words, ((0, 0), (0, 18))))


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
@pytest.mark.parametrize("puncture", [None, "11; 10", "101; 110", "10101; 11010", "1000101; 1111010"])
def test_every_modulation_with_every_puncturing(rng, modulation, puncture):
    code, message = phy.ConvolutionalCode("171, 133", puncture=puncture), rng.integers(0, 2, (2, 53))
    mapper = phy.Modulation(modulation)
    llr = mapper.demodulate(mapper.modulate(code.encode(message)), 0, bits=code.length(53))
    for decoded in (code.decode(llr), phy.viterbi(code, llr < 0, hard=True), phy.bcjr(code, llr).bits):
        np.testing.assert_array_equal(decoded, message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["189, 133"], "'189'.*octal"),
        ([[171, 133]], "octal"),
        ([171], "octal"),
        ([""], "not a polynomial"),
        (["5,,7"], "not a polynomial"),
        (["5, 7; 5, 7"], "deficient rank"),
        (["5, 7, 3; 17, 11, 5"], "deficient rank"),
        (["5, 7; 5"], "same number of outputs"),
        (["0, 0"], "all zero"),
        (["1, 15/7"], "feedback 7"),
        (["13, 15/13"], "write 13/13"),
        (["15/13, 17/11"], "common denominator"),
        (["1234567, 7654321"], "limits"),
        (["5, 7", "tailbiting"], "did you mean 'tail-biting'"),
        (["5, 7", "zero", "10; 10"], "sends nothing"),
        (["5, 7", "zero", "101"], "a row for each"),
        (["5, 7", "zero", "12; 11"], "rows of 0 and 1"),
        (["3, 1, 3; 1, 2, 2", "zero", "10; 01; 01"], "fewer bits"),
    ],
)
def test_bad_codes(arguments, message):
    with pytest.raises(ValueError, match=message):
        phy.ConvolutionalCode(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message", "error"),
    [
        (["5, 7"], [0, 1, 2], r"got 2 at bits\[2\]"),
        (["5, 7"], [0.5], "got 0.5"),
        (["5, 7"], [], "length of bits"),
        (["5, 7"], 1, "at least one axis"),
        (["5, 7"], "101", "real numbers"),
        (["3, 1, 3; 1, 2, 2"], [1, 0, 1], "multiple of the code's 2 inputs"),
        (["1, 15/13", "tail-biting"], [1] * 14, "cannot bite its tail"),
    ],
)
def test_bad_messages(arguments, message, error):
    with pytest.raises(ValueError, match=error):
        phy.ConvolutionalCode(*arguments).encode(message)


def common_factor(a, b):
    while b:
        while a.bit_length() >= b.bit_length():
            a ^= b << a.bit_length() - b.bit_length()
        a, b = b, a
    return a


@given(st.integers(1, 63), st.integers(1, 63))
def test_catastrophic_exactly_when_the_generators_share_a_factor(first, second):
    """Massey and Sain's condition."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        code = phy.ConvolutionalCode(f"{first:#o}, {second:#o}")
    assert code.is_catastrophic == (common_factor(first, second).bit_count() > 1) == bool(caught)


def test_puncturing_can_make_a_code_catastrophic():
    with pytest.warns(UserWarning, match="catastrophic"):
        code = phy.ConvolutionalCode("5, 7", puncture="11; 00")
    with pytest.raises(ValueError, match="no spectrum"):
        code.distance_spectrum()


@pytest.mark.parametrize(
    ("generators", "puncture", "distance"),
    [
        ("5, 7", None, 5),
        ("561, 753", None, 12),
        ("1, 13/15, 17/15", None, 10),
        ("06, 13, 13; 13, 06, 17", None, 7),
        ("171, 133", "10; 11", 6),
        ("171, 133", "101; 110", 5),
        ("1, 1, 1", None, 3),
        ("7/7, 7/7", None, 2),
    ],
)
def test_published_free_distances(generators, puncture, distance):
    assert phy.ConvolutionalCode(generators, puncture=puncture).free_distance == distance


def test_published_spectra():
    spectrum = phy.ConvolutionalCode("171, 133").distance_spectrum(5)
    assert spectrum.distances == (10, 12, 14, 16, 18)
    assert spectrum.bit_errors == (36, 211, 1404, 11633, 77433)
    # The transfer function of 5, 7 is D^5 N / (1 - 2 D N).
    spectrum = phy.ConvolutionalCode("5, 7").distance_spectrum(20)
    assert spectrum.paths == tuple(2**n for n in range(20))
    assert spectrum.bit_errors == tuple((n + 1) * 2**n for n in range(20))


def test_a_punctured_spectrum_against_enumeration():
    code, paths, errors = phy.ConvolutionalCode("5, 7", puncture="10; 11"), Counter(), Counter()
    messages = oracles.all_messages(15)
    for message, word in zip(messages, code.encode(messages), strict=True):
        text = "".join(map(str, message))
        if "1" in text[:2] and "00" not in text.strip("0"):
            paths[word.sum()] += 1
            errors[word.sum()] += int(message.sum())
    spectrum = code.distance_spectrum(3)
    assert spectrum.distances == tuple(sorted(paths)[:3])
    assert spectrum.paths == tuple(paths[distance] for distance in spectrum.distances)
    assert spectrum.bit_errors == tuple(errors[distance] for distance in spectrum.distances)


def as_number(word):
    return int("".join(map(str, word)), 2)


@pytest.mark.parametrize(
    ("name", "check"), [(12, 0xF5B), ("CRC-16", 0x31C3), (24, 0xCDE703), ("24b", 0x23EF52), (32, 0x89A1897F)]
)
def test_crc_check_values(name, check):
    """Those of "123456789" in the RevEng catalogue: DECT, XMODEM, LTE-A, LTE-B, and CKSUM before its final XOR."""
    assert as_number(phy.Crc(name).append(np.unpackbits(np.frombuffer(b"123456789", np.uint8)))[72:]) == check


@given(st.binary(min_size=1, max_size=80))
def test_crc_16_against_the_standard_library(data):
    word = phy.Crc(16).append(np.unpackbits(np.frombuffer(data, np.uint8)))
    assert as_number(word[-16:]) == binascii.crc_hqx(data, 0)


@pytest.mark.parametrize("polynomial", ["0b11", 0x107, 12, "0x142F0E1EBA9EA3693"])
def test_a_crc_passes_its_words_and_catches_any_single_error(rng, polynomial):
    crc = phy.Crc(polynomial)
    word = crc.append(rng.integers(0, 2, 77))
    assert crc.check(word)
    assert not crc.check(word ^ np.eye(len(word), dtype=np.uint8)).any()


@pytest.mark.parametrize("polynomial", [13, "0x1020", "abc", 2**70 + 1, 1.5])
def test_bad_crcs(polynomial):
    with pytest.raises(ValueError, match="crc must be"):
        phy.Crc(polynomial)


@pytest.mark.parametrize(("size", "spread"), [(1, 0), (40, 3), (1024, 20), (1024, 22), (20_000, 90)])
def test_s_random_spread(size, spread):
    order = phy.Interleaver.s_random(size, spread, seed=3).permutation
    assert sorted(order) == list(range(size))
    assert all(np.abs(order[gap:] - order[:-gap]).min() > spread for gap in range(1, spread + 1))


def test_the_default_spread_is_always_found():
    assert all(len(phy.Interleaver.s_random(size)) == size for size in range(1, 200))


def test_interleavers_invert_and_follow_their_seed(rng):
    interleaver, values = phy.Interleaver.random(50, seed=1), rng.normal(size=(2, 3, 50))
    np.testing.assert_array_equal(interleaver.deinterleave(interleaver.interleave(values)), values)
    assert interleaver == phy.Interleaver.random(50, seed=1) != phy.Interleaver.random(50, seed=2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: phy.Interleaver([0, 0, 1]),
        lambda: phy.Interleaver([0, 3, 1]),
        lambda: phy.Interleaver([0.0, 1.0]),
        lambda: phy.Interleaver.random(4).interleave([1, 2, 3]),
        lambda: phy.Interleaver.s_random(100, 10),
    ],
)
def test_bad_interleavers(call):
    with pytest.raises(ValueError, match=r"permutation|values|spread"):
        call()


@pytest.mark.parametrize("termination", ["zero", "truncated", "tail-biting"])
@pytest.mark.parametrize(
    ("generators", "rows"),
    [
        ("171, 133", [(6, [0o171, 0o133], None)]),
        ("1, 5/7, 3/7; 0, 13, 17; 1, 1, 0", [(2, [7, 5, 3], 7), (3, [0, 0o13, 0o17], None), (0, [1, 1, 0], None)]),
    ],
)
def test_long_batches_against_a_plain_shift_register(rng, generators, rows, termination):
    with warnings.catch_warnings(action="ignore"):
        code = phy.ConvolutionalCode(generators, termination)
    messages = rng.integers(0, 2, (100, 43 * len(rows)))
    expected = [oracles.shift_register_encode(rows, message, termination) for message in messages[-3:]]
    np.testing.assert_array_equal(code.encode(messages)[-3:], expected)
