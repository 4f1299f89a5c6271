"""A rate that a file states is never replaced in silence."""

import warnings

import numpy as np
import pytest
from helpers import ROOT

from softhop import net, sim
from softhop.experiments import models


@pytest.fixture(scope="module")
def weighted():
    link = {"code": "uncoded", "bits": 8, "esn0_db": [12, 13, 14], "sampling": "importance"}
    return sim.run(models.find("ber"), link, workers=1)


def read(path, text):
    path.write_text(text)
    with warnings.catch_warnings(record=True, action="always") as said:
        return sim.read(path), [str(each.message) for each in said]


@pytest.mark.parametrize("mark", ["format", "effective_errors", "sampling", "state", None])
def test_a_weighted_file_cut_down_keeps_its_rates(tmp_path, weighted, mark):
    kept = ["esn0_db", "frames", "frame_errors", "bits", "bit_errors", "fer", "ber", mark]
    path = tmp_path / "cut.csv"
    sim.Results([{name: row[name] for name in kept if name} for row in weighted], []).save(path)
    results, said = read(path, path.read_text())
    for name in ("fer", "ber"):
        np.testing.assert_allclose(results[name], weighted[name], rtol=1e-12)
    assert ["kept as stated" in each and "2 more cells" in each for each in said] == [True] * (mark is None)
    sim.plot(results, tmp_path / "cut.png")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert net.LinkTable.read(path).floor / weighted[2]["fer"] == pytest.approx(1)


@pytest.mark.parametrize("cell", ["0.00", "0.003", "3.3E-03", "3.33e-3", "0.33%", "0%", "0", '"0,0033"', ""])
def test_a_rounded_rate_is_restored_without_a_word(tmp_path, cell):
    results, said = read(tmp_path / "a.csv", f"ebn0_db,frames,frame_errors,fer\n1,3000,10,{cell}\n")
    assert (results[0]["fer"], said) == (10 / 3000, [])


@pytest.mark.parametrize(("cell", "fer"), [("0.00", 0.42), ("0", 0.42), ("42", 0.42), ("0.43", 0.42), ("41%", 0.41)])
def test_a_rate_that_contradicts_its_counts_is_warned_of(tmp_path, cell, fer):
    results, (said,) = read(tmp_path / "a.csv", f"ebn0_db,frames,frame_errors,fer\n1,1000,420,{cell}\n")
    assert results[0]["fer"] == pytest.approx(fer)
    assert f"fer is {cell}, but its counts give 0.42; {'that is used' if fer == 0.42 else 'it is kept'}" in said


def test_an_edited_rate_beside_a_state_is_warned_of(tmp_path, weighted):
    sim.Results([weighted[0] | {"ber": 0.5}], []).save(tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="ber is 0.5, but its counts give"):
        assert sim.read(tmp_path / "a.csv")[0]["ber"] == weighted[0]["ber"]


def test_a_weighted_rate_that_was_rounded_to_nothing_is_refused(tmp_path):
    with pytest.raises(ValueError, match="lost both its state and the digits of ber"):
        read(tmp_path / "a.csv", "frames,frame_errors,bit_errors,fer,ber,format\n1000,420,420,8.4e-13,0.00,2\n")


def test_a_trace_whose_rate_contradicts_its_counts(tmp_path):
    assert read(tmp_path / "a.txt", (ROOT / "tests" / "formats" / "aff3ct-trace.txt").read_text())[1] == []
    results, (said,) = read(tmp_path / "a.txt", "# Eb/N0 | FRA | FE | FER\n 1.00 | 1000 | 100 | 2.00e-01\n")
    assert results[0]["fer"] == 0.1 and "not used: the FER 2.00e-01, which contradicts 100 errors" in said
