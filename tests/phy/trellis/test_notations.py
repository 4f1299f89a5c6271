"""Other tools' and textbooks' ways of writing generators, patterns, CRCs, soft values and ranges."""

import warnings

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st

from softhop import interop, phy
from softhop.core import ranges

pytestmark = pytest.mark.filterwarnings("error")

SHARED = "1, 0, 13/15; 0, 1, 17/15"


@pytest.mark.parametrize(
    ("text", "standard"),
    [
        ("0b1101, 0b1111", "15, 17"),
        ("0b0110, 0b1011, 0b1011", "06, 13, 13"),
        ("[1 1 0 1], [1 1 1 1]", "15, 17"),
        ("g1 = (1,1,0,1), g2 = (1,1,1,1)", "15, 17"),
        ("(171, 133)_8", "171, 133"),
        ("(171, 133)\u2088", "171, 133"),
        ("1 + D + D^3, 1 + D + D^2 + D^3", "15, 17"),
        ("G0 = 1 + D3 + D4, G1 = 1 + D + D3 + D4", "23, 33"),
        ("[1+D+D\u00b3, 1+x+x**2+x^{3}]", "15, 17"),
        ("1 + z^-1 + z^-3, 1", "15, 10"),
        ("G(D) = [1, (1 + D + D^3)/(1 + D^2 + D^3)]", "1, 15/13"),
        ("1 + D, D, 1 + D; D, 1, 1", "3, 1, 3; 1, 2, 2"),
        ("1/(1 + D)", "2/3"),
        ("D + D^2, 1 + D + D^2", "3, 7"),
        ("poly2trellis(4, {'1 + x + x^3', '1+x+x2+x3'})", "15, 17"),
        ('poly2trellis(4, ["1 + x^2 + x^3" "1 + x + x^3"], "1 + x^2 + x^3")', "1, 15/13"),
        ("171, \u2212133", "171, -133"),
        ("-1, 15/13", "-1, 15/13"),
        ("0o111, 0o101", "111, 101"),
        ("0o554, 0o744", "554, 744"),
    ],
)
def test_spellings(text, standard):
    assert phy.ConvolutionalCode(text).generators == standard


def test_written_out_generators_are_a_code_in_a_scheme_and_in_poly2trellis():
    assert phy.Ber(code="D + D^2, 1 + D + D^2").code == "3, 7"
    assert interop.poly2trellis(4, ["1", "1 + x + x^3"]).generators == "10, 15"
    assert interop.poly2trellis(7, [111, 101 + 2]).states == 64
    assert interop.from_gnuradio(7, [109, 79]).generators == "133, 171"


@pytest.mark.parametrize(
    ("text", "states", "meant", "meant_standard"),
    [
        ("111, 101", 64, "0b111, 0b101", "7, 5"),
        ("1, 1101/1011", 512, "1, 0b1101/0b1011", "1, 15/13"),
        ("554, 744", 256, "133, 171", "133, 171"),
        ("1, 15", 8, "10, 15", "10, 15"),
        ("1 1 1; 1 0 1", 1, "0b111, 0b101", "7, 5"),
    ],
)
def test_a_likely_mistake_keeps_its_reading_and_gives_both_spellings(text, states, meant, meant_standard):
    with pytest.warns(UserWarning) as caught:
        code = phy.ConvolutionalCode(text)
    *_, other, _, same, _ = str(caught[0].message).split('"')
    assert (code.states, other) == (states, meant)
    with warnings.catch_warnings(record=True, action="always") as later:
        assert phy.ConvolutionalCode(same) == code
        assert phy.ConvolutionalCode(other).generators == meant_standard
    assert all("catastrophic" in str(each.message) for each in later)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("109, 79", 'GNU Radio.* write "133, 171"'),
        ("0x4f, -0x6d", 'write "171, -133"'),
        ("0b11, 0b111", "equally many digits"),
        ("1 + D + D, 1", "not a polynomial"),
        ("1 + z, 1", "not a polynomial"),
        ("D, 1/(1 + D)", "in a row with feedback"),
        ("minimal(minimal(5, 7))", "not a polynomial"),
    ],
)
def test_bad_spellings(text, message):
    with pytest.raises(ValueError, match=message):
        phy.ConvolutionalCode(text)


