"""A scheme's steps, its parameters in every model that takes one, and subclasses that change a part."""

import numpy as np
import pytest
from helpers import assert_estimate, assert_rate
from scipy import integrate, special

from softhop import net, phy, sim
from softhop.experiments import models
from softhop.phy import relays
from softhop.phy.redundancy import by_importance


class Repetition(phy.Code):
    def encode(self, bits):
        return np.tile(bits, 3)

    def decode(self, llr):
        return llr.reshape(*llr.shape[:-1], 3, -1).sum(axis=-2) < 0


SCHEMES = [
    {"code": "lte-turbo", "bits": 24, "crc": 16, "iterations": 3, "decoder": "max-log", "modulation": "qpsk"},
    {"code": Repetition(), "bits": 24, "crc": phy.Crc("ethernet"), "modulation": phy.Modulation([1, 1j, -1j, -1])},
    {"code": "15, 17", "bits": 30, "crc": 16, "puncture": "11; 10", "modulation": "16qam", "bit_interleaving": True},
]
TURBO, OWN, PUNCTURED = SCHEMES


def run(model, frames, **values):
    return sim.run(model, values, errors=None, max_frames=frames, workers=1)[0]


def assert_same_rate(row, other):
    assert 0.02 < other["fer"] < 0.98
    assert_rate(row["frame_errors"], row["frames"], other["fer"], other["frames"])


@pytest.mark.parametrize("values", [*SCHEMES, PUNCTURED | {"estimation_error": 0.1, "snr_mismatch_db": 3}])
def test_the_steps_add_up_to_the_whole(rng, values):
    scheme = phy.Scheme(**values)
    payload, channel = rng.integers(0, 2, (200, scheme.bits)), phy.Rayleigh(3, scheme.mapper, block=5)
    symbols = scheme.send(payload)
    assert symbols.shape == (200, scheme.symbols)
    stepwise = scheme.decide(scheme.demap(scheme.observe(symbols, channel, 1)))
    whole = scheme.carry(payload, channel, np.random.default_rng(1))
    np.testing.assert_array_equal(stepwise.bits, whole.bits)
    np.testing.assert_array_equal(stepwise.passed, (whole.bits == payload).all(axis=1) & whole.passed)


def test_every_model_and_command_has_the_schemes_parameters(cli):
    names = set(phy.Scheme.declarations())
    assert [name for name in names if f"--{name.replace('_', '-')} " not in cli("ber", "--help-all").out] == []
    radio = {name.removeprefix("link_") for name in models.Multihop.declarations()}
    assert names - radio == {"bits"}


def test_the_options_reach_the_result_file(cli):
    options = [
        "--code",
        "5,7",
        "--bits",
        "40",
        "--modulation",
        "256qam",
        "--labelling",
        "3gpp",
        "--snr-mismatch-db",
        "-2",
        "--crc",
        "xmodem",
    ]
    assert cli("ber", *options, "--ebn0", 9, "--max-frames", 16, "--out", "a.csv").status == 0
    assert cli("link", *options, "--floor", 0.1, "--errors", 10, "--workers", 1, "--out", "b.csv").status == 0
    for row in (sim.read("a.csv")[0], sim.read("b.csv")[0]):
        assert (row["labelling"], row["snr_mismatch_db"], row["crc"]) == ("3gpp", -2, "0x11021")


@pytest.mark.parametrize("values", SCHEMES)
def test_direct_cooperation_is_ber_in_block_fading(values):
    values = {"decoder": "viterbi"} | values if values is PUNCTURED else values
    ours = run(relays.Cooperative, 3000, scheme="direct", ebn0_db=10, k_factor=1.5, **values)
    assert_same_rate(ours, run(phy.Ber, 3000, channel="block-rician", k_factor=1.5, ebn0_db=10, **values))


@pytest.mark.parametrize("values", SCHEMES)
def test_time_division_between_deaf_partners_is_direct_and_between_close_ones_far_better(values):
    links = {"scheme": "time-division", "level": 0.2, "ebn0_db": 16, **values}
    direct = run(relays.Cooperative, 4000, scheme="direct", ebn0_db=16, **values)
    assert_same_rate(run(relays.Cooperative, 4000, a_to_b_db=-90, b_to_a_db=-90, **links), direct)
    assert run(relays.Cooperative, 4000, a_to_b_db=60, b_to_a_db=60, **links)["fer_high"] < direct["fer"]


