"""The LLRs that reach a decoder. Error rates of uncoded bits hide their scale, which a code would feel."""

import numpy as np
import pytest
from helpers import assert_rate
from scipy import special

from softhop import phy
from softhop.phy.modem.observation import Observation
from softhop.phy.relays import Duplex, Relay, TwoWay, calibration, forwarding
from softhop.phy.scheme.combining import Copies
from softhop.phy.scheme.hops import Hop

#: Too small to matter, but it takes a receiver off the paths that are kept for ideal ones.
GENERAL = {"snr_mismatch_db": 1e-9}


class Watched(phy.Uncoded):
    """It keeps the words that it sends and the LLRs that it gets."""

    def __init__(self):
        self.sent = []
        self.heard = []

    def length(self, message_bits):
        return message_bits

    def encode(self, bits):
        self.sent.append(np.array(bits))
        return super().encode(bits)

    def decode(self, llr):
        self.heard.append(np.array(llr, float))
        return super().decode(llr)


def assert_gaussian(llr, bits, snr):
    """The LLRs of BPSK at this SNR have the mean 4 snr and the variance 8 snr."""
    towards = llr * (1 - 2.0 * bits)
    assert towards.mean() == pytest.approx(4 * snr, abs=4 * np.sqrt(8 * snr / towards.size))
    assert towards.var() == pytest.approx(8 * snr, rel=4 * np.sqrt(2 / towards.size))


def in_turn(frames, *fades):
    """Block fading whose next draws for so many frames are these. Any other draw is of Rayleigh fading."""
    waiting = list(fades)

    class Scripted(phy.Awgn):
        def gains(self, shape, rng):
            if shape[0] == frames:
                return np.full((frames, 1), waiting.pop(0))
            return rng.rayleigh(0.5**0.5, (shape[0], 1))

    return Scripted


