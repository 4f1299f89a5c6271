"""LDPC codes of any matrix: the encoder, the decoders and their soft output."""

import itertools
import pickle

import numpy as np
import pytest
from helpers import assert_rate, outside_data
from oracles import all_messages
from scipy import sparse, special

from softhop import phy, sim
from softhop.phy.ldpc import wifi

TREE = np.array(
    [
        [1, 1, 1, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 1, 1, 1, 1, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0, 1, 0, 0, 0],
        [0, 0, 0, 0, 0, 1, 0, 1, 1, 1],
    ]
)


def rank(matrix):
    basis = []
    for row in (int("".join(map(str, row)), 2) for row in matrix):
        for other in basis:
            row = min(row, row ^ other)
        basis += [row] if row else []
    return len(basis)


def enumerated_posterior(matrix, llr):
    words = all_messages(matrix.shape[1])
    words = words[~(words @ matrix.T % 2).any(axis=1)]
    weights = -(words @ llr.astype(float))
    return np.array([special.logsumexp(weights[bit == 0]) - special.logsumexp(weights[bit == 1]) for bit in words.T])


def plain_posterior(matrix, llr, iterations, layered, rule):
    total = llr.astype(float)
    messages = np.zeros(matrix.shape)
    for _ in range(iterations):
        seen = total if layered else total.copy()
        for row, columns in enumerate(map(np.flatnonzero, matrix)):
            incoming = seen[columns] - messages[row, columns]
            replies = [rule(np.delete(incoming, edge)) for edge in range(len(columns))]
            total[columns] += replies - messages[row, columns]
            messages[row, columns] = replies
    return total


def tanh_rule(llr):
    return 2 * np.arctanh(np.prod(np.tanh(llr / 2)))


def noisy(code, esn0_db, frames, rng):
    message = rng.integers(0, 2, (frames, code.message_bits), np.uint8)
    return message, phy.Awgn(esn0_db).transmit(code.encode(message), rng)


def test_any_matrix_is_encoded_systematically(rng):
    for height, width, density in itertools.product((3, 20, 150), (160, 333), (0.01, 0.05, 0.5)):
        matrix = (rng.random((height, width)) < density).astype(int)
        matrix[0, 0] = 1
        matrix = np.vstack([matrix, matrix[0] ^ matrix[-1], matrix[1], 0 * matrix[0]])
        code = phy.LdpcCode(matrix)
        assert code.message_bits == width - rank(matrix)
        message = rng.integers(0, 2, (67, code.message_bits))
        word = code.encode(message)
        assert not (word @ matrix.T % 2).any()
        np.testing.assert_array_equal(word[:, code.message_positions], message)


def test_parity_bits_come_first_if_the_last_columns_reach_few_checks(rng):
    height = 6000
    few = sparse.csr_array((np.ones(height, int), (np.arange(height) % 50, np.arange(height))), shape=(height, height))
    matrix = sparse.hstack([sparse.identity(height, int), few], format="csr")
    code = phy.LdpcCode(matrix)
    message = rng.integers(0, 2, (3, height))
    word = code.encode(message)
    assert not (matrix @ word.T % 2).any()
    np.testing.assert_array_equal(word[:, code.message_positions], message)


def test_every_form_of_a_matrix_is_one_code():
    base = [[0, 2, -1, 0], [1, -1, 7, 0]]
    blocks = [[np.roll(np.eye(5, dtype=int), shift, axis=1) * (shift >= 0) for shift in row] for row in base]
    dense = np.block(blocks)
    forms = dense.tolist(), dense.astype(bool), dense * 1.0, sparse.csc_matrix(dense), sparse.coo_array(dense)
    lifted = phy.LdpcCode(base, lifting=5)
    np.testing.assert_array_equal(lifted.matrix.toarray(), dense)
    assert {repr(phy.LdpcCode(form)) for form in forms} == {repr(lifted)} == {repr(pickle.loads(pickle.dumps(lifted)))}
    others = phy.LdpcCode(dense[::-1]), phy.LdpcCode(dense, punctured=[3]), phy.LdpcCode(dense, iterations=3)
    assert len({repr(code) for code in (lifted, *others)}) == 4


