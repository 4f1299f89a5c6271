"""Mixed generations on a line network."""

import functools
from collections.abc import Mapping
from typing import Literal

import numpy as np

from ... import sim
from ...codes import mixed
from ...codes.erasure import ErasureChannel, GilbertElliott, IndependentErasures
from ...codes.mixed.code import MAX_R
from ...codes.mixed.simulation import held_generations
from ...core import tables
from .lossy import Lossy

_MAX_PACKETS_IN_A_RUN = 2**25
_LEAST_WARMUP = 50
_MOST_WARMUP = 10_000


class MixedGenerations(Lossy):
    """Network coding with mixed generations on a line of lossy links. A frame is a generation.

    A trial is one run of consecutive generations, whose failures are correlated. Its warm-up, its first
    M - 1 generations and its last L (M - 1 without a limit) are not counted.

    Example:
        >>> from softhop import sim
        >>> from softhop.experiments import models
        >>> results = sim.run(models.MixedGenerations, {"mu": [0, 1], "erasure": 0.1}, max_frames=200)
        >>> results["fer_theory"].round(4).tolist()
        [0.0094, 0.0024]
    """

    name = "mixed-generations"

    h: int = sim.parameter(default=10, help="Source packets in a generation", low=1)
    r: int = sim.parameter(default=4, help="Redundant packets in a generation", low=0)
    mu: int = sim.parameter(default=1, help="Mixed packets among the redundant ones; 0 is plain RLNC", low=0)
    memory: int = sim.parameter(default=2, help="M: generations that a mixed packet covers", low=1)
    latency: int | None = sim.parameter(
        default=2, help="L: later generations to wait for; none: all", low=0, high=10**5
    )
    hops: int = sim.parameter(default=1, help="Links in the line", low=1, high=1000)
    decoder: Literal["unlock", "joint"] = sim.parameter(default="unlock", help="The paper's, or joint elimination")
    q: int = sim.parameter(default=256, help="The field: 2, 16 or 256")
    timing: Literal["slot", "generation"] = sim.parameter(default="slot", help="What a relay hears before it sends")
    schedule: Literal["last", "spread"] = sim.parameter(default="last", help="Where the source puts mixed packets")
    generations: int = sim.parameter(default=200, help="Generations in a run, after the warm-up", low=1)
    warmup: int | None = sim.parameter(default=None, help="Uncounted generations first; none: enough to settle", low=0)
    gilbert_elliott: str | None = sim.parameter(
        default=None, help="A two-state link in place of erasure: 'good to bad; bad to good; loss if good; loss if bad'"
    )

    @property
    def _mixed_code(self) -> mixed.Code:
        return mixed.Code(self.h, self.r, self.mu, self.memory, self.q)

    def _counted(self, warmup: int) -> range:
        tail = self.memory - 1 if self.latency is None else self.latency
        return range(max(warmup, self.memory - 1), warmup + self.generations - tail)

    def _packets(self, warmup: int) -> int:
        return (warmup + self.generations) * (self.h + self.r) * self.hops

    @functools.cached_property
    def _warmup(self) -> int:
        """A run starts with nothing locked. With a large mu, failures lock one another for a long time."""
        if self.warmup is not None or self.latency is None or self.mu == 0 or self.memory == 1:
            return _LEAST_WARMUP if self.warmup is None else self.warmup
        loss = self._loss_channel().loss_rate
        alone, helped = (
            mixed.failure_probability(self.h, min(self.r + extra * self.mu, MAX_R), 0, 1, 0, loss, self.q)
            for extra in (-1, self.memory - 1)
        )
        # A run of failures begins when every mixed packet is not enough, and ends when M - 1 in a row need none.
        forgetting = helped + (1 - alone) ** (self.memory - 1)
        most = min(_MOST_WARMUP, _MAX_PACKETS_IN_A_RUN // ((self.h + self.r) * self.hops) - self.generations)
        if forgetting < 6 / most:
            tables.warn(
                f"with mu = {self.mu}, failures lock one another for longer than the greatest warm-up, {most:,} "
                "generations, so the estimate may lie below that of an endless run; to choose the length, give warmup"
            )
        return max(_LEAST_WARMUP, int(6 / max(forgetting, 6 / most)))

    def check(self) -> None:
        super().check()
        warmup = _LEAST_WARMUP if self.warmup is None else self.warmup
        total = warmup + self.generations
        counted = self._counted(warmup)
        if self.latency is not None and self.warmup is None:
            total += _MOST_WARMUP
        held_generations(self._mixed_code, mixed.Network.line(self.hops), total, self.latency, self.decoder)
        if not counted:
            least = self.generations + counted.start - counted.stop + 1
            raise ValueError(f"generations must be at least {least} for any to be counted, got {self.generations}")
        if self._packets(warmup) > _MAX_PACKETS_IN_A_RUN:
            raise ValueError(
                f"a run may send {_MAX_PACKETS_IN_A_RUN:,} packets, got {self._packets(warmup):,} with generations "
                f"{self.generations}"
            )
        if self.gilbert_elliott is not None:
            others = [name for name, each in Lossy.declarations().items() if getattr(self, name) != each.baseline]
            if others:
                raise ValueError(f"gilbert_elliott {self.gilbert_elliott!r} fixes the losses, so leave out {others[0]}")
            self._loss_channel()

    def _loss_channel(self, erasure: float | None = None) -> ErasureChannel:
        if self.gilbert_elliott is None:
            return super()._loss_channel(erasure)
        try:
            to_bad, to_good, good, bad = map(float, self.gilbert_elliott.replace(",", ";").split(";"))
        except ValueError:
            raise ValueError(f"gilbert_elliott must be four probabilities, got {self.gilbert_elliott!r}") from None
        return GilbertElliott(to_bad, to_good, good, bad)

    def simulate(self, rng: np.random.Generator, trials: int) -> sim.Outcome:
        code = self._mixed_code
        network = mixed.Network.line(self.hops)
        counted = self._counted(self._warmup)
        slots = network.slots(code, self._warmup + self.generations)
        delays = mixed.simulate(
            code,
            network,
            self._loss_channel().losses(rng, (trials, self.hops, slots)),
            latency=self.latency,
            method=self.decoder,
            timing=self.timing,
            schedule=self.schedule,
            rng=rng,
        )[:, 0, counted.start : counted.stop]
        longest = self._warmup + self.generations if self.latency is None else self.latency
        if self._mixed_code.memory == 1 or self.mu == 0:  # Only a relay that is still sending can help a generation.
            longest *= self.hops > 1 and self.timing == "slot"
        return sim.Outcome(delays < 0, measures={"delay": sim.Ratio(delays.clip(0), delays >= 0, 0, longest)})

    def batch_size(self) -> int:
        return max(1, min(1024, 10**7 // (self._packets(self._warmup) * (self.h + 30))))

    def frame_budget(self) -> int:
        runs = max(20, 10**9 // (self._packets(self._warmup) * (self.h + 30)))
        return min(10**7, runs * len(self._counted(self._warmup)))

    def reference(self) -> Mapping[str, float]:
        channel = self._loss_channel()
        if self.gilbert_elliott is not None or self.trace is not None:
            return {"loss_rate": channel.loss_rate}
        plain = self.mu == 0 or self.memory == 1
        exact = plain or (self.decoder == "unlock" and self.latency is not None)
        if self.hops > 1 or not exact or not isinstance(channel, IndependentErasures):
            return super().reference()
        parameters = self.h, self.r, self.mu, self.memory, self.latency, channel.loss_rate, self.q
        return {"fer_theory": mixed.failure_probability(*parameters)}
