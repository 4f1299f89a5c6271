"""The private parts of Numba that softhop uses. None is needed for a right result, so any may be missing."""

import contextlib
import threading
import warnings
from collections.abc import Iterator

import numba

_has_warned = threading.Event()


@contextlib.contextmanager
def optional() -> Iterator[None]:
    """Leave a block that fails on a private part of Numba, and warn of it once in a process."""
    try:
        yield
    except (AttributeError, ImportError, TypeError, LookupError, ValueError) as error:
        if not _has_warned.is_set():
            _has_warned.set()
            warnings.warn(
                f"Numba {numba.__version__} lacks a private part that softhop uses ({error}). Results are right, but "
                "kernels may run slower, be compiled again in each run, or not survive Ctrl-C while they compile",
                stacklevel=1,
            )
