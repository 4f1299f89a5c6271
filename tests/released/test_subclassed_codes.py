"""A run that softhop 0.2.0 stored with a code object is resumed, though the code's attributes have other names now."""

import shutil
import sys
from pathlib import Path

import pytest

from softhop import phy, sim

STORED = Path(__file__).with_name("subclassed-codes-0.2.0.csv")


class Trellis(phy.ConvolutionalCode):
    pass


class Turbo(phy.ParallelCode):
    pass


class Serial(phy.SerialCode):
    pass


class Accumulated(phy.RepeatAccumulateCode):
    pass


def run(out, frames):
    """The stored file is this run in softhop 0.2.0, with 16 frames."""
    codes = [
        Trellis("5, 7"),
        Turbo("1, 15/13", "1, 15/13", phy.Interleaver.random(324)),
        Serial("5, 7", "2/3", phy.Interleaver.random(652)),
        Accumulated(324),
        Accumulated(324, 3, 648),
        phy.wifi_ldpc(324, 648),
        phy.Ber(code="ircc", profile="0.3:0.4 0.65:0.6", inner="2/3", bits=324, iterations=4, ebn0_db=1).built,
    ]
    values = {"code": codes, "bits": 324, "ebn0_db": 2}
    return sim.run(phy.Ber, values, errors=None, max_frames=frames, workers=1, out=out)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="another Python compiles a user's code differently")
@pytest.mark.filterwarnings("error")
def test_the_stored_points_are_resumed(tmp_path):
    out = shutil.copy(STORED, tmp_path)
    assert run(out, 32)["frames"].tolist() == [32] * 7
    assert len(Path(out).read_text().splitlines()) == len(STORED.read_text().splitlines())
