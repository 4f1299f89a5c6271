"""Successive cancellation in fixed point and on one frame, against the float decoder of batches."""

import numpy as np
import pytest
from helpers import assert_rate

from softhop import phy, sim

SIZES = [(1, 16), (15, 16), (16, 16), (20, 64), (1, 64), (63, 64), (128, 128), (171, 256), (600, 2048)]


@pytest.mark.parametrize(("bits", "length"), SIZES)
@pytest.mark.parametrize("systematic", [False, True])
def test_one_frame_is_decided_as_in_a_batch(rng, bits, length, systematic):
    for frozen in (None, rng.permutation(length)[bits:]):
        code = phy.PolarCode(bits, length, frozen=frozen, systematic=systematic)
        llr = rng.normal(0, 3, (12, length))
        llr[4:] = llr[4:].round()  # Ties and erasures.
        llr[8:] = np.where(rng.random((4, length)) < 0.3, np.copysign(np.inf, llr[8:]), llr[8:])
        assert np.array_equal([code.decode(frame) for frame in llr], code.decode(llr))


@pytest.mark.parametrize("precision", ["float32", "int8"])
def test_one_frame_with_a_nan_is_refused(precision):
    with pytest.raises(ValueError, match="nan at position 70"):
        phy.PolarCode(64, 128, precision=precision).decode(np.where(np.arange(128) == 70, np.nan, -1.0))


@pytest.mark.parametrize(("bits", "length"), SIZES)
@pytest.mark.parametrize(("precision", "total"), [("int8", 127), ("int16", 32767)])
def test_whole_numbers_that_cannot_saturate_are_decided_as_floats(rng, bits, length, precision, total):
    largest = max(1, total // length)
    llr = rng.integers(-largest, largest + 1, (70, length))
    llr[np.abs(llr).cumsum(axis=1) > total] = 0
    for options in ({}, {"frozen": rng.permutation(length)[bits:], "systematic": True}):
        decided = phy.PolarCode(bits, length, precision=precision, **options).decode(llr)
        assert np.array_equal(decided, phy.PolarCode(bits, length, **options).decode(llr))


@pytest.mark.parametrize("precision", ["int8", "int16"])
@pytest.mark.parametrize("size", [1, 1e4, np.inf, "most"])
def test_sums_saturate_and_never_wrap(rng, precision, size):
    code = phy.PolarCode(300, 1024, precision=precision)
    message = rng.integers(0, 2, (5, 300))
    word = code.encode(message)
    ends = np.iinfo(precision)
    llr = np.where(word, ends.min, ends.max).astype(precision) if size == "most" else np.where(word, -1.0, 1.0) * size
    assert np.array_equal(code.decode(llr), message)


@pytest.mark.parametrize("precision", ["int8", "int16"])
def test_fixed_point_has_the_error_rate_of_floats(precision):
    point = {"code": "polar", "bits": 128, "length": 512, "ebn0_db": 2, "precision": ["float32", precision]}
    real, whole = sim.run(phy.Ber, point, errors=None, max_frames=8000, workers=1).rows
    assert_rate(whole["frame_errors"], whole["frames"], real["fer"], real["frames"])


@pytest.mark.parametrize(
    ("arguments", "words"), [((32, 64, "list"), "does not apply to the decoder list"), ((4, 8), "in int8, length")]
)
def test_fixed_point_is_refused_where_it_does_not_apply(arguments, words):
    with pytest.raises(ValueError, match=words):
        phy.PolarCode(*arguments, precision="int8")
