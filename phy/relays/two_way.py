"""The two-way relay channel."""

import functools
from typing import Literal

import numpy as np

from ... import sim
from ...core import checks, streams, tables
from ...core.checks import Array, Bits
from ...sim import parameter, parameters
from ..crc import guesses
from ..llr import flip
from ..modem import superposition
from ..modem.modulation import is_plain_bpsk, is_stock
from ..modem.observation import Observation, estimated
from ..modem.settings import OF_THE_EQUALISER
from ..scheme import rehearsal
from ..scheme.hops import Hop, OverHops, amplified, mean_snr
from ..scheme.scheme import receive_word

#: By protocol: the slots and the transmissions that the two packets take together.
_COSTS = {"four-slot": (4, 4), "xor": (3, 3), "physical": (2, 3), "analog": (2, 3)}


class TwoWay(OverHops):
    """Two users swap packets through a relay: in four slots, with XOR, or by physical-layer or analog network coding.

    A frame is a packet at the far end, and a trial is one swap. The users do not hear each other. `esn0_db` is the
    mean Es/N0 of the links between A and the relay, and `ebn0_db` counts the energy of all three senders over the
    bits of both packets. The relay forwards whatever it decodes. Every link fades anew in each slot.

    `throughput` is in delivered bits per channel use, both directions together. `lost_from_a` and `lost_from_b` are
    the error rates of each user's packets, and `relay_errors` the share of packets that the relay spoils.

    Example:
        >>> from softhop import sim
        >>> values = {"protocol": ["four-slot", "xor", "physical"], "code": "uncoded", "channel": "awgn", "esn0_db": 20}
        >>> sim.run(TwoWay, values, max_frames=10)["throughput"].round(2).tolist()
        [0.5, 0.67, 1.0]
    """

    name = "two-way"

    protocol: Literal["four-slot", "xor", "physical", "analog"] = parameter(default="xor", help="What the relay does")
    b_link_db: float = parameter(
        default=0.0, help="By how much the links of B are stronger than those of A", low=-100, high=100, axis=True
    )

    def check(self) -> None:
        super().check()
        if self.protocol in ("analog", "physical"):
            self.channel_model.require_symbols(f"protocol = {self.protocol!r}")
            reason = f"the protocol {self.protocol} on this channel, where two users send at once"
            parameters.refuse(self.grid.layout, ("transmit_antennas", "pilots"), reason)
            self.refuse(() if self.grid.is_plain else ("estimation_error",), reason)
        if self.protocol == "analog":
            self.refuse(OF_THE_EQUALISER, "the protocol analog, whose signal would pass through the taps twice")
        if self.protocol == "physical":
            reason = "the protocol physical, whose relay demaps the sum of two symbols without memory or priors"
            self.refuse((*OF_THE_EQUALISER, "feedback", "equaliser"), reason)
            checks.integer(
                "for protocol = 'physical', a symbol's bits", self.mapper.bits_per_symbol, 1, superposition.MAX_BITS
            )
            if self.mapper.demapper != "exact" or not is_stock(self.mapper):
                raise ValueError(f"protocol = 'physical' has its own exact demapper, got {checks.brief(self.mapper)}")
            self._offset  # noqa: B018

    def prepare(self, workers: int | None) -> None:
        if self.protocol != "physical":
            super().prepare(workers)
            return
        # The users' signals may hide each other without any noise. That is worth a study, and so is only warned of.
        rehearsal.rehearse(self, repr(self.built), protocol="xor")
        if self.channel_model.fades is None and self._sums_are_ambiguous:
            tables.warn(
                f"with aligned phases, some sums of two {self.mapper.name} symbols stand for several XORs, so frames "
                "may be lost even without noise; another b_link_db tells them apart"
            )

    @property
    def _sums_are_ambiguous(self) -> bool:
        points = self.mapper.points.astype(complex)
        labels = np.arange(len(points))
        factor = 10 ** (self.b_link_db / 20)
        sums = np.round((points[:, None] + factor * points).ravel() / min(factor, 1), 4).tolist()
        return len(set(zip(sums, (labels[:, None] ^ labels).ravel().tolist(), strict=True))) > len(set(sums))

    @functools.cached_property
    def _offset(self) -> Bits:
        """What the XOR of two codewords differs by from the codeword of their messages' XOR."""
        a, b = streams.random_bits(np.random.default_rng(0), (2, 4, self.codec.packet_bits))
        offsets = self.codec.encode(a) ^ self.codec.encode(b) ^ self.codec.encode(a ^ b)
        if (offsets != offsets[0]).any():
            raise ValueError(f"protocol = 'physical' needs a linear code, got {checks.brief(self.built)}")
        return np.asarray(offsets[0])

    @property
    def _energy(self) -> float:
        """What all three senders spend on one packet, in units of Es."""
        return self.modem.energy(self.coded_bits) * _COSTS[self.protocol][1] / 2

    def _hops(self, frames: int, rng: np.random.Generator) -> list[Hop]:
        """A use of A's link and of B's."""
        snr = mean_snr(self, self._energy)
        return [self.links.draw(snr * gain, frames, self.symbols, rng) for gain in (1, 10 ** (self.b_link_db / 10))]

    def _uplinks(self, frames: int, rng: np.random.Generator) -> tuple[Hop, Array]:
        """A's link and B's complex fade, when both send at once.

        The relay locks to A's phase. B's relative phase is uniform under fading, and zero without it.
        """
        from_a, from_b = self._hops(frames, rng)
        if not self.grid.is_plain:
            of_a, of_b = self.grid.of_two_senders(frames, self.symbols, rng)
            return from_a._replace(fade=of_a), of_b
        if self.channel_model.fades is None:
            return from_a, from_b.fade
        return from_a, from_b.fade * np.exp(2j * np.pi * rng.random(from_b.fade.shape, np.float32))

    def _xor_llrs(self, words: Bits, rng: np.random.Generator) -> Array:
        """What the relay makes of the XOR of two codewords that are sent at once."""
        is_steady = self.channel_model.is_block or self.channel_model.fades is None
        if self.links.add_snrs and is_plain_bpsk(self.mapper) and is_steady and self.coded_bits >= 16:
            from_a, fade = self._uplinks(words.shape[1], rng)
            size = np.sqrt(2 * from_a.snr)
            return superposition.transmit_bpsk(
                words, size * from_a.fade, size * 10 ** (self.b_link_db / 20) * fade, rng
            )
        heard, gains = self._superposed(self.modulate(words), rng)
        llr = superposition.demap_xor(self.mapper, heard.received, heard.noise_variance, (gains[0], gains[1]))
        return self.modem.deinterleave(llr[:, : self.coded_bits])

    def _superposed(self, symbols: Array, rng: np.random.Generator) -> tuple[Observation, list[Array]]:
        """What the relay hears of both users at once, and the gains that the receivers take them to have."""
        from_a, fade = self._uplinks(symbols.shape[1], rng)
        fade = fade if self.grid.is_plain else self.grid.spread(fade, symbols.shape[-1])
        factor = np.float32(10 ** (self.b_link_db / 20))
        is_complex = fade.dtype.kind == "c"
        heard = self.links.observe(symbols[0].astype(np.complex64) if is_complex else symbols[0], from_a, rng)
        np.add(heard.received, symbols[1] * (factor * fade), out=heard.received)
        if self.modem.estimation_error:
            fade = estimated(fade, symbols.shape[1:], self.modem.estimation_error, rng)
        assert heard.gain is not None
        return heard, [heard.gain, factor * fade]

    def _analog_ideal(self, packets: Bits, rng: np.random.Generator) -> list[Bits]:
        """A user who cancels its own signal exactly is left with one link, at the SNR from end to end."""
        ups, downs = (self._hops(packets.shape[1], rng) for _ in range(2))
        if not self.grid.is_plain:
            fades = self.grid.of_two_senders(packets.shape[1], self.symbols, rng)
            ups = [up._replace(fade=np.abs(fade)) for up, fade in zip(ups, fades, strict=True)]
        found = []
        for word, up, down in zip(self.codec.encode(packets)[::-1], ups[::-1], downs, strict=True):
            power = up.power * down.power / (ups[0].power + ups[1].power + down.power + 1)
            found.append(self.links.carry(word, Hop(np.ones_like(up.snr), np.sqrt(power)), rng)[0])
        return found

    def _analog(self, packets: Bits, rng: np.random.Generator) -> list[Bits]:
        symbols = self.modulate(self.codec.encode(packets))
        heard, gains = self._superposed(symbols, rng)
        factor = ((np.abs(gains[0]) ** 2 + np.abs(gains[1]) ** 2 + 2 * heard.noise_variance) ** -0.5).astype(np.float32)
        sent = heard.received * factor
        found = []
        for user, down in enumerate(self._hops(len(sent), rng)):
            both = self.links.observe(sent, down, rng)
            own, other = (amplified(heard._replace(gain=gains[who]), factor, both) for who in (user, 1 - user))
            assert own.gain is not None
            found.append(receive_word(self, other._replace(received=other.received - own.gain * symbols[user]))[0])
        return found

    def _at_relay(self, packets: Bits, rng: np.random.Generator) -> Bits:
        """What the relay sends to A and to B."""
        words = self.codec.encode(packets)
        if self.protocol == "physical":
            llr = self._xor_llrs(words, rng)
            return np.stack([self.codec.decode(flip(llr, self._offset) if self._offset.any() else llr)[0]] * 2)
        ups = self._hops(packets.shape[1], rng)
        a, b = (self.links.carry(word, up, rng)[0] for word, up in zip(words, ups, strict=True))
        return np.stack([b, a] if self.protocol == "four-slot" else [guesses.added(a, b, self.checksum)] * 2)

    def simulate(self, rng: np.random.Generator, trials: int) -> sim.Outcome:
        payloads = streams.random_bits(rng, (2, trials, self.bits))
        packets = self.packet(payloads)
        measures = {}
        if self.protocol == "analog":
            at_ends = np.stack((self._analog_ideal if self.links.add_snrs else self._analog)(packets, rng))
        else:
            forwarded = self._at_relay(packets, rng)
            words = (
                self.codec.encode(forwarded) if self.protocol == "four-slot" else [self.codec.encode(forwarded[0])] * 2
            )
            downs = self._hops(trials, rng)
            at_ends = np.stack([self.links.carry(word, down, rng)[0] for word, down in zip(words, downs, strict=True)])
            own = packets if self.protocol != "four-slot" else np.uint8(0)
            at_ends ^= own
            measures["relay_errors"] = (forwarded ^ own != packets[::-1]).any(axis=-1).T
        # A frame's column is its receiver: first B's packet at A, then A's at B.
        counted = self.codec.count(payloads[::-1].swapaxes(0, 1), self.codec.verdict(at_ends.swapaxes(0, 1)))
        failed = np.asarray(counted.frame_errors)
        from_a = np.broadcast_to([False, True], failed.shape)
        slots = _COSTS[self.protocol][0]
        spent = self._energy * mean_snr(self, self._energy)
        return counted.measuring(
            throughput=sim.Fraction(~failed, 1, 2 * self.bits / (slots * self.symbols)),
            energy_per_bit=sim.Ratio(spent, self.bits * ~failed, extremes=((spent, self.bits), (spent, 0))),
            lost_from_a=sim.Fraction(failed & from_a, from_a),
            lost_from_b=sim.Fraction(failed & ~from_a, ~from_a),
            **measures,
        )
