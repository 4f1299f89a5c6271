"""The public names of softhop and their signatures, as plain data."""

import functools
import importlib
import inspect

from softhop import sim


def _arguments(function):
    """Name, kind and default of each argument. A default that is no plain value is recorded as present."""
    found = []
    for each in inspect.signature(function).parameters.values():
        plain = each.default is None or isinstance(each.default, str | int | float | tuple)
        default = None if each.default is each.empty else repr(each.default) if plain else "..."
        if each.name != "self" and not each.name.startswith("_"):
            found.append([each.name, each.kind.name, default])
    return found


def _members(kind):
    for name in dir(kind):
        owner = next((owner for owner in kind.__mro__ if name in vars(owner)), object)
        if name.startswith("_") or not owner.__module__.startswith("softhop"):
            continue
        member = vars(owner)[name]
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield name, _arguments(getattr(kind, name))
        elif isinstance(member, property | functools.cached_property):
            yield name, None


def _describe(name, thing):
    if inspect.isclass(thing) and issubclass(thing, sim.Model):
        declared = thing.declarations().values() if thing is not sim.Model else ()
        yield name, [[each.name, "KEYWORD_ONLY", repr(each.baseline)] for each in declared]
        for each in declared:
            yield from ((f"{name}({each.name}={choice})", None) for choice in each.choices)
    elif inspect.isroutine(thing) or (inspect.isclass(thing) and not issubclass(thing, BaseException | dict)):
        yield name, _arguments(thing)
    else:
        yield name, None
    if inspect.isclass(thing):
        yield from ((f"{name}.{member}", arguments) for member, arguments in _members(thing))


def surface(modules):
    """The arguments of each public callable, None for every other public name, and the flags of each command."""
    from softhop.experiments.cli import _COMMANDS, _app

    found = {}
    for module_name in modules:
        module = importlib.import_module(f"softhop.{module_name}")
        for name in module.__all__:
            found.update(_describe(f"{module_name}:{name}", getattr(module, name)))
    app = _app()
    for command in _COMMANDS:
        for argument in app[command].assemble_argument_collection():
            found.update((f"softhop {command} {flag}", None) for flag in argument.names if flag.startswith("-"))
    return found
