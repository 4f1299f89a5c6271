"""Which parameters the relay models take, which columns they add, and how coded cooperation parts a word."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

from softhop import phy
from softhop.phy.relays import Cooperative, Duplex, Harq, Multicast, Relay, TwoWay, parts
from softhop.sim.model import in_sweep

TURBO = {"code": "lte-turbo", "bits": 40}
CODED = {"protocol": "coded", "crc": 16, "bits": 24}
OWN_LINKS = {"source_relay_esn0_db": 3, "relay_destination_esn0_db": 4}


@pytest.mark.parametrize(
    ("model", "setting", "taken", "refused"),
    [
        (Relay, {"iterations": 3}, [TURBO, CODED | {"code": "1, 5/7"}], [{}, CODED, {"code": "1, 5/7"}]),
        (Relay, {"on_demand": True, "crc": 16}, [{}], [{"protocol": "incremental"}, {"protocol": "direct"}]),
        (Relay, {"position": 0.3}, [dict([link]) for link in OWN_LINKS.items()], [OWN_LINKS]),
        (Relay, {"direct_link": False}, [{}], [{"protocol": "direct"}]),
        (Harq, {"combining": "incremental"}, [{"rounds": 1}], [{"rounds": 2}]),
        (Cooperative, {"chain": 5}, [{"partners": 3}], [{}]),
        (Cooperative, {"chain": 6}, [{}], [{"sampling": "importance"}]),
        (Cooperative, {"level": 0.4}, [{"scheme": "time-division"}], [{}, {"scheme": "direct"}]),
        (Cooperative, {"iterations": 3}, [{}, TURBO | {"scheme": "direct", "crc": 16}], [{"scheme": "direct"}]),
        (Duplex, {"b_code": "06, 13, 13"}, [{}, {"scheme": "joint"}], [{"scheme": "xor"}]),
        (Duplex, {"iterations": 3}, [TURBO, {"scheme": "joint"}], [{}, {"scheme": "joint", "b_code": "06, 13, 13"}]),
        (Duplex, {"b_code": "15, 13, 17"}, [{}], [{"scheme": "joint"}]),
        (Duplex, {"b_code": "5, 7"}, [], [{}]),
        (Multicast, {"broadcast_code": "15, 13, 17"}, [{}], [{"code": "13, 06, 17"}]),
        (Multicast, {"multicast_code": "13, 06, 17"}, [{}], [{"receiver": "ignorant"}]),
        (Multicast, {"multicast_code": "5, 7, 7", "code": "13, 06, 17"}, [{}], [{"scheme": "multiplexed"}]),
        (TwoWay, {"demapper": "max-log", "modulation": "8psk"}, [{}], [{"protocol": "physical"}]),
    ],
    ids=lambda each: each.name if isinstance(each, type) else " ".join(each) if isinstance(each, dict) else "",
)
def test_where_a_parameter_applies(model, setting, taken, refused):
    for values in taken:
        model(**setting | values)
    for values in refused:
        # What the first release accepted is warned of, and all else is refused.
        with warnings.catch_warnings(action="error"), pytest.raises((ValueError, UserWarning)):
            model(**setting | values)


def test_a_refusal_names_what_makes_it_so():
    with pytest.warns(match="the scheme joint with b_code, and has no effect"):
        Duplex(scheme="joint", b_code="06, 13, 13", iterations=3)
    with pytest.warns(match="the scheme xor, and has no effect"):
        Duplex(scheme="xor", iterations=3)
    with pytest.raises(ValueError, match="link_esn0_db must be between -100 and 100,"):
        Relay(link_esn0_db="s>r1=101")
    with pytest.raises(ValueError, match=r"got 1\.5"):
        Relay(position=1.5)


def test_a_subclass_with_its_own_simulation_may_use_any_parameter():
    class Own(Multicast):
        def simulate(self, rng, trials):
            return super().simulate(rng, trials)

    assert Own(code="13, 06, 17", broadcast_code="15, 13, 17").broadcast_code == "15, 13, 17"


def test_the_direct_protocol_passes_over_what_a_sweep_sets_for_relays(rng):
    values = {"protocol": "direct", "crc": 16, "bits": 30, "ebn0_db": 4}
    for_relays = {"source_share": 0.3, "direct_link": False, "on_demand": True}
    plain, swept = (in_sweep(Relay, values | more).simulate(np.random.default_rng(1), 40) for more in ({}, for_relays))
    assert plain.bit_errors.tolist() == swept.bit_errors.tolist()
    assert 0 < plain.frame_errors.sum() < 40


def test_a_second_code_may_be_an_object_and_one_with_two_inputs(rng):
    codes = {"code": "1, 0, 13/15, 1; 0, 1, 17/15, 1", "relay_code": "0, 0, 1, 0; 0, 0, 0, 1"}
    for relay_code in (codes["relay_code"], phy.ConvolutionalCode(codes["relay_code"])):
        model = Cooperative(**codes | {"relay_code": relay_code}, bits=20, ebn0_db=25, k_factor=None, chain=2)
        outcome = model.simulate(rng, 8)
        assert outcome.measures["cooperation"].all() and not outcome.frame_errors.any()


@pytest.mark.parametrize(
    ("model", "values", "columns"),
    [
        (Relay, {}, ["fer_outage_bound"]),
        (Relay, {"protocol": "decode"}, ["fer_outage_theory"]),
        (Relay, {"protocol": "decode", "relays": 2}, []),
        (Relay, {"protocol": "soft"}, []),
        (Relay, {"protocol": lambda scheme, heard: heard.received}, []),
        (Relay, {"channel": "rayleigh"}, []),
        (Relay, {"protocol": "decode", "taps": "proakis-b"}, []),
        (Harq, {"channel": "rayleigh"}, []),
        (Harq, {"taps": "proakis-b"}, []),
        (Cooperative, {"modulation": "qpsk"}, ["fer_outage_bound"]),
        (Cooperative, {"modulation": "8psk"}, []),
        (Cooperative, {"modulation": "qpsk", "labelling": "anti-gray"}, []),
        (Cooperative, {"k_factor": 2}, []),
        (Cooperative, {"partners": 3}, []),
    ],
)
def test_an_outage_is_given_only_where_its_formula_holds(model, values, columns):
    assert list(model(**values).reference()) == columns


@pytest.mark.parametrize(("model", "values"), [(Relay, {"protocol": "direct"}), (Harq, {"rounds": 1})])
def test_outage_in_rician_fading(model, values):
    link = {
        "code": "uncoded",
        "bits": 30,
        "modulation": "8psk",
        "channel": "block-rician",
        "k_factor": 3,
        "esn0_db": 13,
    }
    expected = stats.ncx2.cdf(2 * 4 * 7 / 10**1.3, 2, 6)
    assert model(**link, **values).reference()["fer_outage_bound"] == pytest.approx(expected)


@pytest.mark.parametrize(("bits", "frames"), [(3, 10**7), (900, 200_000), (70_000, 3000), (5 * 10**6, 100)])
def test_a_point_stops_at_about_2e8_bits(bits, frames):
    assert Harq(code="uncoded", bits=bits).frame_budget() == frames


def test_by_default_a_relay_sends_half_of_the_parity():
    found = parts.by_level(phy.ConvolutionalCode("1, 5/7, 3/7", "truncated"), 10, None)
    assert found.positions(1).tolist() == list(range(2, 30, 3))
    assert len(parts.by_level(phy.ConvolutionalCode("5, 7", "truncated"), 10, 0.05).positions(1)) == 1
    with pytest.raises(ValueError, match=r"10 parity bits, got 0 at level = 0\.01"):
        parts.by_level(phy.ConvolutionalCode("5, 7", "truncated"), 10, 0.01)


def coded_cooperation(rng, code):
    """A packet, the word that the source sends of it, and the word that the relay does."""
    words = []

    class Spy(Relay):
        def transmit(self, word, channel, rng):
            words.append(word[0].tolist())
            return super().transmit(word, channel, rng)

    Spy(**CODED, code=code, channel="awgn", esn0_db=20).simulate(rng, 1)
    return phy.ConvolutionalCode(code).decode(1 - 2.0 * np.array(words[0])), words[0], words[-1]


def test_a_relay_sends_the_mirror_image_of_a_feedforward_code(rng):
    message, *words = coded_cooperation(rng, "23, 35, 06")
    assert words == [phy.ConvolutionalCode(code).encode(message).tolist() for code in ("23, 35, 06", "31, 27, 14")]


def test_a_relay_sends_a_recursive_codes_word_of_the_interleaved_message(rng):
    code = phy.ConvolutionalCode("1, 15/13")
    message, first, second = coded_cooperation(rng, "1, 15/13")
    other = code.encode(phy.Interleaver.random(40).interleave(message))
    assert first == code.encode(message).tolist()
    assert second == [*np.column_stack([message, other[1:80:2]]).ravel(), *other[80:]]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("code", "is_turbo"), [("1, 0, 5/7; 0, 1, 3", True), ("minimal(1, 0, 13/15; 0, 1, 17/15)", False)]
)
def test_which_codes_become_turbo_codes(code, is_turbo):
    assert ("iterations" not in Relay(**CODED, code=code).unused()) == is_turbo


def test_a_source_that_is_alone_sends_its_second_part_in_fresh_fades(rng):
    """Two copies of a bit in independent Rayleigh fades, at Es/N0 = 0 dB, are wrong 5.8% of the time."""
    link = {"code": "1, 1", "termination": "truncated", "level": 0.5, "channel": "rayleigh", "esn0_db": 0}
    outcome = Relay(protocol="coded", bits=400, crc=32, source_relay_esn0_db=-60, **link).simulate(rng, 100)
    wrong = (1 - np.sqrt(0.5)) / 2
    assert outcome.bit_errors.mean() / 400 == pytest.approx(wrong**2 * (3 - 2 * wrong), abs=4 * np.sqrt(0.06 / 40_000))
    deaf = Relay(protocol="coded", bits=400, crc=32, source_relay_esn0_db=-60, direct_link=False, **link)
    assert deaf.simulate(rng, 100).bit_errors.mean() / 400 == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("protocol", "slots", "senders"), [("four-slot", 4, 4), ("xor", 3, 3), ("physical", 2, 3), ("analog", 2, 3)]
)
def test_what_a_swap_costs(rng, protocol, slots, senders):
    model = TwoWay(protocol=protocol, code="5, 7", bits=20, modulation="qpsk", channel="awgn", esn0_db=30)
    measures = model.simulate(rng, 2).measures
    assert measures["throughput"].scale == pytest.approx(2 * 20 / (slots * 22))
    assert measures["energy_per_bit"].numerator == pytest.approx(1000 * 22 * senders / 2)


def test_a_relay_spoils_a_packet_with_one_wrong_bit(rng):
    outcome = TwoWay(code="uncoded", bits=40, channel="awgn", esn0_db=3, b_link_db=30).simulate(rng, 200)
    spoilt = outcome.measures["relay_errors"]
    assert spoilt[:, 1].tolist() == outcome.frame_errors[:, 1].tolist()
    assert 0.3 < spoilt.mean() < 0.9


def test_the_outage_of_a_fixed_gain_tells_the_two_hops_apart():
    """The first hop must exceed t (1 + (mean + 1) / second)."""
    links = {"source_relay_esn0_db": 10, "relay_destination_esn0_db": 3, "direct_link": False}
    root = 2 * np.sqrt(11 / (10 * 10**0.3))
    found = Relay(code="uncoded", gain="fixed", **links).reference()["fer_outage_bound"]
    assert found == pytest.approx(1 - np.exp(-1 / 10) * root * special.k1(root), rel=1e-4)


def test_the_outage_of_coded_cooperation_without_a_direct_link():
    """16 bits must fit into the source's 24 symbols, and then into the relay's 8."""
    links = {"source_relay_esn0_db": 2, "relay_destination_esn0_db": 9, "direct_link": False}
    model = Relay(
        protocol="coded", code="5, 7", termination="truncated", bits=16, crc=16, modulation="qpsk", level=0.25, **links
    )
    expected = 1 - np.exp(-(2 ** (16 / 24) - 1) / 10**0.2 - 3 / 10**0.9)
    assert model.reference()["fer_outage_bound"] == pytest.approx(expected)


def test_each_link_may_be_named(rng):
    snrs = []

    class Spy(Relay):
        def observe(self, symbols, channel, rng):
            snrs.append(np.max(0.5 / channel.noise_variance))
            return super().observe(symbols, channel, rng)

    links = {"esn0_db": 0, "path_loss": 0, "link_esn0_db": "S>R2 = 10; r3>d=20"}
    Spy(relays=3, bits=8, snr_mismatch_db=1e-9, **links).simulate(rng, 1)
    assert (snrs[1::2], snrs[2::2]) == (pytest.approx([1, 10, 1]), pytest.approx([1, 1, 100]))
    assert [Relay(position=end).position for end in (1e-6, 1 - 1e-6)] == [1e-6, 1 - 1e-6]


def test_a_named_link_counts_in_the_fingerprint_as_any_other_snr_does():
    values = {"protocol": "decode", "crc": 16, "bits": 40, "channel": "awgn", "ebn0_db": 6}
    named = [Relay(**values, link_esn0_db=f"s>r1 = {level};").fingerprint() for level in (3, -60)]
    assert named == [Relay(**values, source_relay_esn0_db=level).fingerprint() for level in (3, -60)]
    assert named[0] != named[1]
