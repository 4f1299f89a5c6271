"""The slots, energies and mean SNRs that follow from the parameters of the relay channel."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core import checks, ranges
from ...core.checks import Array
from ..scheme.hops import mean_snr

if TYPE_CHECKING:
    from .relay import Relay


class Budget(NamedTuple):
    """The link budget. No SNR is in dB."""

    slots: list[int]  #: The symbols of the source's slot, and then of each relay's.
    energies: list[float]  #: The energy of each slot, in units of Es.
    has_direct: bool  #: Whether the destination receives the source.
    direct: float  #: The mean SNR from the source to the destination.
    up: Array  #: The mean SNR from the source to each relay.
    down: Array  #: The mean SNR from each relay to the destination.
    relay_energy: float  #: The Es/N0 that a relay's symbols would have on the direct link.


def budget_of(model: "Relay", lengths: list[int]) -> Budget:
    """The budget for slots that carry these numbers of coded bits."""
    slots = [model.modem.symbols(length) for length in lengths]
    energies = [model.modem.energy(length) for length in lengths]
    if model.protocol == "soft" or not isinstance(model.protocol, str):
        energies[1:] = slots[1:]  # A relay scales soft symbols to unit mean energy.
    snr = mean_snr(model, sum(energies))
    at_source = at_relay = 1.0
    if model.source_share is not None and model.protocol != "direct":
        at_source = model.source_share * sum(energies) / energies[0]
        at_relay = (1 - model.source_share) * sum(energies) / sum(energies[1:])
    links = {
        "up": (model.source_relay_esn0_db, model.position),
        "down": (model.relay_destination_esn0_db, 1 - model.position),
    }
    means = {
        name: np.full(model.relays, snr * distance**-model.path_loss if own is None else 10 ** (own / 10))
        for name, (own, distance) in links.items()
    }
    for setting in filter(None, map(str.strip, (model.link_esn0_db or "").split(";"))):
        link = re.fullmatch(r"(?:s>r(\d{1,2})|r(\d{1,2})>d)=(.+)", setting.lower().replace(" ", ""))
        if link is None or len(values := ranges.parse("link_esn0_db", link[3])) != 1:
            raise ValueError(f"link_esn0_db must be like 's>r1=3; r2>d=5', got {setting!r}")
        relay = checks.integer("in link_esn0_db, a relay's number", int(link[1] or link[2]), 1, model.relays)
        means["up" if link[1] else "down"][relay - 1] = 10 ** (checks.number("link_esn0_db", values[0], -100, 100) / 10)
    up, down = (np.minimum(means[name], 1e15) for name in links)
    has_direct = model.direct_link or model.protocol == "direct"
    return Budget(slots, energies, has_direct, snr * at_source, up * at_source, down * at_relay, snr * at_relay)
