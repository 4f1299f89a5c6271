"""The cooperative protocols slot by slot, on channels that are made up."""

import numpy as np
import oracles
import pytest
from helpers import assert_estimate, assert_rate
from scipy import integrate

from softhop import phy, sim
from softhop.phy.limits.information import bpsk_capacity
from softhop.phy.relays import Cooperative, Harq, Relay, cooperative, outage, protocols
from softhop.phy.sampling.fades import DeepFades

CRC = phy.Crc("0b1011")
LOCAL = phy.ConvolutionalCode("1, 13/15, 17/15")
RELAYED = phy.ConvolutionalCode("02/15, 07/15, 1")
YES, NO = np.ones(1, bool), np.zeros(1, bool)


@pytest.mark.parametrize(("level", "by_output"), [(0.25, [0, 0, 0.75]), (0.5, [0, 0.5, 1]), (0.75, [0.25, 1, 1])])
def test_time_division_gives_away_whole_outputs_and_evenly_spread_steps(level, by_output):
    protocol = protocols.TimeDivision(LOCAL, CRC, 37, "map", level)
    assert protocol._second.reshape(10, 4, 3).mean(axis=1).tolist() == [by_output] * 10


def test_time_division_of_a_punctured_code_keeps_the_message():
    code = phy.ConvolutionalCode("1, 13/15, 17/15", "truncated", "11; 10; 01")
    second = protocols.TimeDivision(code, CRC, 40, "map", 0.5)._second
    assert second.tolist() == [False, True] * 40


def test_a_third_partner_overhears_as_the_second_does_by_default():
    class Echo(protocols.Direct):
        def overhear(self, llr, own, helping):
            return llr, own, helping

    assert Echo(LOCAL, CRC, 8, "map").overhear_unaided(1, 2, 3) == (1, 2, 3)


def test_a_partner_cancels_only_a_copy_that_it_can_trust():
    class Marking(protocols.Direct):
        def overhear(self, llr, own, helping):
            return np.zeros_like(own)

        def overhear_unaided(self, llr, guess, helping):
            return np.ones_like(guess)

    protocol = Marking(LOCAL, CRC, 8, "map")
    copies = np.array([[0] * 8, [0] * 7 + [1]], np.uint8)

    def unaided(sent_last):
        return cooperative._overheard(protocol, np.zeros((2, 3)), copies, np.ones(2, bool), sent_last)[:, 0].tolist()

    assert (unaided(False), unaided(True)) == ([0, 1], [0, 0])
    protocol.cancels = False
    assert unaided(False) == [0, 0]


PACKETS = oracles.all_messages(5)


def nested(iterations=1):
    return protocols.Nested(LOCAL, CRC, 5, "map", RELAYED, iterations)


def likelihoods(llr):
    """Of a slot, by its new packet and by the relayed one."""
    words = nested().send(PACKETS.repeat(32, axis=0), np.tile(PACKETS, (32, 1)), np.ones(1024, bool))
    return np.exp(-(words @ llr)).reshape(32, 32)


def bitwise(weights):
    """The probability of each packet, if its bits were independent with the marginals that `weights` give."""
    ones = weights @ PACKETS / weights.sum()
    return np.where(PACKETS, ones, 1 - ones).prod(axis=1)


def decided(weights):
    return (weights @ PACKETS > weights.sum() / 2).astype(int).tolist()


def test_a_partner_without_the_earlier_packet_sums_over_it(rng):
    llr = rng.normal(0, 1.5, (30, 24)).astype(np.float32)
    helping = np.arange(30) % 3 > 0
    found = nested().overhear_unaided(llr, np.zeros((30, 5), np.uint8), helping)
    for row, is_mixed, estimate in zip(llr, helping, found, strict=True):
        assert estimate.tolist() == decided(likelihoods(row).sum(axis=1) if is_mixed else likelihoods(row)[:, 0])


