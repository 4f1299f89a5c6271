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
    from .. import models
    from ..models.over_radio import OverRadio

    if model is None:
        print("Models, for softhop run MODEL --set NAME=VALUE:\n")
        for name, summary in models.SUMMARIES.items():
            print(f"  {name:19}{summary}")
        print()
        for noun, names in (
            (kind.noun, kind.names()) for name, kind in phy.Ber.part_kinds.items() if name in phy.Ber.declarations()
        ):
            print(
                textwrap.fill(
                    f"{noun.title()}s: {', '.join(names)}", _WIDTH, subsequent_indent="  ", break_on_hyphens=False
                )
            )
        print("\nsofthop list MODEL shows a model's parameters, and softhop --help the commands.")
        return
    kind = models.find(model)
    for paragraph in f"{model}: {inspect.getdoc(kind)}".split("\n\nExample:")[0].split("\n\n"):
        print(textwrap.fill(paragraph, _WIDTH), end="\n\n")
    declared = kind.declarations().values()
    of_a_scheme = phy.Scheme.declarations() if issubclass(kind, phy.Scheme) else OverRadio.declarations()
    is_shared = {each.name: each.is_held or each.name in of_a_scheme for each in declared}
    _show("Parameters", [each for each in declared if not is_shared[each.name]])
    if issubclass(kind, phy.Scheme | OverRadio):
        _show(
            "Its scheme" if issubclass(kind, phy.Scheme) else "Its radio links",
            [x for x in declared if is_shared[x.name]],
        )


def _show(heading: str, parameters: Iterable[Any]) -> None:
    print(f"{heading}:")
    for each in parameters:
        default = str(each.baseline).lower() if isinstance(each.baseline, bool | None) else each.baseline
        choices = f" ({', '.join(each.choices)})" if each.choices else ""
        setting = f"  {each.name} = {default}"
        line = f"{setting:29} {each.help}{choices}"
        print(textwrap.fill(line, _WIDTH, subsequent_indent=" " * 30, break_on_hyphens=False))
    print()
