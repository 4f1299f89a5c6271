"""What each component sends, how it is named, and the limits of the tools' arguments."""

import numpy as np
import pytest

from softhop import exit, phy

TWO_INPUTS = "1, 0, 13/15; 0, 1, 17/15"
CHANNEL = phy.Awgn(-1)
NESTED = phy.NestedCode(["1, 13/15, 17/15", "02/15, 07/15, 1"])
TURBO = phy.ParallelCode("1, 15/13", "1, 15/13", phy.Interleaver.random(50), iterations=2)
SERIAL = phy.SerialCode("5, 7", "2/3", phy.Interleaver.random(50), algorithm="max-log")


@pytest.mark.parametrize(
    ("component", "shape", "label", "consistent"),
    [
        (exit.Inner("5, 7", CHANNEL), (3, 300), "inner 5, 7", True),
        (exit.Parallel(TWO_INPUTS, CHANNEL, "max-log"), (3, 300), "parallel 1, 0", False),
        (exit.Outer(phy.ConvolutionalCode("5, 7", puncture="101; 110")), (3, 303), "outer 5, 7", True),
        (exit.Outer("6, 2, 6; 2, 4, 4"), (3, 306), "outer 6, 2, 6", True),
        (exit.Demapper(phy.Awgn(3, "8psk")), (3, 300), "8psk demapper", True),
        (exit.Nested(NESTED, CHANNEL, others={1: 0.5}), (3, 300), "message 0, 0.5 on message 1", True),
        (exit.Nested(NESTED, CHANNEL, 1, algorithm="max-log"), (3, 300), "message 1", False),
        (exit.constituents(TURBO, CHANNEL)[0], (18, 50), "first decoder", True),
        (exit.constituents(SERIAL, CHANNEL)[1], (18, 50), "outer decoder", False),
    ],
)
def test_frames_have_about_the_length_asked_for(component, shape, label, consistent, rng):
    assert component.draw(rng, 3, 300)[0].shape == shape
    assert component.label.startswith(label) and component.consistent == consistent


def test_a_parallel_component_leaves_out_each_inputs_systematic_llr():
    class Recording(phy.Awgn):
        def transmit(self, bits, rng):
            sent.append(super().transmit(bits, rng))
            return sent[0].copy()

    sent, code = [], phy.ConvolutionalCode(TWO_INPUTS)
    _, respond = exit.Parallel(code, Recording(-1)).draw(np.random.default_rng(1), 2, 20)
    prior = np.linspace(-2, 3, 40, dtype=np.float32).reshape(2, 20)
    systematic = sent[0].reshape(2, -1, 3)[:, :10, :2].reshape(2, 20)
    np.testing.assert_allclose(respond(prior), phy.bcjr(code, sent[0], prior).extrinsic - systematic, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "shapes"),
    [
        ({"bits": 1700}, [(17, 106)]),
        ({"bits": 100, "frame_bits": 500}, [(2, 500)]),
        ({"bits": 129 * 2**14}, [(43, 2**14)] * 3),
        ({"bits": 9 * 2**18, "frame_bits": 2**18}, [(4, 2**18), (5, 2**18)]),
    ],
)
def test_a_curve_is_measured_on_the_bits_asked_for_in_bounded_batches(options, shapes):
    seen = []
    exit.transfer_curve(lambda bits, prior, rng: seen.append(bits.shape) or prior, [0], **options)
    assert seen == shapes


def echo(bits, prior, rng):
    return prior


