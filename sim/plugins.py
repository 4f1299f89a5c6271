"""Giving the user's own parts a name: in Python, from a file, or from an installed package.

Code is loaded only from a file that the caller names, and from the entry points of installed packages. Nothing in a
scenario or a result file decides what is loaded.
"""

import hashlib
import importlib.machinery
import inspect
import sys
import traceback
import types
from pathlib import Path
from typing import Any, TypeVar

from ..core import checks, files, tables
from . import parts

ENTRY_POINTS = "softhop.plugins"

_Part = TypeVar("_Part")

_searched: list[bool] = []


def _kind_of(part: object) -> parts.Kind | None:
    return next((kind for kind in parts.kinds() if isinstance(part, type) and issubclass(part, kind.bases)), None)


def register(part: _Part, name: str | None = None) -> _Part:
    """Let models take a class of your own by name, and give them its declared parameters. It may decorate the class.

    Args:
        part: A subclass of `phy.Code`, `phy.CodeFamily`, `phy.Channel`, `phy.Detector`, `codes.PacketCode` or `Model`.
        name: By default the class's attribute `name`, or else its own name, as "two-words" for TwoWords.

    Example:
        >>> from softhop import phy, sim
        >>> @sim.register
        ... class Shadowed(phy.Awgn):
        ...     share: float = sim.parameter(default=0.1, help="Of the symbols, which are lost", low=0, high=0.9)
        ...
        ...     def gains(self, shape, rng):
        ...         return (rng.random(shape) > self.share) / (1 - self.share) ** 0.5
        >>> phy.Ber(channel="block-shadowed", share=0.5).share
        0.5
    """
    kind = _kind_of(part)
    if kind is None:
        nouns = ", ".join(kind.noun for kind in parts.kinds())
        raise ValueError(f"part must be the class of one of these: {nouns}; got {checks.brief(part)}")
    if inspect.isabstract(part):
        raise ValueError(f"{checks.brief(part)} must define {', '.join(sorted(vars(part)['__abstractmethods__']))}")
    kind.add(part, name)
    return part


def _register_all(module: types.ModuleType, label: str) -> list[str]:
    """Register the public classes that a module defines. A base of another one there need not be complete."""
    own = [each for name, each in vars(module).items() if not name.startswith("_") and _kind_of(each)]
    own = [each for each in own if f"{each.__module__}.".startswith(f"{module.__name__}.")]
    # A class that states its name outranks one that only happens to be called so.
    for each in sorted(own, key=lambda each: "name" in vars(each)):
        is_base = inspect.isabstract(each) and any(issubclass(other, each) for other in own if other is not each)
        if not is_base and not any(each in kind.parts.values() for kind in parts.kinds()):
            register(each)
    names = [name for kind in parts.kinds() for name, part in kind.parts.items() if part in own]
    if not names:
        raise ValueError(f"{label} defines no subclass of a code, a channel, a detector, a packet code or a model")
    return names


def load_plugin(path: files.PathLike) -> list[str]:
    """Run a Python file, and `register` each part that it defines, as `--plugin` does. Returns their names.

    The parts travel to workers and clusters by value, so those need no copy of the file.

    Args:
        path: The file.

    Example:
        >>> from pathlib import Path
        >>> from softhop import sim
        >>> size = Path("mine.py").write_text("from softhop import phy\\nclass Plain(phy.Awgn): pass")
        >>> sim.load_plugin("mine.py")
        ['plain']
    """
    import cloudpickle

    if Path(path).suffix.lower() != ".py":
        raise ValueError(f"a plugin must be a Python file, whose name ends in .py, got {str(path)!r}")
    source = files.read_bytes(path)
    module = types.ModuleType(f"plugin_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(Path(path).absolute())
    sys.modules[module.__name__] = module
    try:
        importlib.machinery.SourceFileLoader(module.__name__, module.__file__).exec_module(module)
    except Exception as error:
        lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == module.__file__]
        place = f" at line {lines[-1]}" if lines else ""
        raise ValueError(f"the plugin {path} failed{place}: {type(error).__name__}: {error}") from error
    cloudpickle.register_pickle_by_value(module)
    return _register_all(module, f"the plugin {path}")


def load_installed() -> None:
    """Register, once, the modules and classes that installed packages list as their entry points."""
    if _searched:
        return
    _searched.append(True)
    from importlib import metadata

    for entry in metadata.entry_points(group=ENTRY_POINTS):
        try:
            found = entry.load()
            if isinstance(found, types.ModuleType):
                _register_all(found, entry.value)
            else:
                register(found, entry.name)
        except Exception as error:  # One broken package must not stop every other simulation.
            tables.warn(f"the installed plugin {entry.name} ({entry.value}) is left out: {error}")


class Carried:
    """Parts of the user's that a point names. They register themselves in any process that the point is sent to."""

    def __init__(self, named: list[tuple[parts.Kind, str, Any]]) -> None:
        self._named = named

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for kind, name, part in self._named:
            if kind.parts.get(name) is not part:
                kind.add(part, name)
