"""The parameters of the relay channel, and the slots and SNRs that follow from them."""

import functools
import re
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ...core import checks, ranges
from ...core.checks import Array
from ...sim import parameter
from .. import redundancy
from ..modem.settings import OF_THE_EQUALISER
from ..scheme.hops import OverHops, mean_snr
from ..trellis.convolutional import ConvolutionalCode, soft_algorithm
from ..trellis.siso import ALGORITHMS
from ..turbo.parallel import ParallelCode
from . import parts

ProtocolName = Literal["direct", "amplify", "decode", "selective", "incremental", "soft", "coded"]

_OF_RELAYS = (
    *("relays", "selection", "direct_link", "position", "path_loss", "source_share", "on_demand"),
    *("source_relay_esn0_db", "relay_destination_esn0_db", "link_esn0_db"),
)


class _Budget(NamedTuple):
    """Mean SNRs, not in dB, and the energy of a symbol over N0 as the direct link would receive it."""

    direct: float
    up: Array
    down: Array
    source_energy: float
    relay_energy: float


class Arrangement(OverHops):
    """Where the relays stand, what they do, and how slots and energy are shared."""

    protocol: ProtocolName | Callable[..., object] = parameter(default="amplify", help="What a relay does")
    relays: int = parameter(default=1, help="How many there are", low=1, high=64)
    selection: Literal["all", "best"] = parameter(default="all", help="Whether each has a slot, or they share one")
    direct_link: bool = parameter(default=True, help="Whether the destination hears the source")
    position: float = parameter(default=0.5, help="Of the relays, from source (0) to destination (1)", axis=True)
    path_loss: float = parameter(default=3.0, help="Exponent by which power falls with distance", low=0, high=10)
    source_relay_esn0_db: float | None = parameter(
        default=None, help="Mean Es/N0 of the links to the relays; none: by position", low=-100, high=100, axis=True
    )
    relay_destination_esn0_db: float | None = parameter(
        default=None, help="The same of the links from them", low=-100, high=100, axis=True
    )
    link_esn0_db: str | None = parameter(default=None, help="Links with an Es/N0 of their own, as 's>r1=3; r2>d=5'")
    source_share: float | None = parameter(
        default=None, help="The source's share of the energy; none: all symbols alike", low=0.001, high=0.999, axis=True
    )
    gain: Literal["variable", "fixed"] = parameter(default="variable", help="Of amplify-and-forward")
    trust: bool = parameter(default=False, help="For decode: whether the destination takes the relay to be right")
    level: float | None = parameter(
        default=None, help="For coded: the relay's share of the codeword; none: by the code", low=0.001, high=0.999
    )
    on_demand: bool = parameter(default=False, help="Whether relays send only while the destination's CRC fails")

    shared_parameters: ClassVar[tuple[str, ...]] = ("iterations",)

    def check(self) -> None:
        if not 1e-6 <= self.position <= 1 - 1e-6:
            raise ValueError(f"position must lie strictly between 0 and 1, got {self.position:g}")
        super().check()
        if self.checksum is None and self.protocol in ("selective", "incremental", "coded"):
            raise ValueError(f"protocol = {self.protocol!r} needs a crc to tell when to forward, such as crc = 16")
        if self._is_on_demand and not self.direct_link:
            raise ValueError("direct_link = False leaves nothing to decide whether a relay is needed")
        if self._is_on_demand and self.checksum is None:
            raise ValueError("on_demand = True needs a crc, such as crc = 16")
        if self.protocol == "soft":
            self.codec.require_soft_output("protocol = 'soft'")
        if self.protocol in ("amplify", "soft") or not isinstance(self.protocol, str):
            self.channel_model.require_symbols(f"protocol = {checks.brief(self.protocol)}")
        if self.protocol == "amplify":
            self.refuse(OF_THE_EQUALISER, "the protocol amplify, whose copies would have passed through different taps")
        if self.protocol == "soft" or not isinstance(self.protocol, str):
            reason = "a relay that sends soft symbols, whose distortion is modelled as white noise without priors"
            self.refuse((*OF_THE_EQUALISER, "feedback"), reason)
        self._budget  # noqa: B018

    def unused(self) -> dict[str, str]:
        protocol = f"the protocol {self.protocol}" if isinstance(self.protocol, str) else "a relay function"
        owners = {"gain": "amplify", "trust": "decode", "level": "coded"}
        found = super().unused() | {name: protocol for name, owner in owners.items() if owner != self.protocol}
        is_distributed = self.protocol == "coded" and self._parts.is_iterative and not self.built.is_iterative
        if not (self.codec.takes_iterations or is_distributed):
            found["iterations"] = f"{protocol} with the code {self.code!r}"
        if self.protocol == "direct":
            return found | dict.fromkeys(_OF_RELAYS, protocol)
        if self.protocol == "incremental":
            found["on_demand"] = "the protocol incremental, which is so anyway"
        if self.source_relay_esn0_db is not None and self.relay_destination_esn0_db is not None:
            found |= dict.fromkeys(("position", "path_loss"), "links that have their own SNRs")
        return found

    @property
    def _is_on_demand(self) -> bool:
        return self.protocol == "incremental" or (self.on_demand and self.protocol != "direct")

    @property
    def _has_direct(self) -> bool:
        return self.direct_link or self.protocol == "direct"

    @functools.cached_property
    def _parts(self) -> redundancy.RateMatchedCode:
        """For coded cooperation: the bits that the source sends, and those that each relay does."""
        code = self.built
        size = self.codec.packet_bits
        if self.level is not None:
            return parts.by_level(code, size, self.level)
        if held_back := redundancy.with_increments(code, size):
            return held_back
        if isinstance(code, ParallelCode):
            return redundancy.split(code, size, code._from_second)
        if type(code) is not ConvolutionalCode or code.polynomials.minimal:
            return parts.by_level(code, size, None)
        if any(row.is_recursive for row in code.polynomials.rows):
            return parts.distributed_turbo(
                code, size, self.iterations, self.decoder if self.decoder in ALGORITHMS else soft_algorithm(code)
            )
        return parts.with_mirror_image(code, size)

    @functools.cached_property
    def _lengths(self) -> list[int]:
        """The coded bits of the source's slot, and of each that is reserved for a relay."""
        count = 1 if self.protocol == "direct" else 2 if self.selection == "best" else 1 + self.relays
        if self.protocol != "coded":
            return [self.coded_bits] * count
        return [len(self._parts.positions(sending)) for sending in range(count)]

    @functools.cached_property
    def _slots(self) -> list[int]:
        """Their symbols."""
        return [self.modem.symbols(length) for length in self._lengths]

    @functools.cached_property
    def _energies(self) -> list[float]:
        """Their energies in units of Es. A relay that sends soft symbols scales them to the mean energy."""
        energies = [self.modem.energy(length) for length in self._lengths]
        is_scaled = self.protocol == "soft" or not isinstance(self.protocol, str)
        return [energies[0], *self._slots[1:]] if is_scaled else energies

    @functools.cached_property
    def _budget(self) -> _Budget:
        snr = mean_snr(self, sum(self._energies))
        at_source = at_relay = 1.0
        if self.source_share is not None and self.protocol != "direct":
            at_source = self.source_share * sum(self._energies) / self._energies[0]
            at_relay = (1 - self.source_share) * sum(self._energies) / sum(self._energies[1:])
        links = {
            "up": (self.source_relay_esn0_db, self.position),
            "down": (self.relay_destination_esn0_db, 1 - self.position),
        }
        means = {
            name: np.full(self.relays, snr * distance**-self.path_loss if own is None else 10 ** (own / 10))
            for name, (own, distance) in links.items()
        }
        for setting in filter(None, map(str.strip, (self.link_esn0_db or "").split(";"))):
            link = re.fullmatch(r"(?:s>r(\d{1,2})|r(\d{1,2})>d)=(.+)", setting.lower().replace(" ", ""))
            if link is None or len(values := ranges.parse("link_esn0_db", link[3])) != 1:
                raise ValueError(f"link_esn0_db must be like 's>r1=3; r2>d=5', got {setting!r}")
            relay = checks.integer("in link_esn0_db, a relay's number", int(link[1] or link[2]), 1, self.relays)
            means["up" if link[1] else "down"][relay - 1] = 10 ** (
                checks.number("link_esn0_db", values[0], -100, 100) / 10
            )
        up, down = (np.minimum(means[name], 1e15) for name in links)
        return _Budget(snr * at_source, up * at_source, down * at_relay, snr * at_source, snr * at_relay)