@pytest.mark.parametrize("length", wifi.LENGTHS)
def test_wifi_codes(rng, length):
    for size, rate in zip(wifi.message_sizes(length), ("12", "23", "34", "56"), strict=True):
        code = phy.wifi_ldpc(size, length)
        assert size * int(rate[1]) == length * int(rate[0])
        message, llr = noisy(code, 4.5, 3, rng)
        word = code.encode(message)
        assert not (code.matrix @ word.T % 2).any() and len(code.encoder.gap) <= code.lifting
        np.testing.assert_array_equal(word[:, :size], message)
        np.testing.assert_array_equal(code.decode(llr), message)


def test_wifi_tables_are_the_standards():
    for length in wifi.LENGTHS:
        for size, rate in zip(wifi.message_sizes(length), ("12", "23", "34", "56"), strict=True):
            theirs = phy.LdpcCode(outside_data(f"standards/wifi_{length}_r{rate}.qc"))
            np.testing.assert_array_equal(phy.wifi_ldpc(size, length).base, theirs.base)


@pytest.mark.parametrize(("ebn0_db", "frames", "errors"), [(3.5, 1218, 105), (4.0, 11285, 101)])
def test_published_counts(ebn0_db, frames, errors):
    """From aff3ct/error_rate_references: (648, 540), layered sum-product, 10 iterations."""
    values = {"code": "wifi-ldpc", "bits": 540, "length": 648, "iterations": 10, "ebn0_db": ebn0_db}
    row = sim.run(phy.Ber, values, errors=300, workers=1)[0]
    assert_rate(row["frame_errors"], row["frames"], errors / frames, frames)


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_sum_product_equals_enumeration_on_a_tree(rng, schedule):
    code = phy.LdpcCode(TREE, schedule=schedule, stop=None)
    llr = (rng.normal(size=(40, 10)) * np.logspace(-3, 3.5, 40)[:, None]).astype(np.float32)
    llr[::3] = rng.choice([0.0, 0.5, -3, 14, -16, 29, -31, 45, 90, -200], (14, 10))
    expected = np.array([enumerated_posterior(TREE, frame) for frame in llr])
    tolerance = 3e-6 * (1 + np.abs(llr).sum(axis=1, keepdims=True))
    assert (np.abs(code.decode_soft(llr).columns - expected) < tolerance).all()
    assert (np.abs(phy.LdpcCode(TREE, schedule=schedule).extrinsic(llr) + llr - expected) < tolerance).all()


def test_priors_with_punctured_and_shortened_bits(rng):
    code = phy.LdpcCode(TREE, punctured=[1, 6], shortened=[3], stop=None)
    assert (code.message_bits, code.coded_bits) == (5, 7) and 1 in code.message_positions
    llr, prior = rng.normal(size=7) * 2, rng.normal(size=5)
    evidence = np.zeros(10)
    evidence[code.sent_positions] = llr
    evidence[code.message_positions] += prior
    evidence[3] = 500
    expected = enumerated_posterior(TREE, evidence)
    soft = code.decode_soft(llr, prior)
    np.testing.assert_allclose(soft.posterior, expected[code.message_positions], atol=1e-4)
    np.testing.assert_allclose(soft.extrinsic, expected[code.message_positions] - prior, atol=1e-4)
    np.testing.assert_allclose(soft.coded_extrinsic, expected[code.sent_positions] - llr, atol=1e-4)


