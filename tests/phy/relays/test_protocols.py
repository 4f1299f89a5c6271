"""The cooperative protocols slot by slot, on channels that are made up."""

import numpy as np
import oracles
import pytest
from helpers import assert_estimate, assert_rate

from softhop import phy, sim
from softhop.phy.limits.information import bpsk_capacity
from softhop.phy.relays import Cooperative, Harq, Relay, outage, protocols

CRC = phy.Crc("0b1011")
LOCAL = phy.ConvolutionalCode("1, 13/15, 17/15")
RELAYED = phy.ConvolutionalCode("02/15, 07/15, 1")
YES, NO = np.ones(1, bool), np.zeros(1, bool)


def given_away(protocol, rng):
    """The bits of a slot that depend on the partner's packet."""
    overheard = rng.integers(0, 2, (64, protocol.packet_bits), np.uint8)
    return protocol.send(np.zeros_like(overheard), overheard, np.ones(64, bool)).any(axis=0)


@pytest.mark.parametrize(("level", "by_output"), [(0.25, [0, 0, 0.75]), (0.5, [0, 0.5, 1]), (0.75, [0.25, 1, 1])])
def test_time_division_gives_away_whole_outputs_and_evenly_spread_steps(rng, level, by_output):
    second = given_away(protocols.TimeDivision(LOCAL, CRC, 37, "map", level), rng)
    assert second.reshape(10, 4, 3).mean(axis=1).tolist() == [by_output] * 10


def test_time_division_of_a_punctured_code_keeps_the_message(rng):
    code = phy.ConvolutionalCode("1, 13/15, 17/15", "truncated", "11; 10; 01")
    assert given_away(protocols.TimeDivision(code, CRC, 40, "map", 0.5), rng).tolist() == [False, True] * 40


def test_a_third_partner_overhears_as_the_second_does_by_default():
    class Echo(protocols.Direct):
        def overhear(self, llr, own, helping):
            return llr, own, helping

    assert Echo(LOCAL, CRC, 8, "map").overhear_unaided(1, 2, 3) == (1, 2, 3)


@pytest.mark.parametrize("cancels", [True, False])
def test_a_partner_cancels_only_a_copy_that_it_can_trust(rng, cancels):
    """In the second of two chains every overheard packet fails its CRC. The last to listen sent the earlier packet."""
    calls = []

    class Marking(protocols.Direct):
        cooperates = True

        def overhear(self, llr, own, helping):
            calls.append(("aided", len(own)))
            return np.eye(2, 8, -1, np.uint8)[: len(own)]

        def overhear_unaided(self, llr, guess, helping):
            calls.append(("unaided", len(guess)))
            return np.eye(1, 8, 0, np.uint8)

    class Ring(Cooperative):
        def protocol(self):
            protocol = Marking(LOCAL, CRC, 8, "map")
            protocol.cancels = cancels
            return protocol

    Ring(bits=5, crc=CRC, partners=4, chain=4, warm_up=0).simulate(rng, 2)
    both, split = [("aided", 2)], [("aided", 1), ("unaided", 1)]
    assert calls == (both * 3 + (split * 2 + both) * 4 if cancels else both * 5)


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


def test_iterations_end_once_nothing_moves(rng):
    checked = []

    class Counting(phy.Crc):
        def check(self, packet):
            checked.append(len(packet))
            return super().check(packet)

    protocol = protocols.Nested(LOCAL, Counting("0b1011"), 5, "map", RELAYED, 1000)
    first, second = rng.normal(0, 0.7, (2, 40, 24)).astype(np.float32)
    estimate = protocol.deliver(first, np.zeros(40, bool), second, np.ones(40, bool))
    assert not CRC.check(estimate).all()
    sizes = [size for size in checked if size]
    assert 2 < len(sizes) < 50 and sizes == sorted(sizes, reverse=True)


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


def listening(**values):
    """A model of partners, and the list of channels over which it has sent."""
    channels = []

    class Spy(Cooperative):
        def transmit(self, word, channel, rng):
            channels.append(channel)
            return super().transmit(word, channel, rng)

    return Spy(**values), channels


SAMPLED = {"code": "5, 7", "bits": 20, "crc": 16, "sampling": "importance"}


@pytest.mark.parametrize("values", [{"rounds": 1}, {"rounds": 2, "hold": True}])
def test_trials_with_one_fade_are_sampled_alike(values):
    harq, direct = (
        model.simulate(np.random.default_rng(1), 50).weights
        for model in (Harq(**SAMPLED, **values, esn0_db=20), Relay(**SAMPLED, protocol="direct", esn0_db=20))
    )
    assert harq == pytest.approx(direct)


