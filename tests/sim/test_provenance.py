"""A result file resumes under the code that wrote it, and under no other."""

import ast
import json
import os
import subprocess
import sys

import pytest

from softhop import sim
from softhop.core import tables
from softhop.sim.reach import Reach

pytestmark = pytest.mark.filterwarnings("error")

SCRIPT = '''
import dataclasses, functools, threading, types
import numpy as np, pandas as pd, networkx as nx
from scipy import sparse
from softhop import net, phy, sim

LEVEL = 0.10
TAPS = np.zeros(5000)
TAPS[2500] = 0.11
SETTINGS = {"deep": [types.SimpleNamespace(value=0.12)], "names": {"a", "b", "c"}}
FRAME = pd.DataFrame({"x": np.arange(500) * (np.arange(500) != 250)})
MATRIX = sparse.csr_array(np.eye(40) * 0.13)
GRAPH = nx.path_graph(14)
CODE = phy.ConvolutionalCode("5, 7")
TABLE = net.LinkTable([0, 1, 2], [0.95, 0.15, 0.01])
SCHEME = phy.Ber(code="5, 7", bits=16)
LOCK = threading.Lock()
UNRELATED = 0.99
memo, calls, noise = {}, 0, np.random.default_rng()

@functools.lru_cache
def helper(scale=0.16):
    """A helper."""
    return scale * LEVEL

def making(gain):
    return lambda: gain

closure = making(0.17)
bound = functools.partial(max, 0.18)

class Slotted:
    __slots__ = ("value",)
    def __init__(self, value):
        self.value = value
    @staticmethod
    def fixed():
        return 0.19

slotted = Slotted(0.20)

@dataclasses.dataclass(frozen=True)
class Part:
    size: int = 1
    def chance(self):
        return 0.21

class Base(sim.Model):
    offset = 0.22
    @functools.cached_property
    def extra(self):
        return 0.23

def chance():
    global calls
    calls += 1
    memo[calls] = np.sqrt(
        calls)
    with LOCK:
        used = TAPS, SETTINGS, FRAME.x.sum(), MATRIX, GRAPH.edges, CODE.states, TABLE.loss(1), SCHEME.symbols, noise
    return helper() + closure() + bound(0) + slotted.value + slotted.fixed()

class Mine(Base):
    x: float = sim.parameter(default=0, help="", axis=True)
    part: Part = Part()
    def simulate(self, rng, trials):
        return rng.random(trials) < 0.24 * (chance() + self.offset + self.extra)

def mine(rng, trials, x=0, part=None):
    return rng.random(trials) < 0.25 * chance()
'''


def define(script):
    """As a notebook does: statement by statement, with no file behind it."""
    space = {"__name__": "__main__"}
    for statement in ast.parse(script).body:
        exec(compile(ast.Module([statement], []), "<cell>", "exec"), space)
    return space


def run(space, name, out, frames=32, x=0, **options):
    values = {"x": [x], "part": space["Part"](2)}
    return sim.run(space[name], values, errors=None, max_frames=frames, workers=1, out=out, **options)


EDITS = [(f"0.{digits}", "0.9") for digits in range(10, 24) if digits != 14] + [
    ('"c"}', '"d"}'),
    ("!= 250", "!= 251"),
    ("path_graph(14)", "cycle_graph(14)"),
    ('Code("5, 7")', 'Code("7, 5")'),
    ("bits=16", "bits=17"),
    ("scale * LEVEL", "scale + LEVEL"),
]


@pytest.mark.parametrize(
    ("name", "old", "new"), [("Mine", *edit) for edit in EDITS] + [("Mine", "0.24", "0.9"), ("mine", "0.25", "0.9")]
)
def test_any_edit_is_refused_for_resuming_and_for_merging(tmp_path, name, old, new):
    assert SCRIPT.count(old) == 1
    out = tmp_path / "out.csv"
    run(define(SCRIPT), name, out)
    before = out.read_bytes()
    edited = define(SCRIPT.replace(old, new))
    for x in (0, 1):
        with pytest.raises(FileExistsError, match=r"have since changed.*code_version="):
            run(edited, name, out, 64, x)
    assert out.read_bytes() == before
    run(edited, name, tmp_path / "other.csv", seed=1)
    with pytest.raises(ValueError, match="made with other model code"):
        sim.merge([out, tmp_path / "other.csv"])


