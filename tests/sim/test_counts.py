"""Whole numbers take a quicker way through the engine than floats, and must give the same results."""

import numpy as np
import pytest

from softhop import phy, sim


def counting(kind, chance):
    def model(rng, trials):
        lost = rng.binomial(200, chance, trials)
        measures = {
            "loss": sim.Fraction(lost.astype(np.uint8).astype(kind), 200),
            "some": sim.Fraction((lost > 1).astype(bool if kind is np.uint8 else kind), 3),
            "tries": sim.Ratio((lost + 1).astype(kind), 2, 0.5, 101),
            "large": sim.Ratio(lost * (2**40 if kind is not float else 2.0**40), 1),
        }
        return sim.Outcome(lost > 2, bit_errors=lost.astype(kind), bits=200, measures=measures)

    return sim.run(model, errors=None, max_frames=1003, workers=1)


@pytest.mark.parametrize("chance", [0, 0.01, 0.9, 1])
@pytest.mark.parametrize("kind", [np.uint8, np.int64])
def test_counts_give_the_estimates_and_intervals_of_floats(kind, chance):
    whole, real = counting(kind, chance), counting(float, chance)
    for name in ("fer", "ber", "loss", "some", "tries", "large"):
        assert whole.estimate(name) == real.estimate(name)


@pytest.mark.parametrize("measure", [sim.Fraction, lambda part, whole: sim.Ratio(part, whole, 0, 1)])
@pytest.mark.parametrize("value", [-1, 6])
def test_a_count_outside_its_range_is_refused(measure, value):
    def model(rng, trials):
        return sim.Outcome(np.zeros(trials, bool), measures={"loss": measure(np.full(trials, value), 5)})

    with pytest.raises(ValueError, match="loss must hold"):
        sim.run(model, workers=1)


class Inverting(phy.Code):
    """Its decoder gets every third bit wrong."""

    def encode(self, bits):
        return bits

    def decode(self, llr):
        bits = (llr < 0).astype(np.uint8)
        bits[..., ::3] ^= 1
        return bits


@pytest.mark.filterwarnings("ignore:.*even without noise")
@pytest.mark.parametrize("bits", [63, 64, 1001, 60_001])
def test_every_wrong_bit_of_a_large_batch_is_counted(bits):
    results = sim.run(
        phy.Ber,
        {"code": Inverting(), "bits": bits, "ebn0_db": 40},
        errors=None,
        max_frames=2**19 // bits * 3,
        workers=1,
    )
    assert results["bit_errors"][0] == results["frames"][0] * len(range(0, bits, 3))
