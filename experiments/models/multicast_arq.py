"""Hybrid ARQ from one sender to many receivers."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from ... import sim
from ...core import checks
from ...net import arq
from ...net.arq.runs import MAX_RECEIVERS, check_size
from ...net.arq.schemes import MAX_CHECKS, MAX_K
from ...net.arq.session import MAX_ROUNDS
from .lossy import Lossy

_OWN_PARAMETERS = {
    "adaptive": ("decoder",),
    "fixed": ("decoder", "degree", "checks"),
    "reed-solomon": ("n",),
    "arq": (),
}


class MulticastArq(Lossy):
    """A sender repairs many receivers' losses in rounds (Zhang and Du, 2006). A frame is a group.

    A group fails only by reaching `max_rounds`. `efficiency` is the data of the groups that succeeded over all
    packets sent, and `residual` the share of the data that receivers lack at the end.

    Example:
        >>> from softhop import sim
        >>> from softhop.experiments import models
        >>> results = sim.run(models.MulticastArq, {"scheme": "arq", "receivers": 1, "erasure": 0.2}, max_frames=50)
        >>> results["efficiency"].round(1).tolist()
        [0.8]
    """

    name = "multicast-arq"
    tolerated_parameters = ("decoder", "degree", "checks", "n", "weak_erasure")

    scheme: Literal["adaptive", "fixed", "reed-solomon", "arq"] = sim.parameter(
        default="adaptive", help="How losses are repaired"
    )
    k: int = sim.parameter(default=255, help="Data packets in a group", low=1, high=MAX_K)
    receivers: int = sim.parameter(default=100, help="Number of receivers", low=1, high=MAX_RECEIVERS, axis=True)
    erasure: float = sim.parameter(default=0.05, help="Share of packets a receiver loses", low=0, high=1, axis=True)
    tolerance: float = sim.parameter(default=0.0, help="Share xi that a receiver may lack", low=0, high=1, axis=True)
    degree: int = sim.parameter(default=7, help="Degree of the fixed code's checks", low=1, high=MAX_K)
    checks: int = sim.parameter(default=74, help="The fixed code's checks in a round", low=1, high=MAX_CHECKS)
    n: int | None = sim.parameter(default=None, help="Length of the Reed-Solomon code; none: 2k - 1", low=1, high=2**16)
    decoder: Literal["peeling", "elimination"] = sim.parameter(default="peeling", help="How graph codes are decoded")
    weak_receivers: int = sim.parameter(default=0, help="How many of the receivers lose weak_erasure instead", low=0)
    weak_erasure: float = sim.parameter(default=0.2, help="Share of packets a weak receiver loses", low=0, high=1)
    max_rounds: int = sim.parameter(default=1000, help="Rounds after which a group has failed", low=1, high=MAX_ROUNDS)
    packet_ms: float = sim.parameter(default=1.0, help="Time to send a packet, in milliseconds", low=0, high=1e9)
    rtt_ms: float = sim.parameter(default=80.0, help="Round-trip time, in milliseconds", low=0, high=1e9)

    def _session(self, seed: int) -> arq.Session:
        schemes = {
            "adaptive": arq.Adaptive(),
            "fixed": arq.Fixed(self.degree, self.checks),
            "reed-solomon": arq.ReedSolomon(self.n or 2 * self.k - 1),
            "arq": arq.Retransmit(),
        }
        scheme = schemes[self.scheme]
        return arq.Session(scheme, k=self.k, tolerance=self.tolerance, seed=seed, max_rounds=self.max_rounds)

    def check(self) -> None:
        super().check()
        check_size(self._session(0), self.receivers)
        if checks.integer("weak_receivers", self.weak_receivers, 0, self.receivers):
            self._loss_channel(self.weak_erasure)

    def unused(self) -> Mapping[str, str]:
        others = [name for name in ("decoder", "degree", "checks", "n") if name not in _OWN_PARAMETERS[self.scheme]]
        reasons = dict.fromkeys(others, f"the scheme {self.scheme}")
        return reasons if self.weak_receivers else reasons | {"weak_erasure": "a group without weak_receivers"}

    def simulate(self, rng: np.random.Generator, trials: int) -> sim.Outcome:
        channels = [self._loss_channel()] * (self.receivers - self.weak_receivers)
        if self.weak_receivers:
            channels += [self._loss_channel(self.weak_erasure)] * self.weak_receivers
        session = self._session(int(rng.integers(2**63)))
        groups = arq.simulate(session, trials, channels, elimination=self.decoder == "elimination", rng=rng)
        quickest = self.k * self.packet_ms + self.rtt_ms
        # The packets of a repair round have no simple limit, and the first round has none of them.
        slowest = quickest + (self.max_rounds - 1) * self.rtt_ms
        slowest = math.inf if self.max_rounds > 1 and self.packet_ms else slowest
        return sim.Outcome(
            groups.failed,
            measures={
                "efficiency": sim.Ratio(self.k * ~groups.failed, groups.sent, 0, 1),
                "rounds": sim.Ratio(groups.rounds, 1, 1, self.max_rounds),
                "delay_ms": sim.Ratio(groups.delay(self.packet_ms, self.rtt_ms), 1, quickest, slowest),
                "residual": sim.Fraction(groups.missing.sum(axis=1), self.k * self.receivers),
            },
        )

    def batch_size(self) -> int:
        return min(max(2**22 // (self.k * self.receivers), 1), 128)

    def frame_budget(self) -> int:
        return max(40 * self.batch_size(), 100)