@pytest.mark.parametrize("protocol", ["xor", "nested"])
@pytest.mark.parametrize(("values", "ebn0_db"), [(TURBO, 3), (PUNCTURED, 7)])
def test_a_duplex_relay_with_clear_uplinks_is_one_link(protocol, values, ebn0_db):
    values = {"decoder": "map"} | values
    ours = run(relays.Duplex, 2000, scheme=protocol, ebn0_db=40, relay_to_a_db=ebn0_db, **values)
    assert_same_rate(ours, run(phy.Ber, 2000, ebn0_db=ebn0_db, **values))


def test_multicast_takes_a_scheme():
    assert_same_rate(
        run(relays.Multicast, 2000, scheme="multiplexed", esn0_db=-1, **TURBO), run(phy.Ber, 2000, esn0_db=-1, **TURBO)
    )
    values = {"bits": 30, "crc": 16, "termination": "truncated", "modulation": "qpsk", "decoder": "map", "esn0_db": 0}
    assert_same_rate(run(relays.Multicast, 2000, **values), run(phy.Ber, 2000, code="13, 06, 17", **values))


@pytest.mark.parametrize(
    ("model", "protocol"), [(relays.Cooperative, "nested"), (relays.Duplex, "joint"), (relays.Multicast, "nested")]
)
def test_a_protocol_that_needs_a_trellis_says_so(model, protocol):
    with pytest.raises(ValueError, match=f"the scheme {protocol} needs a trellis.* got 'lte-turbo'"):
        model(scheme=protocol, **TURBO)


def test_a_parameter_that_no_point_uses_is_named():
    with pytest.warns(match=r"level = 0\.3 does not apply to the scheme nested"):
        relays.Cooperative(level=0.3)
    with pytest.warns(match="iterations = 2 does not apply to the scheme xor"):
        relays.Duplex(scheme="xor", iterations=2)
    assert (
        len(
            sim.run(
                relays.Cooperative, {"scheme": ["direct", "time-division"], "level": 0.3, "bits": 20}, max_frames=50
            )
        )
        == 2
    )


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_an_overridden_link_gets_the_energy_of_its_own_modulation(modulation):
    class Modulated(relays.Cooperative):
        def link(self, esn0_db):
            return phy.Rayleigh(esn0_db, modulation, block="frame")

    values = {"code": "1, 13/15, 17/15", "bits": 100, "crc": 12, "decoder": "map", "ebn0_db": 10}
    plain = run(phy.Ber, 4000, channel="block-rayleigh", modulation=modulation, **values)
    assert_same_rate(run(Modulated, 4000, scheme="direct", **values), plain)


def test_the_waveform_link_takes_a_scheme():
    values = {name: value for name, value in OWN.items() if name not in ("code", "bits")} | {"estimation_error": 0.05}
    lost = net.Radio(Repetition(), 3, **values).link(12, net.Fading(), "waveform").losses(1, 3000)
    plain = run(phy.Ber, 3000, channel="block-rayleigh", esn0_db=12, estimation_error=0.05, **OWN)
    assert_rate(lost.sum(), 3000, plain["fer"], 3000)


def test_a_packet_models_radio_takes_a_scheme():
    model = models.Multihop(esn0_db=3, code="1, 15/13", parallel="1, 15/13", iterations=2, crc=16, packet_bytes=100)
    assert (model._radio.scheme.built.iterations, model._radio.symbols) == (2, 3 * 816 + 12)


def test_the_effective_snr_of_a_users_points_is_that_of_the_named_ones_turned():
    turned = phy.Modulation(phy.Modulation("16qam").points * np.exp(0.4j))
    assert net.effective_snr([0, 15], turned) == pytest.approx(net.effective_snr([0, 15], "16qam"), abs=0.05)


