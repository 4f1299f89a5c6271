"""The walk down a curve and the cache, with the simulation replaced by a curve that is known."""

import itertools
import logging
import math

import numpy as np
import pytest

from softhop import net, phy, sim
from softhop.net.links import measuring, radio

UNCODED = phy.Ber(code="uncoded", bits=32, esn0_db=0)
pytestmark = pytest.mark.filterwarnings("ignore::softhop.net.ExtrapolationWarning")


def waterfall(esn0_db):
    """Its log hazard falls by 2 for each dB."""
    return -math.expm1(-math.exp(min(1 - 2 * esn0_db, 50)))


@pytest.fixture
def walk(monkeypatch):
    """Measure a curve, and return the results and what each run was asked for."""

    def measure(curve, *arguments, scheme=UNCODED, **options):
        asked = []

        def run(model, grids, **limits):
            point = {"sampling": model.sampling} | (grids if isinstance(grids, dict) else grids[-1])
            asked.append(point | limits | {"points": grids, "loss": curve(point["esn0_db"])})
            loss = asked[-1]["loss"]
            counts = {"frames": 10**15, "frame_errors": loss * 10**15, "fer": loss, "fer_high": 1.2 * loss}
            return sim.Results([point | counts], ["esn0_db"])

        monkeypatch.setattr(sim, "run", run)
        results = measuring.measure(scheme, *arguments, **options)
        probes = [each for each in asked if each["errors"] is None]
        return results, asked[len(probes) :], probes

    return measure


def test_points_are_about_a_factor_of_three_apart_and_half_that_at_the_top(walk):
    results, asked, _ = walk(waterfall, 1e-4, 50)
    steps = np.diff(results["esn0_db"]).round(2).tolist()
    assert asked[0]["loss"] == pytest.approx(0.97, abs=0.02)
    assert steps[:3] == [0.25, 0.15, 0.3]
    assert steps[3:-1] == sorted(steps[3:-1]) and set(steps[3:-1]) == {0.3, 0.55}
    assert results["fer"][-1] == pytest.approx(1e-4 / 1.5, rel=0.06)


def test_a_shallow_top_is_climbed_in_doubling_steps(walk):
    results, *_ = walk(lambda at: 0.98 * waterfall(at), 0.1, 10)
    assert np.diff(results["esn0_db"])[:6] == pytest.approx([8, 4, 2, 1, 0.5, 0.25])
    assert np.diff(results["esn0_db"])[6] == pytest.approx(0.15)


def test_what_each_plain_point_may_spend(walk):
    """It aims at ten times the errors, within 40 to 200 frames for each, and stops at 1.5 errors / floor."""
    _, asked, _ = walk(waterfall, 1e-4, 50)
    expected = np.array([1, *(each["loss"] / math.exp(1.2) for each in asked[:-2]), 1])
    assert [each["min_frames"] for each in asked] == pytest.approx(50 * np.clip(10 / expected, 40, 200), abs=0.5)
    assert {(each["errors"], each["max_frames"], each["sampling"]) for each in asked} == {(50, 750_000, "plain")}


def test_options_reach_the_points_and_only_the_first_overwrites(walk):
    _, asked, probes = walk(waterfall, 0.1, 10, seed=7, overwrite=True, workers=3)
    assert [each["overwrite"] for each in asked] == [True] + [False] * (len(asked) - 1)
    assert {(each["seed"], each["workers"]) for each in asked} == {(7, 3)}
    assert {(each["seed"], each["workers"]) for each in probes} == {(7, 1)}
    assert {each["seed"] for each in walk(waterfall, 0.1, 10)[2]} == {0}


@pytest.mark.parametrize("options", [{}, {"out": "table.csv"}])
def test_a_deep_table_is_sampled_from_a_loss_of_3e_3(walk, options):
    scheme = phy.Ber(code="uncoded", bits=32, esn0_db=0, sampling="importance")
    results, asked, _ = walk(waterfall, 1e-9, 30, scheme=scheme, **options)
    for before, point in itertools.pairwise(asked[:-1]):
        is_sampled = before["loss"] / math.exp(1.2) < 3e-3
        assert point["sampling"] == ("importance" if is_sampled else "plain")
        if is_sampled:
            assert point["max_frames"] == 60_000
            assert point["points"][:-1] == [{"esn0_db": asked[0]["esn0_db"]}] * bool(options)
    assert np.diff(results["esn0_db"])[-6:-1] == pytest.approx(0.55)


def test_the_level_of_a_weighted_point_without_errors_or_arrivals():
    for row, loss in (({"fer": 0, "fer_high": 3.7e-6}, 5e-7), ({"fer": 1.02, "fer_high": 1.1}, 0.999)):
        level = measuring._level(row | {"sampling": "importance", "frames": 100})
        assert level == pytest.approx(math.log(-math.log(1 - loss)))


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (lambda at: max(waterfall(at), 0.01), r"still 0.01 at 1\d\d(\.\d+)? dB"),
        (lambda at: waterfall(at) if at < 2 else 10 ** -(2 + round(at * 20) % 2 * 4), "out of reach"),
    ],
)
def test_a_floor_that_is_out_of_reach(walk, curve, words):
    with pytest.raises(ValueError, match=words):
        walk(curve, 1e-12, 10, sampling="plain")


