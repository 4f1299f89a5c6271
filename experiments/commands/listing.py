"""`softhop list`."""

import inspect
import textwrap
from collections.abc import Iterable
from typing import Any

_WIDTH = 80


def list_models(model: str | None = None, /) -> None:
    """List the models, or one model's parameters.

    Args:
        model: Show this one's description, parameters and defaults.
    """
    from ... import phy
    from ...codes.catalogue import PACKET_CODES
    from ...sim.model import MODELS
    from .. import models
    from ..models.over_radio import OverRadio

    if model is None:
        print("Models, for softhop run MODEL --set NAME=VALUE:\n")
        own = {name: _description(each).partition("\n")[0].rstrip(".") for name, each in MODELS.parts.items()}
        for name, summary in (models.SUMMARIES | own).items():
            print(f"  {name:18} {summary}")
        print()
        kinds = [kind for name, kind in phy.Ber.part_kinds.items() if name in phy.Ber.declarations()]
        for each in (*kinds, PACKET_CODES):
            line = f"{each.noun.capitalize()}s: {', '.join(each.names())}"
            print(textwrap.fill(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False))
        print("\nsofthop list MODEL shows a model's parameters, and softhop --help the commands.")
        return
    kind = models.find(model)
    for paragraph in f"{model}: {_description(kind)}".split("\n\n"):
        print(textwrap.fill(paragraph, _WIDTH), end="\n\n")
    declared = kind.declarations()
    sections = {"Parameters": list(declared)}
    for heading, base in (("Its scheme", phy.Scheme), ("Its radio links", OverRadio)):
        if issubclass(kind, base):
            of_packets = PACKET_CODES.settable(kind) if PACKET_CODES in kind.part_kinds.values() else ()
            shared = [name for name, x in declared.items() if x.is_held or name in base.declarations()]
            shared = [name for name in shared if name not in of_packets]
            sections = {"Parameters": [name for name in declared if name not in shared], heading: shared}
    for heading, names in sections.items():
        _show(heading, map(declared.get, names))


def _description(model: type) -> str:
    """A model's docstring without its example. A dataclass that has none is given its signature, which is dropped."""
    text = (inspect.getdoc(model) or "").split("\n\nExample:")[0]
    return "" if text.startswith(f"{model.__name__}(") else text


def _show(heading: str, parameters: Iterable[Any]) -> None:
    print(f"{heading}:")
    for each in parameters:
        default = str(each.baseline).lower() if isinstance(each.baseline, bool | None) else each.baseline
        choices = f" ({', '.join(each.choices)})" if each.choices else ""
        setting = f"  {each.name} = {default}"
        line = f"{setting:29} {each.help}{choices}"
        print(textwrap.fill(line, _WIDTH, subsequent_indent=" " * 30, break_on_hyphens=False))
    print()
