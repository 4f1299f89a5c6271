"""A user's code takes part in loops, charts and searches through the hooks of `Code`."""

import numpy as np
import pytest

from softhop import exit, phy, sim


class Thrice(phy.Code):
    message_bits = 60

    def encode(self, bits):
        return np.repeat(bits, 3, axis=-1)

    def sums(self, llr):
        return llr.reshape(*llr.shape[:-1], -1, 3).sum(axis=-1)

    def decode(self, llr):
        return (self.sums(llr) < 0).astype(np.uint8)

    def extrinsic(self, llr):
        return np.repeat(self.sums(llr), 3, axis=-1) - llr


class Searchable(Thrice):
    def impulse_decoder(self):
        return self


def test_it_is_the_outer_code_of_a_serial_concatenation(rng):
    built_in = phy.RepeatAccumulateCode(60, 3, iterations=4)
    own = phy.SerialCode(Thrice(), built_in.inner, built_in.interleaver, iterations=4)
    message = rng.integers(0, 2, (20, 60))
    np.testing.assert_array_equal(own.encode(message), built_in.encode(message))
    llr = phy.Awgn(-4).transmit(own.encode(message), rng)
    np.testing.assert_array_equal(own.decode(llr), built_in.decode(llr))
    np.testing.assert_allclose(own.extrinsic(llr), built_in.extrinsic(llr), atol=1e-2, rtol=1e-3)
    with pytest.raises(ValueError, match="interleaver must have size 180"):
        phy.SerialCode(Thrice(), "2/3", phy.Interleaver.random(100))
    with pytest.raises(ValueError, match="needs extrinsic, and the precision float32"):
        phy.SerialCode(Thrice(), "2/3", built_in.interleaver, algorithm="max-log", precision="int16")


def test_feedback_helps_it_and_its_chart_is_that_of_repetition():
    values = {"code": Thrice(), "taps": "proakis-b", "bit_interleaving": True, "ebn0_db": 7}
    without, fed = sim.run(phy.Ber, values | {"feedback": [0, 4]}, errors=None, max_frames=400, workers=1)["bit_errors"]
    assert fed < without / 2
    curve = exit.Receiver(phy.Ber(**values, feedback=4)).curves(points=[0.2, 0.6], bits=40_000)[1]
    np.testing.assert_allclose(curve.extrinsic, exit.variable_curve(3, channel=0.0)(curve.prior), atol=0.02)


def test_a_search_names_the_hook_that_it_needs():
    with pytest.raises(ValueError, match="impulse_decoder or as_ldpc"):
        phy.weak_spots(Thrice())
    with pytest.raises(ValueError, match="as_concatenation"):
        exit.constituents(Thrice(), phy.Awgn(0))
    found = phy.weak_spots(Searchable())
    assert (found.distance, found.codewords[3]) == (3, 60)
