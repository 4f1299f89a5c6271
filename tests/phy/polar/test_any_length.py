"""Shortened and punctured polar codes, their second sending, and the soft output of all polar codes."""

import itertools

import numpy as np
import pytest

from softhop import phy, sim, testing
from softhop.phy import relays


def run(model, frames, **values):
    return sim.run(model, {"code": "polar"} | values, errors=None, max_frames=frames, workers=1, seed=2)


@pytest.mark.parametrize("rate_matching", ["shorten", "puncture"])
@pytest.mark.parametrize("length", [9, 13, 23])
def test_a_full_list_is_maximum_likelihood_at_any_length(rate_matching, length):
    code = phy.MatchedPolarCode(5, length, rate_matching=rate_matching, list_size=32)
    messages = np.array(list(itertools.product((0, 1), repeat=5)))
    book = code.encode(messages)
    assert len(np.unique(book, axis=0)) == 32
    llr = np.random.default_rng(1).normal(0, 2, (200, length))
    assert np.array_equal(code.decode(llr), messages[(llr @ book.T).argmin(axis=1)])


@pytest.mark.parametrize("rate_matching", ["shorten", "puncture"])
def test_a_length_between_two_powers_of_two_has_an_error_rate_between_theirs(rate_matching):
    short, long = run(phy.Ber, 3000, bits=90, length=[128, 256], esn0_db=-0.5)
    (between,) = run(phy.Ber, 3000, bits=90, length=181, rate_matching=rate_matching, esn0_db=-0.5)
    assert long["fer_high"] < between["fer_low"] and between["fer_high"] < short["fer_low"] / 4


@pytest.mark.parametrize("size", [1, 7])
def test_the_soft_output_of_a_repetition_or_a_single_check_is_exact(size):
    llr = np.random.default_rng(2).normal(0, 2, (50, 8))
    others = np.stack([np.delete(llr, bit, axis=1) for bit in range(8)], axis=1)
    expected = others.sum(axis=2) if size == 1 else np.sign(others).prod(axis=2) * np.abs(others).min(axis=2)
    assert np.allclose(phy.PolarCode(size, 8).extrinsic(llr), expected, atol=1e-5)


@pytest.mark.parametrize("code", [phy.MatchedPolarCode(70, 150), phy.nr_polar(15, 300), phy.nr_polar(60, 110)])
def test_the_soft_output_corrects_most_wrong_bits(code):
    rng = np.random.default_rng(3)
    word = code.encode(rng.integers(0, 2, (200, code.message_bits)))
    llr = phy.Awgn(phy.esn0_db(6, code.rate(code.message_bits))).transmit(word, rng)
    assert ((llr + code.extrinsic(llr) < 0) != word).mean() < ((llr < 0) != word).mean() / 10


@pytest.mark.parametrize("rate_matching", ["shorten", "puncture"])
def test_the_doubled_code_obeys_the_laws(rate_matching):
    testing.check_code(phy.MatchedPolarCode(70, 90, rate_matching=rate_matching).mother_code(70)[0])


@pytest.mark.parametrize("crc", [None, "crc-16/ccitt-false"])
def test_incremental_redundancy_beats_chase_combining(crc):
    link = {"bits": 130, "length": 200, "crc": crc, "channel": "awgn", "esn0_db": -2.5, "rounds": 2}
    chase, incremental = run(relays.Harq, 600, **link, combining=["chase", "incremental"])
    assert incremental["fer_high"] < chase["fer_low"]


def test_feedback_helps_a_labelling_that_is_not_gray():
    link = {"bits": 200, "length": 400, "modulation": "16qam", "labelling": "set-partition", "bit_interleaving": True}
    without, looped = run(phy.Ber, 300, **link, ebn0_db=6.5, feedback=[0, 3])
    assert looped["fer_high"] < without["fer_low"]
