"""Parts that models hold, such as codes and channels: what a part declares, and the register of each kind.

A model has the parameters of all the parts that it might hold, under their own flat names. At one point it hands the
chosen part those that this part declares, and refuses the others.
"""

import dataclasses
import functools
import inspect
import re
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Literal, TypeVar

from ..core import checks
from .parameters import Parameter, kinds_of

_Made = TypeVar("_Made")

_KINDS: dict[str, "Kind"] = {}
_history: list[object] = []


def registrations() -> int:
    """How many parts have been registered. What follows from the registers is cached under this number."""
    return len(_history)


def kinds() -> list["Kind"]:
    return list(_KINDS.values())


class Part:
    """A class whose attributes may be declared with `sim.parameter`. Its constructor takes those by keyword.

    A subclass that sets such an attribute to a plain value fixes it, and so no longer has the parameter.
    """

    _declared: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        fields = {name: x for name, x in vars(cls).items() if isinstance(x, dataclasses.Field) and "help" in x.metadata}
        if fields:
            cls._declared = {name: {"default": field.default, **field.metadata} for name, field in fields.items()}
        for name, field in fields.items():
            setattr(cls, name, field.default)

    def __init__(self, *arguments: Any, **values: Any) -> None:
        for name, each in self.declarations().items():
            setattr(self, name, each.checked(values.pop(name, each.baseline)))
        super().__init__(*arguments, **values)

    @classmethod
    def declarations(cls) -> Mapping[str, Parameter]:
        """The declaration of each of the part's own parameters, by name."""
        return _declarations(typing.cast(Any, cls))


@functools.lru_cache(maxsize=512)
def _declarations(part: type) -> Mapping[str, Parameter]:
    found: dict[str, Parameter] = {}
    for base in reversed(part.__mro__):
        own = vars(base).get("_declared", {})
        found = {name: each for name, each in found.items() if name in own or name not in vars(base)}
        hints = typing.get_type_hints(base) if own else {}
        for name, stated in own.items():
            found[name] = Parameter(name, kinds=kinds_of(hints.get(name, type(stated["default"]))), **stated)
    return types.MappingProxyType(found)


def declarations_of(part: object) -> Mapping[str, Parameter]:
    """Those of a part's class. A function has none."""
    return part.declarations() if isinstance(part, type) and issubclass(part, Part) else {}


def is_built_in(part: object) -> bool:
    return str(getattr(part, "__module__", "")).partition(".")[0] == "softhop"


def name_of(part: object) -> str:
    """The name that a part states, or else that of its class or function, as "two-words" for TwoWords."""
    stated = getattr(part, "__dict__", {}).get("name")
    if isinstance(stated, str) and stated != getattr(part, "__name__", None):
        return stated
    own = getattr(part, "__name__", None) or getattr(getattr(part, "func", None), "__name__", type(part).__name__)
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", str(own)).lower()


def _merged(versions: list[Parameter], is_recorded: bool) -> Parameter:
    """One declaration that admits the values of all. Each part then checks a value against its own."""
    first = versions[0]
    words = tuple(dict.fromkeys(word for each in versions for word in each.choices))
    others = [kind for each in versions for kind in each.kinds if typing.get_origin(kind) is not Literal]
    allowed = tuple(dict.fromkeys([Literal[words], *others] if words else others))
    lows = [each.low for each in versions if each.low is not None]
    highs = [each.high for each in versions if each.high is not None]
    agree = is_recorded and all(each.default == first.default for each in versions)
    return dataclasses.replace(
        first,
        kinds=allowed if agree or types.NoneType in allowed else (*allowed, types.NoneType),
        default=first.default if agree else None,
        usual=first.default if is_recorded and not agree else None,
        low=min(lows) if len(lows) == len(versions) else None,
        high=max(highs) if len(highs) == len(versions) else None,
        axis=any(each.axis for each in versions),
        is_held=True,
        is_optional=not is_recorded,
    )


