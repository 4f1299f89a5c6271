"""Taps and points as NumPy prints them."""

import numpy as np
import pytest

from softhop import phy


def taps(text):
    return [complex(word) for word in phy.Ber(taps=text).taps.split()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(20))
def test_whatever_numpy_prints_is_read_back(seed):
    rng = np.random.default_rng(seed)
    parts = [round(each, rng.integers(0, 5)) for each in rng.normal(0, 3, 2 * rng.integers(1, 9))]
    values = (np.array(parts).view(complex) * (1e-7 if seed % 5 == 0 else 1)).astype(["c16", "c8"][seed % 2])
    for text in (str(values), repr(values), str(values)[1:-1], str(values.tolist()), str(list(values))):
        assert taps(text) == pytest.approx(values, rel=1e-6, abs=1e-15), text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[0.815+0.1j 0.5  -0.25j]", [0.815 + 0.1j, 0.5 - 0.25j]),
        ("0.8150 + 0.1000i   0.5000 - 0.2500i", [0.815 + 0.1j, 0.5 - 0.25j]),
        ("[0.5 -0.25j]", [0.5, -0.25j]),
        ("1 -1j -1 1j", [1, -1j, -1, 1j]),
        ("[0.815+0.1j, 0.5, -0.25j]", [0.815 + 0.1j, 0.5, -0.25j]),
        ("[0.815 0.5   0.25 ]", [0.815, 0.5, 0.25]),
    ],
)
def test_a_space_parts_numbers_unless_it_is_numpys_padding(text, expected):
    assert taps(text) == expected


def test_a_doubt_is_named():
    with pytest.raises(ValueError, match=r"in taps, '0\.5 -0\.25j' may be one number or two; write 0\.5-0\.25j, or"):
        taps("[0.815+0.1j 0.5 -0.25j]")
    with pytest.warns(UserWarning, match="may be one number or two.*It was read as two"):
        assert taps("0.815+0.1j 0.5 -0.25j") == [0.815 + 0.1j, 0.5, -0.25j]


def test_a_constellation_and_the_command_line(cli):
    points = np.array([1, 0.25 + 1j, -0.125 - 1j, -1])
    found = phy.Ber(constellation=str(points)).mapper.points
    assert found / found[0] == pytest.approx(points)
    common = "ber", "--code", "5,7", "--bits", 40, "--ebn0", 2, "--max-frames", 16, "--workers", 1, "--taps"
    printed, plain = (cli(*common, text) for text in ("[0.815+0.1j 0.5  -0.25j]", "0.815+0.1j 0.5-0.25j"))
    assert printed.out.splitlines()[-1].split()[:5] == plain.out.splitlines()[-1].split()[:5]