def test_the_destination_carries_what_it_knows_of_a_packet_into_the_next_slot(rng):
    """A packet that passed its CRC is cancelled, and any other leaves its extrinsics as priors."""
    kinds = set()
    for first, second, third in rng.normal(0, 1.5, (60, 3, 1, 24)).astype(np.float32):
        protocol = nested(iterations=0)
        earlier = protocol.deliver(first, NO, second, YES)
        assert earlier[0].tolist() == decided(likelihoods(first[0])[:, 0])
        passed = bool(CRC.check(earlier)[0])
        known = (earlier == PACKETS).all(axis=1) if passed else bitwise(likelihoods(first[0])[:, 0])
        assert protocol.deliver(second, YES, third, NO)[0].tolist() == decided(likelihoods(second[0]) @ known)
        kinds.add(passed)
    assert kinds == {False, True}


def test_a_packet_that_fails_takes_the_next_slots_extrinsics(rng):
    for first, second in rng.normal(0, 1.5, (30, 2, 1, 24)).astype(np.float32):
        own = likelihoods(first[0])[:, 0]
        expected = decided(own)
        if not CRC.check(expected):
            prior = bitwise(own)
            posterior = bitwise(likelihoods(second[0]).sum(axis=0) * prior)
            expected = decided(own * posterior / prior)
        assert nested().deliver(first, NO, second, YES)[0].tolist() == expected


def test_iterations_end_once_nothing_moves(rng, monkeypatch):
    protocol = nested(iterations=50)
    passes = []
    joint = protocol._joint
    monkeypatch.setattr(protocol, "_joint", lambda llr, *rest: passes.append(len(llr)) or joint(llr, *rest))
    first, second = rng.normal(0, 0.7, (2, 40, 24)).astype(np.float32)
    protocol.deliver(first, np.zeros(40, bool), second, np.ones(40, bool))
    assert 2 < len(passes) < 15 and passes == sorted(passes, reverse=True)


def test_with_feedback_the_other_packets_bits_have_no_priors():
    plain = protocols.TimeDivision(LOCAL, CRC, 5, "map", 1 / 3)
    seen = []

    def slot(value):
        return lambda prior: seen.append(prior) or np.full(prior.shape, value)

    protocol = protocols.WithFeedback(plain, lambda shares, shape: [sum(each(np.ones(shape)) for each in shares)])
    second = np.arange(24) % 3 == 2
    assert protocol.deliver(slot(2), YES, slot(5), YES).tolist() == [np.where(second, 5, 2).tolist()]
    assert [each[0].tolist() for each in seen] == [(~second).tolist(), second.tolist()]


def counts(rng, trials, **values):
    outcome = Cooperative(**{"bits": 30, "k_factor": None, "chain": 2, "warm_up": 0} | values).simulate(rng, trials)
    return {name: getattr(x, "part", x) for name, x in outcome.measures.items()} | {"fer": outcome.frame_errors}


def test_each_way_between_the_partners_has_its_own_link(rng):
    found = counts(rng, 8, ebn0_db=30, a_to_b_db=-90, crc=32)
    assert found["cooperation"].tolist() == [[False, True]] * 8
    assert not (found["undetected_by_partner"].any() or found["undetected"].any() or found["fer"].any())


def test_a_packet_fails_by_a_wrong_bit_or_by_its_crc(rng):
    """Uncoded, with 3 bits of CRC that catch every single error, and with 5 bits that are each wrong 1 in 10."""
    values = {"scheme": "direct", "code": "uncoded", "bits": 2, "crc": "0b1011", "warm_up": 6}
    found = counts(rng, 10_000, ebn0_db=10 * np.log10(1.28155**2 / 2 * 5 / 2), **values)
    weights = CRC.append(oracles.all_messages(2)[1:]).sum(axis=1)
    assert_rate(found["fer"].sum(), 20_000, 1 - 0.9**5)
    assert_rate(found["undetected"].sum(), 20_000, (0.1**weights * 0.9 ** (5 - weights)).sum())


def test_a_chain_is_rounded_up_to_whole_turns(rng):
    assert counts(rng, 1, partners=3, chain=7)["fer"].shape == (1, 9)


def test_a_link_with_its_own_modulation_changes_the_fingerprint():
    class Quadrature(Cooperative):
        def link(self, esn0_db):
            return phy.Awgn(esn0_db, "qpsk")

    assert (Cooperative().fingerprint(), "qpsk" in Quadrature().fingerprint()) == ("", True)


