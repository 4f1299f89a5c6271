"""Compiled kernels on disk.

A file's name is a digest of all that its machine code depends on: the kernel and whatever it reaches, the argument
types, the processor, and the versions of Numba and Python. So no file can be stale. Its contents carry a checksum,
so a damaged one is compiled again. If the disk refuses a file, the kernel runs uncached.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba import config

from . import numba_internals
from .fingerprint import Walk, is_source

_CHECKSUM_BYTES = 32
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "DEBUGINFO_DEFAULT")


@functools.cache
def _folders() -> list[Path]:
    """Where kernels may be kept, the first choice first."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR, "softhop")]
    beside = Path(__file__).parent / "__pycache__" / "kernels"
    with numba_internals.optional():
        from numba.misc.appdirs import AppDirs

        return [beside, Path(AppDirs("softhop", appauthor=False).user_cache_dir, "kernels")]
    return [beside]


@functools.cache
def _report_once(folder: Path, reason: str | None) -> None:
    logging.getLogger("softhop").warning("cannot keep kernels in %s (%s), so each run compiles them", folder, reason)


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, scratch = tempfile.mkstemp(".part", dir=path.parent)
    try:
        with open(handle, "wb") as file:
            file.write(data)
        os.chmod(scratch, 0o644)
        os.replace(scratch, path)
    finally:
        Path(scratch).unlink(missing_ok=True)


class KernelCache:
    """Takes the place of Numba's cache, which watches only a kernel's own file and trusts what it reads."""

    def __init__(self, function: Callable[..., Any], source: object, idle: Any) -> None:
        """`idle` is the dispatcher's own cache, which keeps nothing. It answers all else that Numba asks."""
        self._function = function
        self._source = source
        self._idle = idle

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._idle, name)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        with numba_internals.optional():
            return self._load(*arguments, **options)
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with numba_internals.optional():
            self._save(*arguments, **options)

    @functools.cached_property
    def _name(self) -> str:
        digest = Walk(is_source).digest((self._function.__module__, self._source))
        # Numba names the machine code after the function, and would confuse two kernels of one name.
        self._function.__qualname__ = f"{self._function.__name__}_{digest[:24]}"
        return self._function.__qualname__

    def _file_name(self, signature: Any, codegen: Any) -> str:
        settings = [getattr(config, name, None) for name in _SETTINGS]
        versions = numba.__version__, sys.modules["numpy"].__version__, sys.version
        target = repr((signature, codegen.magic_tuple(), settings, versions))
        return f"{self._name}-{hashlib.sha256(target.encode()).hexdigest()[:24]}.kernel"

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core import compiler

        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in _folders():
            with contextlib.suppress(OSError):
                data = (folder / name).read_bytes()
                checksum = data[:_CHECKSUM_BYTES]
                body = data[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(name.encode() + body).digest():
                    return compiler.CompileResult._rebuild(context, *pickle.loads(body))
        return None

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core import serialize

        if compiled.library.has_dynamic_globals:  # Its code holds addresses of this process.
            return
        name = self._file_name(signature, compiled.codegen)
        body = serialize.dumps(compiled._reduce())
        for folder in _folders():
            try:
                _write(folder / name, hashlib.sha256(name.encode() + body).digest() + body)
                return
            except OSError as error:
                reason = error.strerror
        _report_once(folder, reason)
