"""Components in the loop, on stages so simple that every LLR is known."""

import numpy as np
import pytest

from softhop import exit, phy

CHANNEL = phy.Awgn(-1)
TURBO = phy.ParallelCode("1, 5/7", "1, 5/7", phy.Interleaver.random(50), iterations=2)


class Counting(exit.Component):
    """It tells each bit with a certainty of 1, and keeps the priors that it gets. It may round its length down."""

    def __init__(self, step=1):
        self.step = step
        self.priors = []

    def draw(self, rng, frames, length):
        bits = rng.integers(0, 2, (frames, length // self.step * self.step), np.uint8)
        signs = 1 - 2.0 * bits
        return bits, lambda prior: self.priors.append(prior * signs) or signs


@pytest.mark.parametrize("passes", [0, 1, 3])
def test_a_chain_of_repetitions_adds_up_its_llrs(rng, passes):
    """Each bit is sent six times, so the innermost stage hears of five other copies and of the prior."""
    inner = Counting()
    bits, respond = exit.Chain(exit.Chain(inner, "1, 1, 1"), "1, 1", passes).draw(rng, 3, 10)
    signs = 1 - 2.0 * bits
    for prior in (0.5, 2):
        inner.priors.clear()
        assert respond((prior * signs).astype(np.float32)) == pytest.approx(6 * signs, abs=1e-3)
        assert [each.shape for each in inner.priors] == [(3, 60)] * (1 + passes)
        assert [each.mean() for each in inner.priors] == pytest.approx([0] + [5 + prior] * passes, abs=1e-3)


def test_bits_beyond_the_word_are_known_filling():
    inner = Counting(step=7)
    run = exit.simulate(inner, exit.Outer("1, 1"), 2, frame_bits=20, frames=3)
    assert (run.bits, run.errors.tolist()) == (10, [0, 0, 0])
    assert inner.priors[-1].tolist() == [[pytest.approx(1, abs=1e-3)] * 20 + [np.inf] * 64] * 3


def test_by_default_the_loop_runs_twenty_times():
    assert len(exit.simulate(Counting(), Counting(), frame_bits=8, frames=4).trajectory.information) == 40


class Short(Counting):
    def draw(self, rng, frames, length):
        return super().draw(rng, frames - 1, length)


HALVES = exit.constituents(TURBO, CHANNEL)
PARALLEL = exit.Parallel("1, 5/7", CHANNEL)
OUTER = exit.Outer("5, 7")


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((HALVES[0], OUTER), {}, "only together"),
        ((OUTER, HALVES[1]), {}, "only together"),
        ((HALVES[0], exit.constituents(phy.lte_turbo(40), CHANNEL)[1]), {}, "only together"),
        (HALVES, {"schedule": [0, 1]}, "only together"),
        ((OUTER, PARALLEL), {}, "must be Parallel too"),
        ((PARALLEL, PARALLEL), {"schedule": [0, 1]}, "take turns"),
        ((PARALLEL, exit.Parallel("1, 5/7", phy.Awgn(0))), {}, "take turns"),
        ((PARALLEL, exit.Parallel("1, 5/7", CHANNEL, "max-log")), {}, "take turns"),
        ((Short(), OUTER), {"frames": 3}, "must draw 3 frames"),
        ((Counting(step=1000), OUTER), {}, "must draw 16 frames of 104 bits"),
        ((OUTER, OUTER), {"frame_bits": 7}, "frame_bits must be between 8 and 10,000,000,"),
        ((OUTER, OUTER), {"frames": 0}, "frames must be between 1 and 335,544,"),
    ],
)
def test_pairs_that_cannot_run(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        exit.simulate(*arguments, **{"frame_bits": 100} | options)


def test_a_chain_is_exact_only_if_both_its_parts_are():
    rough = exit.Inner("2/3", CHANNEL, "max-log")
    chains = exit.Chain(OUTER, "2/3"), exit.Chain(rough, "2/3"), exit.Chain(OUTER, "2/3", algorithm="max-log")
    assert [each.consistent for each in chains] == [True, False, False]
    with pytest.raises(ValueError, match="passes must be between 0 and 1,000,"):
        exit.Chain(OUTER, "2/3", -1)


def test_a_function_has_other_noise_under_each_seed():
    def noise(seed):
        drawn = set()
        exit.simulate(
            lambda bits, prior, rng: drawn.add(rng.random()) or prior, OUTER, 2, frame_bits=20, frames=1, seed=seed
        )
        (only,) = drawn
        return only

    assert len(set(map(noise, range(60)))) == 60


def test_two_parallel_components_run_as_their_turbo_code_on_whole_steps():
    first, second = "1, 0, 5/7; 0, 1, 3/7", "1, 0, 3/7; 0, 1, 5/7"
    run = exit.simulate(*(exit.Parallel(each, CHANNEL, "max-log") for each in (first, second)), 3, frame_bits=201)
    code = phy.ParallelCode(first, second, phy.Interleaver.random(200), iterations=3, algorithm="max-log")
    same = exit.simulate(*exit.constituents(code, CHANNEL))
    assert (run.bits, run.errors.tolist(), len(run.trajectory.information)) == (200, same.errors.tolist(), 6)
    assert run.bit_errors > 0
