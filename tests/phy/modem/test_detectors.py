"""Labels, and the demapper and equalisers against enumeration and dense algebra."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from softhop import phy


def neighbours(points):
    gaps = np.abs(points[:, None] - points)
    return np.nonzero(np.isclose(gaps, gaps[gaps > 0].min(), rtol=1e-3))


@pytest.mark.parametrize(
    ("name", "squares"),
    [
        ("qpsk", [2, 4]),
        ("8psk", [2 - 2**0.5, 2, 4]),
        ("16qam", [0.4, 0.8, 1.6, 3.2]),
        ("64qam", [4 / 42 * 2**level for level in range(6)]),
    ],
)
def test_set_partitioning_has_ungerboecks_distances(name, squares):
    points = phy.Modulation(name, labelling="set-partition").points
    for level, square in enumerate(squares):
        for subset in points.reshape(-1, 2**level).T:
            assert min(abs(a - b) ** 2 for a, b in itertools.combinations(subset, 2)) == pytest.approx(square, 1e-5)


@pytest.mark.parametrize("name", ["qpsk", "8psk", "16qam", "64qam"])
def test_anti_gray_neighbours_differ_in_nearly_all_bits(name):
    mapper = phy.Modulation(name, labelling="anti-gray")
    differing = np.bitwise_count(np.bitwise_xor(*neighbours(mapper.points)))
    assert differing.min() == mapper.bits_per_symbol - 1
    assert differing.mean() > 1
    np.testing.assert_allclose(np.sort_complex(mapper.points), np.sort_complex(phy.Modulation(name).points))


def test_apsk_is_dvb_s2s():
    small, large = phy.Modulation("16-APSK").points, phy.Modulation("32apsk").points
    np.testing.assert_allclose(np.abs(small / small[12]), [2.85] * 12 + [1] * 4, rtol=1e-5)
    np.testing.assert_allclose(np.angle(small[[0, 4, 8, 13]], deg=True), [45, 15, 75, -45], atol=1e-4)
    np.testing.assert_allclose(
        np.angle(large[[0, 1, 2, 8, 9, 10]], deg=True), [45, 75, -45, 22.5, 67.5, -45], atol=1e-4
    )
    assert np.unique(np.abs(large / large[17]).round(3), return_counts=True)[1].tolist() == [4, 12, 16]
    assert np.mean(np.abs(large) ** 2) == pytest.approx(1)
    assert phy.Ber(code="uncoded", modulation="16apsk").reference() == {}


def noiseless(mapper, taps, words, precoded):
    """The signal, written out from its definition."""
    width = mapper.bits_per_symbol
    words = np.pad(words, ((0, 0), (0, -words.shape[1] % width)))
    if precoded:
        words = words.cumsum(axis=1) % 2
    labels = words.reshape(len(words), -1, width) @ (1 << np.arange(width))[::-1]
    symbols = mapper.points[np.pad(labels, ((0, 0), (len(taps) - 1,) * 2))]
    return np.array([np.convolve(row, taps / np.linalg.norm(taps), "valid") for row in symbols])


@pytest.mark.parametrize(
    ("mapper", "taps", "bits", "precoder", "esn0_db"),
    [
        (phy.Modulation("bpsk"), [0.9, 0.5, -0.3], 8, None, 2),
        (phy.Modulation("bpsk"), [0.9, 0.5, -0.3], 8, "accumulator", 25),
        (phy.Modulation("bpsk", "max-log"), [0.9, 0.4j], 7, None, 2),
        (phy.Modulation("16qam", labelling="3gpp"), [1, -0.6], 11, None, 8),
        (phy.Modulation("qpsk", labelling="anti-gray"), [0.3 + 0.5j, 1, 0.2], 9, "2/3", 3),
        (phy.Modulation("qpsk"), [1], 8, "2/3", 3),
    ],
)
def test_the_map_equaliser_equals_enumeration(rng, mapper, taps, bits, precoder, esn0_db):
    channel = phy.Isi(phy.Rayleigh(esn0_db, mapper), taps, precoder=precoder)
    words = np.array(list(itertools.product((0, 1), repeat=bits)))
    signals = noiseless(mapper, np.array(taps), words, precoder)
    sent = rng.integers(len(words), size=19)
    heard = channel.observe(words[sent], rng)
    noise = (heard.received - heard.gain * signals[sent]).real
    assert noise.var() == pytest.approx(heard.noise_variance, rel=0.5)
    prior = rng.normal(0, 2, (19, bits))
    prior[0] = 60 * (2 * words[sent[0]] - 1)  # Confidently wrong, which takes the weights out of a float's range.
    metrics = -(np.abs(heard.received[:, None] - heard.gain[:, None] * signals) ** 2).sum(2) / 2 / heard.noise_variance
    metrics = metrics - prior @ words.T
    total = logsumexp if mapper.demapper == "exact" else np.max
    exact = np.array([total(metrics[:, bit == 0], axis=1) - total(metrics[:, bit == 1], axis=1) for bit in words.T]).T
    found = channel.detector(heard, bits)(prior) + prior
    np.testing.assert_allclose(found.clip(-28, 28), exact.clip(-28, 28), atol=5e-3)


def test_the_equalisers_specialised_kernel_and_windows_change_nothing(rng):
    channel = phy.Isi(phy.Awgn(3), "proakis-b")
    heard = channel.observe(rng.integers(0, 2, (2, 9000)), rng)
    short = phy.Observation(heard.received[:, :102], heard.noise_variance)
    np.testing.assert_allclose(
        channel.detector(heard, 9000)()[:, :30], channel.detector(short, 100)()[:, :30], atol=1e-3
    )


@pytest.mark.parametrize(
    ("name", "taps"), [("bpsk", [0.4, 0.8, -0.3, 0.2]), ("bpsk", [0.4j, 0.8, 0.3 - 0.2j]), ("qpsk", [0.4j, 0.8, 0.3])]
)
def test_the_mmse_equaliser_equals_the_dense_filter(rng, name, taps):
    channel = phy.Isi(phy.Rayleigh(5, name), taps, "mmse")
    mapper, count, memory = phy.Modulation(name), 9, len(taps) - 1
    bits = count * mapper.bits_per_symbol
    heard = channel.observe(rng.integers(0, 2, (1, bits)), rng)
    prior = rng.normal(0, 2, bits)
    signs = np.tanh(prior / 2)
    means = signs if name == "bpsk" else (signs[::2] + 1j * signs[1::2]) / 2**0.5
    whole = np.array([np.convolve(row, channel.taps, "valid") for row in np.eye(count + 2 * memory)]).T * heard.gain.T
    matrix = whole[:, memory:-memory]
    received = heard.received[0] - (whole.sum(axis=1) - matrix.sum(axis=1)) * mapper.points[0]
    noise = 2 * heard.noise_variance
    if name == "bpsk":
        matrix, received = (np.concatenate([each.real, each.imag]) for each in (matrix, received))
        noise /= 2
    expected = []
    for index, column in enumerate(matrix.T):
        others = np.where(np.arange(count) == index, 0, means)
        variances = np.where(np.arange(count) == index, 0, 1 - np.abs(means) ** 2)
        weights = np.linalg.solve((matrix * variances) @ matrix.conj().T + noise * np.eye(len(matrix)), column)
        output = np.vdot(weights, received - matrix @ others)
        expected += [2 * output] if name == "bpsk" else [8**0.5 * output.real, 8**0.5 * output.imag]
    np.testing.assert_allclose(channel.detector(heard, bits)(prior)[0], expected, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("values", [{"modulation": "16qam", "labelling": "3gpp"}, {"constellation": "1 2j -1-j 0.3"}])
def test_the_demapping_stage_is_demodulate(rng, values):
    scheme = phy.Scheme(code="uncoded", bits=23, estimation_error=0.1, **values)
    heard = scheme.observe(scheme.send(rng.integers(0, 2, (20, 23))), phy.Rayleigh(6), rng)
    prior = rng.normal(0, 3, (20, 23))
    expected = scheme.mapper.demodulate(*heard, bits=23, prior=prior)
    np.testing.assert_allclose(scheme.detector(heard)(prior), expected, atol=1e-3)


def test_taps_and_labels_have_one_spelling():
    assert phy.Ber(taps="Proakis_B").taps == "proakis-b"
    assert phy.Ber(taps="[1.0, 0.50 - 0.2i]").taps == phy.Ber(taps="1 0.5-0.2j").taps == "1+0j 0.5-0.2j"
    np.testing.assert_allclose(phy.Isi(phy.Awgn(0), "0 3 -4 0").taps, [0.6, -0.8])
    relabelled = phy.Ber(modulation="qpsk", labels="2, 0, 1, 3").mapper.points
    np.testing.assert_allclose(relabelled[[2, 0, 1, 3]], phy.Modulation("qpsk").points)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"taps": "proakis-a", "modulation": "8psk"}, r"2\^33 branches.*65,536.*mmse"),
        ({"taps": "1 " * 257, "equaliser": "mmse"}, "number of taps"),
        ({"taps": "proakis-d"}, "did you mean"),
        ({"taps": "0 0"}, "all be zero"),
        ({"taps": "1 nan"}, "finite"),
        ({"taps": "0,407 0,815"}, "decimal points"),
        ({"taps": "1 x"}, "must be numbers"),
        ({"taps": "1 1", "channel": "bsc", "probability": 0.1}, "taps = '1 1' does not apply"),
        ({"equaliser": "mmse"}, "without taps"),
        ({"taps": "1 1", "equaliser": "mmse", "precoder": "2/3"}, "give it as inner"),
        ({"precoder": "5, 7"}, "rate 1"),
        ({"feedback": 2, "modulation": "qpsk"}, "no prior can change"),
        ({"feedback": 2, "taps": "1 1", "code": "uncoded"}, "nothing to feed back"),
        ({"feedback": 2, "taps": "1 1", "decoder": "hard-viterbi"}, "no soft output"),
        ({"feedback": 2, "taps": "1 1", "precision": "int16"}, "float32"),
        ({"labelling": "set-partition", "modulation": "256qam"}, "64qam, got 256qam"),
        ({"labelling": "anti-gray", "modulation": "16apsk"}, "DVB-S2"),
        ({"labels": "0 1 1 3", "modulation": "qpsk"}, "each of 0 to 3 once"),
        ({"constellation": "1 -1", "modulation": "qpsk"}, "does not apply"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(ValueError, match=message):
        phy.Ber(**values)