def test_default_grids():
    assert exit.transfer_curve(echo, bits=2000).prior == pytest.approx(np.arange(21) / 20)
    assert exit.surface(lambda other: echo, points=2, bits=100).other == pytest.approx(np.arange(11) / 10)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: exit.transfer_curve(echo, 1), "points must be between 2 and 10,000"),
        (lambda: exit.transfer_curve(echo, []), "points must be a count, or a list"),
        (lambda: exit.transfer_curve(echo, [0.2, 0.2]), "points must be a count, or a list"),
        (lambda: exit.transfer_curve(echo, bits=99), "bits must be between 100 and 100,000,000,000,"),
        (lambda: exit.transfer_curve(echo, frame_bits=0), "frame_bits must be between 1 and 10,000,000,"),
        (lambda: exit.threshold(TURBO, -101), "low must be between -100 and 100,"),
        (lambda: exit.threshold(TURBO, 0, 101), "high must be between -100 and 100,"),
        (lambda: exit.threshold(TURBO, reach=1), "reach must be between 0.01 and 0.9999,"),
        (lambda: exit.trajectory(TURBO, CHANNEL, frames=0), "frames must be between 1 and 167,772,"),
        (lambda: exit.Nested(NESTED, CHANNEL, 2), "message must be between 0 and 1,"),
        (lambda: exit.Nested(NESTED, CHANNEL, 0, {1: 2}), "must be between 0 and 1,"),
        (lambda: exit.Nested(NESTED, CHANNEL, 1, {1: 0.5}), "must not hold the measured message"),
        (lambda: exit.erasure_prior([0], 1.5, 0), "information must be between 0 and 1,"),
        (lambda: exit.gaussian_prior([0], 1.5, 0), "information must be between 0 and 1,"),
        (lambda: exit.chart([exit.transfer_curve(echo, 2, bits=100), 3]), "first must be a Curve"),
        (lambda: exit.surface(lambda other: echo, [0.5], points=2, bits=100).plot(), "at least 2 by 2"),
    ],
)
def test_limits(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_surface_is_drawn_with_the_prior_across():
    points, other = np.array([0, 0.5, 1]), np.array([0.2, 0.7])
    curves = [exit.Curve("", points, *[(points + each) / 2] * 3) for each in other]
    axes, _ = exit.Surface(other, curves).plot().axes
    filled, lines = axes.collections
    assert axes.get_xlim() == (0, 1) and axes.get_ylim() == (0.2, 0.7)
    assert filled.levels == pytest.approx(np.arange(21) / 20) and lines.levels == pytest.approx(np.arange(1, 10) / 10)
    assert lines.get_paths()[2].vertices.sum(axis=1) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ([40, 50, 60], (0.5, 0.5 - 0.24841, 0.5 + 0.24841)),
        ([0, 10, 20], (0.1, 0, 0.34841)),
        ([80, 90, 100], (0.9, 0.65159, 1)),
    ],
)
def test_an_interval_is_students_over_the_frames(shown, expected):
    """With three frames 0.1 apart the margin is t(2) = 4.3027 times 0.1 / sqrt(3)."""

    def revealing(bits, prior, rng):
        return (1 - 2.0 * bits) * 50 * (np.arange(100) < np.array(shown)[:, None])

    curve = exit.transfer_curve(revealing, 2, bits=300, frame_bits=100)
    assert (curve.extrinsic[0], curve.low[0], curve.high[0]) == pytest.approx(expected, abs=1e-5)
    assert curve.area() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("flaw", [{"snr_mismatch_db": 3}, {"demapper": "max-log"}])
def test_a_flawed_demapper_is_not_measured_as_if_its_llrs_were_true(flaw):
    """Scaling LLRs costs no information, though their magnitudes then promise more."""
    link = {"code": "5, 7", "modulation": "16qam", "bit_interleaving": True, "ebn0_db": 3}
    true, flawed = (exit.Receiver(phy.Ber(**link, **each)).curves(points=2, bits=40_000)[0] for each in ({}, flaw))
    assert flawed.extrinsic[0] == pytest.approx(true.extrinsic[0], abs=0.02)


def test_a_block_code_draws_as_many_bits_as_are_asked_for():
    word, _ = exit.Outer(phy.wifi_ldpc(324, 648)).draw(np.random.default_rng(0), 4, 3 * 648)
    assert word.shape == (12, 648)


@pytest.mark.parametrize(
    ("component", "consistent"),
    [
        (exit.Outer(TURBO), False),
        (exit.Outer(phy.IrregularCode(100, "0.5:1")), True),
        (exit.Outer(phy.IrregularCode(100, "0.5:1", "max-log")), False),
        (exit.Demapper(phy.Awgn(0, phy.Modulation("8psk", "max-log"))), False),
    ],
)
def test_which_extrinsics_are_true_llrs(component, consistent):
    assert component.consistent == consistent


def test_a_code_of_any_length_sends_words_of_about_the_length_asked_for(rng):
    class Thrice(phy.Code):
        decode = extrinsic = None

        def encode(self, bits):
            return np.repeat(bits, 3, axis=-1)

    assert [exit.Outer(Thrice()).draw(rng, 2, length)[0].shape for length in (1, 301)] == [(2, 3), (2, 300)]
    assert exit.Outer(phy.wifi_ldpc(324, 648)).draw(rng, 1, 10)[0].shape == (8, 648)


def test_a_nested_message_of_two_inputs(rng):
    code = phy.NestedCode(["1, 0, 13/15, 1; 0, 1, 17/15, 1", "02/15, 07/15, 1, 11/15"])
    shapes = [
        exit.Nested(code, CHANNEL, number).draw(rng, 2, size)[0].shape for number, size in ((0, 31), (1, 31), (0, 1))
    ]
    assert shapes == [(2, 30), (2, 31), (2, 2)]


