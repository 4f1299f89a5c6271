import numpy as np
import pytest

from softhop import phy, testing
from softhop.phy.channels.model import CHANNELS
from softhop.sim.parts import declarations_of, is_built_in


@pytest.mark.parametrize("name", [name for name in CHANNELS.names() if is_built_in(CHANNELS.find(name))])
def test_every_registered_channel_obeys_the_laws(name):
    needed = {own: 2.5 for own, each in declarations_of(CHANNELS.find(name)).items() if each.default is None}
    testing.check_channel(name, true_llrs=True, **needed)


def rayleigh(_, shape, rng):
    return rng.rayleigh(0.5**0.5, shape)


@pytest.mark.parametrize(
    ("methods", "fault"),
    [
        ({"transmit": lambda self, bits, rng: -phy.Awgn.transmit(self, bits, rng)}, "wrong sign"),
        ({"transmit": lambda self, bits, rng: phy.Awgn.transmit(self, bits, None)}, "same seed"),
        ({"transmit": lambda self, bits, rng: phy.Awgn.transmit(self, bits, 7)}, "every seed"),
        ({"transmit": lambda self, bits, rng: phy.Awgn.transmit(self, bits, rng).ravel()}, "turns the shape"),
        ({"transmit": lambda self, bits, rng: phy.Awgn.transmit(self, bits, rng) * 1.2}, "too large or too small"),
        ({"transmit": lambda _, bits, rng: phy.Awgn(3).transmit(bits, rng)}, "loses bits without noise"),
        ({"transmit": lambda _, bits, rng: phy.Bec(0).transmit(bits, rng)}, "delivers bits without a signal"),
        ({"unit_noise": lambda _, shape, rng: rng.laplace(0, 1, shape)}, "times the variance"),
        ({"gains": rayleigh, "power_below": lambda _, power: -np.expm1(-1.1 * power)}, "power_below"),
        ({"gains": rayleigh, "mean_decay": lambda _, rate: 1 / (1 + 2 * rate)}, "mean_decay"),
    ],
)
def test_a_faulty_channel_is_named_with_its_fault(methods, fault):
    with pytest.raises(AssertionError, match=fault):
        testing.check_channel(type("Faulty", (phy.Awgn,), methods), true_llrs=True)
