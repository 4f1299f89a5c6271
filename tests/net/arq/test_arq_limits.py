"""The protocol's limits, defaults and smallest cases, each at its exact edge."""

import numpy as np
import pytest
from xor_oracles import rewritten

from softhop import codes
from softhop.net import arq
from softhop.net.arq.runs import check_size

SMALL = arq.Session(k=3)
ROUND_AT, MISSING_AT, SHORTFALL_AT = 32, 40, 44


@pytest.mark.parametrize(
    ("make", "least", "most"),
    [
        (lambda x: arq.Session(k=x), 1, 4096),
        (lambda x: arq.Session(seed=x), 0, 2**64 - 1),
        (lambda x: arq.Session(max_rounds=x), 1, 10_000),
        (lambda x: arq.Session(arq.Fixed(x, 2), k=9), 1, 9),
        (lambda x: arq.Session(arq.Fixed(120, 2**10), max_rounds=x), 1, 2048),
        (lambda x: arq.Session(arq.ReedSolomon(x), k=9), 9, 2**16),
        (lambda x: arq.Fixed(x), 1, 4096),
        (lambda x: arq.Fixed(checks=x), 1, 2**14),
        (lambda x: arq.ReedSolomon(x), 1, 2**16),
        (lambda x: arq.Receiver(SMALL, child=x), 0, 2**20 - 1),
        (lambda x: arq.Receiver(SMALL, group=x), 0, 2**32 - 1),
        (lambda x: arq.Branch(SMALL, 1, child=x), 0, 2**20 - 1),
        (lambda x: arq.Branch(SMALL, x), 1, 2**20),
        (lambda x: arq.multicast(SMALL, b"ab", 0, packet_bytes=x), 1, 2**16),
        (lambda x: arq.multicast(SMALL, b"ab", [0, 0, 0]).data(x), 0, 2),
        (lambda x: arq.simulate(SMALL, 1, 0, receivers=x), 1, 100_000),
        (lambda x: check_size(arq.Session(k=2**11), x), 1, 2**15),
        (lambda x: check_size(arq.Session(arq.Fixed(1, 2**12), max_rounds=1), x), 1, 2**14),
        (lambda x: check_size(arq.Session(arq.Fixed(1, 2**10), max_rounds=2**9), x), 1, 2**14),
    ],
)
def test_limits(make, least, most):
    for allowed, refused in ((least, least - 1), (most, most + 1)):
        make(allowed)
        with pytest.raises(ValueError, match=f"got {refused} "):
            make(refused)


def test_the_limits_of_a_run():
    with pytest.raises(ValueError, match="between 1 and 134,217, got 134218"):
        arq.simulate(SMALL, 134_218, 0, receivers=1000)
    assert len(arq.Sender(SMALL, bytes(3 * 2**16)).send().packets) == 3


def test_defaults_are_peeling_and_groups_of_1400_byte_packets():
    session = arq.Session(arq.Fixed(6, 5), k=12)
    plain, peeling, elimination = (
        arq.multicast(session, bytes(12 * 1400 + 1), 0.5, receivers=4, rng=1, **options).groups.sent.tolist()
        for options in ({}, {"elimination": False}, {"elimination": True})
    )
    assert plain == peeling == arq.simulate(session, 2, 0.5, receivers=4, rng=1).sent.tolist() != elimination


@pytest.mark.parametrize(("options", "missing"), [({}, 3), ({"elimination": True}, 0)])
def test_a_receiver_eliminates_only_if_told_to(options, missing):
    session = arq.Session(arq.Fixed(3, 30), k=4)
    sender, receiver = arq.Sender(session, b"data"), arq.Receiver(session, **options)
    assert not sender.waiting and not sender.failed and (sender.rounds, sender.sent) == (0, 0)
    packets, poll = sender.send()
    receiver.receive(packets[0])
    sender.receive(receiver.answer(poll))
    packets, poll = sender.send()
    for packet in packets:
        receiver.receive(packet)
    receiver.answer(poll)
    assert len(receiver.missing) == missing


def test_efficiency_and_delay():
    groups = arq.Groups(10, np.array([12, 30, 18]), np.array([2, 5, 3]), np.array([False, True, False]), None)
    assert groups.efficiency == 20 / 60
    assert groups.delay(0.5, 7).tolist() == [20, 50, 30] and groups.delay(0, 0).tolist() == [0, 0, 0]


def test_missing_packets_are_numbered_on_from_group_to_group():
    lossy = codes.ErasureTrace([0, 1, 0], start=0)
    delivery = arq.multicast(arq.Session(k=3, max_rounds=1), bytes(9), [0, lossy], packet_bytes=1)
    with pytest.raises(codes.IncompleteError, match="3 of 9") as error:
        delivery.data(1)
    assert error.value.missing == (1, 4, 7)


@pytest.mark.parametrize("scheme", [arq.Adaptive(), arq.ReedSolomon(9), arq.Retransmit()], ids=repr)
def test_feedback_that_contradicts_itself_or_its_round(scheme):
    session = arq.Session(scheme, k=5, tolerance=0.2)
    sender = arq.Sender(session, b"data", children=2)
    answer = arq.Receiver(session).answer(sender.send().poll)
    bad = {"round 0": rewritten(answer, ROUND_AT, bytes(4)), "child 2": rewritten(answer, 36, (2).to_bytes(4))}
    if isinstance(scheme, arq.ReedSolomon):
        bad["asks for none"] = rewritten(answer, SHORTFALL_AT, bytes(4))
        sender.receive(rewritten(answer, MISSING_AT, (1).to_bytes(4) + bytes(4)))
    if isinstance(scheme, arq.Retransmit):
        bad |= {"asks for none": rewritten(answer, 48, b"\0"), "does not fit": rewritten(answer, 48, b"\x21")}
    for words, packet in bad.items():
        with pytest.raises(codes.PacketError, match=words):
            sender.receive(packet)