def test_an_estimation_error_against_the_closed_form():
    """Uncoded BPSK in Rayleigh fading has BER (1 - rho) / 2, for a correlation rho of y and the estimate."""
    rho = 1 / np.sqrt((1 + 0.2) * (1 + 10**-0.8))
    for channel, bits in (("rayleigh", 100), ("block-rayleigh", 4)):
        results = sim.run(
            phy.Ber,
            {"code": "uncoded", "bits": bits, "channel": channel, "esn0_db": 8, "estimation_error": 0.2},
            errors=3000,
            workers=1,
        )
        assert_estimate(results.estimate("ber"), (1 - rho) / 2)
        assert "ber_theory" not in results.columns


def test_an_estimate_holds_for_a_fade_and_a_mismatch_scales_the_llrs():
    word, channel = np.zeros((3, 12), np.uint8), phy.Rayleigh(5, block=4)
    gain = phy.Scheme(estimation_error=0.1).observe(1.0 + word, channel, 1).gain
    assert (np.diff(gain) != 0).nonzero()[1].tolist() == [3, 7] * 3
    ideal, hopeful = (phy.Scheme(snr_mismatch_db=value).transmit(word, channel, 1) for value in (0, 3))
    np.testing.assert_allclose(hopeful, ideal * 10**0.3, rtol=1e-5)


def test_importance_orders_classes_and_spreads_each():
    order = by_importance(phy.lte_turbo(400), 400)
    assert set(order[:412]) == {*range(0, 1200, 3), *range(1200, 1212)}
    first_parity = np.sort(order[412:512])
    assert np.diff(first_parity).max() <= 3 * 8
    assert abs(np.mean(first_parity % 3 == 1) - 0.5) < 0.1


def test_a_subclass_is_not_bypassed(rng):
    class Contrary(phy.ConvolutionalCode):
        def decode(self, llr):
            return 1 - super().decode(llr)

    class Deaf(phy.Modulation):
        def demodulate(self, received, *arguments):
            return -super().demodulate(received, *arguments)

    class Flipping(phy.Awgn):
        def receive(self, bits, rng):
            return super().receive(1 - bits, rng)

    clear = {"bits": 20, "ebn0_db": 30}
    rows = [
        run(phy.Ber, 16, code=Contrary("5, 7"), **clear),
        run(phy.Ber, 16, code="uncoded", modulation=Deaf(), **clear),
        run(relays.Cooperative, 50, scheme="direct", k_factor=None, code=Contrary("5, 7"), **clear),
    ]
    assert [(row["ber"], [name for name in row if name.endswith(("theory", "bound"))]) for row in rows] == [(1, [])] * 3
    assert (Flipping(30).transmit(np.zeros(9, np.uint8), rng) < 0).all()


def test_theory_refuses_what_it_does_not_know():
    class Uniform(phy.Awgn):
        def unit_noise(self, shape, rng):
            return rng.uniform(-(3**0.5), 3**0.5, shape)

    with pytest.raises(ValueError, match="define error_probability"):
        phy.uncoded_ber(Uniform(3))
    with pytest.raises(ValueError, match="defines weight_spectrum"):
        phy.union_bound(phy.lte_turbo(40), phy.Awgn(1), 40)


def test_a_law_that_gives_only_its_draws_gets_its_theory_from_them():
    class Nakagami(phy.Awgn):
        def gains(self, shape, rng):
            return np.sqrt(rng.gamma(2, 0.5, shape))

    sent = np.zeros(200_000, np.uint8)
    expected = integrate.quad(lambda power: 4 * power * np.exp(-2 * power) * special.erfc(np.sqrt(power)) / 2, 0, 50)[0]
    assert_rate((Nakagami(0).transmit(sent, 1) < 0).sum(), len(sent), expected)
    assert phy.uncoded_ber(Nakagami(0)) == pytest.approx(expected, rel=2e-3)


def test_codes_that_a_result_could_not_tell_apart_are_refused():
    class Masked(phy.Uncoded):
        def __init__(self, mask):
            self.mask = np.array(mask)

    assert len(sim.run(phy.Ber, {"code": [Masked([0, 1]), Masked([0, 1])]}, max_frames=16)) == 1
    with pytest.raises(ValueError, match=r"two different values of code are both recorded as 'Masked\(\)'"):
        sim.run(phy.Ber, {"code": [Masked([0, 1]), Masked([1, 1])]})
