"""Parts of the user's own, by name: their parameters, their records, and how they reach other processes."""

import dataclasses
import os
import subprocess
import sys
import textwrap

import cloudpickle
import pytest

from softhop import phy, sim
from softhop.phy import relays
from softhop.sim import sweep

PLUGIN = """
import numpy as np
from softhop import phy, sim

class TwoLevels(phy.Awgn):
    depth: float = sim.parameter(default=0.2, help="The weaker power", low=0, high=1)

    def gains(self, shape, rng):
        return np.sqrt(np.where(rng.random(shape) < 0.5, self.depth, 2 - self.depth))

class Repeated(phy.Code):
    times: int = sim.parameter(default=3, help="Copies of each bit", low=1)

    def encode(self, bits):
        return np.repeat(bits, self.times, axis=-1)

    def decode(self, llr):
        return (llr.reshape(*llr.shape[:-1], -1, self.times).sum(axis=-1) < 0).astype(np.uint8)
"""
POINT = {"code": "repeated", "bits": 8, "channel": "two-levels", "ebn0_db": 2}
FEW = {"errors": None, "max_frames": 600, "workers": 1}


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "mine.py").write_text(PLUGIN)
    return path


def test_a_parts_parameters_are_the_models_where_it_is_chosen(plugin):
    assert sorted(sim.load_plugin(plugin)) == ["repeated", "two-levels"]
    model = phy.Ber(**POINT, times=5)
    assert (model.coded_bits, model.depth, model.link.depth) == (40, 0.2, 0.2)
    assert dataclasses.replace(model, depth=0.5) == phy.Ber(**POINT, times=5, depth=0.5) != model
    with pytest.raises(ValueError, match="times = 5 does not apply to a single convolutional code"):
        phy.Ber(times=5)
    with pytest.raises(ValueError, match="depth must be between 0 and 1, got 2"):
        relays.Relay(channel="two-levels", depth=2)


def test_a_plugin_changes_no_point_that_does_not_use_it(plugin):
    before = sim.run(phy.Ber, {"code": "5, 7", "bits": 8}, **FEW, out="a.csv")
    sim.load_plugin(plugin)
    after = sim.run(phy.Ber, {"code": "5, 7", "bits": 8}, **FEW)
    assert (after.columns, after["bit_errors"]) == (before.columns, before["bit_errors"])
    assert len(sim.run(phy.Ber, {"code": "5, 7", "bits": 8}, **FEW, out="a.csv")) == len(sim.read("a.csv")) == 1


def test_a_sweep_over_built_in_and_own_parts_resumes_in_any_order(plugin):
    sim.load_plugin(plugin)
    for channels in (["rayleigh", "two-levels"], ["rayleigh"], ["two-levels"], ["two-levels", "rayleigh"]):
        sim.run(phy.Ber, POINT | {"channel": channels}, **FEW, out="a.csv")
    assert [(row["channel"], row.get("depth")) for row in sim.read("a.csv")] == [
        ("rayleigh", None),
        ("two-levels", 0.2),
    ]


def test_an_edited_plugin_is_not_resumed_and_a_comment_is_no_edit(cli, plugin):
    command = "ber", "--plugin", plugin, "--code", "repeated", "--channel=two-levels", "--ebn0", 0, "--out", "a.csv"
    assert cli(*command, "--errors", 5).status == 0
    plugin.write_text(PLUGIN + "# A remark.\n")
    assert cli(*command, "--errors", 500).status == 0
    plugin.write_text(PLUGIN.replace("< 0.5", "<= 0.5"))
    assert "have since changed" in cli(*command).err


def test_no_file_of_results_or_scenario_loads_a_plugin(cli, plugin):
    (plugin.parent / "study.toml").write_text('model = "ber"\n[parameters]\nchannel = "two-levels"\n')
    assert "channel 'two-levels' is unknown" in cli("run", "study.toml").err
    (plugin.parent / "other.toml").write_text('model = "ber"\nplugin = "mine.py"\n')
    assert "'plugin' is unknown" in cli("run", "other.toml").err
    assert cli("run", "study.toml", "--plugin", plugin, "--max-frames", 1).status == 0


def test_a_point_carries_its_parts_to_a_process_that_lacks_the_file(plugin):
    sim.load_plugin(plugin)
    (point,) = sweep.points(phy.Ber, POINT | {"depth": 0.1})
    script = """
        import dataclasses, sys, cloudpickle
        from softhop import sim
        model = dataclasses.replace(cloudpickle.loads(sys.stdin.buffer.read()).model)
        print(sim.run(model, errors=None, max_frames=600, workers=1)[0]["bit_errors"])
    """
    here = sim.run(point.model, **FEW | {"workers": 2})[0]["bit_errors"]
    packed = cloudpickle.dumps(point)
    plugin.unlink()
    there = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], input=packed, capture_output=True)
    assert there.stdout.decode().strip() == str(here), there.stderr


def test_an_installed_package_names_its_parts_and_a_broken_one_only_warns(plugin):
    (folder := plugin.parent / "mine-1.0.dist-info").mkdir()
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text("[softhop.plugins]\nall = mine\nbroken = absent:Part\n")
    command = "-m", "softhop", "run", "harq", "--set", "code=repeated", "times=2", "--max-frames", "2"
    path = os.pathsep.join([str(plugin.parent), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run([sys.executable, *command], env=os.environ | {"PYTHONPATH": path}, capture_output=True)
    assert (done.returncode, b"plugin broken (absent:Part) is left out" in done.stderr) == (0, True), done.stderr


def test_help_shows_a_parts_options_only_when_it_is_named(cli, plugin):
    plain = cli("ber", "--help").out
    assert (len(plain.splitlines()) <= 30, max(map(len, plain.splitlines())) <= 80) == (True, True)
    assert ("--list-size" in plain, "--list-size" in cli("ber", "--code", "polar", "--help").out) == (False, True)
    assert "Copies of each bit [3]" in cli("exit", "--plugin", plugin, "--code", "repeated", "-h").out


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("x = 1", "defines no subclass"),
        ("x = 1\n1 / 0", "failed at line 2: ZeroDivisionError"),
        ("def f(:", "SyntaxError"),
        (PLUGIN.replace("TwoLevels", "Rayleigh"), "'rayleigh' is built in"),
        (PLUGIN.replace("depth", "iterations"), "cannot declare iterations, which a code does"),
        (PLUGIN.replace("def decode", "def decide"), "must define decode"),
    ],
)
def test_a_faulty_plugin_gets_one_line(cli, plugin, text, error):
    plugin.write_text(text)
    done = cli("list", "--plugin", plugin)
    assert (done.status, error in done.err, done.err.count("\n")) == (2, True, 1), done.err


def test_a_part_never_reads_a_models_own_parameter_of_the_same_name(plugin):
    plugin.write_text(PLUGIN.replace("depth", "position"))
    sim.load_plugin(plugin)
    with pytest.raises(ValueError, match="cannot declare position, which means something else in relay"):
        relays.Relay(channel="two-levels")
    assert relays.Relay(position=0.3).position == 0.3


@pytest.mark.parametrize("code", ["5, 7", "wifi-ldpc", "polar", "nr-polar", "ra", "uncoded"])
@pytest.mark.parametrize("model", [phy.Ber, relays.Duplex])
def test_giving_a_default_is_the_same_as_leaving_it_out(model, code):
    defaults = {name: each.default for name, each in model.declarations().items()}
    assert model(**defaults | {"code": code}) == model(code=code)
