"""A file's copy, put together from the blocks that sinks decode, and written only if it is right."""

import hashlib
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from ..codes import Block, IncompleteError, PacketCode
from ..core import files

#: From the pieces of a file, to each block that arrives and the place of its sink.
Carrier = Callable[[Iterator[bytes]], Iterable[tuple[int, Block]]]


def block_bytes(code: PacketCode, payload_bytes: int) -> int:
    """The data in a full block, if the code takes payloads of this length."""
    size = code.block_bytes(payload_bytes)
    if payload_bytes % code.symbol_bytes:
        raise ValueError(f"payload_bytes must be a multiple of {code.symbol_bytes} for {code!r}, got {payload_bytes}")
    return size


def copy(
    path: files.PathLike, out: files.PathLike, carry: Carrier, sinks: Sequence[str], block_bytes: int, unit: str
) -> tuple[int, str, int]:
    """Copy a file by way of `carry`. Returns its size, its SHA-256 and the number of its blocks.

    Raises:
        IncompleteError: It says which bytes each sink lacks, and calls blocks `unit`. Nothing is then written.
    """
    target = files.check_writable("out", out)
    if target.exists() and Path(path).expanduser().exists() and target.samefile(Path(path).expanduser()):
        raise ValueError(f"out must not be the file that is sent, got {str(out)!r}")
    digest = hashlib.sha256()
    size = 0

    def pieces(file: IO[bytes]) -> Iterator[bytes]:
        nonlocal size
        while piece := file.read(2**20):
            digest.update(piece)
            size += len(piece)
            yield piece

    with ExitStack() as stack:
        original = stack.enter_context(files.opened(path))
        copies = [stack.enter_context(files.replacing(target))]
        copies += [stack.enter_context(tempfile.TemporaryFile(dir=target.parent)) for _ in sinks[1:]]
        arrived: list[set[int]] = [set() for _ in sinks]
        for sink, block in carry(pieces(original)):
            copies[sink].seek(block.number * block_bytes)
            copies[sink].write(block.data)
            arrived[sink].add(block.number)
            del block  # Its memory is needed for the next.
        count = max(-(-size // block_bytes), 1)
        missing = {sink: sorted(set(range(count)) - got) for sink, got in zip(sinks, arrived, strict=True)}
        if any(missing.values()):
            reports = [
                f"sink {sink!r} lost {len(numbers):,} of {count:,} {unit}, {_lost_bytes(numbers, block_bytes, size)}"
                for sink, numbers in missing.items()
                if numbers
            ]
            raise IncompleteError("; ".join(reports), sorted(set().union(*missing.values())))
        for name, file in zip(sinks, copies, strict=True):
            file.seek(0)
            if hashlib.file_digest(file, "sha256").digest() != digest.digest():  # type: ignore[call-overload]
                raise IncompleteError(f"the bytes at sink {name!r} do not have the file's SHA-256")
    return size, digest.hexdigest(), count


def _lost_bytes(numbers: list[int], block_bytes: int, size: int) -> str:
    spans = [(number * block_bytes, min(size, (number + 1) * block_bytes)) for number in numbers]
    shown = ", ".join(f"{start:,}-{end:,}" for start, end in spans[:4]) + (", ..." if spans[4:] else "")
    return f"{sum(end - start for start, end in spans):,} of {size:,} bytes (offsets {shown})"
