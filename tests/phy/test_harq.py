"""HARQ against closed forms, and rate matching against the standard's own steps."""

import numpy as np
import oracles
import pytest
from helpers import assert_estimate, assert_rate
from scipy import integrate, special, stats

from softhop import phy, sim
from softhop.phy.redundancy import with_increments
from softhop.phy.relays import Harq


def run(frames, model=Harq, **values):
    return sim.run(model, values, errors=None, max_frames=frames, workers=1)


def assert_columns(results, still_wrong, bits, symbols, snr):
    """`still_wrong` is the chance that rounds 1 to n all fail, for each n."""
    rounds = 1 + sum(still_wrong[:-1])
    assert_estimate(results.estimate(), still_wrong[-1])
    assert_estimate(results.estimate("mean_rounds"), rounds)
    assert_estimate(results.estimate("throughput"), bits * (1 - still_wrong[-1]) / (symbols * rounds))
    assert_estimate(results.estimate("energy_per_bit"), snr * symbols * rounds / (bits * (1 - still_wrong[-1])))


@pytest.mark.parametrize("hold", [False, True])
def test_plain_arq_in_fading(hold):
    def lost(power):
        return 1 - (1 - special.erfc(np.sqrt(5 * power / 2)) / 2) ** 44

    def mean(function):
        return integrate.quad(lambda power: np.exp(-power) * function(power), 0, 60)[0]

    still_wrong = [mean(lambda power, n=n: lost(power) ** n) if hold else mean(lost) ** n for n in (1, 2, 3)]
    values = {"code": "uncoded", "bits": 20, "crc": 24, "modulation": "qpsk", "ebn0_db": 10 * np.log10(5 * 22 / 20)}
    assert_columns(run(30_000, combining="none", rounds=3, hold=hold, **values), still_wrong, 20, 22, 5)


@pytest.mark.parametrize("receiver", [{}, {"snr_mismatch_db": 1e-9}])
def test_chase_combining_against_a_gaussian_walk(receiver):
    """One bit stays wrong for as long as the sum of its samples stays negative."""
    steps = np.arange(1, 4)
    covariance = np.minimum.outer(steps, steps) / 2
    still_wrong = [
        stats.multivariate_normal(np.sqrt(0.2) * steps[:n], covariance[:n, :n], seed=0).cdf(np.zeros(n)) for n in steps
    ]
    values = {"code": "uncoded", "bits": 1, "channel": "awgn", "esn0_db": 10 * np.log10(0.2), "rounds": 3}
    assert_columns(run(100_000, **values, **receiver), still_wrong, 1, 1, 0.2)


@pytest.mark.parametrize("combining", ["none", "chase", "incremental"])
def test_one_round_is_ber(combining):
    values = {"code": "15, 17", "puncture": "11; 10", "bits": 40, "crc": 12, "modulation": "8psk", "ebn0_db": 9}
    values |= {"channel": "rician", "k_factor": 2, "estimation_error": 0.02}
    ours = run(4000, combining=combining, rounds=1, **values)[0]
    assert_rate(ours["frame_errors"], 4000, run(4000, phy.Ber, **values)[0]["fer"], 4000)


@pytest.mark.parametrize(
    "code",
    [
        {"code": "5, 7, 7, 5", "puncture": "1; 1; 0; 0"},
        {"code": "1, 15/13, 17/13", "parallel": "11/13", "puncture": "1; 1; 0; 0"},
    ],
)
def test_two_increments_are_the_mother_code(code):
    """At this SNR the first round always fails, so the second sees a plain channel."""
    values = {
        "bits": 200,
        "crc": 32,
        "channel": "awgn",
        "esn0_db": -3.5 if "parallel" not in code else -5.2,
        "termination": "truncated",
    }
    ours = run(1500, combining="incremental", rounds=2, **code, **values)[0]
    mother = run(1500, phy.Ber, **code | {"puncture": None}, **values)[0]
    assert ours["mean_rounds"] > 1.99
    assert 0.05 < mother["fer"] < 0.98
    assert_rate(ours["frame_errors"], 1500, mother["fer"], 1500)


@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize("combining", ["none", "chase", "incremental"])
def test_outage(rng, combining, hold):
    model = Harq(
        code="lte-turbo", bits=104, length=160, modulation="qpsk", esn0_db=1, rounds=3, combining=combining, hold=hold
    )
    snr = rng.exponential(10**0.1, (400_000, 1 if hold else 3)) * np.ones(3)
    bits = {
        "none": np.log2(1 + snr.max(axis=1)),
        "chase": np.log2(1 + snr.sum(axis=1)),
        "incremental": np.log2(1 + snr).sum(axis=1),
    }[combining]
    assert_rate((80 * bits < 104).sum(), 400_000, model.reference()["fer_outage_bound"])


