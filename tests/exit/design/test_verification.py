"""The walk along a design's waterfall, with the simulation replaced by a curve that is known."""

import numpy as np
import pytest

from softhop import exit, phy, sim
from softhop.exit.design import result
from softhop.exit.design.link import Link

CURVES = exit.variable_curve(3, 0.6), exit.check_curve(6)


def design(length=8000, stage=None, target=None):
    link = Link(length // 2, length, stage, target, {})
    return result.Design(1.003, 0.2, {}, phy.Uncoded(), {"bits": length // 2}, CURVES, link)


@pytest.fixture
def asked(monkeypatch):
    """The runs on a BER that falls by `fall` decades a dB through 1e-4 at `waterfall`."""
    runs = []

    def run(model, values, **limits):
        runs.append({"model": model} | values | limits)
        ber = min(10 ** (-4 - run.fall * (values["ebn0_db"] - run.waterfall)), 0.5)
        frames = limits["max_frames"] if limits["errors"] is None or ber < 1e-5 else 16
        row = {"ebn0_db": values["ebn0_db"], "ber": ber, "ber_low": ber / 2, "ber_high": 2 * ber, "frames": frames}
        return sim.Results([row], ["ebn0_db"])

    def given(waterfall, fall=3):
        run.waterfall = waterfall
        run.fall = fall
        return runs

    monkeypatch.setattr(sim, "run", run)
    return given


@pytest.mark.parametrize(("waterfall", "levels"), [(1.6, [1, 1.25, 1.5, 1.75]), (0.7, [0.5, 0.75, 1])])
def test_the_walk_goes_from_the_threshold_until_it_has_passed_the_waterfall(asked, waterfall, levels):
    asked(waterfall)
    found = design().verify()
    assert (found.results["ebn0_db"].tolist(), found.waterfall) == (levels, pytest.approx(waterfall))
    assert list(found.results.parameters) == ["ebn0_db"]


def test_a_point_near_the_waterfall_is_run_on_all_its_bits(asked):
    """The BERs are 1.3e-2, 7.1e-4 and 4e-5; and with a steeper fall, the last is 1e-7."""
    runs = asked(1.42, fall=5)
    design().verify(200_000, seed=4, workers=3)
    assert [(run["ebn0_db"], run["errors"]) for run in runs] == [
        (1, 16),
        (1.25, 16),
        (1.25, None),
        (1.5, 16),
        (1.5, None),
    ]
    assert {(run["model"], run["max_frames"], run["seed"], run["workers"]) for run in runs} == {(phy.Ber, 48, 4, 3)}
    runs.clear()
    asked(1.1, fall=20)
    design(stage=print).verify(1, workers=3)
    assert [(run["stage"], run["max_frames"], run["workers"]) for run in runs] == [(print, 16, 1)] * 2


@pytest.mark.parametrize(("length", "step"), [(100, 0.5), (4000, 0.35), (50_000, 0.1), (10**6, 0.05)])
def test_a_waterfall_that_is_never_reached(asked, length, step):
    asked(99)
    found = design(length).verify()
    assert np.isnan(found.waterfall)
    assert found.results["ebn0_db"] == pytest.approx(1 + step * np.arange(30))


def test_the_chart_beside_the_simulation(asked, tmp_path):
    asked(1.6)
    chosen = design()
    left, right = chosen.chart(tmp_path / "both.svg", chosen.verify()).axes
    assert left.get_title() == "Threshold 1.00 dB, 0.80 dB from capacity"
    assert [line.get_xdata()[0] for line in right.lines[-2:]] == [0.2, 1.003]
    assert {each.get_text(): each.xy[0] for each in right.texts} == {"capacity": 0.2, "predicted": 1.003}
    assert (right.get_title(), right.get_ylabel(), right.lines[-1].get_linestyle()) == (
        "Simulated",
        "Bit error rate",
        "--",
    )
    assert 0.1 < right.get_xlim()[0] < 0.2
    assert all(0 < each.xy[1] < 0.05 and each.get_rotation() == 90 for each in right.texts)
    assert "capacity" in (tmp_path / "both.svg").read_text()


@pytest.mark.filterwarnings("error")
def test_a_target_that_is_met_does_not_warn():
    assert design(target=1.003).gap == pytest.approx(0.803)


def test_a_frame_through_a_stage_fails_by_one_bit(monkeypatch, rng):
    seeds = []

    def simulate(inner, outer, iterations, frames, seed):
        assert (outer._whole, iterations) == (model.code, 60)
        seeds.append(seed)
        return exit.Run(np.arange(frames), inner, None)

    monkeypatch.setattr(result, "simulate", simulate)
    model = result._ThroughStage(code=phy.Uncoded(), stage=lambda level: 10 * level, ebn0_db=3)
    outcomes = [model.simulate(rng, 3) for _ in range(40)]
    assert (outcomes[0].frame_errors.tolist(), outcomes[0].bits, len(set(seeds))) == ([False, True, True], 30, 40)
    assert outcomes[0].bit_errors.tolist() == [0, 1, 2]


def test_a_chart_alone_is_saved_too(tmp_path):
    assert len(design().chart(tmp_path / "chart.svg").axes) == 1
    assert "0.80 dB from capacity" in (tmp_path / "chart.svg").read_text()
