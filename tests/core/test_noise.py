import numpy as np
import pytest
from helpers import assert_rate
from scipy import stats

from softhop.core import lanes, streams
from softhop.core.jit import vectorised


@vectorised
def transform(words, out, count):
    for at in lanes.loop(count, step=8):
        pair = streams.box_muller(*(words.load(row * count + at, 8) for row in range(3)))
        out.store(at, pair[0])
        out.store(count + at, pair[1])


def normals_from(high, low, turn):
    out = np.empty((2, len(high)), np.float32)
    transform(np.array([high, low, turn], np.uint32), out, len(high))
    return out


def test_the_transform_against_double_precision(rng):
    high, low, turn = rng.integers(0, 2**32, (3, 80_000))
    high >>= rng.integers(1, 33, len(high))
    radius = np.sqrt(-2 * np.log((high // 2 + (low // 2 + 0.5) / 2**31) / 2**31))
    angle = 2 * np.pi * turn / 2**32
    np.testing.assert_allclose(normals_from(high, low, turn), radius * [np.cos(angle), np.sin(angle)], atol=5e-6)


@pytest.mark.parametrize("sigmas", [4, 5.5, 6.5, 7.5])
def test_far_tails_by_sampling_only_the_words_that_reach_them(rng, sigmas):
    reach = int(np.exp(-(sigmas**2) / 2) * 2**62 * 1.01)
    uniform = rng.integers(0, reach, 400_000)
    samples = normals_from(uniform >> 31 << 1, (uniform & 2**31 - 1) << 1, rng.integers(0, 2**32, len(uniform)))
    for tail in (*samples, *-samples):
        assert_rate((tail > sigmas).sum(), len(tail), stats.norm.sf(sigmas) * 2**62 / reach)


def test_the_generator_against_the_normal_law(rng):
    levels, counts = np.array([0, 1, 2, 3, 4, 4.5, 5]), 0
    for _ in range(40):
        samples = streams.normal(rng, (2_500_000,))
        counts += np.array([np.count_nonzero(samples > level) for level in levels])
    for level, count in zip(levels, counts, strict=True):
        assert_rate(count, 10**8, stats.norm.sf(level))


def test_lanes_and_successive_samples_are_uncorrelated(rng):
    samples = streams.normal(rng, (100_000, 64))
    for values in (samples, samples**2):
        assert np.abs(np.corrcoef(values.T) - np.eye(64)).max() < 5 / np.sqrt(len(samples))


def test_a_seed_fixes_the_noise():
    first, again, other = (streams.normal(streams.generator(seed), (3, 7)) for seed in (1, 1, 2))
    assert (first == again).all()
    assert not (first == other).any()


@pytest.mark.parametrize("count", [5, 2**18 + 3])
def test_random_bits_are_those_of_the_generator(count):
    words = np.random.default_rng(3).integers(0, 2**64, -(-count // 64), dtype=np.uint64)
    expected = np.unpackbits(words.view(np.uint8), count=count)
    assert np.array_equal(streams.random_bits(np.random.default_rng(3), (count,)), expected)
