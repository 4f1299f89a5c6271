"""Matrices as MATLAB, NumPy and SciPy save them. Nothing that is pickled is ever loaded."""

import io
import math
import zipfile
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core import checks, tables
from .graph import check_size

#: In lower case and without underscores, the names under which a file may give the size of a block.
LIFTING_NAMES = ("z", "zc", "lifting", "liftingsize", "blocksize")

_MOST_UNPACKED = 2**30


class Stored(NamedTuple):
    """A dense or sparse matrix, and the size of a block if the file gives one."""

    matrix: Any
    lifting: int | None = None


def _loaded(kind: str, load: Callable[[], Any]) -> Any:
    try:
        return load()
    except Exception as error:  # The libraries raise errors of a dozen types for a damaged file.
        reason = "it holds Python objects, which are never loaded" if "pickle" in str(error) else str(error)
        raise ValueError(f"it cannot be read as {kind}: {' '.join(reason.split())[:200]}") from None


def _check_unpacked(size: int) -> None:
    if size > _MOST_UNPACKED:
        raise ValueError(f"it unpacks to {size / 2**30:.1f} GiB, above the limit of 1 GiB; save the matrix as sparse")


def _whole(matrix: Any) -> Any:
    """A compressed sparse matrix is checked, since SciPy's kernels trust its indices."""
    if hasattr(matrix, "tocoo"):
        check_size(matrix.shape[0], matrix.shape[-1], 1)
    if hasattr(matrix, "check_format"):
        _loaded("a sparse matrix", lambda: matrix.check_format(full_check=True))
    return matrix


def _chosen(variables: dict[str, Any], unused: tables.Unused) -> Stored:
    """The only matrix among a file's variables, or else the one named H."""
    numeric = {name: each for name, each in variables.items() if hasattr(each, "dtype") and each.dtype.kind in "biuf"}
    matrices = [name for name, each in numeric.items() if each.ndim == 2 and math.prod(each.shape) > 1]
    named = [name for name in matrices if name.lower() == "h"]
    proper = [name for name in matrices if min(numeric[name].shape) > 1]
    candidates = named or proper or matrices
    if len(candidates) != 1:
        raise ValueError(f"it must hold one matrix of numbers, or one named H, got {tables.listed(list(variables))}")
    sizes = [name for name in numeric if name.lower().replace("_", "") in LIFTING_NAMES and numeric[name].size == 1][:1]
    for name in variables:
        if name not in (*candidates, *sizes):
            unused.name("variable", name)
    lifting = checks.integer(sizes[0], numeric[sizes[0]].sum(), 1) if sizes else None
    return Stored(_whole(numeric[candidates[0]]), lifting)


def from_numpy(data: bytes, unused: tables.Unused) -> Stored:
    """From `numpy.save`, `numpy.savez` or `scipy.sparse.save_npz`."""
    from scipy import sparse

    if not data.startswith((b"\x93NUMPY", b"PK")):
        raise ValueError("it does not begin as a file of numpy.save or numpy.savez does; a pickle is never loaded")
    if data.startswith(b"PK"):
        members = _loaded("a NumPy file", lambda: zipfile.ZipFile(io.BytesIO(data)).infolist())
        _check_unpacked(sum(member.file_size for member in members))
    found = _loaded("a NumPy file", lambda: np.load(io.BytesIO(data), allow_pickle=False))
    if isinstance(found, np.ndarray):
        return Stored(found)
    if {"format", "shape", "data"} <= set(found.files):
        return Stored(_whole(_loaded("a sparse matrix", lambda: sparse.load_npz(io.BytesIO(data)))))
    return _chosen(_loaded("a NumPy file", lambda: dict(found)), unused)


def from_matlab(data: bytes, unused: tables.Unused) -> Stored:
    from scipy.io import loadmat, whosmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError("it is in the HDF5 format of MATLAB 7.3; save it with -v7")
    listing = _loaded("a MATLAB file", lambda: whosmat(io.BytesIO(data)))
    _check_unpacked(sum(math.prod(shape) * 8 for _, shape, kind in listing if kind not in ("sparse", "logical")))
    found = _loaded("a MATLAB file", lambda: loadmat(io.BytesIO(data)))
    return _chosen({name: each for name, each in found.items() if not name.startswith("__")}, unused)


def from_matrix_market(text: str) -> Stored:
    from scipy.io import mminfo, mmread

    data = "".join(line.strip() + "\n" for line in text.split("\n") if line.strip()).encode()
    rows, columns, entries, *_ = _loaded("a Matrix Market file", lambda: mminfo(io.BytesIO(data)))
    check_size(rows, columns, 1)
    if entries > 2 * len(data):
        raise ValueError(f"it is too short for the {entries:,} entries that its header gives")
    return Stored(_loaded("a Matrix Market file", lambda: mmread(io.BytesIO(data))))
