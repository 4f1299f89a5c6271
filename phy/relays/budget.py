"""The slots, energies and mean SNRs that follow from the parameters of the relay channel."""

import re
from typing import NamedTuple

from ...core import checks, ranges
from ...core.checks import Array


class Budget(NamedTuple):
    """The link budget. No SNR is in dB."""

    slots: list[int]  #: The symbols of the source's slot, and then of each relay's.
    energies: list[float]  #: The energy of each slot, in units of Es.
    has_direct: bool  #: Whether the destination receives the source.
    direct: float  #: The mean SNR from the source to the destination.
    up: Array  #: The mean SNR from the source to each relay.
    down: Array  #: The mean SNR from each relay to the destination.
    relay_energy: float  #: The Es/N0 that a relay's symbols would have on the direct link.


def set_named_links(text: str, up: Array, down: Array) -> None:
    """Write the SNRs that `link_esn0_db` names into those of the links to the relays and from them."""
    for setting in filter(None, map(str.strip, text.split(";"))):
        link = re.fullmatch(r"(?:s>r(\d{1,2})|r(\d{1,2})>d)=(.+)", setting.lower().replace(" ", ""))
        if link is None or len(values := ranges.parse("link_esn0_db", link[3])) != 1:
            raise ValueError(f"link_esn0_db must be like 's>r1=3; r2>d=5', got {setting!r}")
        relay = checks.integer("in link_esn0_db, a relay's number", int(link[1] or link[2]), 1, len(up))
        (up if link[1] else down)[relay - 1] = 10 ** (checks.number("link_esn0_db", values[0], -100, 100) / 10)
