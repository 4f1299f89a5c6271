"""A frame's result does not depend on the frames that are decoded beside it."""

import numpy as np
import pytest

from softhop import phy, sim


@pytest.mark.parametrize(("precision", "stop"), [("float32", "agreement"), ("float32", "32c"), ("int8", "5/usb")])
def test_a_frame_that_stops_early_is_decoded_as_if_alone(rng, precision, stop):
    crc = phy.Crc("5/usb" if stop == "agreement" else stop)
    size = 32 + crc.width
    scales = np.linspace(0.5, 1, 12)

    def make(iterations, stop=None):
        options = {"algorithm": "max-log", "iterations": iterations, "scale": scales[: 2 * iterations], "stop": stop}
        return phy.ParallelCode("1, 15/13", "1, 15/13", phy.Interleaver.random(size), precision=precision, **options)

    code = make(6, stop if stop == "agreement" else crc)
    llr = phy.Awgn(-4.5).transmit(code.encode(crc.append(rng.integers(0, 2, (700, 32)))), rng)
    soft = code.decode_soft(llr)
    assert set(soft.iterations) == set(range(1, 7))
    np.testing.assert_array_equal(code.decode(llr), soft.bits)
    for count in range(1, 7):
        plain = make(count).decode_soft(llr)
        np.testing.assert_array_equal(
            soft.posterior[soft.iterations == count], plain.posterior[soft.iterations == count]
        )
        if stop != "agreement" and count < 6:
            going = soft.iterations >= count
            np.testing.assert_array_equal(crc.check(plain.bits)[going], soft.iterations[going] == count)


def test_batches_decoded_together_give_the_counts_of_single_ones(monkeypatch):
    values = {"code": "lte-turbo", "bits": 1024, "decoder": "max-log", "early_stop": "agreement", "ebn0_db": 0.8}
    sizes = []
    together = phy.Ber.simulate_together
    monkeypatch.setattr(
        phy.Ber, "simulate_together", lambda self, draws: sizes.append(len(draws)) or together(self, draws)
    )
    first = sim.run(phy.Ber, values, errors=None, max_frames=1500, workers=1)
    assert max(sizes) > 1
    monkeypatch.setattr(phy.Ber, "batches_at_once", lambda self: 1)
    second = sim.run(phy.Ber, values, errors=None, max_frames=1500, workers=1)
    for column in ("frames", "bit_errors", "iterations_used"):
        assert first[column][0] == second[column][0] > 0