@given(st.text("0157bDx^+/,; -()[]", max_size=14) | st.text("01234567,;/ 8o[]x-\n", max_size=14))
def test_any_text_is_a_code_that_parses_back_or_a_clear_error(text):
    with warnings.catch_warnings(action="ignore"):
        try:
            code = phy.ConvolutionalCode(text)
        except ValueError as error:
            assert "generators" in str(error)
        else:
            assert phy.ConvolutionalCode(code.generators).polynomials == code.polynomials


@pytest.mark.parametrize(
    "pattern", [[1, 1, 1, 0, 0, 1], "111001", "1 1 1 0 0 1", "1,1,1,0,0,1", "[1;1;1;0;0;1]", "[1 1 0; 1 0 1]"]
)
def test_a_pattern_along_the_stream(pattern):
    assert phy.ConvolutionalCode("133, 171", puncture=pattern).puncture == "110; 101"


@pytest.mark.parametrize("pattern", ["110 101", [1, 1, 0], [[1, 1], [1, 0], [0, 1]], "3/4"])
def test_a_pattern_that_could_be_read_two_ways_is_refused(pattern):
    with pytest.raises(ValueError, match='parted by ";"'):
        phy.ConvolutionalCode("133, 171", puncture=pattern)


@pytest.mark.parametrize(
    ("text", "termination"),
    [
        ("15, -17", "zero"),
        ("-1, 15/13", "tail-biting"),
        ("-3, 1, 3; 1, 2, -2", "truncated"),
        (f"minimal({SHARED})", "zero"),
        (f"minimal({SHARED})", "tail-biting"),
        ("minimal(1, 0, -5/7; 0, 1, 3/7)", "zero"),
    ],
)
def test_inverted_and_minimal_encoders_decode_as_enumeration_does(rng, text, termination):
    code = phy.ConvolutionalCode(text, termination)
    messages = oracles.all_messages(8)
    words = code.encode(messages)
    llr = rng.normal(0, 2, words.shape[1])
    soft = phy.bcjr(code, llr, coded=True)
    on_message, on_word = oracles.extrinsics(messages, words, llr)
    np.testing.assert_allclose(soft.extrinsic, on_message, atol=1e-3)
    np.testing.assert_allclose(soft.coded_extrinsic.clip(-20, 20), on_word.clip(-20, 20), atol=1e-3)
    np.testing.assert_array_equal(phy.viterbi(code, llr), messages[((1.0 - 2 * words) @ llr).argmax()])


def test_inverting_changes_only_that_output(rng):
    message = rng.integers(0, 2, (9, 1000))
    plain, inverted = (phy.ConvolutionalCode(text, puncture="101; 110") for text in ("171, 133", "171, -133"))
    assert ((plain.encode(message) ^ inverted.encode(message))[:, :1332].reshape(-1, 4) == [0, 1, 1, 0]).all()
    assert inverted.distance_spectrum(2) == plain.distance_spectrum(2)
    with pytest.raises(ValueError, match="no inverted output"):
        phy.NestedCode([inverted, plain])


def test_a_shared_feedback_needs_only_one_register(rng):
    small, large = (phy.ConvolutionalCode(text, "truncated") for text in (f"minimal({SHARED})", SHARED))
    message = rng.integers(0, 2, (9, 1000))
    assert (small.states, large.states, small.free_distance) == (8, 64, large.free_distance)
    np.testing.assert_array_equal(small.encode(message), large.encode(message))
    # The tail's inputs are sent as they are, so the large encoder shows that they bring it to rest.
    word = phy.ConvolutionalCode(f"minimal({SHARED})").encode(message).reshape(9, 502, 3)
    padded = np.pad(word, ((0, 0), (0, 10), (0, 0)))
    np.testing.assert_array_equal(large.encode(padded[..., :2].reshape(9, -1)), padded.reshape(9, -1))
    wide = "minimal(1, 0, 0, 133/171; 0, 1, 0, 165/171; 0, 0, 1, 117/171)"
    assert phy.ConvolutionalCode(wide).states == 64


