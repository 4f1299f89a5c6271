"""`transmit` goes from bits to LLRs in one pass, and must give exactly what the separate steps give."""

import numpy as np
import pytest

from softhop import phy
from softhop.core import streams

MODULATIONS = [
    ("qpsk", {}),
    ("qpsk", {"labelling": "802.11"}),
    ("bpsk", {"labelling": "802.11"}),
    ("bpsk", {"labelling": "3gpp"}),
    ("8psk", {}),
    ("16qam", {}),
    ("16qam", {"demapper": "max-log"}),
    ("64qam", {"labelling": "3gpp"}),
    ([3, 1, -1, -3], {}),
    ([3j, 1j, -1j, -3j], {}),
    ([3 + 1j, 3 - 1j, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, -3 + 1j, -3 - 1j], {}),
]


class Turning(phy.Awgn):
    def gains(self, shape, rng):
        return np.exp(2j * np.pi * rng.random(shape)).astype(np.complex64)


def assert_as_in_steps(channel, bits):
    received, gain = channel.receive(bits, 5)
    expected = channel.modulation.demodulate(received, channel.noise_variance, gain, bits=bits.shape[-1])
    np.testing.assert_array_equal(channel.transmit(bits, 5), expected)


@pytest.mark.parametrize(("name", "options"), MODULATIONS)
@pytest.mark.parametrize("shape", [(1,), (2, 384), (2, 3, 211)])
def test_one_pass_gives_the_llrs_of_the_separate_steps(rng, name, options, shape):
    mapper = phy.Modulation(name, **options)
    bits = rng.integers(0, 2, shape)
    by_frame = rng.uniform(-5, 30, (*shape[:-1], 1))
    by_symbol = rng.uniform(-5, 30, mapper.symbols(shape[-1]))
    for esn0_db in (-100, 7, 60, 200, by_frame, by_symbol):
        assert_as_in_steps(phy.Awgn(esn0_db, mapper), bits)
        assert_as_in_steps(phy.Rician(esn0_db, mapper, k_factor=2, block=3), bits)
        assert_as_in_steps(phy.Rayleigh(esn0_db, mapper, block="frame"), bits)
    assert_as_in_steps(Turning(7, mapper), bits)


def test_bpsk_in_fast_fading(rng):
    assert_as_in_steps(phy.Rayleigh(4), rng.integers(0, 2, (3, 101)))


@pytest.mark.parametrize("count", [0, 1, 7, 15, 16, 17, 1001])
def test_rician_gains_are_made_of_normal_numbers(count):
    channel = phy.Rician(0, k_factor=2.5)
    expected = np.sqrt(channel.power_from_normals(streams.normal(np.random.default_rng(2), (2, count))))
    np.testing.assert_array_equal(channel.gains((count,), 2), expected)
