"""The streaming Viterbi decoder, and frames that leave their lanes early."""

import tracemalloc

import numpy as np
import pytest

from softhop import phy


def fed(stream, llr, sizes):
    ends = np.cumsum(sizes)
    return np.concatenate([*map(stream.feed, np.split(llr, ends[ends < len(llr)])), stream.finish()])


@pytest.mark.parametrize(
    ("generators", "puncture", "precision"),
    [("171, 133", None, "int16"), ("171, -133", "101; 110", "float32"), ("1, 15/13", None, "float32")],
)
def test_a_capture_decodes_as_one_long_frame_however_it_is_cut(rng, generators, puncture, precision):
    code = phy.ConvolutionalCode(generators, "truncated", puncture)
    message = rng.integers(0, 2, 150_300)
    llr = phy.Awgn(phy.esn0_db(3, code.rate(300))).transmit(code.encode(message), rng)[code.length(300) :]
    stream = phy.ViterbiStream(code, precision=precision)
    whole = fed(stream, llr, [len(llr)])
    np.testing.assert_array_equal(fed(stream, llr, np.exp(rng.uniform(-1, 9, 2000)).astype(int)), whole)
    best = phy.viterbi(code, llr, known_start=False)
    errors = np.count_nonzero(best != message[300:])
    assert 20 < errors < 2000
    assert np.count_nonzero(whole != best) <= errors // 10


def test_the_delay_is_as_stated_and_reached(rng):
    code = phy.ConvolutionalCode("3, 1, 3; 4, 7, 1", "truncated")
    message = rng.integers(0, 2, 400)
    stream = phy.ViterbiStream(code, depth=20, window=7)
    pieces = [stream.feed(step) for step in (1 - 2 * code.encode(message).astype(int)).reshape(-1, 3)]
    waiting = np.arange(1, 201) - np.cumsum([len(piece) // 2 for piece in pieces])
    assert waiting.max() == stream.delay == 26
    stream.feed([1])
    np.testing.assert_array_equal(np.concatenate([*pieces, stream.finish()])[8:], message[8:])
    assert len(stream.finish()) == 0


def test_memory_does_not_grow(rng):
    stream = phy.ViterbiStream("171, 133", precision="int16")
    piece = rng.normal(1, 1, 5001).astype(np.float32)
    stream.feed(piece)
    tracemalloc.start()
    for _ in range(200):
        stream.feed(piece)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 10 * piece.nbytes


def test_a_refused_piece_changes_nothing(rng):
    llr = rng.normal(0, 2, 6000)
    stream = phy.ViterbiStream("171, 133", precision="int16")
    wanted = fed(stream, llr, [6000])
    first = stream.feed(llr[:3001])
    for piece, message in [
        ([1.0, np.nan], "no NaN"),
        (np.r_[llr[:9], np.nan, llr], r"llr\[9\]"),
        ([[1.0]], "shape"),
        ([1, -2], "floats"),
        (b"ab", "llr must"),
    ]:
        with pytest.raises(ValueError, match=message):
            stream.feed(piece)
    np.testing.assert_array_equal(np.r_[first, stream.feed(llr[3001:]), stream.finish()], wanted)