@pytest.mark.parametrize("termination", ["zero", "truncated"])
def test_a_capture_that_starts_in_mid_stream(rng, termination):
    code = phy.ConvolutionalCode("171, 133", termination)
    message = rng.integers(0, 2, (200, 100))
    llr = 1.0 - 2.0 * code.encode(message)[:, 60:]
    np.testing.assert_array_equal(phy.viterbi(code, llr, known_start=False), message[:, 30:])
    assert (phy.viterbi(code, llr) != message[:, 30:]).any(axis=1).mean() > 0.3


def test_an_unknown_start_against_enumeration(rng):
    code = phy.ConvolutionalCode("15, 17")
    messages = oracles.all_messages(9)
    llr = rng.normal(0, 2, 18)
    expected = oracles.extrinsics(messages[:, 3:], code.encode(messages)[:, 6:], llr)[0]
    np.testing.assert_allclose(phy.bcjr(code, llr, known_start=False).extrinsic, expected, atol=1e-3)
    with pytest.raises(ValueError, match="never known"):
        phy.viterbi(phy.ConvolutionalCode("15, 17", "tail-biting"), llr, known_start=False)


def test_parity_alone_is_no_catastrophe_in_a_turbo_code():
    assert phy.Ber(code="1, 33/23", parallel="33/23", bits=40).coded_bits == 3 * 44
    with pytest.warns(UserWarning, match="catastrophic"):
        phy.ParallelCode("33/23", "33/23", phy.Interleaver.random(40))


def test_arrays_that_cannot_be_llrs(rng):
    code, message = phy.ConvolutionalCode("171, 133"), rng.integers(0, 2, 200)
    word = code.encode(message)
    soft = np.clip(np.round(127.5 + 60 * (2.0 * word - 1) + rng.normal(0, 25, word.shape)), 0, 255)
    for values, kind in [
        (word.astype(int), "hard bits"),
        (word * 1.0, "hard bits"),
        (soft, "soft_to_llr"),
        (soft / 255, "probabilities"),
        (soft // 32, "soft_to_llr"),
    ]:
        with pytest.warns(UserWarning, match=kind):
            phy.viterbi(code, values)
    with pytest.raises(ValueError, match=r"phy\.soft_to_llr"):
        phy.viterbi(code, soft.astype(np.uint8))
    for llr in (phy.soft_to_llr(soft.astype(np.uint8).tobytes()), phy.soft_to_llr(soft // 32, 3)):
        np.testing.assert_array_equal(phy.viterbi(code, llr), message)
    with pytest.raises(ValueError, match="from 0 to 7"):
        phy.soft_to_llr(soft, 3)


def test_llrs_of_an_all_zero_word_do_not_warn(rng):
    code, zeros = phy.ConvolutionalCode("171, 133"), np.zeros((4, 200), np.uint8)
    clear = phy.Awgn(12).transmit(zeros, rng)
    for llr in (
        clear,
        clear.round().astype(int),
        1.0 + zeros,
        phy.Bec(0.3).transmit(zeros, rng),
        20.0 * (rng.random(200) < 0.8),
    ):
        assert not phy.viterbi(code, llr).any()


@pytest.mark.parametrize(
    ("text", "read", "other"), [("-5:0.5:2", [-5, -3, -1], "-5:2:0.5"), ("-4:2:6", [-4, 2], "-4:6:2")]
)
def test_a_range_in_matlabs_order_warns(text, read, other):
    with pytest.warns(UserWarning, match=f"write {other} "):
        assert ranges.parse("--esn0", text) == read


def test_ranges():
    texts = ("-10:0:2", "0:5:2", "-3:1:1", "-2:20:2", "5:0:-1", "[0 2 4]")
    assert [len(ranges.parse("x", text)) for text in texts] == [6, 3, 5, 12, 6, 3]
    for text, other in (("0:0.5:5", "0:5:0.5"), ("10:-1:0", "10:0:-1")):
        with pytest.raises(ValueError, match=f"write {other} "):
            ranges.parse("x", text)
