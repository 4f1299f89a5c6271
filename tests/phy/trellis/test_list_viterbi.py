"""List Viterbi decoding against a sorted list of all the codewords."""

import itertools

import numpy as np
import pytest

from softhop import phy, sim
from softhop.phy import relays


@pytest.mark.parametrize(
    "code",
    [
        phy.ConvolutionalCode("15, -17"),
        phy.ConvolutionalCode("1, 15/13", puncture="11; 10"),
        phy.ConvolutionalCode("5, 7", "truncated"),
        phy.ConvolutionalCode("23, 35", "tail-biting", "111; 101"),
        phy.ConvolutionalCode("1, 5/7", "tail-biting"),
        phy.ConvolutionalCode("3, 1, 2; 15, 17, 04"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("size", [3, 11, 1024])
def test_the_first_on_the_list_that_passes(code, size, rng):
    crc = phy.Crc("0x13", initial=5)
    messages = np.array(list(itertools.product((0, 1), repeat=10)), np.uint8)
    words = 1.0 - 2 * code.encode(messages)
    llr = rng.normal(0, 2, (60, words.shape[1])).astype(np.float32)
    order = np.argsort(-llr @ words.T, axis=1)[:, :size]
    expected = messages[order[np.arange(60), crc.check(messages)[order].argmax(axis=1)]]
    assert (expected != messages[order[:, 0]]).any()
    np.testing.assert_array_equal(phy.list_viterbi(code, llr.reshape(3, 20, -1), crc, size).reshape(60, -1), expected)


def test_erasures_and_certainties(rng):
    code = phy.ConvolutionalCode("5, 7", "tail-biting")
    sent = phy.Crc(16).append(rng.integers(0, 2, (200, 16)))
    llr = phy.Bec(0.4).transmit(code.encode(sent), rng)
    assert (phy.viterbi(code, llr) != sent).any(axis=1).sum() > 20
    np.testing.assert_array_equal(phy.list_viterbi(code, llr, phy.Crc(16), 4096), sent)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (phy.Ber, {"ebn0_db": 3}),
        (
            relays.Harq,
            {"esn0_db": -3, "channel": "awgn", "combining": "incremental", "rounds": 2, "puncture": "11; 10"},
        ),
    ],
)
def test_as_the_decoder_of_a_scheme(model, values):
    values = values | {"code": "15, 17", "termination": "tail-biting", "bits": 32, "crc": 16, "list_size": [1, 32]}
    one, many = sim.run(model, values, errors=None, max_frames=600, workers=1)
    assert many["decoder"] == "list" and many["fer_high"] < one["fer_low"] / 2


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (phy.Ber, {"decoder": "list"}, "needs a crc"),
        (phy.Ber, {"decoder": "map", "list_size": 4, "crc": "8"}, "list_size = 4 does not apply to the decoder map"),
        (phy.Ber, {"list_size": 4, "crc": "8", "precision": "int16"}, "does not apply to list Viterbi"),
        (phy.Ber, {"list_size": 65536, "crc": "8"}, "list_size must be"),
        (phy.Ber, {"list_size": 4, "crc": "8", "termination": "tail-biting", "bits": 10**5}, "path costs"),
        (phy.Ber, {"code": "polar", "list_size": 64}, "list_size must be"),
        (relays.Cooperative, {"decoder": "list"}, "does not apply to the scheme nested"),
        (relays.Multicast, {"decoder": "list"}, "decoder"),
    ],
)
def test_refusals(model, values, message):
    with pytest.raises(ValueError, match=message):
        model(**values)
