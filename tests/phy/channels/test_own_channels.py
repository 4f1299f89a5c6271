"""A user's fading law, noise, channel or detector gives what the built-in one with the same physics gives."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from softhop import exit, net, phy, sim
from softhop.experiments import models
from softhop.phy import relays


class Drawn(phy.Awgn):
    """Rayleigh fading, of which softhop knows only the draws."""

    def gains(self, shape, rng):
        return rng.rayleigh(0.5**0.5, shape)


class Stated(Drawn):
    def power_below(self, power):
        return -np.expm1(-power)


class OwnNoise(phy.Rayleigh):
    """Gaussian noise, which softhop cannot know."""

    def unit_noise(self, shape, rng):
        return rng.standard_normal(shape)


class Bare(phy.Channel):
    """BPSK on AWGN."""

    def __init__(self, esn0_db, modulation):
        self.mean = 4 * 10 ** (float(esn0_db) / 10)

    def transmit(self, bits, rng):
        return (self.mean * (1 - 2.0 * bits) + math.sqrt(2 * self.mean) * rng.standard_normal(bits.shape)).astype("f")


class OwnDemapper(phy.Detector):
    def stage(self, modem, observation, bits):
        return lambda prior: modem.mapper.demodulate(*observation, bits=bits, prior=prior)


def row(model, frames=3000, **values):
    return sim.run(model, values, errors=None, max_frames=frames, workers=1)[0]


def assert_alike(own, stock, column="fer"):
    widths = [each[f"{column}_high"] - each[f"{column}_low"] for each in (own, stock)]
    assert abs(own[column] - stock[column]) < math.hypot(*widths)  # That is 3.9 standard deviations.
    assert 0 < stock[column] < 0.95


SMALL = {"code": "5, 7", "bits": 24}
CHECKED = SMALL | {"crc": 16}
ON_BITS = [
    (phy.Ber, SMALL | {"ebn0_db": 2}),
    (relays.Harq, CHECKED | {"ebn0_db": -1, "rounds": 2}),
    (relays.Harq, CHECKED | {"ebn0_db": -1, "rounds": 2, "combining": "incremental", "puncture": "101; 110"}),
    (relays.Relay, CHECKED | {"ebn0_db": -1, "protocol": "decode"}),
    (relays.Relay, CHECKED | {"ebn0_db": -1, "protocol": "coded"}),
    (relays.Relay, CHECKED | {"ebn0_db": -1, "protocol": "selective", "direct_link": False}),
    (relays.TwoWay, SMALL | {"ebn0_db": 4}),
    (relays.Duplex, SMALL | {"ebn0_db": 3}),
    (relays.Multicast, {"bits": 24, "esn0_db": -3}),
    (relays.Cooperative, {"bits": 24, "ebn0_db": 3, "chain": 2, "warm_up": 2}),
]
BEST = {"relays": 2, "selection": "best", "link_esn0_db": "r2>d=-3"}
ON_SYMBOLS = [
    (relays.Relay, SMALL | {"ebn0_db": -1, "protocol": "amplify"} | BEST),
    (relays.Relay, SMALL | {"ebn0_db": -1, "protocol": "soft"}),
    (relays.TwoWay, SMALL | {"ebn0_db": 9, "protocol": "analog"}),
    (relays.TwoWay, SMALL | {"ebn0_db": 7, "protocol": "physical"}),
    (relays.Harq, SMALL | {"ebn0_db": 0, "rounds": 2, "modulation": "qpsk", "labelling": "anti-gray", "feedback": 1}),
]


def name_of(each):
    return each.name if isinstance(each, type) else each.get("protocol", "")


@pytest.mark.parametrize(("model", "values"), ON_BITS + ON_SYMBOLS[:-1], ids=name_of)
def test_a_law_or_a_noise_of_the_users_works_in_every_model(model, values):
    stock = row(model, **values, channel="rayleigh")
    assert_alike(row(model, **values, channel=Drawn), stock)
    assert_alike(row(model, **values, channel=OwnNoise), stock)


@pytest.mark.parametrize(("model", "values"), ON_BITS, ids=name_of)
def test_a_channel_that_makes_its_own_llrs_works_where_bits_are_enough(model, values):
    assert_alike(row(model, **values, channel=Bare), row(model, **values, channel="awgn"))


@pytest.mark.parametrize(("model", "values"), ON_SYMBOLS, ids=name_of)
def test_elsewhere_it_is_refused_with_the_missing_hook(model, values):
    with pytest.raises(ValueError, match=r"needs the received symbols.*unit_noise or propagate"):
        model(**values, channel=Bare)


@pytest.mark.parametrize(("model", "values"), [ON_BITS[0], ON_BITS[5], ON_BITS[9], ON_SYMBOLS[0], ON_SYMBOLS[4]])
def test_a_detector_of_the_users_works_in_every_model(model, values):
    assert_alike(row(model, **values, equaliser=OwnDemapper), row(model, **values))


def test_a_function_may_shift_the_snr():
    values = SMALL | {"protocol": "amplify"}
    shifted = row(relays.Relay, **values, esn0_db=-3, channel=lambda db, mapper: phy.Rayleigh(db - 3, mapper))
    assert_alike(shifted, row(relays.Relay, **values, esn0_db=-6, channel="rayleigh"))
    with pytest.raises(ValueError, match="must use the modulation that it is given"):
        phy.Ber(channel=lambda db, _: phy.Awgn(db, "qpsk"))


@pytest.mark.parametrize(("law", "tolerance"), [("block-drawn", 0.03), ("block-stated", 1e-4)])
def test_outage_and_capacity_follow_from_a_laws_draws_or_its_distribution(law, tolerance):
    sim.register(Drawn)
    sim.register(Stated)
    for model, values in [(relays.Relay, {"ebn0_db": 12}), (relays.Harq, {"ebn0_db": 3, "rounds": 2})]:
        expected = model(**values).reference()
        assert model(**values, channel=law).reference() == pytest.approx(expected, rel=tolerance)
    for prefix in ("", "block-"):
        names = prefix + law.removeprefix("block-"), prefix + "rayleigh"
        own, stock = (phy.limits_of(phy.Ber(channel=name, bits=100, ebn0_db=4)) for name in names)
        assert own == pytest.approx(stock, rel=5 * tolerance)


def test_what_lies_beyond_a_laws_draws_is_said_to():
    sim.register(Drawn)
    with pytest.warns(match="extrapolated from the draws of Drawn; define its power_below"):
        assert phy.uncoded_ber(Drawn(60)) == pytest.approx(0.25e-6, rel=0.3)
    with pytest.raises(ValueError, match="must define power_below"):
        phy.Ber(channel="block-drawn", sampling="importance")


def test_a_law_whose_power_is_not_1_is_said_to():
    class Loud(phy.Awgn):
        def gains(self, shape, rng):
            return rng.rayleigh(1, shape)

    with pytest.warns(match=r"mean power of (2|1\.99|2\.01), not 1"):
        phy.Ber(channel=Loud)


def test_a_subclass_does_not_inherit_the_formulas_of_gains_that_it_replaces():
    class Milder(phy.Rayleigh):
        def gains(self, shape, rng):
            return np.sqrt(rng.gamma(2, 0.5, shape))

    assert phy.uncoded_ber(Milder(10)) == pytest.approx(5.528e-3, rel=0.01)


@pytest.mark.parametrize("channel", ["stated", "block-stated"])
def test_importance_sampling_needs_only_the_distribution(channel):
    sim.register(Stated)
    found = row(phy.Ber, 20_000, code="uncoded", bits=4, esn0_db=70, channel=channel, sampling="importance")
    assert found["ber"] == pytest.approx(0.25e-7, abs=found["ber_high"] - found["ber_low"])
    assert found["ber_high"] < 1.2 * found["ber_low"]


def test_mild_block_fading_is_sampled_with_its_rare_noise():
    """With k_factor 20 most errors come from fades in which the noise must be large too."""
    snr = 10**2.2

    def lost(power):
        return -np.expm1(8 * np.log1p(-special.erfc(np.sqrt(snr * power)) / 2)) * stats.ncx2.pdf(42 * power, 2, 40) * 42

    expected = integrate.quad(lost, 0, 1, points=[0.01, 0.05], epsabs=0)[0]
    values = {"code": "uncoded", "bits": 8, "channel": "block-rician", "k_factor": 20, "sampling": "importance"}
    found = row(phy.Ber, 200_000, **values, esn0_db=22)
    assert expected == pytest.approx(2.80e-9, rel=0.005)
    assert found["fer"] == pytest.approx(expected, abs=found["fer_high"] - found["fer_low"])
    assert found["fer_high"] < 1.05 * found["fer_low"]
    with pytest.warns(match="rare noise"):
        relays.Harq(**values)


def test_a_users_law_has_links_and_networks():
    radio = net.Radio("uncoded", 8)
    own, stock = (radio.link(10, net.Fading(law=law), floor=0.01) for law in (Stated, None))
    assert own.loss_rate == pytest.approx(stock.loss_rate, rel=1e-3)
    slow = radio.link(10, net.Fading(doppler=0.01, law=Drawn), floor=0.01).losses(1, (4000, 2))
    assert slow[:, 0].mean() == pytest.approx(stock.loss_rate, abs=0.03)
    assert slow.all(axis=1).mean() > 2 * stock.loss_rate**2
    sim.register(Drawn)
    values = {"code": "uncoded", "packet_bytes": 64, "h": 4, "r": 2, "hops": 1, "esn0_db": 12, "floor": 0.05}
    for more in ({}, {"link": "waveform"}, {"rounds": 2, "esn0_db": 6}):
        own, stock = (row(models.Multihop, 300, **values | more, channel=c) for c in ("block-drawn", "block-rayleigh"))
        assert_alike(own, stock)


@pytest.mark.parametrize(("own", "stock"), [(Drawn, "rayleigh"), (OwnNoise, "rayleigh"), (Bare, "awgn")])
def test_a_users_channel_has_its_chart_and_its_limit(own, stock):
    receivers = [exit.Receiver(phy.Ber(code="lte-turbo", bits=1024, channel=each, ebn0_db=1)) for each in (own, stock)]
    curves = [each.curves(points=3, bits=50_000)[0].extrinsic for each in receivers]
    assert curves[0] == pytest.approx(curves[1], abs=0.02)
    assert receivers[0].limit() == pytest.approx(receivers[1].limit(), abs=0.06)