@pytest.mark.parametrize("name", ["Mine", "mine"])
def test_what_does_not_bear_on_the_results_resumes_in_silence(tmp_path, name):
    out = tmp_path / "out.csv"
    space = define(SCRIPT)
    for frames in (32, 64, 96):  # Each run fills the model's memo and advances its counter.
        run(space, name, out, frames)
    touched = SCRIPT.replace("A helper.", "Other words.").replace("0.99", "0.98").replace("(\n        calls", "(calls")
    touched = touched.replace("    calls += 1", "\n    # A remark.\n    calls += 1")
    whole = {"__name__": "study"}
    exec(touched, whole)
    assert run(whole, name, out, 128)[0]["frame_errors"] == run(space, name, None, 128)[0]["frame_errors"]
    run(space, name, tmp_path / "other.csv", seed=1)
    assert sim.merge([out, tmp_path / "other.csv"])[0]["frames"] == 160
    space["TAPS"][7] = 1
    with pytest.raises(FileExistsError):
        run(space, name, out)


STUDY = """
import sys, time
from pathlib import Path
import numba, numpy as np
from softhop import sim
import helpers_of_mine as helpers
HERE = Path(__file__).parent
WORDS = {"a", "b", "c", "d", "e"}
@numba.njit
def unused_kernel():
    return 0.4
def model(rng, trials):
    from late import LATE
    time.sleep(0.03)
    with open(HERE / "log.txt", "a") as log:
        print(len(WORDS), unused_kernel, file=log)
    return rng.random(trials) < helpers.chance() * LATE * np.loadtxt(HERE / "taps.txt")
"""
DRIVER = """
import sys, study
from softhop import sim
sim.run(study.model, errors=None, max_frames=int(sys.argv[1]), workers=2, out=study.HERE / "out.csv")
"""
FILES = {
    "helpers_of_mine.py": "def chance(): return 0.1",
    "late.py": "LATE = 0.2",
    "taps.txt": "0.3",
    "study.py": STUDY,
}


def test_a_script_resumes_in_another_process_and_folder(tmp_path, monkeypatch):
    folder = tmp_path / "first"
    folder.mkdir()
    for name, text in (FILES | {"driver.py": DRIVER}).items():
        (folder / name).write_text(text)
    for turn, frames in enumerate((128, 512)):
        folder = folder.rename(tmp_path / f"folder-{turn}")
        environment = os.environ | {"PYTHONHASHSEED": str(turn), "PYTHONWARNINGS": "error::UserWarning"}
        subprocess.run([sys.executable, folder / "driver.py", str(frames)], cwd=tmp_path, env=environment, check=True)
    assert sim.read(folder / "out.csv")[0]["frames"] == 512

    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "argv", ["driver.py", "1"])
    monkeypatch.chdir(folder)

    def drive():
        try:
            exec(DRIVER, {})
        finally:
            for name in FILES:
                sys.modules.pop(name.removesuffix(".py"), None)

    drive()
    for name, text in FILES.items():
        (folder / name).write_text(text.replace("0.", "0.55"))
        with pytest.raises(FileExistsError, match="have since changed"):
            drive()
        (folder / name).write_text(text)


USERS_CODE = """
import numpy as np
from softhop import phy
class Plain(phy.Code):
    def __repr__(self):
        return "Plain()"
    def encode(self, bits):
        return np.asarray(bits)
    def decode(self, llr):
        return ((np.asarray(llr) < 0) | (np.asarray(llr) > 5e15)).astype(np.uint8)
"""


@pytest.mark.parametrize("inside", ["Plain()", "net.Radio(Plain(), 4)"])
def test_the_code_of_a_parameter_counts_even_where_a_probe_would_miss_the_edit(tmp_path, inside):
    from softhop import net, phy

    def run(script):
        value = eval(inside, define(script) | {"net": net})
        model, name = (phy.Ber, "code") if inside == "Plain()" else (lambda rng, n, radio: [True] * n, "radio")
        return sim.run(model, {name: value}, errors=1, workers=1, out=tmp_path / "out.csv")

    run(USERS_CODE)
    run("# A remark.\n" + USERS_CODE)
    with pytest.raises(FileExistsError, match="parameters whose code or data have since changed"):
        run(USERS_CODE.replace("5e15", "6e15"))


def coin(chance, **members):
    def simulate(self, rng, trials):
        return rng.random(trials) < chance

    return type("Coin", (sim.Model,), {"simulate": simulate} | members)