def test_a_check_of_high_degree(rng):
    llr = np.r_[rng.normal(size=2), rng.normal(9, 1, 298)]
    code = phy.LdpcCode(np.ones((1, 300)))
    np.testing.assert_allclose(code.extrinsic(llr)[:2], [tanh_rule(np.delete(llr, edge)) for edge in (0, 1)], atol=1e-4)
    assert not code.extrinsic(llr * 1e-9).any()


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 1e-3),
        ({"schedule": "flooding"}, 1e-3),
        ({"decoder": "min-sum", "scale": 0.8, "offset": 0.2}, 1e-4),
        ({"decoder": "min-sum", "offset": 0.25, "precision": "int8"}, 0),
        ({"decoder": "min-sum", "scale": 0.75, "offset": 0, "precision": "int16", "schedule": "flooding"}, 0.06),
    ],
)
def test_posteriors_are_those_of_the_textbook_rules(rng, options, tolerance):
    def min_sum(llr):
        return np.prod(np.sign(llr)) * max(options.get("scale", 1) * np.abs(llr).min() - options["offset"], 0)

    matrix = np.array([rng.permutation(40) < degree for degree in (2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 14)])
    llr = np.round(rng.normal(0.5, 1.5, (3, 40)) * 4) / 4
    found = phy.LdpcCode(matrix, iterations=3, stop=None, **options).decode_soft(llr).columns
    rule = min_sum if "decoder" in options else tanh_rule
    expected = [plain_posterior(matrix, frame, 3, "schedule" not in options, rule) for frame in llr]
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("options", [{}, {"decoder": "min-sum", "precision": "int8", "schedule": "flooding"}])
def test_one_frame_of_a_quasi_cyclic_code_decodes_as_in_a_batch_of_its_plain_matrix(rng, options):
    base = phy.wifi_ldpc(324, 648).base
    options = options | {"punctured": [0, 20], "shortened": [2, 3]}
    for lifting in (1, 5, 16, 27, 64, 81):
        code = phy.LdpcCode(base, lifting=lifting, **options)
        plain = phy.LdpcCode(code.matrix, **options)
        llr = noisy(code, -1, 70, rng)[1]
        bits, taken = plain.decode_with(llr, "")
        alone = [code.decode_with(frame, "") for frame in llr]
        np.testing.assert_array_equal([each[0] for each in alone], bits)
        np.testing.assert_array_equal([each[1] for each in alone], taken)
        assert len(set(taken)) > 2
        if "decoder" not in options:
            columns = [code.decode_soft(frame).columns for frame in llr]
            np.testing.assert_array_equal(columns, plain.decode_soft(llr).columns)


def test_frames_stop_on_their_own_at_a_zero_syndrome(rng):
    code = phy.wifi_ldpc(324, 648, iterations=12)
    llr = noisy(code, -1.7, 40, rng)[1]
    soft = code.decode_soft(llr)
    np.testing.assert_array_equal(soft.satisfied, ~(code.matrix @ (soft.columns < 0).T % 2).any(axis=0))
    np.testing.assert_array_equal(soft.bits, code.decode(llr))
    assert 0 < soft.satisfied.sum() < 40 and (soft.iterations[~soft.satisfied] == 12).all()
    for frame in np.flatnonzero(soft.satisfied)[:5]:
        fewer, enough = (
            phy.wifi_ldpc(324, 648, iterations=count, stop=None).decode_soft(llr[frame])
            for count in (soft.iterations[frame] - 1, soft.iterations[frame])
        )
        assert not fewer.satisfied
        np.testing.assert_array_equal(enough.columns, soft.columns[frame])


@pytest.mark.parametrize("options", [{}, {"decoder": "min-sum", "precision": "int8"}])
def test_extreme_llrs(rng, options):
    code = phy.wifi_ldpc(324, 648, **options)
    message = rng.integers(0, 2, (20, 324))
    signs = 1.0 - 2 * code.encode(message)
    is_erased = rng.random(signs.shape) < 0.3
    is_flipped = rng.random(signs.shape) < 0.01
    for llr in (np.where(is_erased, -0.0, signs * np.inf), np.where(is_flipped, -1e30, 1e30) * signs):
        np.testing.assert_array_equal(code.decode(llr), message)
    contradictory = rng.choice([-np.inf, np.inf, 0, 3e38, -1e-44], signs.shape)
    assert np.isfinite(code.extrinsic(contradictory)).all() and not code.extrinsic(0 * signs).any()
    assert code.decode(np.empty((2, 0, 648))).shape == (2, 0, 324)
    signs[7, 5] = np.nan
    for frames in (signs, signs[:8]):
        with pytest.raises(ValueError, match="nan at position 5 of frame 7"):
            code.decode(frames)


