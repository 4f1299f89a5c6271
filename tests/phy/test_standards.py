"""The codes and constellations of docs/standards.md against published vectors and formulas."""

import numpy as np
import oracles
import pytest
from helpers import assert_rate
from scipy.special import logsumexp

from softhop import phy

pytestmark = pytest.mark.filterwarnings("error")


def bits(text):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))


@pytest.mark.parametrize(
    ("generators", "termination", "message", "word"),
    [
        # The SIGNAL field of the example packet in IEEE 802.11a.
        ("133, 171", "truncated", "b13000", "d1a1023e7000"),
        # The CCSDS sync marker, as the open decoders of weather satellites search for it.
        ("171, -133", "truncated", "1acffc1d", "56081c971aa73d3e"),
        ("171, 133", "truncated", "1acffc1d", "035d49c24ff2686b"),
        # The I/NAV example in annex D.2 of Galileo's OS SIS ICD, issue 2.1, as open receivers quote it.
        (
            "171, -133",
            "truncated",
            "fff0ccaa000f3355e3ecdf8a1c1340",
            "8c1aaa73315a6f597895558ccea590a68402021b99eb5c18bbfdfde45322",
        ),
        # From the tests of libosmocore: GSM's control channels, and WiMAX's frame control header.
        (
            "23, 33",
            "zero",
            "f31db40c4d1d9daec00a425713608096ef237e4c1d96241917f24499",
            "e94d70aba287f0e704147cabaf6ba116eb3000dec8fd0b8580414accd3c0d0b626e54e324969381733abafb6c108f39f"
            "8c756a4e08c4205f8f",
        ),
        ("171, 133", "tail-biting", "fca0a0fca0a0", "19428aed21ed19428aed21ed"),
    ],
)
def test_published_words(generators, termination, message, word):
    code = phy.ConvolutionalCode(generators, termination)
    np.testing.assert_array_equal(code.encode(bits(message)), bits(word))
    np.testing.assert_array_equal(phy.viterbi(code, bits(word), hard=True), bits(message))


def test_802_11_at_rate_three_quarters():
    """The first DATA symbol of the example packet: tables G.16 and G.18 of IEEE 802.11a, as liquid-wlan quotes them."""
    word = phy.ConvolutionalCode("133, 171", "truncated", "110; 101").encode(
        bits("6c19898f6821f4a5614fd7ae240cf33ae4bc")
    )
    np.testing.assert_array_equal(word, bits("2b08a1f09db59a1d4afbe8c28fc0c873c043e019e0d3ebb2"))


def test_the_lte_control_code():
    """Its impulse response, from libosmocore's table for the PBCH, wraps around."""
    word = phy.ConvolutionalCode("133, 171, 165", "tail-biting").encode(np.arange(8) == 5)
    assert (word.reshape(8, 3) @ [4, 2, 1]).tolist() == [6, 1, 4, 7, 0, 7, 3, 7]


@pytest.mark.parametrize(
    ("puncture", "order"),
    [
        ("10; 11", "X1 Y1 Y2"),
        ("101; 110", "X1 Y1 Y2 X3"),
        ("10101; 11010", "X1 Y1 Y2 X3 Y4 X5"),
        ("1000101; 1111010", "X1 Y1 Y2 Y3 Y4 X5 Y6 X7"),
    ],
)
def test_dvb_sends_its_bits_in_the_order_of_the_standard(rng, puncture, order):
    """The orders are those of GNU Radio's inner coder for DVB-T, whose code is that of DVB-S."""
    message = rng.integers(0, 2, (50, int(order[-1])))
    plain = phy.ConvolutionalCode("171, 133", "truncated").encode(message).reshape(50, -1, 2)
    word = phy.ConvolutionalCode("171, 133", "truncated", puncture).encode(message)
    np.testing.assert_array_equal(word.T, [plain[:, int(step) - 1, "XY".index(name)] for name, step in order.split()])


