"""The model behind `softhop ber`."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from .. import sim
from ..core import checks, streams
from ..core.checks import Array, Bits, Llrs
from ..sim import parameter
from .channels.channel import Awgn, Bec, Bsc, Channel, KnownFades, check_k_factor, named_channel
from .code import Uncoded
from .limits import theory
from .llr import flip
from .sampling import fades, link, option, weak_spots
from .sampling.events import EventSampler
from .sampling.floor import FloorSampler
from .scheme.modem_choice import OF_THE_MODEM
from .scheme.scheme import Received
from .trellis.convolutional import ConvolutionalCode

ChannelName = Literal["awgn", "rayleigh", "block-rayleigh", "rician", "block-rician", "bsc", "bec"]

_STEPS = ("simulate", "carry", "encode", "transmit", "decide")
_WAITING_FRAMES = 256
_WAITING_LLRS = 2**22
_BOUND_BRANCHES = 4096  # Beyond this the spectrum would take longer than a short simulation.


class Ber(fades.InBlockFading):
    """Bit and frame error rates of a code on a channel.

    Messages are random. Eb/N0 counts all that is sent: tail, CRC, puncturing and the filling of the last
    symbol. With a CRC, a frame that fails it is an error too, and `undetected` is the rate of wrong frames
    that pass. With none of ebn0_db, esn0_db and probability, Eb/N0 is 3 dB.

    `sampling = "importance"` reaches any depth, for a convolutional code or for any code in block fading. `"floor"`
    adds `fer_floor` and `ber_floor`, lower estimates of the error floor of a turbo or LDPC code.

    Example:
        >>> from softhop import phy, sim
        >>> results = sim.run(phy.Ber, {"code": "uncoded", "ebn0_db": [0, 4]}, errors=None, max_frames=1000)
        >>> results["ber"].round(2).tolist(), results["ber_theory"].round(4).tolist()
        ([0.08, 0.01], [0.0786, 0.0125])
    """

    name = "ber"

    channel: ChannelName = parameter(default="awgn", help="Fading is per symbol, or per frame if block-")
    k_factor: float | None = parameter(default=None, help="Direct over scattered power, if Rician", low=0)
    ebn0_db: float | None = parameter(default=None, help="Mean Eb/N0", low=-200, high=200, axis=True)
    esn0_db: float | None = parameter(default=None, help="Mean Es/N0, in place of Eb/N0", low=-200, high=200, axis=True)
    probability: float | None = parameter(
        default=None, help="Of a flip (bsc) or erasure (bec)", low=0, high=1, axis=True
    )
    sampling: option.Sampling = parameter(default="plain", help="importance or floor, for rare errors")

    def check(self) -> None:
        super().check()
        where = f"the channel {self.channel}"
        if self.channel in ("bsc", "bec"):
            if self.probability is None:
                raise ValueError(f"{where} needs probability (--probability), and takes no SNR")
            self.refuse(("ebn0_db", "esn0_db", *OF_THE_MODEM), where)
        else:
            self.refuse(("probability",), where)
            if self.esn0_db is not None:
                self.refuse(("ebn0_db",), "a point that has esn0_db; give only one of them")
            elif self.ebn0_db is None:
                self.settle("ebn0_db", 3.0)
        check_k_factor(self.channel, self.k_factor)
        if self.sampling != "plain":
            option.refuse(self.sampling, self._why_not(self.sampling))

    def _why_not(self, sampling: str) -> str | None:
        """Why a sampler would not be sound here."""
        if sampling == "floor":
            if self.channel != "awgn":
                return f"it moves Gaussian noise, and so takes the channel awgn, not {self.channel}"
            return weak_spots.why_no_search(self.built, self._coded_input) or link.why_not_binary(self, self._channel)
        if "block" not in self.channel:
            return link.why_no_events(self, self._channel)
        return fades.why_not(True, self.k_factor)

    @functools.cached_property
    def _events(self) -> EventSampler:
        return link.event_sampler(self, self._channel)

    @functools.cached_property
    def _channel(self) -> Channel:
        if self.probability is not None:
            return Bsc(self.probability) if self.channel == "bsc" else Bec(self.probability)
        esn0_db = self.to_esn0_db(self.ebn0_db or 0) if self.esn0_db is None else self.esn0_db
        return named_channel(self.channel, esn0_db, self.mapper, self.k_factor)

    @functools.cached_property
    def _weak_spots(self) -> list[weak_spots.Family]:
        return weak_spots.families(self.built, self._coded_input)

    @functools.cached_property
    def _floor(self) -> FloorSampler:
        def fails(llr: Llrs, rng: np.random.Generator) -> Array:
            sent = streams.random_bits(rng, (len(llr), self.bits))
            return np.asarray(self._count(sent, self._with_noise(sent, llr)).frame_errors)

        assert isinstance(self._channel, Awgn)
        return FloorSampler(self._weak_spots, link.bit_snr(self._channel), self.coded_bits, fails)

    def prepare(self, workers: int | None) -> None:
        super().prepare(workers)
        if self.sampling == "floor":
            self._floor  # noqa: B018

    def simulate(self, rng: np.random.Generator, trials: int) -> sim.Outcome:
        sent = streams.random_bits(rng, (trials, self.bits))
        if self.sampling != "importance":
            outcome = self._outcome(sent, self.carry(sent, self._channel, rng))
            return outcome if self.sampling == "plain" else self._with_floor(outcome, trials, rng)
        if "block" in self.channel:
            return self._in_deep_fades(sent, rng)
        llr, weights = self._events.draw(trials, rng)
        return self._outcome(sent, self._with_noise(sent, llr)).weighted(weights)

    def _batches_at_once(self) -> int:
        """A frame that stops early frees its lane only if others wait, and a batch of long frames has none to spare."""
        is_plain = self.sampling == "plain" and not self._feeds_back and not checks.overrides(self, Ber, *_STEPS)
        if not is_plain or self.early_stop not in ("agreement", "crc"):
            return 1
        frames = min(_WAITING_FRAMES * (1 if self.precision == "float32" else 4), _WAITING_LLRS // self.coded_bits)
        return max(1, frames // self.batch_size())

    def _simulate_together(self, draws: Sequence[tuple[np.random.Generator, int]]) -> list[sim.Outcome]:
        if len(draws) == 1:
            return super()._simulate_together(draws)
        sent = [streams.random_bits(rng, (trials, self.bits)) for rng, trials in draws]
        starts = np.cumsum([0, *map(len, sent)])
        parts = [slice(*ends) for ends in itertools.pairwise(starts)]
        words = self.encode(np.concatenate(sent))
        llr = np.empty(words.shape, np.float32)
        for part, (rng, _) in zip(parts, draws, strict=True):
            llr[part] = self.transmit(words[part], self._channel, rng)
        packets, taken = self._decode(llr)
        assert taken is not None
        return [
            self._outcome(bits, self._verdict(packets[part], taken[part]))
            for bits, part in zip(sent, parts, strict=True)
        ]

    def _with_noise(self, sent: Bits, llr: Llrs) -> Received:
        """Decode payloads whose channel is given as the LLRs that an all-zero codeword would have had."""
        return self.decide(flip(llr * np.float32(link.receiver_gain(self)), self.encode(sent)))

    def _with_floor(self, plain: sim.Outcome, trials: int, rng: np.random.Generator) -> sim.Outcome:
        """Beside each plain frame, one near a weak spot."""
        sent = streams.random_bits(rng, (trials, self.bits))
        llr, weights = self._floor.draw(trials, rng)
        counted = self._count(sent, self._with_noise(sent, llr))
        assert counted.bit_errors is not None
        return plain.measuring(
            fer_floor=sim.Fraction(counted.frame_errors, 1, weights=weights),
            ber_floor=sim.Fraction(counted.bit_errors, self.bits, weights=weights),
        )

    def _in_deep_fades(self, sent: Bits, rng: np.random.Generator) -> sim.Outcome:
        assert isinstance(self._channel, Awgn)
        snr = float(0.5 / self._channel.noise_variance)
        deep = self._deep_fades(self.k_factor, len(sent), rng, is_one_link=True)
        channel = KnownFades(10 * math.log10(snr), self.mapper, deep.gains(snr, np.arange(len(sent))))
        return self._outcome(sent, self.carry(sent, channel, rng)).weighted(*deep.weights_and_unseen())

    def _outcome(self, sent: Bits, received: Received) -> sim.Outcome:
        if self.early_stop in (None, "never") or (used := received.iterations) is None:
            return self._count(sent, received)
        # A code that was given as an object keeps its own limit, which `iterations` does not show.
        limits = (min(1, used.min()), max(self.iterations, used.max())) if self._iterates else (0, math.inf)
        return self._count(sent, received, iterations_used=sim.Ratio(used, 1, *limits))

    def frame_budget(self) -> int:
        bits = 10**8 if self.built._iterates or not self._is_memoryless else 5 * 10**8
        return min(10**7, max(100, int(float(f"{bits / self.bits:.0e}"))))

    def reference(self) -> dict[str, float]:
        return weak_spots.summary(self._weak_spots)._columns() if self.sampling == "floor" else self._theory()

    def _theory(self) -> dict[str, float]:
        code = self.built
        channel = self._channel
        per_symbol = self.mapper.bits_per_symbol
        has_formula = self._is_ideal and self._is_memoryless and theory.has_theory(channel)
        if not has_formula or checks.overrides(self, Ber, *_STEPS):
            return {}
        if type(code) is Uncoded:
            ber = theory.uncoded_ber(channel)
            if per_symbol > 2:  # The exact demapper does a shade better than the nearest point.
                return {"ber_theory" if self.mapper.demapper == "max-log" else "ber_nearest_point_theory": ber}
            if "block" in self.channel or (per_symbol > 1 and self.channel != "awgn"):
                return {"ber_theory": ber}
            return {"ber_theory": ber, "fer_theory": -math.expm1(self._coded_input * math.log1p(-ber))}
        if (
            isinstance(code, ConvolutionalCode)
            and code._graph._weight.size <= _BOUND_BRANCHES
            and theory.has_union_bound(code, channel)
        ):
            ber, fer = theory.union_bound(code, channel, self._coded_input, hard=self.decoder == "hard-viterbi")
            bounds = {"ber_union_bound": ber if ber < 0.5 else math.nan}
            # Deciding each bit on its own may do worse on whole frames than the best path does.
            return (
                bounds
                if self.decoder in ("map", "log-map")
                else bounds | {"fer_union_bound": fer if fer < 1 else math.nan}
            )
        return {}