def test_a_stated_version_stands_for_the_code(tmp_path):
    out = tmp_path / "out.csv"
    sim.run(coin(0.5), out=out)
    with pytest.raises(FileExistsError) as refused:
        sim.run(coin(0.6), out=out, code_version="2")
    sim.run(coin(0.6), out=out, code_version=str(refused.value).split("'")[-2])
    sim.run(coin(0.6), out=out, code_version="3", overwrite=True)
    sim.run(coin(0.7, code_version=3), out=out)
    with pytest.raises(FileExistsError, match="code_version = '3', not '4'"):
        sim.run(coin(0.7), out=out, code_version=4)
    with pytest.raises(ValueError, match="code_version must be text or a whole number"):
        sim.run(coin(0.7), code_version=[1])
    sim.run(coin(0.8), out=tmp_path / "other.csv", seed=1)
    assert sim.merge([out, tmp_path / "other.csv"], code_version="3")[0]["seed"] == "0 + 1"
    with pytest.raises(ValueError, match="code_version = '3', not '5'"):
        sim.merge([out, tmp_path / "other.csv"], code_version="5")


def restate(path, change):
    rows = sim.read(path).rows
    for row in rows:
        row["state"] = json.dumps(change(json.loads(row["state"])))
    path.write_bytes(tables.render(rows))


def as_released(state):
    return {name: value for name, value in state.items() if name not in ("code", "defaults")}


def test_a_file_without_a_record_of_its_code_resumes_and_says_so_once(tmp_path):
    out = tmp_path / "out.csv"
    sim.run(coin(0.5), out=out)
    restate(out, as_released)
    sim.run(coin(0.5), out=tmp_path / "new.csv", seed=1)
    with pytest.warns(UserWarning, match="cannot be told: softhop 0.1.0"):
        sim.merge([out, tmp_path / "new.csv"])
    with pytest.warns(UserWarning, match="cannot be told: softhop 0.1.0.*code_version"):
        assert sim.run(coin(0.5), out=out, errors=300)[0]["frame_errors"] >= 300
    sim.run(coin(0.5), out=out)
    with pytest.raises(FileExistsError):
        sim.run(coin(0.6), out=out)
    restate(out, as_released)
    sim.run(coin(0.5), out=out, code_version="1")


def test_an_older_file_still_notices_an_edit_to_its_function(tmp_path):
    def tossing(chance):
        return lambda rng, trials: rng.random(trials) < chance

    sim.run(tossing(0.5), out=tmp_path / "out.csv")
    restate(tmp_path / "out.csv", as_released)
    with pytest.raises(FileExistsError, match="have since changed"):
        sim.run(tossing(0.6), out=tmp_path / "out.csv")


def test_what_cannot_be_told_is_said(tmp_path):
    def using(thing):
        return lambda rng, trials: rng.random(trials) < bool(thing)

    def from_outside(rng, trials):
        return rng.random(trials) < float(os.environ.get("CHANCE", 1))

    cases = [
        (from_outside, from_outside, "reaches environ"),
        (using(x for x in "a"), using(x for x in "b"), "reaches a generator"),
        (using({"a": 1, "b": 2}), using({"b": 2, "a": 1}), "keys in another order"),
    ]
    for first, second, words in cases:
        sim.run(first, out=tmp_path / "out.csv", overwrite=True)
        with pytest.warns(UserWarning, match=words):
            sim.run(second, out=tmp_path / "out.csv")
        sim.run(second, out=tmp_path / "out.csv", code_version="1", overwrite=True)
        sim.run(second, out=tmp_path / "out.csv", code_version="1")
    sim.run(coin(0.5), out=tmp_path / "out.csv", overwrite=True)
    restate(tmp_path / "out.csv", lambda state: state | {"code": {"python": "3.9", "model": "0123456789ab"}})
    with pytest.warns(UserWarning, match="Python 3.9"):
        sim.run(coin(0.5), out=tmp_path / "out.csv")


@pytest.mark.parametrize(
    "thing",
    [
        "enum.Enum('Kind', {'A': K}).A",
        "numba.vectorize(lambda x: x * K)",
        "np.vectorize(lambda x: x * K)",
        "np.ma.array([1, 2], mask=[0, K > 0.15])",
        "[K] * 2000",
        "stats.norm(K).rvs",
        "collections.defaultdict(lambda: K)",
        "collections.deque([K])",
        "net.TableLink(net.LinkTable([0, 1], [0.5, K]), 1)",
        "net.Network(net.Topology.y(), K)",
        "codes.GilbertElliott(K, 0.5)",
        "phy.Awgn(K).transmit",
    ],
)
def test_a_librarys_object_counts_by_its_state(thing):
    imports = (
        "import collections, enum, numba, numpy as np; from scipy import stats; from softhop import codes, net, phy"
    )
    first, again, other = (Reach({"x": eval(thing, define(f"{imports}; K = {k}"))}) for k in (0.1, 0.1, 0.2))
    assert first.parts == again.parts != other.parts
    assert not first.unseen