class Kind:
    """The register of one kind of part.

    Args:
        noun: What its parts are called, such as "channel".
        bases: The classes that a part of this kind derives from.
        recorded: Parameters that every result file holds, whichever part is chosen, since released files do. Any
            other is recorded only where its part is chosen, so a new part changes no other point.

    Attributes:
        parts: By name.
        shares_names: Whether its parameters lie beside those of the other kinds, so that none may declare the same.
    """

    shares_names = True

    def __init__(self, noun: str, bases: tuple[type, ...], recorded: Iterable[str] = ()) -> None:
        self.noun = noun
        self.bases = bases
        self.parts: dict[str, Any] = {}
        self._recorded = tuple(recorded)
        self._merged: tuple[int, dict[str, Parameter]] = -1, {}
        _KINDS[noun] = self

    def __reduce__(self) -> Any:
        return _kind, (self.noun,)

    def add(self, part: Any, name: str | None = None) -> None:
        """Register a part. One of the user's may take the place of another of theirs, as when a cell is run again."""
        name = name_of(part) if name is None else name
        if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name):
            raise ValueError(f"a {self.noun}'s name must be lower-case words joined by hyphens, got {name!r}")
        if self.find(name) not in (None, part) and is_built_in(self.find(name)):
            raise ValueError(f"the {self.noun} {name!r} is built in; give {checks.brief(part)} another name")
        for other in (kind for kind in _KINDS.values() if self.shares_names and kind.shares_names):
            if other is not self and (both := other.declarations().keys() & declarations_of(part).keys()):
                raise ValueError(f"the {self.noun} {name!r} cannot declare {min(both)}, which a {other.noun} does")
        self.parts[name] = part
        _history.append(name)

    def remove(self, name: str) -> None:
        del self.parts[name]
        _history.append(name)

    def names(self) -> list[str]:
        """The words that choose a part."""
        return list(self.parts)

    def find(self, value: object) -> Any:
        """The registered part that a parameter's value names, or None."""
        return self.parts.get(value.strip().lower()) if isinstance(value, str) else None

    def chosen_by(self, choosing: Parameter) -> Parameter:
        """The declaration of the parameter that chooses a part, with the parts' names in place of free text."""
        others = [kind for kind in choosing.kinds if kind is not str and typing.get_origin(kind) is not Literal]
        return dataclasses.replace(choosing, kinds=(Literal[tuple(self.names())], *others))

    def declarations(self) -> Mapping[str, Parameter]:
        """The parameters of all the parts together."""
        if self._merged[0] != registrations():
            versions: dict[str, list[Parameter]] = {name: [] for name in self._recorded}
            for part in self.parts.values():
                for name, each in declarations_of(part).items():
                    versions.setdefault(name, []).append(each)
            found = {name: _merged(each, name in self._recorded) for name, each in versions.items() if each}
            self._merged = registrations(), found
        return self._merged[1]

    def settable(self, model: Any) -> list[str]:
        """The parameters of this kind that a model has. It may have taken a new one's name for a meaning of its own."""
        own = model.declarations()
        return [name for name in self.declarations() if name in own and (own[name].is_held or name in self._recorded)]

    def values_for(self, model: Any, part: object, label: str, shared: Iterable[str] = ()) -> dict[str, Any]:
        """A point's values for the chosen part, which the errors call `label`. Those of other parts are refused.

        `shared` names parameters that the model reads for itself, whatever the part.
        """
        own = declarations_of(part)
        settable = self.settable(model)
        model.refuse([name for name in settable if name not in own and name not in shared], label)
        if not is_built_in(part) and (taken := own.keys() & self.declarations().keys() - set(settable)):
            raise ValueError(f"{label} cannot declare {min(taken)}, which means something else in {model.name}")
        merged = self.declarations()
        # A model's own default stands in for the usual one, but not for a default that the part has chosen.
        names = [name for name in settable if name in own]
        names = [name for name in names if model.was_given(name) or own[name].default == merged[name].baseline]
        return {name: getattr(model, name) for name in names}

    def settle(self, model: Any, part: object) -> None:
        """Record in a point what its part has made of the parameters."""
        for name in self.settable(model):
            if name in declarations_of(type(part)):
                model.settle(name, getattr(part, name))


def _kind(noun: str) -> Kind:
    return _KINDS[noun]


def made(make: Callable[..., _Made], label: str, *arguments: Any, **values: Any) -> _Made:
    """Call a part's class or function, after checking the values against its declarations."""
    declared = declarations_of(make)
    for name, value in values.items():
        try:
            values[name] = declared[name].checked(value)
        except ValueError as error:
            raise ValueError(f"for {label}, {error}") from None
    try:
        inspect.signature(make).bind(*arguments, **values)
    except TypeError as error:
        given = ", ".join([*map(checks.brief, arguments), *values]) or "no arguments"
        raise ValueError(f"{label} is made from {given}, which does not suit its constructor: {error}") from None
    return make(*arguments, **values)