def test_a_refusal_says_what_was_found_and_what_was_expected():
    receiver = arq.Receiver(SMALL, group=4)
    receiver.receive(arq.Sender(SMALL, b"abc", group=4, stream=8).send().packets[0])
    for data, options, words in [
        (b"abc", {"group": 5, "stream": 8}, "group is 5, where 4"),
        (b"abc", {"group": 4, "stream": 9}, "stream is 9, where 8"),
        (b"abcd", {"group": 4, "stream": 8}, "length is 4, where 3"),
    ]:
        with pytest.raises(codes.PacketError, match=words):
            receiver.receive(arq.Sender(SMALL, data, **options).send().packets[0])


@pytest.mark.parametrize(("scheme", "check"), [(arq.Fixed(4, 2), 2 * (10 + 32) + 8 * 4), (arq.ReedSolomon(9), 10)])
def test_a_receivers_memory_is_counted_to_the_byte(scheme, check):
    """The tables hold 4 + 21 payloads and 13 bytes an unknown, and each packet takes 100 bytes to remember."""
    session = arq.Session(scheme, k=4)
    sender = arq.Sender(session, bytes(40))
    sender.receive(arq.Receiver(session).answer(sender.send().poll))
    first, second = sender.send().packets[:2]
    degree = getattr(scheme, "degree", 0)
    needed = 25 * 10 + 13 * 4 + check + 2 * 100 + 2 * (10 + 32) + 8 * (degree + 1)
    roomy, tight = (arq.Receiver(session, max_memory=limit) for limit in (needed, needed - 1))
    for receiver, packet in ((roomy, first), (roomy, second), (tight, first)):
        receiver.receive(packet)
    with pytest.raises(codes.PacketError, match="limit"):
        tight.receive(second)


def test_reed_solomon_starts_afresh_when_its_checks_run_out():
    session = arq.Session(arq.ReedSolomon(8), k=3)
    sender, deaf, numbers = arq.Sender(session, b"abc"), arq.Receiver(session), []
    for _ in range(5):
        packets, poll = sender.send()
        numbers.append([int.from_bytes(packet[40:44]) for packet in packets])
        sender.receive(deaf.answer(poll))
    assert numbers == [[0, 1, 2], [3, 4, 5], [6, 7], [0, 1, 2], [3, 4, 5]]


@pytest.mark.parametrize(("k", "size"), [(8, 1), (9, 2)])
def test_pure_arq_asks_with_a_bit_for_each_packet(k, size):
    def answer(scheme):
        session = arq.Session(scheme, k=k)
        return arq.Receiver(session).answer(arq.Sender(session, b"data").send().poll)

    assert len(answer(arq.Retransmit())) == len(answer(arq.Adaptive())) + size


def test_a_check_that_comes_twice_counts_once():
    session = arq.Session(arq.ReedSolomon(5), k=2)
    sender, receiver = arq.Sender(session, b"ab"), arq.Receiver(session)
    sender.receive(receiver.answer(sender.send().poll))
    first, second = sender.send().packets
    with pytest.raises(codes.PacketError, match="no packet 5"):
        receiver.receive(rewritten(first, 40, (5).to_bytes(4)))
    for packet in (first, first, second):
        receiver.receive(packet)
    assert receiver.data() == b"ab"


def test_a_branch_ignores_an_earlier_round():
    sender = arq.Sender(SMALL, b"abc")
    first, second = (arq.Receiver(SMALL, child=child) for child in range(2))
    old = sender.send().poll
    sender.receive(first.answer(old))
    new = sender.send().poll
    branch = arq.Branch(SMALL, 2)
    answers = first.answer(new), second.answer(old), second.answer(new)
    assert [branch.receive(each) is None for each in answers] == [True, True, False]


def test_feedback_climbs_a_tree_of_any_height():
    sent = [arq.multicast(SMALL, b"abc", 0.3, receivers=19, fanout=n, rng=1).groups.sent for n in (2, 3, 50)]
    assert sent[0] == sent[1] == sent[2] > 3


def test_a_receiver_that_is_done_holds_no_more_checks():
    session = arq.Session(arq.Fixed(2, 40), k=2)
    sender, receiver = arq.Sender(session, b"ab"), arq.Receiver(session, max_memory=2000)
    data, poll = sender.send()
    sender.receive(arq.Receiver(session).answer(poll))
    for packet in data + sender.send().packets:
        receiver.receive(packet)
    assert receiver.data() == b"ab"
    with pytest.raises(ValueError, match="max_memory must be at least 0,"):
        arq.Receiver(session, max_memory=-1)


def test_feedback_with_a_payload_that_its_scheme_has_none_of():
    sender = arq.Sender(SMALL, b"abc")
    sender.send()
    with pytest.raises(codes.PacketError, match="does not fit"):
        sender.receive(sender._framing.pack(20, sender.stream, 1, 0, 0, 0, payload=b"\0"))