def test_the_fades_around_the_counted_packet_are_deepened(rng):
    """Those are both links of its slot and of the one before, and the destination's link in the next."""
    links = {"a_to_destination_db": 61, "a_to_b_db": 62, "b_to_destination_db": 63, "b_to_a_db": 64}
    model, channels = listening(**SAMPLED, scheme="time-division", warm_up=2, **links)
    from_b = model.simulate(rng, 400).measures["lost_from_b"][1]
    snrs = np.array([np.max(0.5 / channel.noise_variance) for channel in channels[-10:]])
    assert 10 * np.log10(snrs * 76 / 20) == pytest.approx([61, 62, 63, 64] * 2 + [61, 62])
    assert 150 < from_b.sum() < 250
    is_deep = np.hstack([channel.gains((400, 1), rng) for channel in channels[-10:]]) ** 2 < 1e-3
    for sender in (0, 1):
        shares = is_deep[from_b == sender].mean(axis=0)
        assert np.flatnonzero(shares > 0.1).tolist() == list(2 * sender + np.arange(2, 7))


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


@pytest.mark.parametrize(("rate", "level", "a"), [(0.3, 0.45, 1.5), (0.45, 0.2, 1.5), (0.7, 0.6, 30)])
def test_time_division_against_its_markov_chain_and_a_grid_of_fades(rate, level, a):
    """A partner who is helping has less of the slot, and is less likely to be heard.

    In the last case the first part cannot carry the packet at any SNR.
    """
    b, a_to_b, b_to_a = 0.7, 0.6, 0.35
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


@pytest.mark.parametrize(("scheme", "listeners"), [("nested", 3), ("time-division", 1)])
def test_in_a_ring_all_listen_under_a_nested_code_and_otherwise_only_the_next(rng, scheme, listeners):
    model, channels = listening(scheme=scheme, bits=30, partners=4, chain=4, warm_up=0)
    model.simulate(rng, 1)
    assert len(channels) == 5 * (1 + listeners)


def test_a_partner_mishears_by_any_wrong_bit(rng):
    """Of the 32 guesses at a packet, 4 pass the CRC, and one of those is right."""
    found = counts(rng, 4000, scheme="time-division", code="1, 1", bits=2, crc="0b1011", ebn0_db=-60)
    assert_rate(found["undetected_by_partner"].sum(), 8000, 3 / 32)


def test_partners_who_do_not_cooperate_need_no_warm_up(rng):
    model, channels = listening(scheme="direct", bits=30, chain=4)
    model.simulate(rng, 1)
    assert len(channels) == 5


def test_a_relayed_packet_is_interleaved_and_then_encoded(rng):
    own, other = rng.integers(0, 2, (2, 1, 30), np.uint8)
    word = protocols.Nested(LOCAL, CRC, 30, "map", RELAYED, 1).send(own, other, YES)
    assert word.tolist() == (LOCAL.encode(own) ^ RELAYED.encode(phy.Interleaver.random(30).interleave(other))).tolist()


def test_a_packet_that_the_next_slot_mends_is_known_from_then_on(rng):
    packet = CRC.append(np.array([[1, 0]]))
    wrong = 0.1 - 0.2 * LOCAL.encode(packet ^ np.eye(1, 5, dtype=np.uint8)).astype(np.float32)
    known = (packet == PACKETS).all(axis=1)
    for later in rng.normal(0, 1.5, (10, 1, 24)).astype(np.float32):
        protocol = nested()
        relayed = 4 - 8 * protocol.send(packet, packet, YES).astype(np.float32)
        assert protocol.deliver(wrong, NO, relayed, YES).tolist() == packet.tolist()
        assert protocol.deliver(later, YES, later, NO)[0].tolist() == decided(likelihoods(later[0]) @ known)


def test_the_first_counted_sender_follows_from_the_warm_up(rng):
    outcome = Cooperative(bits=30, partners=3, chain=3, warm_up=1).simulate(rng, 1)
    assert [outcome.measures[f"lost_from_{name}"][1][0].argmax() for name in "ab"] == [2, 0]


@pytest.mark.parametrize("direct_link", [True, False])
def test_the_weights_depend_on_the_direct_link_only_if_it_is_heard(direct_link):
    links = {"direct_link": direct_link, "source_relay_esn0_db": 20, "relay_destination_esn0_db": 25}
    weak, strong = (
        Relay(**SAMPLED, **links, esn0_db=esn0_db).simulate(np.random.default_rng(1), 20) for esn0_db in (15, 30)
    )
    assert np.allclose(weak.weights, strong.weights) != direct_link
    assert not weak.unseen.any()