def db(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("receiver", [{}, GENERAL])
@pytest.mark.parametrize("gain", ["variable", "fixed"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_amplify_and_forward_in_known_fades(rng, gain, modulation, receiver):
    """The source has 70% of the energy, and the three fades are 0.5, 1.6 and 0.7."""
    channel = in_turn(20, 0.5, 1.6, 0.7)
    links = {"esn0_db": db(1.5), "link_esn0_db": f"s>r1={db(2)}; r1>d={db(5)}", "source_share": 0.7}
    code = Watched()
    Relay(code=code, channel=channel, bits=2000, modulation=modulation, gain=gain, **links, **receiver).simulate(
        rng, 20
    )
    direct, up, down = 1.5 * 1.4 * 0.5**2, 2 * 1.4 * 1.6**2, 5 * 0.6 * 0.7**2
    total = direct + up * down / ((up if gain == "variable" else 2 * 1.4) + down + 1)
    assert_gaussian(code.heard[-1], code.sent[-1], total / (1 if modulation == "bpsk" else 2))


def steady(snr, fade, frames):
    return Hop(np.full((frames, 1), snr, np.float32), np.full((frames, 1), fade, np.float32))


@pytest.mark.parametrize("receiver", [{}, GENERAL])
def test_analog_network_coding_in_known_fades(rng, receiver):
    channel = in_turn(20, 1.5, 0.8, 0.6, 1.3)
    code = Watched()
    links = {"esn0_db": db(3), "b_link_db": 5, "modulation": "qpsk"}
    TwoWay(protocol="analog", channel=channel, code=code, bits=2000, **links, **receiver).simulate(rng, 20)
    up_a, up_b, down_a, down_b = 3 * np.array([1.5, 0.8, 0.6, 1.3]) ** 2 * [1, 10**0.5, 1, 10**0.5]
    from_a, from_b = code.sent[-1]
    assert_gaussian(code.heard[-2], from_b, up_b * down_a / (up_a + up_b + down_a + 1) / 2)
    assert_gaussian(code.heard[-1], from_a, up_a * down_b / (up_a + up_b + down_b + 1) / 2)


@pytest.mark.parametrize("values", [{}, GENERAL, {"modulation": "qpsk"}])
def test_the_relays_llrs_of_a_sum_of_unequal_signals(rng, values):
    """Against the information in the XOR of two antipodal signals, by quadrature."""
    code = Watched()
    per_bit = 1.2 / (2 if "modulation" in values else 1)
    model = TwoWay(protocol="physical", code=code, bits=2000, channel="awgn", esn0_db=db(1.2), b_link_db=9, **values)
    model.simulate(rng, 20)
    received = np.linspace(-12, 12, 4001)
    same, different = (
        sum(np.exp(-((received - sign * np.sqrt(per_bit) * (1 + other * 10**0.45)) ** 2)) for sign in (1, -1))
        for other in (1, -1)
    )
    expected = np.average(np.log1p(different / same), weights=same)
    a, b = code.sent[-2]
    losses = np.logaddexp(0, code.heard[-3] * (2.0 * (a ^ b) - 1))
    assert losses.mean() == pytest.approx(expected, abs=4 * losses.std() / 200)


def test_the_phase_between_two_faded_signals_is_uniform(rng):
    _, fade = TwoWay(protocol="physical", bits=8)._uplinks(20_000, rng)
    turns = fade / np.abs(fade)
    assert np.abs([turns.mean(), (turns**2).mean()]).max() < 4 / np.sqrt(20_000)


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_a_soft_relay_states_its_gain_distortion_and_reliability(rng, monkeypatch, modulation):
    """With true and independent beliefs, what it states is what its symbols show against the right ones."""
    passed = []
    monkeypatch.setattr(forwarding, "_distorted", lambda _, *given: passed.extend(given) or np.zeros((1, 80_000)))
    code = Watched()
    model = Relay(protocol="soft", code=code, bits=80_000, modulation=modulation, channel="awgn", esn0_db=-10)
    beliefs = []
    monkeypatch.setattr(
        Relay, "believe", lambda *_: beliefs.append(phy.Awgn(-3).transmit(code.sent[-1], rng)) or beliefs[0]
    )
    model.simulate(rng, 1)
    symbols, _, fidelity, _ = passed
    true = model.modulate(code.sent[-1])
    gain = np.mean(symbols * true.conj()).real
    assert np.mean(np.abs(symbols) ** 2) == pytest.approx(1, abs=1e-4)
    assert fidelity.gain == pytest.approx(gain, abs=0.02)
    assert fidelity.distortion == pytest.approx((1 - gain**2) / (1 if modulation == "bpsk" else 2), abs=0.02)
    assert special.expit(-fidelity.reliability) == pytest.approx(np.mean((beliefs[0] < 0) != code.sent[-1]), abs=0.006)


def test_a_destination_allows_for_a_relays_gain_and_distortion(rng):
    model = Relay(code="uncoded", bits=40_000)
    bits = rng.integers(0, 2, (1, 40_000))
    symbols = (0.6 * (1 - 2 * bits) + rng.normal(0, 0.8, bits.shape)).astype(np.float32)
    fidelity = calibration.Fidelity(*np.reshape([0.6, 0.64, np.inf], (3, 1, 1)))
    llr = forwarding._distorted(model, symbols, steady(2, 1.7, 1), fidelity, rng)
    assert_gaussian(llr, bits, 0.6**2 / (2 * 0.64 + 1 / (2 * 1.7**2)))


@pytest.mark.parametrize(
    ("modulation", "dimensions"), [("bpsk", 1), (phy.Modulation([0.6 + 0.8j, -0.6 - 0.8j]), 1), ("8psk", 2)], ids=str
)
def test_a_linear_relays_output_is_measured_as_it_was_made(rng, modulation, dimensions):
    model = Relay(code="uncoded", bits=30_000, modulation=modulation)
    word = rng.integers(0, 2, (1, 30_000))
    symbols = model.modulate(word)
    noise = rng.normal(0, 0.3, (*symbols.shape, 2)) @ [1, 1j]
    if dimensions == 1:  # What lies across the constellation's line does no harm.
        noise = (noise.real + 3j * noise.imag) * model.mapper.points[0]
    found = calibration._measured(model, word, (0.4 * symbols + noise).astype(np.complex64))
    assert found == pytest.approx((0.4, 0.09, 0), rel=0.03)


@pytest.mark.parametrize(("flipped", "is_explained"), [(0.19, False), (0.21, True)])
def test_errors_that_the_distortion_does_not_explain_are_counted(rng, flipped, is_explained):
    """The LLRs of such a Gaussian model foresee 12% and 15% of errors, and half as many again are let pass."""
    model = Relay(code="uncoded", bits=1000)
    word = rng.integers(0, 2, (1, 1000))
    output = model.modulate(word ^ (np.arange(1000) < 1000 * flipped)).astype(np.complex64)
    expected = 1 - 2 * flipped, 4 * flipped * (1 - flipped), 0 if is_explained else flipped
    assert calibration._measured(model, word, output) == pytest.approx(expected, rel=1e-4)


def erring(seen):
    """A hard relay that has the share 0.4 / (1 + snr) of its bits wrong."""

    def relay(packet, word, hop, rng):
        seen.append((word.size, hop.power[0, 0]))
        return word ^ (np.arange(word.size).reshape(word.shape) < round(0.4 / (1 + hop.power[0, 0]) * word.size))

    return relay


def test_a_relay_in_block_fading_is_calibrated_by_the_snr_of_its_fade():
    seen = []
    found = calibration.Calibration(Relay(code="uncoded", bits=512), erring(seen), np.array([3.0]), is_hard=True)
    sizes, powers = np.transpose(seen)
    assert set(sizes) == {2**15}
    assert db(powers) == pytest.approx(np.arange(-24, 46, 1.5), abs=1e-4)
    at = np.array([[0.05], [2], [40]])
    fidelity = found.at(Hop(np.full((3, 1), 8.0), np.sqrt(at / 8)))
    assert special.expit(-fidelity.reliability) == pytest.approx(0.4 / (1 + at), rel=0.01)
    assert (fidelity.gain.tolist(), fidelity.distortion.tolist()) == ([[1]] * 3, [[0]] * 3)
    # Past 31.5 dB fewer than 8 errors are met, and the log odds then grow as the SNR does.
    far = found.at(Hop(10 ** (np.array([[33], [36.0]]) / 10), np.ones((2, 1)))).reliability[:, 0]
    assert far == pytest.approx(np.log(2**15 / 8) * np.array([1, 10**0.3]))


def test_a_relay_without_block_fading_is_calibrated_at_its_links_means():
    seen = []
    model = Relay(code="uncoded", bits=512, channel="awgn")
    found = calibration.Calibration(model, erring(seen), np.array([3e9, 1, 3e9]), is_hard=True)
    assert seen == [(2**19, 1), (2**19, 3e9)]
    assert found.at(Hop(np.array([[1.0], [3e9]]), np.full((2, 1), 9))).reliability[:, 0] == pytest.approx(
        [np.log(4), 1e6], rel=1e-4
    )


def test_a_relay_that_is_worse_than_a_guess_is_not_believed():
    model = Relay(code="uncoded", bits=512, channel="awgn")
    found = calibration.Calibration(model, lambda packet, word, *_: 1 - word, np.ones(1), is_hard=True)
    assert found.at(steady(1, 1, 1)).reliability == 0


@pytest.mark.parametrize(("silent", "expected"), [(slice(None, None, 2), 0.5), (slice(None), 1)])
def test_a_relay_is_measured_only_on_what_it_sends(silent, expected):
    model = Relay(code="uncoded", bits=512, channel="awgn")

    def relay(packet, word, hop, rng):
        output = 0.5 * model.modulate(word).astype(np.complex64)
        output[silent] = 0
        return output

    found = calibration.Calibration(model, relay, np.ones(1), is_hard=False).at(steady(1, 1, 1))
    assert np.ravel(found) == pytest.approx([expected, 0, 1e6], abs=1e-6)


def test_a_frame_with_some_empty_symbols_is_still_sent(rng):
    model = Relay(
        protocol=lambda _, heard: heard.received * (np.arange(64) % 2), code="uncoded", bits=64, channel="awgn"
    )
    assert model.simulate(rng, 8).measures["cooperation"].all()


def test_copies_of_other_widths_and_kinds_add_up():
    """A steady real gain comes first, and then complex ones that change from symbol to symbol."""
    model = Relay(code="uncoded", bits=4, modulation="16qam")
    copies = Copies(model, np.zeros((2, 4), np.uint8), None)
    first = Observation(np.array([[1.0, 2], [3, 4]], np.float32), np.array(0.5), np.full((2, 1), 2, np.float32))
    second = Observation(np.array([[1j, 1 + 1j]], np.complex64), np.array(0.25), np.array([[1j, 3]], np.complex64))
    copies.add(first)
    copies.add(second, np.array([1]))
    received, variance, gain = copies._combined()
    assert (received * gain / variance).tolist() == [pytest.approx([4, 8]), pytest.approx([16, 28 + 12j])]
    assert (gain**2 / variance).tolist() == [pytest.approx([8, 8]), pytest.approx([12, 44])]


@pytest.mark.parametrize("receiver", [{}, GENERAL])
def test_a_destination_that_hears_nothing_has_llrs_of_zero(rng, receiver):
    code = Watched()
    links = {"direct_link": False, "source_relay_esn0_db": -90, "esn0_db": 20, "channel": "awgn"}
    outcome = Relay(protocol="selective", code=code, bits=50, crc=32, **links, **receiver).simulate(rng, 4)
    assert not outcome.measures["cooperation"].any() and not code.heard[-1].any()


@pytest.mark.parametrize(("ebn0_db", "errors"), [(40, 0.5), (-1, None)])
def test_the_joint_detectors_prior_is_the_relays_error_rate(monkeypatch, ebn0_db, errors):
    monkeypatch.setattr("softhop.phy.relays.duplex._CALIBRATION_BITS", 19_950)
    model = Duplex(scheme="joint", code="1, 1", termination="truncated", bits=100, a_to_relay_db=ebn0_db)
    share = special.expit(-model._error_prior)
    if errors:
        assert share == pytest.approx(errors / 20_001)
    else:
        assert share == pytest.approx(special.erfc(10**-0.05) / 2, abs=4 * np.sqrt(0.1 / 20_000))


@pytest.mark.parametrize("channel", ["awgn", "block-rayleigh"])
def test_physical_layer_coding_of_bpsk_errs_alike_on_its_fast_path(channel):
    values = {"protocol": "physical", "code": "uncoded", "bits": 16, "esn0_db": 3, "b_link_db": 8, "channel": channel}
    fast, general = (
        TwoWay(**values, **receiver).simulate(np.random.default_rng(1), 20_000).measures["relay_errors"][:, 0]
        for receiver in ({}, GENERAL)
    )
    assert_rate(fast.sum(), len(fast), general.mean(), len(general))


def test_each_frame_has_its_own_estimate_of_the_second_signals_gain(rng):
    model = TwoWay(protocol="analog", code="uncoded", bits=4, channel="awgn", estimation_error=0.09, b_link_db=6)
    _, (_, second) = model._superposed(np.ones((2, 4000, 4), np.float32), rng)
    assert (second.shape, second.mean(), second.std()) == ((4000, 1), *[pytest.approx(x, abs=0.04) for x in (2, 0.6)])


def test_a_soft_relays_share_is_of_the_energy_that_its_frame_has(rng, monkeypatch):
    """A frame of only the inner points of 16-QAM, known for sure, is scaled up by the root of 5 without distortion."""
    stated = []
    monkeypatch.setattr(forwarding, "_distorted", lambda _, *given: stated.append(given[2]) or np.zeros((1, 40)))
    model = Relay(protocol="soft", code="uncoded", bits=40, modulation="16qam")
    inner = np.abs(model.mapper.points).argmin() >> np.arange(4)[::-1] & 1
    monkeypatch.setattr(Relay, "believe", lambda *_: np.tile(60 - 120 * inner, (1, 10)).astype(np.float32))
    model.simulate(rng, 1)
    assert np.ravel(stated[0]) == pytest.approx([np.sqrt(5), 0, np.inf], abs=1e-5)


def test_a_constellation_with_some_real_points_has_two_dimensions():
    assert calibration.dimensions(Relay(modulation=phy.Modulation([1, 1j, -1, -1j]))) == 2


def test_a_relay_that_errs_at_every_level_is_not_extrapolated():
    found = calibration.Calibration(
        Relay(code="uncoded", bits=512),
        lambda packet, word, *_: word ^ (np.arange(512) < 128),
        np.ones(1),
        is_hard=True,
    )
    assert found.at(steady(1e9, 1, 1)).reliability == pytest.approx(np.log(3))


def test_a_trusted_relays_wrong_packets_reach_their_own_frames(rng):
    """The destination hears nothing else, and so decides just as the relay did."""
    code = Watched()
    links = {"source_relay_esn0_db": 2, "relay_destination_esn0_db": 30, "direct_link": False, "channel": "awgn"}
    Relay(protocol="decode", trust=True, code=code, bits=20, **links).simulate(rng, 30)
    at_relay, at_destination = (llr < 0 for llr in code.heard)
    assert at_relay.tolist() == at_destination.tolist()
    assert 5 < (at_relay != code.sent[0]).any(axis=1).sum() < 25


def test_a_relay_is_silent_about_a_packet_that_fails_its_crc(rng):
    code = Watched()
    links = {"source_relay_esn0_db": 4, "relay_destination_esn0_db": 30, "direct_link": False, "channel": "awgn"}
    helped = Relay(protocol="selective", code=code, bits=20, crc=32, **links).simulate(rng, 30).measures["cooperation"]
    assert code.heard[-1].any(axis=1).tolist() == helped.tolist()
    assert 5 < helped.sum() < 25


def test_a_soft_relay_states_each_frames_own_figures(rng, monkeypatch):
    stated = []
    monkeypatch.setattr(forwarding, "_distorted", lambda _, *given: stated.append(given[2]) or np.zeros((2, 4)))
    monkeypatch.setattr(Relay, "believe", lambda *_: np.array([[1, -1, 1, 1], [3, 3, -3, 3]], np.float32))
    Relay(protocol="soft", code="uncoded", bits=4).simulate(rng, 2)
    means = np.tanh([0.5, 1.5])
    assert np.ravel(stated[0]) == pytest.approx([*means, *(1 - means**2), 1, 3], rel=1e-5)


@pytest.mark.parametrize("receiver", [{}, {"taps": "1 0.01", "feedback": 1}])
def test_a_destination_with_or_without_feedback_weighs_both_copies(receiver):
    """Two equal copies are one at twice the SNR, and a deaf relay's is not believed however loud it is."""

    def errors(**links):
        model = Relay(protocol="decode", code="5, 7", bits=200, channel="awgn", esn0_db=-4, **links, **receiver)
        return model.simulate(np.random.default_rng(1), 200).frame_errors.sum()

    for up, down, level in ((30, -4, -4 + db(2)), (-40, 10, -4)):
        alone = phy.Ber(code="5, 7", bits=200, esn0_db=level).simulate(np.random.default_rng(2), 200)
        found = errors(source_relay_esn0_db=up, relay_destination_esn0_db=down)
        assert_rate(found, 200, alone.frame_errors.mean(), 200)


def test_a_source_that_is_alone_stays_in_its_fade_and_pays_for_its_second_part(rng):
    channel = in_turn(2, 0.5, 1, 1)
    heard = []

    class Spy(Relay):
        def transmit(self, word, channel, rng):
            heard.append(np.max(0.5 / channel.noise_variance * channel.gains(word.shape, rng) ** 2))
            return super().transmit(word, channel, rng)

    links = {"esn0_db": db(3), "source_relay_esn0_db": -90, "source_share": 0.6, "channel": channel}
    model = Spy(protocol="coded", code="5, 7", termination="truncated", level=0.25, bits=8, crc=32, **links)
    outcome = model.simulate(rng, 2)
    assert [heard[0], heard[-1]] == pytest.approx([3 * 0.6 / 0.75 * 0.25, 3 * 0.4 / 0.25 * 0.25])
    assert outcome.measures["energy_per_bit"].numerator == pytest.approx([3 * 80] * 2)


@pytest.mark.parametrize("value", [np.nan, 1e15])
def test_a_relay_function_must_give_finite_symbols(rng, value):
    with pytest.raises(ValueError, match="finite numbers"):
        Relay(protocol=lambda _, heard: np.full(heard.received.shape, value), code="uncoded", bits=4).simulate(rng, 1)


def test_no_relay_is_asked_once_every_packet_has_arrived(rng):
    code = Watched()
    outcome = Relay(protocol="incremental", code=code, bits=8, crc=16, channel="awgn", esn0_db=30).simulate(rng, 4)
    assert (len(code.heard), outcome.measures["cooperation"].any()) == (1, False)