@pytest.mark.parametrize(
    ("values", "floor", "sampling", "expected"),
    [
        ({}, 1e-5, None, False),
        ({}, 9e-6, None, True),
        ({"modulation": "8psk"}, 9e-6, None, False),
        ({}, 9e-6, "plain", False),
        ({}, 0.1, "importance", True),
        ({"sampling": "importance"}, 0.1, None, True),
        ({"sampling": "importance"}, 0.1, "plain", False),
    ],
)
def test_when_a_table_is_sampled(values, floor, sampling, expected):
    assert measuring.is_sampled(phy.Ber(code="uncoded", bits=32, **values), floor, sampling) == expected


def test_where_the_cache_is(monkeypatch, tmp_path):
    monkeypatch.setenv("SOFTHOP_CACHE", str(tmp_path / "own"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "xdg"))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for folder, name in (("own", "SOFTHOP_CACHE"), ("xdg/softhop", "XDG_CACHE_HOME"), (".cache/softhop", "HOME")):
        assert measuring.cache_folder() == tmp_path / folder / "links"
        monkeypatch.delenv(name)


def test_a_measurement_is_announced_and_cached_in_a_new_folder(monkeypatch, tmp_path, caplog):
    monkeypatch.setenv("SOFTHOP_CACHE", str(tmp_path / "new" / "folder"))
    monkeypatch.setattr(logging.getLogger("softhop"), "propagate", True)
    scheme = phy.Ber(code="5, 7", puncture="11; 10", bits=8, esn0_db=0)
    with caplog.at_level(logging.INFO, "softhop"):
        for errors in (10, 10, 11):
            measuring.cached(scheme, 0.1, errors, workers=1)
    assert len(list(tmp_path.rglob("*.csv"))) == len(caplog.messages) == 2
    assert "'5, 7' punctured by '11; 10' at 8 bits, down to a loss of 0.1" in caplog.messages[0]


@pytest.fixture
def measured(monkeypatch):
    """What radios ask to have measured: the payload bits, the floor and the errors."""
    asked = []

    def cached(scheme, floor, errors, workers):
        asked.append((scheme.bits, floor, errors))
        rows = [{"esn0_db": at, "fer": loss, "frames": 1000} for at, loss in ((0, 0.5), (2, 0.01))]
        return sim.Results(rows, ["esn0_db"])

    monkeypatch.setattr(measuring, "cached", cached)
    monkeypatch.setattr(radio, "_TABLES", {})
    return asked


@pytest.mark.parametrize(
    ("values", "packet_bytes", "bits"),
    [
        ({}, 256, 2048),
        ({}, 257, 2048),
        ({"termination": "truncated"}, 257, 2056),
        ({"modulation": "16qam"}, 257, 2056),
        ({"decoder": "list"}, 257, 2056),
    ],
)
def test_only_local_errors_under_a_bound_are_measured_on_shorter_packets(measured, values, packet_bytes, bits):
    chosen = net.Radio("5, 7", packet_bytes, **values)
    packets = chosen.table(0.02, errors=30).packets
    assert measured == [(bits, 0.02, 30)]
    assert (packets.bits, packets.modulation) == (8 * packet_bytes, values.get("modulation", "bpsk"))
    assert packets.bits_per_symbol == pytest.approx(8 * packet_bytes / chosen.symbols)


def test_a_sampled_floor_is_that_of_the_long_packet(measured):
    net.Radio("5, 7", 1036).table(1e-7)
    assert measured == [(2048, pytest.approx(1e-7 / 4), 100)]


def test_a_table_is_measured_once_for_each_radio_and_floor(measured):
    for floor in (0.1, 0.1, 0.2):
        net.Radio("5, 7", 10).table(floor)
    assert [floor for _, floor, _ in measured] == [0.1, 0.2]


def test_a_waveform_link_plans_with_the_table_of_its_options(measured):
    chosen = net.Radio("uncoded", 10)
    assert chosen.link(2, kind="waveform").loss_rate == pytest.approx(0.01)
    assert chosen.link(0, kind="waveform", floor=0.05, errors=20).loss_rate == pytest.approx(0.5)
    assert measured == [(80, 1e-3, 100), (80, 0.05, 20)]
    with pytest.raises(ValueError, match=r"'flor'.*did you mean 'floor'"):
        chosen.link(0, flor=0.1)
    with pytest.warns(match="flor is unknown.*did you mean 'floor'"):
        chosen.link(0, kind="waveform", flor=0.1)


def test_the_workers_reach_the_measurement(monkeypatch, tmp_path):
    def measure(scheme, floor, errors, workers=None):
        raise KeyError(workers)

    monkeypatch.setattr(measuring, "measure", measure)
    with pytest.raises(KeyError, match="7"):
        net.Radio("5, 7", 300).table(0.0123, workers=7)


def test_a_walk_ends_after_80_points(walk, monkeypatch):
    assert list(walk(waterfall, 0.1, 10)[0].parameters) == ["esn0_db"]
    monkeypatch.setattr(measuring, "_next_step", lambda *_: 0.05)
    reported = []
    with pytest.raises(ValueError, match="out of reach"):
        walk(waterfall, 1e-15, 10, reported.append)
    assert len(reported) == 80
    with pytest.raises(ValueError, match=r"floor must be between 1e-15 and 0\.1,"):
        walk(waterfall, 0.15, 10)