def test_int8_loses_little_and_keeps_what_it_has_decoded(rng):
    """Saturated totals that leak would lose nearly every frame in the iterations after it is right."""
    message, llr = noisy(phy.nr_ldpc(200, 1000), -6.5, 300, rng)
    lost = [
        (phy.nr_ldpc(200, 1000, decoder="min-sum", iterations=40, **options).decode(llr) != message).any(axis=1).sum()
        for options in ({}, {"precision": "int8", "stop": None})
    ]
    assert 5 < lost[0] < 100 and abs(lost[1] - lost[0]) < 3 * lost[0] ** 0.5


def test_whole_number_llrs_are_taken_as_they_are(rng):
    llr = noisy(phy.wifi_ldpc(324, 648), -1.5, 20, rng)[1]
    code = phy.wifi_ldpc(324, 648, decoder="min-sum", precision="int8")
    in_levels = phy.wifi_ldpc(324, 648, decoder="min-sum", precision="int8", offset=2)
    np.testing.assert_array_equal(in_levels.decode(np.rint(4 * llr).clip(-63, 63).astype(int)), code.decode(llr))


def test_a_long_code_without_structure(rng):
    """A random (4, 8) code: its rows add up to zero, and about a tenth of them need elimination."""
    edges = np.arange(4 * 20_000)
    matrix = sparse.coo_array((np.ones_like(edges), (rng.permutation(edges) // 8, edges // 4))).tocsr()
    matrix.data %= 2
    code = phy.LdpcCode(matrix, "min-sum")
    message, llr = noisy(code, -0.8, 5, rng)
    assert code.message_bits == 10_001 and not (matrix @ code.encode(message).T % 2).any()
    np.testing.assert_array_equal(code.decode(llr), message)


def test_a_subclass_keeps_its_own_decoder():
    class Ones(phy.LdpcCode):
        def decode(self, llr):
            return np.ones_like(super().decode(llr))

    assert phy.Scheme(code=Ones(TREE)).decide(np.full(10, 9.0)).bits.all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: phy.LdpcCode([[1, 2, 0]]), r"only 0 and 1, got 2 at matrix\[0, 1\].*lifting"),
        (lambda: phy.LdpcCode(sparse.coo_array(([1, 1], ([0, 0], [1, 1])))), "only 0 and 1, got 2"),
        (lambda: phy.LdpcCode([1, 1]), "two axes"),
        (lambda: phy.LdpcCode([[0, 0]]), "number of ones"),
        (lambda: phy.LdpcCode(TREE.T), "transposed"),
        (lambda: phy.LdpcCode([[0, -2]], lifting=3), "whole shifts.*got -2"),
        (lambda: phy.LdpcCode([[0, 1]], lifting=10**6), "number of columns"),
        (lambda: phy.LdpcCode(TREE, punctured=range(5)), "n = 5 below k = 6; puncture at most 4"),
        (lambda: phy.LdpcCode(TREE, punctured=[10]), "columns from 0 to 9, got 10"),
        (lambda: phy.LdpcCode(TREE, punctured=[1], shortened=[1]), "1 in both"),
        (lambda: phy.LdpcCode(TREE, precision="int8"), "'int8' does not apply to sum-product"),
        (lambda: phy.LdpcCode(TREE, offset=0.5), "offset = 0.5 does not apply"),
        (lambda: phy.LdpcCode(TREE, "minsum"), "did you mean 'min-sum'"),
        (lambda: phy.LdpcCode(TREE, stop="crc"), "stop must be"),
        (lambda: phy.LdpcCode(TREE).encode([1]), "bits must have length 6"),
        (lambda: phy.LdpcCode(TREE).decode([1.0]), "llr must have length 10"),
        (lambda: phy.wifi_ldpc(1000, 1944), "nearest allowed is 972"),
        (lambda: phy.wifi_ldpc(972, 2000), "nearest allowed is 1944"),
        (lambda: phy.nr_ldpc(9000, 18000), "nearest allowed is 8448"),
        (lambda: phy.nr_ldpc(500, 499), "length.*nearest allowed is 500"),
        (lambda: phy.nr_ldpc(4000, 9000, base_graph=2), "base graph 2.*nearest allowed is 3840"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
