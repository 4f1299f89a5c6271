"""Matrices as MATLAB, NumPy, SciPy and spreadsheets save them."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

from softhop import phy

BASE = np.array([[5, -1, 2, 0, -1, 3], [1, 6, -1, 0, 0, 4], [-1, 3, 4, -1, 0, 2]])
#: Row k of a block has its one in column (k + shift) mod 7.
H = np.block([[np.roll(np.eye(7, dtype=int), shift, axis=1) * (shift >= 0) for shift in row] for row in BASE])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(matrix, between=" ", end="\n"):
    return "".join(between.join(map(str, row)) + end for row in matrix)


def labelled(matrix):
    """As pandas writes it."""
    return text([["", *range(matrix.shape[1])], *([index, *row] for index, row in enumerate(matrix))], ",")


def saved(name, content):
    content(name) if callable(content) else Path(name).write_text(content, encoding="utf-8")
    return name


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("h.npy", lambda name: np.save(name, H.astype(bool))),
        ("h.npz", lambda name: np.savez_compressed(name, H)),
        ("h.npz", lambda name: np.savez(name, base=BASE, z=7)),
        ("h.npz", lambda name: sparse.save_npz(name, sparse.csc_array(H))),
        ("h.mat", lambda name: io.savemat(name, {"pcm": H.astype(float)})),
        ("h.mat", lambda name: io.savemat(name, {"H": H.astype(float), "Z": 7}, format="4")),
        ("H.MAT", lambda name: io.savemat(name, {"H": sparse.csc_array(H > 0)}, False, do_compression=True)),
        ("h.mat", lambda name: io.savemat(name, {"P": BASE.astype(float), "blockSize": 7.0})),
        ("h.mat", lambda name: np.savetxt(name, H, "%16.7e")),
        ("h.mtx", lambda name: io.mmwrite(name, sparse.coo_array(H))),
        ("h.mtx", lambda name: io.mmwrite(name, sparse.coo_array(H), field="pattern")),
        ("h.mtx", lambda name: io.mmwrite(name, H)),
        ("h.txt", lambda name: np.savetxt(name, H)),
        ("h.txt", lambda name: np.savetxt(name, BASE, header="Z = 7")),
        ("h.txt", text(H, "")),
        ("h.txt", "21 42\n" + text(H)),
        ("h.txt", str(H.tolist()).replace("],", "],\n")),
        ("h.txt", str(H.tolist())),
        ("h.txt", str(H)),
        ("h.txt", repr(H.astype(np.uint8))),
        ("h.txt", "H = [" + text(H, " ", ";")[:-1] + "];"),
        ("h.txt", f"Z=7\n{BASE}"),
        ("h.txt", "6 3 7\n" + text(BASE)),
        ("h.dat", "Rate 1/2, Z = 7\n" + text(BASE, "\t").replace("-1", "\N{EN DASH}")),
        ("h.csv", "Z,7,,,,\n,,,,,\n" + text(BASE, ",").replace("-1", "-")),
        ("h.csv", text(H.astype(float), ";", ";\r\n").replace(".", ",")),
        ("h.csv", text(H > 0, ", ")),
        ("h.csv", labelled(H)),
        ("h.csv", "# Z = 7\n" + labelled(BASE)),
        ("h.csv", text([range(42), *H], ",")),
        ("h.csv", text([[f"c{column}" for column in range(42)], *H], ",")),
        ("h.qc", "6 3 7\n" + text(BASE).replace("-1", "-")),
        ("h.qc", lambda name: np.savetxt(name, BASE, header="6 3 7", comments="")),
    ],
    ids=lambda each: each[:12] if isinstance(each, str) else "",
)
def test_every_form_gives_the_same_matrix(name, content):
    np.testing.assert_array_equal(phy.LdpcCode(saved(name, content)).matrix.toarray(), H)


@pytest.mark.parametrize("name", ["base.csv", "base.qc", "base.npy"])
def test_the_size_of_a_block_may_be_an_argument(name):
    code = phy.LdpcCode(
        saved(name, text(BASE, ",") if name != "base.npy" else lambda _: np.save(name, BASE)), lifting=7
    )
    assert (code.base.tolist(), code.matrix.toarray().tolist()) == (BASE.tolist(), H.tolist())


def test_an_alist_is_known_by_its_content():
    phy.LdpcCode(H).save("h.alist")
    np.testing.assert_array_equal(phy.LdpcCode(Path("h.alist").rename("h.txt")).matrix.toarray(), H)


def test_other_variables_are_named_in_a_warning():
    io.savemat("code.mat", {"G": np.ones((3, 4)), "H": H, "punctured": [1, 2]})
    with pytest.warns(UserWarning, match="code.mat: not used: the variables 'G', 'punctured'"):
        assert phy.LdpcCode("code.mat").matrix.shape == H.shape


def with_a_wild_index(name):
    np.savez(name, format="csr", shape=(2, 4), data=[1, 1], indices=[0, 10**6], indptr=[0, 1, 2])


@pytest.mark.parametrize(
    ("name", "content", "lifting", "words"),
    [
        ("h.csv", text(BASE, ","), None, "row 1, column 1 is 5, not 0 or 1; a base matrix .* 'Z = 27'"),
        ("h.csv", "Z = 7\n" + text(BASE, ","), 8, "it gives Z = 7, but lifting = 8"),
        ("h.csv", "Z = 7, Z = 9\n" + text(BASE, ","), None, "several sizes"),
        ("h.csv", "1,,2,0\n,1,3,0\n", 7, "line 1: a cell is empty"),
        ("h.csv", text([range(6), *BASE], ","), 7, "first row counts up, and may be labels or shifts"),
        ("h.txt", "1 0 1 1\n0 1 1\n", None, "line 2: the row has 3 entries, but another has 4"),
        ("h.txt", "1 0 NaN 1\n0 1 1 0\n1 1 0 0\n", None, "line 1: 'NaN' is not a whole number"),
        ("h.txt", "1 0 1 1\n0 0.5 1 0\n", None, "line 2: '0.5' is not a whole number"),
        ("h.txt", "only words\n", None, "no row of numbers"),
        ("h.mat", lambda name: io.savemat(name, {"A": H, "B": H}), None, "or one named H, got 'A', 'B'"),
        ("h.mat", "MATLAB 7.3 MAT-file\0\0", None, "save it with -v7"),
        ("h.mat", "MATLAB 5.0 MAT-file\0\0", None, "cannot be read as a MATLAB file"),
        ("h.mat", "# name: H\n# type: sparse matrix\n1 1 1\n2 2 1\n", None, "Octave's text"),
        ("h.npy", lambda name: np.save(name, np.ones(4)), None, "two axes"),
        ("h.npy", lambda name: np.save(name, np.array([[print]])), None, "Python objects, which are never loaded"),
        ("h.npz", lambda name: np.savez(name, H=np.array([[print]])), None, "Python objects, which are never loaded"),
        ("h.npy", lambda name: Path(name).write_bytes(pickle.dumps(H)), None, "a pickle is never loaded"),
        ("h.npz", with_a_wild_index, None, "cannot be read as a sparse matrix"),
        ("h.npz", lambda name: sparse.save_npz(name, sparse.csr_array(H)), 7, "does not apply to a sparse matrix"),
        ("h.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 4 900000000\n1 1\n", None, "too short"),
        ("h.mtx", text(H), None, "cannot be read as a Matrix Market file"),
        ("h.qc", "6 3 7\n" + text(BASE), 7, "lifting = 7 does not apply"),
    ],
    ids=lambda each: each[:12] if isinstance(each, str) else "",
)
def test_a_wrong_file_names_its_fault(name, content, lifting, words):
    with pytest.raises(ValueError, match=words) as caught:
        phy.LdpcCode(saved(name, content), lifting=lifting)
    assert name in str(caught.value) and "\n" not in str(caught.value)


@pytest.mark.parametrize("name", ["h.npy", "h.mat", "base.csv"])
def test_a_file_names_a_code_in_a_scheme_and_on_the_command_line(cli, name):
    np.save("h.npy", H)
    io.savemat("h.mat", {"H": sparse.csc_array(H)})
    saved("base.csv", "Z = 7\n" + text(BASE, ",").replace("-1", "-"))
    assert repr(phy.Ber(code=name).built) == repr(phy.LdpcCode(H))
    assert cli("ber", "--code", name, "--ebn0", 2, "--max-frames", 16, "--workers", 1).status == 0
