"""What is charted runs, and what runs is charted."""

import re

import numpy as np
import pandas as pd
import pytest

from softhop import exit, phy

QUICK = {"points": 9, "bits": 100_000}


def assert_between(trajectory, first, second, steps, tolerance=0.025):
    """Each step of a trajectory lands on its curve."""
    passed = [0, *trajectory.information]
    for index in range(steps):
        assert passed[index + 1] == pytest.approx((first, second)[index % 2](passed[index]), abs=tolerance)


def repeated(bits, prior, rng):
    """Pairs of bits of which the first and the XOR are sent."""
    a, b = bits[:, ::2], bits[:, 1::2]
    first, both = phy.Awgn(1).transmit([a, a ^ b], rng)
    found = first + phy.box_plus(both, prior[:, 1::2]), phy.box_plus(both, first + prior[:, ::2])
    return np.stack(found, axis=2).reshape(bits.shape)


@pytest.mark.parametrize(
    "inner",
    [
        repeated,
        exit.Inner("2/3", phy.Awgn(-1.5)),
        exit.Demapper(phy.Awgn(4, phy.Modulation("8psk", labelling="set-partition"))),
        exit.Equaliser(phy.Isi(phy.Awgn(0), "proakis-b")),
    ],
)
def test_a_charted_component_runs_along_its_curve(inner):
    outer = exit.Outer("5, 7")
    run = exit.simulate(inner, outer, 2, frame_bits=20_000, frames=4)
    assert_between(run.trajectory, *(exit.transfer_curve(each, **QUICK) for each in (inner, outer)), 4)
    assert 0 < run.ber < exit.simulate(inner, outer, 1, frame_bits=20_000, frames=4).ber


def test_a_function_keeps_its_noise_from_turn_to_turn():
    def plain(bits, prior, rng):
        return phy.Awgn(-2).transmit(bits, rng)

    once, often = (exit.simulate(plain, exit.Outer("5, 7"), count, frame_bits=2000) for count in (1, 5))
    np.testing.assert_array_equal(once.errors, often.errors)
    both = exit.simulate(plain, plain, 1, frame_bits=8000)
    assert both.ber == pytest.approx(phy.uncoded_ber(phy.Awgn(-2 + 10 * np.log10(2))), rel=0.05)


def test_three_stages_open_where_their_chart_does():
    def system(esn0_db):
        return exit.Chain(exit.Equaliser(phy.Isi(phy.Awgn(esn0_db), "proakis-b")), "2/3"), exit.Outer("5, 7")

    opens = exit.threshold(system, -2, 2, points=9, bits=40_000)
    for schedule in (None, [0, 1, 0, 1, 2, 1]):
        below, above = (
            exit.simulate(*system(level), 30, frame_bits=10_000, frames=2, schedule=schedule).ber
            for level in (opens.low - 0.2, opens.high + 0.4)
        )
        assert (below > 0.02, above < 1e-3) == (True, True)


def test_the_halves_of_a_turbo_code_run_as_that_code():
    channel = phy.Awgn(-3.5)
    halves = [exit.Parallel("1, 5/7", channel)] * 2
    code = phy.ParallelCode("1, 5/7", "1, 5/7", phy.Interleaver.random(1000), iterations=2)
    run = exit.simulate(*halves, 2, frame_bits=1000)
    assert run.bit_errors > 0
    np.testing.assert_array_equal(run.errors, exit.simulate(*exit.constituents(code, channel)).errors)
    with pytest.raises(ValueError, match="must be Parallel too"):
        exit.simulate(halves[0], exit.Outer("5, 7"))
    with pytest.raises(ValueError, match="only together"):
        exit.simulate(*exit.constituents(code, channel), 3)


@pytest.mark.parametrize(
    "values",
    [
        {"code": "5, 7", "taps": "proakis-b", "equaliser": "mmse", "feedback": 2, "ebn0_db": 5},
        {"code": "5, 7", "inner": "2/3", "modulation": "16qam", "iterations": 2, "ebn0_db": 4},
        {"code": "ra", "iterations": 2, "ebn0_db": 1},
        {"code": "ira", "iterations": 2, "ebn0_db": 1.5},
        {"code": "ircc", "profile": "0.3:0.4 0.65:0.6", "taps": "proakis-b", "feedback": 2},
    ],
)
def test_a_schemes_trajectory_follows_its_curves(values):
    receiver = exit.Receiver(phy.Ber(bits=20_000, **values))
    assert_between(receiver.trajectory(), *receiver.curves(**QUICK), 4)


@pytest.fixture(scope="module")
def regular():
    rng = np.random.default_rng(1)
    shifts = np.full((6, 12), -1)
    for column in range(12):
        shifts[(column + np.array([0, 1, 3])) % 6, column] = rng.integers(0, 997, 3)
    return phy.LdpcCode(shifts, lifting=997, schedule="flooding", iterations=3)


@pytest.mark.parametrize("values", [{"ebn0_db": 1.5}, {"taps": "proakis-b", "feedback": 5, "ebn0_db": 3}])
def test_an_ldpc_codes_trajectory_follows_its_nodes(regular, values):
    code = phy.LdpcCode(regular.base, lifting=997, schedule="flooding", iterations=1 if "taps" in values else 3)
    receiver = exit.Receiver(phy.Ber(code=code, **values))
    assert_between(receiver.trajectory(), *receiver.curves(**QUICK), 6)


def test_thresholds_and_limits_on_each_kind_of_channel(regular):
    on_erasures = exit.Receiver(phy.Ber(code=regular, channel="bec", probability=0.3))
    assert on_erasures.threshold(prior="erasure", **QUICK).value == pytest.approx(0.4294, abs=0.005)
    assert on_erasures.limit() == pytest.approx(0.5, abs=1e-3)
    assert exit.Receiver(phy.Ber(code=regular, channel="bsc", probability=0.05)).limit() == pytest.approx(
        0.11, abs=1e-3
    )
    assert exit.Receiver(phy.Ber(code=regular)).limit() == pytest.approx(0.187, abs=0.005)
    # A second tap this weak changes nothing, so the area under the equaliser's curve must give BPSK's limit.
    assert exit.Receiver(phy.Ber(code=regular, taps="1 0.001")).limit() == pytest.approx(0.187, abs=0.05)


def test_the_command_charts_the_receiver_of_ber(cli):
    options = ("--code", "5,7", "--bits", 2000, "--samples", 40_000, "--points", 5, "--iterations", 2)
    status, out, _ = cli("exit", *options, "--modulation", "8psk", "--labelling", "gray,set-partition", "--esn0", 5)
    assert status == 0
    limits = re.findall(r"capacity, labelling [\w-]+: Eb/N0 = ([\d.]+) dB, a gap", out)
    assert list(map(float, limits)) == pytest.approx([phy.capacity_esn0_db("8psk", 1.5) - 1.761] * 2, abs=0.01)
    data = pd.read_csv("exit.csv")
    assert data["kind"].value_counts().to_dict() == {"first": 10, "second": 5, "trajectory": 12}
    assert "no prior can change" in cli("exit", "--feedback", 2).err
    assert "another curve for each fade" in cli("exit", "--channel", "block-rayleigh").err
