"""The tables of standards that come with the package."""

import functools
from pathlib import Path


@functools.cache
def sections(family: str, name: str) -> dict[str, list[list[str]]]:
    """The words of each line under each [heading] of `phy/family/tables/name.txt`."""
    found: dict[str, list[list[str]]] = {}
    lines: list[list[str]] = []
    path = Path(__file__).parent.parent / "phy" / family / "tables" / f"{name}.txt"
    for line in path.read_text("ascii").splitlines():
        if line.startswith("["):
            lines = found[line.strip("[]")] = []
        elif line and not line.startswith("#"):
            lines.append(line.split())
    return found
