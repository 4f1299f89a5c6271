import itertools

import numpy as np
import oracles
import pytest

from softhop import phy

LOCAL, RELAY = "1, 13/15, 17/15", "02/15, 07/15, 1"
MIXED = {
    "1, 5/7, 3/7, 0": (2, [7, 5, 3, 0], 7),
    "13, 06, 17, 15": (3, [0o13, 0o06, 0o17, 0o15], None),
    "0, 1, 0, 1": (0, [0, 1, 0, 1], None),
}


def mixed_code():
    return phy.NestedCode(list(MIXED), message_interleavers={1: phy.Interleaver([2, 0, 1])})


def plain_word(messages):
    word = np.zeros(24, np.uint8)
    for index, (row, message) in enumerate(zip(MIXED.values(), messages, strict=True)):
        own = oracles.shift_register_encode([row], message[[2, 0, 1]] if index == 1 else message, "zero")
        word[: len(own)] ^= np.uint8(own)
    return word


@pytest.mark.parametrize("known", [(), (0,), (1,), (2,), (0, 1), (1, 2), (0, 1, 2)])
def test_every_state_of_knowledge_against_enumeration(rng, known):
    nested, everything = mixed_code(), oracles.all_messages(9)
    words = np.array([plain_word(each.reshape(3, 3)) for each in everything])
    np.testing.assert_array_equal(nested.encode(np.split(everything, 3, axis=1)), words)
    sent, llr, prior = rng.integers(0, 2, (3, 3)), rng.normal(0, 2, 24), rng.normal(0, 1, (3, 3))
    given = {index: sent[index] for index in known}
    priors = {index: prior[index] for index in range(3) if index not in known}
    for index in known:
        prior[index] = np.where(sent[index], -np.inf, np.inf)
    expected = oracles.extrinsics(everything, words, llr, prior.ravel())[0].reshape(3, 3) + np.where(
        np.isinf(prior), 0, prior
    )
    soft = nested.decode_soft(llr, given, priors=priors)
    for index in range(3):
        np.testing.assert_allclose(
            soft[index].posterior, prior[index] if index in known else expected[index], atol=1e-3
        )

    possible = (everything.reshape(-1, 3, 3)[:, known] == sent[list(known)]).all(axis=(1, 2))
    best = everything[possible][((1 - 2.0 * words[possible]) @ llr).argmax()]
    np.testing.assert_array_equal(np.ravel(nested.decode(llr, given)), best)
    received = (llr < 0).astype(np.uint8)
    found = nested.encode(nested.decode(received, given, hard=True))
    assert (found != received).sum() == (words[possible] != received).sum(axis=1).min()


def test_soft_knowledge_is_box_plus_with_the_soft_codeword(rng):
    nested, part = phy.NestedCode([LOCAL, RELAY]), phy.ConvolutionalCode(RELAY)
    llr, belief = rng.normal(0, 2, 24), rng.normal(0, 3, 5)
    messages = oracles.all_messages(5)
    word = oracles.extrinsics(messages, part.encode(messages), np.zeros(24), belief)[1]
    expected = 2 * np.arctanh(np.tanh(llr / 2) * np.tanh(word / 2))
    np.testing.assert_allclose(nested.cancel(llr, soft={1: belief}), expected, atol=1e-4)
    certain = nested.cancel(llr, soft={1: np.where(messages[9], -np.inf, np.inf)})
    np.testing.assert_allclose(certain, phy.flip(llr, part.encode(messages[9])), atol=1e-5)


def test_iterating_without_a_joint_trellis(rng):
    shuffle = phy.Interleaver.random(3 * 303)
    nested = phy.NestedCode(["15, 13, 17"] * 2, coded_interleavers={1: shuffle})
    a, b = rng.integers(0, 2, (2, 20, 300))
    llr = phy.Awgn(3).transmit(nested.encode([a, b]), rng)
    np.testing.assert_array_equal(nested.decode(llr, {0: a})[1], b)
    hint = phy.Bsc(0.03).transmit(a, rng)
    assert (nested.decode(llr, soft={0: hint})[1] != b).sum() > 10
    np.testing.assert_array_equal(nested.decode(llr, priors={0: hint}), [a, b])
    with pytest.raises(ValueError, match="no priors to start"):
        nested.decode(llr)
    with pytest.raises(ValueError, match="no joint trellis"):
        nested.free_distance()


def test_rates_and_distances():
    nested = phy.NestedCode([LOCAL, RELAY])
    assert [nested.free_distance(known) for known in ([1], [0], [])] == [10, 7, 6]
    assert [nested.effective_rate(known) for known in ([], [1], [0, 1])] == [2 / 3, 1 / 3, 0]
    assert nested.effective_rate([1], 512) == 512 / 1545
    assert [phy.NestedCode(["13, 06, 17", "06, 13, 13"]).free_distance(known) for known in ([1], [0], [])] == [8, 8, 7]


def test_deficient_rank_matters_only_among_the_unknown(rng):
    nested, messages = phy.NestedCode(["13, 06, 17", "13, 06, 17", "06, 13, 13"]), rng.integers(0, 2, (3, 20))
    llr = 1 - 2.0 * nested.encode(messages)
    np.testing.assert_array_equal(nested.decode(llr, {0: messages[0]}), messages)
    with pytest.raises(ValueError, match="deficient rank"):
        nested.decode(llr, {2: messages[2]})


def test_the_companion_search():
    companion = phy.best_companion(LOCAL)
    assert companion.free_distance == phy.NestedCode([LOCAL, companion.code]).free_distance() == 6
    assert phy.best_companion("13, 06, 17").free_distance == 7


def test_the_companion_search_against_enumeration():
    first, best = phy.ConvolutionalCode("3, 2, 3").encode(oracles.all_messages(5)), 0
    for taps in itertools.product(range(4), repeat=3):
        second = np.array(
            [oracles.shift_register_encode([(1, taps, None)], m, "zero") for m in oracles.all_messages(5)]
        )
        best = max(best, (first[:, None] ^ second).sum(axis=2).ravel()[1:].min())
    assert phy.best_companion("3, 2, 3").free_distance == best


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: phy.NestedCode(["5, 7", LOCAL]), "alike in outputs"),
        (lambda n: phy.NestedCode([]), "codes must be a list"),
        (lambda n: n.encode([[1, 0]]), "one for each of the 2"),
        (lambda n: n.encode([[1, 0], [1]]), r"messages\[1\] must have length 2"),
        (lambda n: n.encode([np.zeros((2, 4)), np.zeros((3, 4))]), "unlike the others"),
        (lambda n: n.decode(np.ones(15), {2: [0, 0]}), "between 0 and 1, got 2"),
        (lambda n: n.decode(np.ones(15), {1: [0, 0, 0]}), r"known\[1\] must have length 2"),
        (lambda n: n.decode(np.ones(15), [1]), "dict by message number"),
        (lambda n: n.decode(np.ones(15), {1: np.zeros((4, 2))}), "for each frame"),
        (lambda n: n.decode(np.ones(15), {1: [0, 0]}, priors={1: [0.0, 0.0]}), "also in known"),
        (lambda n: n.decode(np.ones(16)), "llr has length 16"),
        (lambda n: phy.NestedCode(n.codes, coded_interleavers={0: phy.Interleaver([0])}).length(2), "must have 15"),
        (lambda n: phy.best_companion("171, 133, 165"), "too many"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(phy.NestedCode([LOCAL, RELAY]))
