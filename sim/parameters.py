"""Declared parameters: their types and ranges, and how typed text is read as their values."""

import dataclasses
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from ..core import checks, ranges

Scalar: TypeAlias = str | int | float | bool | None


def parameter(
    *,
    default: Any,
    help: str,
    low: float | None = None,
    high: float | None = None,
    axis: bool = False,
    usual: Any = None,
) -> Any:
    """Declare a parameter of a `Model`, or of a part such as a code or a channel.

    Args:
        default: Its value when none is given.
        help: One line for `softhop list`.
        low: The least value allowed, for a number.
        high: The greatest value allowed.
        axis: Whether curves run along it, as with an SNR. A result file takes new values of an axis as
            more points of the same study, and refuses new values of any other parameter.
        usual: With the default None, the value that it takes unless the model or one of its parts settles another.

    Example:
        >>> from softhop import sim
        >>> class Lossy(sim.Model):
        ...     loss: float = sim.parameter(default=0.1, help="Share of packets lost", low=0, high=1, axis=True)
        >>> Lossy().loss, Lossy.declared("loss").help
        (0.1, 'Share of packets lost')
    """
    metadata = {"help": help, "low": low, "high": high, "axis": axis, "usual": usual}
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class Parameter:
    """The declaration of one parameter.

    Attributes:
        kinds: The types that a value may have.
        is_held: Whether a model has it from a part that it may hold, and does not declare it itself.
        is_optional: Whether result files leave it out at a point that does not use it.
    """

    name: str
    default: Any
    kinds: tuple[Any, ...]
    help: str = ""
    low: float | None = None
    high: float | None = None
    axis: bool = False
    usual: Any = None
    is_held: bool = False
    is_optional: bool = False

    @property
    def baseline(self) -> Any:
        """The value of a point that neither gives the parameter nor settles it."""
        return self.usual if self.default is None else self.default

    @property
    def choices(self) -> list[str]:
        return [word for kind in self.kinds if typing.get_origin(kind) is Literal for word in kind.__args__]

    def checked(self, value: Any) -> Any:
        if value is None and (types.NoneType in self.kinds or self.default is None):
            return None
        if isinstance(value, str) and str in self.kinds:
            return str(value)
        if self.choices and (isinstance(value, str) or len(self.kinds) == 1):
            return checks.choice(self.name, value, self.choices)
        if bool in self.kinds and isinstance(value, bool | np.bool_):
            return bool(value)
        classes = [kind for kind in self.kinds if isinstance(kind, type) and kind is not Any]
        if isinstance(value, tuple(kind for kind in classes if kind.__module__ != "builtins")):
            return value
        if callable(value) and any(typing.get_origin(kind) is Callable for kind in self.kinds):
            return value
        if float in self.kinds:
            return checks.number(self.name, value, self.low, self.high) + 0.0
        if int in self.kinds:
            return checks.integer(self.name, value, self.low, self.high)
        if Any in self.kinds or isinstance(value, tuple(classes)):
            return value
        names = {str: "text", bool: "true or false", types.NoneType: "none"}
        wanted = " or ".join(self.choices + [names.get(kind, kind.__name__) for kind in classes])
        raise ValueError(f"{self.name} must be {wanted}, got {checks.brief(value)}")

    def parse(self, text: str) -> list[Any]:
        """The values that typed text stands for. Free text, such as a generator, is never split."""
        if str in self.kinds:
            return [None if text.lower() == "none" and types.NoneType in self.kinds else text]
        words: dict[str, Any] = {choice.replace("-", ""): choice for choice in self.choices}
        if types.NoneType in self.kinds or self.default is None:
            words["none"] = None
        if bool in self.kinds:
            words.update(true=True, false=False, yes=True, no=False)
        values = []
        for word in map(str.strip, text.split(",")):
            if (plain := word.lower().replace("-", "").replace("_", "")) in words:
                values.append(words[plain])
            elif int in self.kinds or float in self.kinds:
                values.extend(ranges.parse(self.name, word))
            else:
                values.append(word)
        return [self.checked(value) for value in values]


class Declaring(Protocol):
    """A model or a part."""

    @classmethod
    def declarations(cls) -> Mapping[str, Parameter]: ...


def kinds_of(hint: Any) -> tuple[Any, ...]:
    """The types that an annotation allows."""
    return typing.get_args(hint) if typing.get_origin(hint) in (types.UnionType, typing.Union) else (hint,)


def changed(thing: Declaring) -> dict[str, Any]:
    """The parameters that differ from their baselines."""
    declared = thing.declarations()
    return {name: value for name in declared if (value := getattr(thing, name)) != declared[name].baseline}


def refuse(thing: Declaring, names: Iterable[str], reason: str) -> None:
    """Raise ValueError if any of these parameters differs from its baseline."""
    declared = thing.declarations()
    for name in names:
        if (value := getattr(thing, name)) != declared[name].baseline:
            raise ValueError(f"{name} = {checks.brief(value)} does not apply to {reason}")