def rate_matched(word, length, version):
    """TS 36.212, section 5.1.4.1, step by step."""
    order = [0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30]
    order += [column + 1 for column in order]
    rows = -(-len(word) // 96)
    size = 32 * rows
    y = [[None] * (size - len(word) // 3) + list(word[stream::3]) for stream in range(3)]
    v = [[y[stream][32 * row + column] for column in order for row in range(rows)] for stream in (0, 1)]
    v.append([y[2][(order[k // rows] + 32 * (k % rows) + 1) % size] for k in range(size)])
    w = v[0] + [bit for pair in zip(v[1], v[2], strict=True) for bit in pair]
    at, out = rows * (2 * -(-3 * size // (8 * rows)) * version + 2), []
    while len(out) < length:
        if w[at % len(w)] is not None:
            out.append(w[at % len(w)])
        at += 1
    return out


@pytest.mark.parametrize(("bits", "length"), [(40, 50), (504, 1000), (1056, 4000), (6144, 7000)])
def test_lte_rate_matching(rng, bits, length):
    message = rng.integers(0, 2, bits)
    word = phy.lte_turbo(bits).encode(message)
    for version in range(4):
        code = phy.Scheme(code="lte-turbo", bits=bits, length=length, redundancy_version=version).built
        np.testing.assert_array_equal(code.encode(message), rate_matched(word, length, version))
    first = phy.lte_turbo(bits, length)
    for sending, version in enumerate([0, 2, 3, 1, 0]):
        np.testing.assert_array_equal(word[first.positions(sending)], rate_matched(word, length, version))
    np.testing.assert_array_equal(first.decode(8.0 - 16.0 * first.encode(message)), message)


def test_repeats_and_gaps_against_enumeration(rng):
    code = phy.RateMatchedCode(
        phy.ConvolutionalCode("5, 7"), 5, lambda _: [0, 1, 1, 3, 4, 5, 7, 8, 8, 8, 10, 13], "odd"
    )
    messages, llr = oracles.all_messages(5), rng.normal(0, 2, 12)
    words = code.encode(messages)
    np.testing.assert_array_equal(code.decode(llr), messages[((1.0 - 2 * words) @ llr).argmax()])
    np.testing.assert_allclose(code.extrinsic(llr), oracles.extrinsics(messages, words, llr)[1], atol=1e-3)


def test_later_sendings_begin_with_the_punctured_bits():
    code = with_increments(phy.ConvolutionalCode("171, 133", "truncated", "101; 110"), 30)
    first, second, third = map(code.positions, range(3))
    assert (len(first), len(second), len(third)) == (40, 40, 40)
    assert set(first) | set(second) == set(range(60))
    assert np.bincount(np.concatenate([first, second, third])).tolist() == [2] * 60


@pytest.mark.parametrize("values", [{"parallel": "1, 5/7", "puncture": "11; 10; 01"}, {"inner": "1, 1/3"}])
def test_an_iterative_codes_beliefs_are_calibrated(rng, values):
    """True LLRs of magnitude m are wrong with probability 1 / (1 + e^m). Two iterations on long frames keep them so."""
    scheme = phy.Scheme(code="1, 5/7", bits=4000, iterations=2, **values)
    word = scheme.encode(rng.integers(0, 2, (16, 4000)))
    llr = phy.Awgn(scheme.to_esn0_db(0.5)).transmit(word, rng)
    belief = scheme.believe(llr)
    errors = ((belief < 0) != word).mean(axis=1)
    gap = errors - special.expit(-np.abs(belief)).mean(axis=1)
    assert abs(gap.mean()) < 4 * gap.std() / 4
    assert errors.mean() < 0.7 * np.mean((llr < 0) != word)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"combining": "incremental"}, "holds bits back"),
        ({"channel": "awgn", "hold": True}, "hold = True does not apply"),
        ({"code": "lte-turbo", "length": 1000}, "length must be between 1,024"),
        ({"code": "lte-turbo", "redundancy_version": 1}, "does not apply without length"),
        ({"length": 3000}, "does not apply to a single convolutional code"),
    ],
)
def test_errors(values, message):
    with pytest.raises(ValueError, match=message):
        Harq(**values)