def ccsds_permutation(k):
    """Section 6.3 of CCSDS 131.0-B-2, counted from 1 as there."""
    for s in range(1, k + 1):
        m, i = (s - 1) % 2, (s - 1) // (2 * k // 8)
        j, t = (s - 1) // 2 - i * k // 8, (19 * i + 1) % 4
        c = ((31, 37, 43, 47, 53, 59, 61, 67)[t % 8] * j + 21 * m) % (k // 8)
        yield 2 * (t + c * 4 + 1) - m


@pytest.mark.parametrize(
    ("k", "n", "order"),
    [
        (3568, 7144, "0a 1a 0a 1b"),
        (1784, 5364, "0a 1a 1b"),
        (1784, 7152, "0a 2a 3a 1b"),
        (8920, 53544, "0a 1a 2a 3a 1b 3b"),
    ],
)
def test_ccsds_turbo_against_the_standards_diagram(rng, k, n, order):
    message = rng.integers(0, 2, k)
    row = 4, [0b10011, 0b11011, 0b10101, 0b11111], 0b10011
    out = {
        side: np.reshape(oracles.shift_register_encode([row], given, "zero"), (-1, 4))
        for side, given in (("a", message), ("b", message[np.array(list(ccsds_permutation(k))) - 1]))
    }
    names, each = order.split(), n // (k + 4)
    expected = [out[name[1]][place // each, int(name[0])] for place in range(n) for name in [names[place % len(names)]]]
    code = phy.Ber(code="ccsds-turbo", bits=k, length=None if each == 2 else n, iterations=8).built
    np.testing.assert_array_equal(code.encode(message), expected)
    llr = phy.Awgn(phy.esn0_db(1.8, k / n)).transmit(expected, rng)
    np.testing.assert_array_equal(code.decode(llr), message)


def test_ccsds_sizes():
    with pytest.raises(ValueError, match=r"1784, 3568, 7136, 8920, got 3500 \(the nearest allowed is 3568"):
        phy.Ber(code="ccsds-turbo", bits=3500)
    with pytest.raises(ValueError, match=r"length must be one of 7144, 10716, 14288, 21432, got 7136"):
        phy.ccsds_turbo(3568, 7136)


def amplitude(signs):
    """TS 38.211, section 5.1: s0 (4 - s2 (2 - s4)) for 64-QAM, and so on."""
    return signs[0] * (2 ** (len(signs) - 1) - amplitude(signs[1:]) if len(signs) > 1 else 1)


@pytest.mark.parametrize(
    ("name", "width", "energy"),
    [("qpsk", 2, 2), ("16qam", 4, 10), ("64qam", 6, 42), ("256qam", 8, 170), ("1024qam", 10, 682)],
)
def test_3gpp_labels(name, width, energy):
    labels = oracles.all_messages(width)
    signs = 1.0 - 2 * labels.T
    expected = (amplitude(signs[0::2]) + 1j * amplitude(signs[1::2])) / np.sqrt(energy)
    np.testing.assert_allclose(phy.Modulation(name, labelling="3gpp").modulate(labels)[:, 0], expected, atol=1e-6)


def test_802_11_labels():
    level = {"000": -7, "001": -5, "011": -3, "010": -1, "110": 1, "111": 3, "101": 5, "100": 7}
    expected = [(level[f"{label:06b}"[:3]] + 1j * level[f"{label:06b}"[3:]]) / np.sqrt(42) for label in range(64)]
    np.testing.assert_allclose(phy.Modulation("64-QAM", labelling="802.11").points, expected, atol=1e-6)
    assert phy.Modulation("bpsk", labelling="802.11").modulate([0, 1]).tolist() == [-1, 1]


@pytest.mark.parametrize("labelling", ["3gpp", "802.11"])
@pytest.mark.parametrize("name", ["bpsk", "qpsk", "16qam", "256qam"])
def test_demappers_against_a_sum_over_all_points(rng, name, labelling):
    mapper = phy.Modulation(name, labelling=labelling)
    labels = oracles.all_messages(mapper.bits_per_symbol)
    received, gain = rng.normal(size=(2, 2, 20)).transpose(0, 2, 1) @ [1, 1j]
    prior = rng.normal(size=(20, mapper.bits_per_symbol))
    metric = -(np.abs(received[:, None] - gain[:, None] * mapper.points) ** 2) / 0.6 - prior @ labels.T
    expected = np.transpose([logsumexp(metric[:, bit == 0], 1) - logsumexp(metric[:, bit == 1], 1) for bit in labels.T])
    found = mapper.demodulate(received, 0.3, gain, prior=prior.ravel())
    np.testing.assert_allclose(found, (expected - prior).ravel(), atol=2e-3)


@pytest.mark.parametrize(
    ("name", "labelling", "esn0_db"), [("1024qam", "3gpp", 28), ("256qam", "gray", 22), ("bpsk", "3gpp", 2)]
)
def test_error_rates_against_the_closed_form(rng, name, labelling, esn0_db):
    channel = phy.Awgn(esn0_db, phy.Modulation(name, "max-log", labelling=labelling))
    sent = rng.integers(0, 2, 200_000)
    assert_rate(((channel.transmit(sent, rng) < 0) != sent).sum(), len(sent), phy.uncoded_ber(channel))