def test_a_double_integral_whose_limit_stays_above_zero():
    """Past an SNR of 40, BPSK's information is full and the limit no longer moves."""
    expected = integrate.quad(lambda x: np.exp(-x / 30) / 30 * -np.expm1(-(1 + np.exp(-x)) / 2), 0, np.inf)[0]
    assert outage._both_below(lambda own: 1 + np.exp(-own), np.inf, 30, 2) == pytest.approx(expected)
    assert outage._both_below(lambda own: 1 + own, np.inf, 0.01, 2) == pytest.approx(1 - np.exp(-0.5) / 1.005)


@pytest.fixture
def sampler(monkeypatch):
    """What a model asks of its deep fades."""
    asked = {"gains": [], "is_one_link": []}
    start, gains = DeepFades.__init__, DeepFades.gains

    def started(self, *arguments):
        asked["is_one_link"].append(arguments[-1])
        start(self, *arguments)

    def drawn(self, snr, rows, is_deepened=None):
        asked["gains"].append((snr, is_deepened))
        return gains(self, snr, rows, is_deepened)

    monkeypatch.setattr(DeepFades, "__init__", started)
    monkeypatch.setattr(DeepFades, "gains", drawn)
    return asked


SAMPLED = {"code": "5, 7", "bits": 20, "crc": 16, "sampling": "importance"}


@pytest.mark.parametrize(
    ("model", "values", "is_one_link"),
    [
        (Harq, {"rounds": 2}, False),
        (Harq, {"rounds": 2, "hold": True}, True),
        (Harq, {"rounds": 1}, True),
        (Relay, {"protocol": "direct"}, True),
        (Relay, {}, False),
        (Cooperative, {"scheme": "direct"}, True),
        (Cooperative, {"scheme": "time-division"}, False),
    ],
)
def test_the_sampler_is_told_whether_a_trial_has_one_fade(rng, sampler, model, values, is_one_link):
    model(**SAMPLED, **values).simulate(rng, 2)
    assert sampler["is_one_link"] == [is_one_link]


def test_the_fades_around_the_counted_packet_are_deepened(rng, sampler):
    """Those are both links of its slot and of the one before, and the destination's link in the next."""
    links = {"a_to_destination_db": 1, "a_to_b_db": 2, "b_to_destination_db": 3, "b_to_a_db": 4}
    outcome = Cooperative(**SAMPLED, scheme="time-division", warm_up=2, **links).simulate(rng, 40)
    snrs, deepened = zip(*sampler["gains"], strict=True)
    assert 10 * np.log10(np.array(snrs) * 76 / 20) == pytest.approx([1, 2, 3, 4, 1, 2, 3, 4, 1, 2])
    from_b = outcome.measures["lost_from_b"][1]
    assert 5 < from_b.sum() < 35
    for trial, is_from_b in zip(np.transpose(deepened), from_b, strict=True):
        assert np.flatnonzero(trial).tolist() == list(2 * is_from_b + np.arange(2, 7))


@pytest.mark.parametrize(
    ("model", "values", "stopped"),
    [
        (Harq, {"rounds": 3, "ebn0_db": -90}, 2),
        (Harq, {"rounds": 3, "ebn0_db": 0}, None),
        (Relay, {"protocol": "selective", "relays": 3, "source_relay_esn0_db": -90}, 3),
        (Relay, {"protocol": "incremental", "relays": 2, "ebn0_db": -90}, 4),
        (Cooperative, {"scheme": "time-division", "ebn0_db": -90}, 2),
    ],
)
def test_each_wrong_packet_that_a_crc_stopped_might_have_passed(rng, model, values, stopped):
    outcome = model(**SAMPLED | {"crc": 32}, **values).simulate(rng, 16)
    assert (outcome.unseen * 2**32 == (stopped or outcome.measures["mean_rounds"].numerator - 1)).all()


def test_sampled_partners_on_unequal_links_agree_with_plain_ones():
    values = SAMPLED | {"scheme": "time-division", "warm_up": 2, "ebn0_db": 12, "a_to_destination_db": 3}
    sampled, plain = (
        sim.run(Cooperative, values | {"sampling": kind}, errors=None, max_frames=3000, workers=1)
        for kind in ("importance", "plain")
    )
    for name in ("lost_from_a", "lost_from_b", "cooperation"):
        value, low, high = plain.estimate(name)
        assert_estimate(sampled.estimate(name), value, (high - low) / 3.92)