def test_batches_do_not_share_the_noise_of_their_priors():
    seen = set()

    def noting(bits, prior, rng):
        seen.add(float(prior[0, 0] * (1 - 2.0 * bits[0, 0])))
        return prior

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("softhop.exit.curves._BATCH_BITS", 8)
        curve = exit.transfer_curve(noting, [0.5], bits=8 * 8 * 60, frame_bits=8, label="own")
    assert (len(seen), curve.label) == (60, "own")


def test_a_frame_with_a_certain_wrong_llr_is_refused():
    def wrong_once(bits, prior, rng):
        return np.where(np.arange(len(bits))[:, None], 0, np.where(bits, np.inf, -np.inf))

    with pytest.raises(ValueError, match="information of -inf"):
        exit.transfer_curve(wrong_once, 2, bits=100)
    with pytest.raises(ValueError, match="points must be a count, or a list"):
        exit.transfer_curve(echo, [[0.1, 0.2]])


@pytest.mark.parametrize(
    "make",
    [
        lambda algorithm: exit.Inner("5, 7", CHANNEL, algorithm),
        lambda algorithm: exit.Parallel("1, 5/7", CHANNEL, algorithm),
        lambda algorithm: exit.Outer("5, 7", algorithm),
        lambda algorithm: exit.Nested(NESTED, CHANNEL, algorithm=algorithm),
        lambda algorithm: exit.Chain(echo, "2/3", algorithm=algorithm),
    ],
)
def test_max_log_is_another_decoder_whose_llrs_are_not_true(make):
    def extrinsics(component):
        bits, respond = component.draw(np.random.default_rng(1), 1, 40)
        return respond(exit.gaussian_prior(bits, 0.3, 1))

    exact, rough = make("map"), make("max-log")
    assert (exact.consistent, rough.consistent) == (True, False)
    assert np.abs(extrinsics(exact) - extrinsics(rough)).max() > 0.05


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: exit.Demapper(phy.Bsc(0.1)), "channel must be Awgn"),
        (lambda: exit.Equaliser(CHANNEL), "channel must be a phy.Isi"),
        (lambda: exit.Nested("5, 7", CHANNEL), "code must be a NestedCode"),
        (lambda: exit.constituents("5, 7", CHANNEL), "code must be a ParallelCode"),
        (lambda: exit.trajectory("5, 7", CHANNEL), "code must be a ParallelCode"),
        (lambda: exit.transfer_curve(3), "component must be a Component or a function"),
        (lambda: exit.simulate(3, exit.Outer("5, 7")), "component must be a Component or a function"),
        (lambda: exit.simulate(lambda bits, *_: bits[:1] + 0.25, exit.Outer("5, 7"), frame_bits=8), "must have shape"),
        (lambda: exit.Receiver("5, 7"), "model must be a phy.Ber"),
        (lambda: exit.Receiver(phy.Ber(code="bch")), "has no soft output"),
        (lambda: exit.variable_curve(3, 0.5, prior="normal"), "prior 'normal' is unknown"),
        (lambda: exit.check_curve(3, prior="normal"), "prior 'normal' is unknown"),
        (lambda: exit.protograph_threshold([[3, 3]], method="pexit"), "method 'pexit' is unknown"),
        (lambda: exit.protograph_threshold([[3]]), "between 0 and 1, got 0"),
        (lambda: exit.evolution_threshold(3, 1), "check must be between 2 and"),
        (lambda: exit.Surface(np.ones(2), []).plot(legend=False), "legend"),
    ],
)
def test_arguments_of_the_wrong_kind(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_surface_has_its_labels_and_the_look_asked_for():
    curves = [exit.Curve.from_points([0, 1], [0, top]) for top in (0.5, 1)]
    figure = exit.Surface(np.array([0, 1]), curves).plot(title="Mine", size=(4, 3), xlabel="across")
    axes, bar = figure.axes
    assert (axes.get_title(), axes.get_xlabel(), bar.get_ylabel()) == ("Mine", "across", "$I_E$")
    assert ("other message" in axes.get_ylabel(), figure.get_size_inches().tolist()) == (True, [4, 3])


class Laplacian(phy.Awgn):
    def unit_noise(self, shape, rng):
        return rng.laplace(scale=0.5**0.5, size=shape)


def test_llrs_that_take_other_noise_for_gaussian_are_not_averaged():
    """Averaging holds only for true LLRs, whereas a histogram measures any."""
    channel = Laplacian(-3)
    model = phy.Ber(code="lte-turbo", bits=1024, channel=Laplacian, ebn0_db=0)
    blocks = [exit.Demapper(channel), exit.Parallel("1, 5/7", channel), *exit.constituents(model.built, channel)]
    assert not any(block.consistent for block in blocks)
    usual, counted = (exit.Receiver(model).curves(points=2, bits=8000, method=x)[0] for x in (None, "histogram"))
    assert usual.extrinsic.tolist() == counted.extrinsic.tolist()
