import numpy as np
import pytest
from helpers import ROOT

from softhop import phy, testing
from softhop.phy.scheme.families import CODES
from softhop.sim.parts import is_built_in


@pytest.mark.parametrize("name", [name for name, part in CODES.parts.items() if is_built_in(part)])
def test_every_registered_code_obeys_the_laws(name, monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "formats")
    scheme = phy.Scheme(**{"code": name, **getattr(CODES.parts[name], "example", {})})
    testing.check_code(scheme.built, bits=scheme.codec.packet_bits)


class Twice(phy.Code):
    def encode(self, bits):
        return np.repeat(bits, 2, axis=-1)

    def decode(self, llr):
        return (llr[..., ::2] + llr[..., 1::2] < 0).astype(np.uint8)


def swapped(llr):
    return llr.reshape(*llr.shape[:-1], -1, 2)[..., ::-1].reshape(llr.shape)


def remembering(self, bits):
    self.sent = np.array(bits)
    return Twice.encode(self, bits)


def cheating(self, llr):
    return Twice.decode(self, llr) if llr.any() else self.sent


def scaling_in_place(self, llr):
    llr *= 2
    return Twice.decode(self, llr)


@pytest.mark.parametrize(
    ("methods", "fault"),
    [
        ({"encode": lambda _, bits: 1 - 2 * np.repeat(bits, 2, axis=-1).astype(int)}, "other than the bits"),
        ({"encode": lambda _, bits: np.repeat(bits, 2, axis=1)}, "encode turns the shape"),
        ({"length": lambda _, bits: 3 * bits}, "length says 288"),
        ({"decode": lambda self, llr: Twice.decode(self, -llr)}, "positive LLR for a 1"),
        ({"decode": lambda self, llr: Twice.decode(self, llr)[..., 1:]}, "decode gives the shape"),
        ({"decode": lambda self, llr: Twice.decode(self, llr / np.abs(llr).max())}, "infinite"),
        (
            {"decode": lambda self, llr: Twice.decode(self, llr + np.nan_to_num(llr).flat[0].clip(-9, 9))},
            "another result",
        ),
        ({"decode": scaling_in_place}, "modifies its argument"),
        ({"encode": remembering, "decode": cheating}, "without a signal"),
        ({"extrinsic": lambda _, llr: llr + swapped(llr)}, "own LLR"),
        ({"extrinsic": lambda _, llr: -swapped(llr)}, "contradicts a codeword"),
        ({"mother_code": lambda _, bits: (phy.Uncoded(), np.arange(2 * bits) % bits)}, "mother_code"),
        ({"__repr__": object.__repr__}, "address"),
    ],
)
def test_a_faulty_code_is_named_with_its_fault(methods, fault):
    with pytest.raises(AssertionError, match=fault):
        testing.check_code(type("Faulty", (Twice,), methods)())


def test_a_sound_code_of_the_users_passes():
    testing.check_code(type("Soft", (Twice,), {"extrinsic": lambda _, llr: swapped(llr)})(), bits=1)