@pytest.mark.parametrize(("rate", "level"), [(0.3, 0.45), (0.45, 0.2)])
def test_time_division_against_its_markov_chain_and_a_grid_of_fades(rate, level):
    """A partner who is helping has less of the slot, and is less likely to be heard."""
    a, b, a_to_b, b_to_a = 1.5, 0.7, 0.6, 0.35
    powers = -np.log1p(-(np.arange(1500) + 0.5) / 1500)

    def heard(mean, is_helping):
        return np.mean(bpsk_capacity(mean * powers) * (1 - level * is_helping) >= rate)

    helping = 0
    for _ in range(30):
        for mean in (a_to_b, b_to_a):
            helping = helping * heard(mean, 1) + (1 - helping) * heard(mean, 0)
    relayed = b * powers[1::3]
    own = a * powers[1::3, None]
    expected = 0
    for was, chance in enumerate((1 - helping, helping)):
        for helped, share in enumerate((1 - heard(a_to_b, was), heard(a_to_b, was))):
            second = bpsk_capacity(own * (1 - was) + relayed * helped)
            expected += chance * share * np.mean((1 - level) * bpsk_capacity(own) + level * second < rate)
    assert outage.Fades(a, b, a_to_b, b_to_a).time_division(rate, level) == pytest.approx(expected, abs=1e-3)


def test_who_listens_in_a_ring_and_who_has_the_last_packet_for_sure(rng, monkeypatch):
    """Under a nested code all do, and the last to listen sent that packet. Otherwise only the next partner does."""
    asked = []
    monkeypatch.setattr(cooperative, "_overheard", lambda _, llr, copy, helping, is_own: asked.append(is_own) or copy)
    for scheme, each_slot in (("nested", [False, False, True]), ("time-division", [False])):
        asked.clear()
        counts(rng, 1, scheme=scheme, partners=4)
        assert asked == each_slot * 5


def test_a_partner_mishears_by_any_wrong_bit(rng):
    """Of the 32 guesses at a packet, 4 pass the CRC, and one of those is right."""
    found = counts(rng, 4000, scheme="time-division", code="1, 1", bits=2, crc="0b1011", ebn0_db=-60)
    assert_rate(found["undetected_by_partner"].sum(), 8000, 3 / 32)


def test_partners_who_do_not_cooperate_need_no_warm_up(rng, monkeypatch):
    slots = []
    monkeypatch.setattr(protocols.Direct, "send", lambda self, packet, *_: slots.append(1) or self.code.encode(packet))
    counts(rng, 1, scheme="direct", warm_up=6, chain=4)
    assert len(slots) == 5


def test_a_relayed_packet_is_interleaved_and_then_encoded(rng):
    own, other = rng.integers(0, 2, (2, 1, 30), np.uint8)
    word = protocols.Nested(LOCAL, CRC, 30, "map", RELAYED, 1).send(own, other, YES)
    assert word.tolist() == (LOCAL.encode(own) ^ RELAYED.encode(phy.Interleaver.random(30).interleave(other))).tolist()


def test_a_packet_that_the_next_slot_mends_is_known_from_then_on():
    protocol = nested()
    packet = CRC.append(np.array([[1, 0]]))
    wrong = 0.1 - 0.2 * LOCAL.encode(packet ^ np.eye(1, 5, dtype=np.uint8)).astype(np.float32)
    relayed = 4 - 8 * protocol.send(packet, packet, YES).astype(np.float32)
    assert protocol.deliver(wrong, NO, relayed, YES).tolist() == packet.tolist()
    assert protocol._last[1].all()


def test_the_first_counted_sender_follows_from_the_warm_up(rng):
    outcome = Cooperative(bits=30, partners=3, chain=3, warm_up=1).simulate(rng, 1)
    assert [outcome.measures[f"lost_from_{name}"][1][0].argmax() for name in "ab"] == [2, 0]


@pytest.mark.parametrize(("values", "links"), [({}, 3), ({"direct_link": False}, 2)])
def test_only_links_that_are_heard_are_deepened(rng, sampler, values, links):
    assert not Relay(**SAMPLED, **values).simulate(rng, 2).unseen.any()
    assert len(sampler["gains"]) == links
