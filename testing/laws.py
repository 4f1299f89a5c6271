"""What the checks share."""

import contextlib
from collections.abc import Iterator

from ..core import checks


def require(holds: object, part: object, fault: str) -> None:
    """Unlike `assert`, this also works when Python runs with -O."""
    if not holds:
        raise AssertionError(f"{_name(part)}: {fault}")


@contextlib.contextmanager
def surviving(part: object, step: str) -> Iterator[None]:
    """Report an exception in a step as a fault of the part."""
    try:
        yield
    except AssertionError:
        raise
    except Exception as error:
        raise AssertionError(f"{_name(part)}: {step} raised {type(error).__name__}: {error}") from error


def _name(part: object) -> str:
    shown = checks.brief(part)
    return getattr(part, "__name__", type(part).__name__ if " at 0x" in shown else shown)
