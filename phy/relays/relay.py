"""The relay channel: a source, relays and a destination."""

import functools
from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np

from ... import sim
from ...core import checks, streams, tables
from ...core.checks import Array, Bits
from ...sim import parameter
from ..limits import outage
from ..modem.settings import OF_THE_EQUALISER
from ..redundancy import RateMatchedCode
from ..sampling import option
from ..sampling.fades import DeepFades
from ..scheme.combining import ALL, Decisions, Gathering
from ..scheme.hops import Hop, OverHops, Rows, mean_snr
from ..scheme.over_channel import check_deep_fades, deep_fades, outage_law
from . import forwarding, parts
from .budget import Budget, set_named_links
from .relay_outage import outage_of

ProtocolName = Literal["direct", "amplify", "decode", "selective", "incremental", "soft", "coded"]

_OF_RELAYS = (
    *("relays", "selection", "direct_link", "position", "path_loss", "source_share", "on_demand"),
    *("source_relay_esn0_db", "relay_destination_esn0_db", "link_esn0_db"),
)


class Relay(OverHops):
    """A source, relays and a destination, under amplify-, decode- or soft forwarding or coded cooperation.

    A frame is a packet at the destination, which combines all that it hears. Every transmission has unit symbol
    energy, unless `source_share` is set. `esn0_db` is the direct link's, and `ebn0_db` counts every slot that the
    protocol reserves, used or not.

    `throughput` is in delivered bits per channel use, and `energy_per_bit` is the energy spent for a delivered
    bit, as the direct link's Eb/N0 and not in dB. `cooperation` is the share of packets that a relay sends on. In
    block fading, `fer_outage_bound` is the outage probability for Gaussian inputs at the scheme's rate.

    In Python, `protocol` may be a function `f(scheme, observation)` that returns the symbols that a relay sends.

    Example:
        >>> from softhop import sim
        >>> results = sim.run(Relay, {"protocol": ["direct", "selective"], "bits": 100, "crc": 16, "ebn0_db": 15})
        >>> bool(results[1]["fer_high"] < results[0]["fer_low"] / 5)
        True
    """

    name = "relay"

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
    sampling: option.Sampling = option.sampling_parameter("deep fades")

    shared_parameters: ClassVar[tuple[str, ...]] = ("iterations",)

    def check(self) -> None:
        if not 1e-6 <= self.position <= 1 - 1e-6:
            raise ValueError(f"position must lie strictly between 0 and 1, got {self.position:g}")
        super().check()
        if not self.codec.can_reject and self.protocol in ("selective", "incremental", "coded"):
            raise ValueError(f"protocol = {self.protocol!r} needs a crc to tell when to forward, such as crc = 16")
        if self._is_on_demand and not self.direct_link:
            raise ValueError("direct_link = False leaves nothing to decide whether a relay is needed")
        if self._is_on_demand and not self.codec.can_reject:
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
        if self.modem.streams > 1:
            self.refuse(("space_time",), "relays, which weigh and combine links that have one gain for each symbol")
        self._budget  # noqa: B018
        check_deep_fades(self, self.sampling)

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

    @functools.cached_property
    def _parts(self) -> RateMatchedCode:
        return parts.for_cooperation(self, self.level)

    @functools.cached_property
    def _budget(self) -> Budget:
        count = 1 if self.protocol == "direct" else 2 if self.selection == "best" else 1 + self.relays
        lengths = [self.coded_bits] * count
        if self.protocol == "coded":
            lengths = [len(self._parts.positions(sending)) for sending in range(count)]
        slots = [self.modem.symbols(length) for length in lengths]
        energies = [self.modem.energy(length) for length in lengths]
        if self.protocol == "soft" or not isinstance(self.protocol, str):
            symbols = self.modem.data_symbols(self.coded_bits)  # A relay scales soft ones to unit mean energy.
            energies[1:] = [symbols + self.grid.pilot_uses(symbols)] * (count - 1)
        snr = mean_snr(self, sum(energies))
        at_source = at_relay = 1.0
        if self.source_share is not None and self.protocol != "direct":
            at_source = self.source_share * sum(energies) / energies[0]
            at_relay = (1 - self.source_share) * sum(energies) / sum(energies[1:])
        links = (self.source_relay_esn0_db, self.position), (self.relay_destination_esn0_db, 1 - self.position)
        up, down = (
            np.full(self.relays, min(snr * distance**-self.path_loss, 1e15) if own is None else 10 ** (own / 10))
            for own, distance in links
        )
        set_named_links(self.link_esn0_db or "", up, down)
        has_direct = self.direct_link or self.protocol == "direct"
        return Budget(slots, energies, has_direct, snr * at_source, up * at_source, down * at_relay, snr * at_relay)

    def prepare(self, workers: int | None) -> None:
        super().prepare(workers)
        if self.protocol == "coded":
            packet = self.packet(streams.random_bits(np.random.default_rng(0), (1, self.bits)))
            llr = np.where(self._parts.encode(packet), np.float32(-20), np.float32(20))
            if (self.codec.decode(llr, self._parts)[0] != packet).any():
                tables.warn("a relay cannot decode the source's part of the codeword, so none will help; lower level")

    @functools.cached_property
    def _rule(self) -> forwarding.Rule:
        if not isinstance(self.protocol, str):
            return forwarding.Custom(self, self.protocol, self._budget.up)  # type: ignore[arg-type]
        rules: dict[str, Callable[[], forwarding.Rule]] = {
            "amplify": lambda: forwarding.Amplify(self, self.gain == "fixed"),
            "decode": lambda: (
                forwarding.Selective(self, True) if self.trust else forwarding.Decode(self, self._budget.up)
            ),
            "soft": lambda: forwarding.Soft(self),
            "coded": lambda: forwarding.Coded(self, self._parts),
        }
        return rules.get(self.protocol, lambda: forwarding.Selective(self))()

    def _relay_slot(
        self, sending: int, packet: Bits, waiting: Array, into: Gathering, rng: np.random.Generator,
        deep: DeepFades | None,
    ) -> Array:  # fmt: skip
        """Let the slot's own relay, or the best one that can, forward the waiting frames. Returns those forwarded."""
        budget = self._budget
        frames = len(packet)
        candidates = range(self.relays) if self.selection == "best" else [sending - 1]
        ups = [self.links.draw_for(budget.up[relay], waiting, budget.slots[0], rng, deep) for relay in candidates]
        downs = [
            self.links.draw_for(budget.down[relay], waiting, budget.slots[sending], rng, deep) for relay in candidates
        ]

        def forward(up: Hop, down: Hop, rows: Rows) -> Array:
            sends = self._rule.forward(packet[rows], up, down, into, rows, sending, rng)
            if deep and isinstance(self._rule, forwarding.Selective):
                deep.count_rejections(waiting[rows], ~sends)
            return sends

        if len(candidates) == 1:
            return forward(ups[0], downs[0], ALL)

        # Trying the relays from the strongest down finds the best that decodes, and spares the others the work.
        strengths = [self._rule.strength(up, down).mean(axis=1) for up, down in zip(ups, downs, strict=True)]
        stacks = [(np.stack([hop.snr for hop in hops]), np.stack([hop.fade for hop in hops])) for hops in (ups, downs)]
        sent = np.zeros(frames, bool)
        for relay in np.argsort(strengths, axis=0)[::-1]:
            if not len(unserved := np.flatnonzero(~sent)):
                break
            # Only a Gaussian channel takes an SNR for each frame, so in any other the relays go one by one.
            is_together = self.channel_model.is_gaussian
            groups = [unserved] if is_together else [unserved[relay[unserved] == each] for each in candidates]
            for group in filter(len, groups):
                up, down = (Hop(*(values[relay[group], group] for values in stack)) for stack in stacks)
                rows: Rows = group if len(group) < frames else ALL
                sent[rows] = forward(up, down, rows)
        return sent

    def _send_alone(self, direct: Hop, into: Gathering, rows: Array, rng: np.random.Generator) -> None:
        """In coded cooperation, a source that no relay helps sends the second part itself, in the same fade."""
        hop = direct if self.channel_model.is_slow else self.links.draw(1, len(rows), self._budget.slots[1], rng)
        into.hear(hop._replace(snr=np.full_like(hop.snr, self._budget.relay_energy)), rows, 1)

    def simulate(self, rng: np.random.Generator, trials: int) -> sim.Outcome:
        budget = self._budget
        payload = streams.random_bits(rng, (trials, self.bits))
        packet = self.packet(payload)
        destination = self._rule.gathering(packet, rng)
        decisions = Decisions(payload)
        deep = None
        if self.sampling == "importance":
            deep = deep_fades(self, trials, rng, is_one_link=self.protocol == "direct")
        direct = self.links.draw_for(
            budget.direct, np.arange(trials), budget.slots[0], rng, deep if budget.has_direct else None
        )
        # A source that no relay helps sends again in the same fade.
        if self.protocol == "coded" and budget.has_direct and self.channel_model.is_slow:
            direct = self.links.lasting(direct, rng)
        if budget.has_direct:
            destination.hear(direct)

        relayed = np.zeros(trials)  # The symbols sent for each packet after the source's slot.
        for sending, symbols in enumerate(budget.slots[1:], 1):
            if self._is_on_demand:
                decisions.drop_accepted(destination, has_crc=True)
                if deep:
                    deep.count_rejections(decisions.waiting)
            if not len(waiting := decisions.waiting):
                break
            own = packet if len(waiting) == trials else packet[waiting]
            relayed[waiting] += symbols * self._relay_slot(sending, own, waiting, destination, rng, deep)
        helped = relayed > 0
        waiting = decisions.waiting
        if self.protocol == "coded" and budget.has_direct and len(alone := np.flatnonzero(~helped[waiting])):
            self._send_alone(direct.of(waiting[alone]), destination, alone, rng)
            relayed[waiting[alone]] = budget.slots[1]
        if len(waiting):
            decisions.update(destination.decide())
        outcome = self._outcome(payload, decisions, relayed, helped)
        return outcome.weighted(*deep.weights_and_unseen()) if deep else outcome

    def _outcome(self, payload: Bits, decisions: Decisions, relayed: Array, helped: Array) -> sim.Outcome:
        budget = self._budget
        counted = self.codec.count(payload, decisions.received, heeds_failures=True)
        delivered = ~np.asarray(counted.frame_errors)
        least = budget.direct * budget.energies[0]
        for_a_symbol = budget.relay_energy * sum(budget.energies[1:]) / max(sum(budget.slots[1:]), 1)
        energy = least + for_a_symbol * relayed
        throughput: sim.Ratio | sim.Fraction = sim.Fraction(delivered, 1, self.bits / sum(budget.slots))
        if self._is_on_demand:  # A slot that nobody asks for, or that no relay can fill, is given back.
            extremes = (0, sum(budget.slots)), (self.bits, budget.slots[0])
            throughput = sim.Ratio(self.bits * delivered, budget.slots[0] + relayed, extremes=extremes)
        most = least + for_a_symbol * sum(budget.slots[1:])
        energy_per_bit = sim.Ratio(energy, self.bits * delivered, extremes=((least, self.bits), (most, 0)))
        measures = {"throughput": throughput, "energy_per_bit": energy_per_bit}
        return counted.measuring(**measures, **({} if self.protocol == "direct" else {"cooperation": helped}))

    def reference(self) -> dict[str, float]:
        has_formula = isinstance(self.protocol, str) and self.protocol != "soft"
        if not has_formula or (law := outage_law(self)) is None or (self.protocol == "decode" and self.relays > 1):
            return {}
        # A destination that doubts its relay can do better than the formula of fixed decode-and-forward.
        found = outage_of(str(self.protocol), self.bits, self._budget, law, self.gain, self.selection)
        return {"fer_outage_theory": found} if self.protocol == "decode" else outage.columns(found, self.bits)
