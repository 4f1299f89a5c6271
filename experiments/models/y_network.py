"""Two LT sources, one relay and one sink."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Literal

import numpy as np

from ... import sim
from ...codes import ynetwork
from ...codes.ynetwork.runs import MAX_SLOTS
from ...core import checks
from .lossy import Lossy

_SCHEMES: dict[str, type[ynetwork.Scheme]] = {
    "forward": ynetwork.Forward,
    "dlt": ynetwork.Dlt,
    "sdlt": ynetwork.Sdlt,
    "slrc": ynetwork.Slrc,
    "islrc": ynetwork.Islrc,
}


class YNetwork(Lossy):
    """Two LT sources share a relay to one sink (Liau, 2011). A frame is both messages.

    `unrecovered` is the share of all source packets that the sink lacks, and `first_failed` the share of
    transfers in which it lacks any of the first source's, which is the one that never leaves.

    Example:
        >>> from softhop import sim
        >>> from softhop.experiments import models
        >>> sim.run(models.YNetwork, {"k": 50, "packets": [90, 400]}, max_frames=50)["fer"].tolist()
        [1.0, 0.0]
    """

    name = "y-network"
    tolerated_parameters = ("buffer", "forwarding", "zeta")

    scheme: Literal["forward", "dlt", "sdlt", "slrc", "islrc"] = sim.parameter(default="slrc", help="The relay's rule")
    k: int = sim.parameter(default=100, help="Packets in each source's message", low=1, high=2**19)
    packets: int = sim.parameter(default=300, help="Slots in which the relay sends", low=1, high=MAX_SLOTS, axis=True)
    erasure: float = sim.parameter(default=0.0, help="Share of packets lost on each link", low=0, high=1, axis=True)
    sink_erasure: float | None = sim.parameter(
        default=None, help="Share lost between relay and sink; none: as erasure", low=0, high=1
    )
    buffer: int | None = sim.parameter(
        default=None, help="Packets in a buffer; none: k for forward and slrc, 1 for islrc", low=1, high=2**20
    )
    forwarding: float | None = sim.parameter(
        default=None, help="Lambda; none: 0.95 for slrc, 0.925 for islrc, by k for sdlt", low=0, high=1
    )
    zeta: float = sim.parameter(default=1.0, help="Chance that islrc looks first for a low degree", low=0, high=1)
    c: float = sim.parameter(default=0.05, help="The robust soliton distribution's c", low=0)
    delta: float = sim.parameter(default=0.5, help="The robust soliton distribution's delta", low=0, high=1)
    join: int = sim.parameter(default=0, help="Slot in which the second source starts", low=0)
    leave: int | None = sim.parameter(default=None, help="Slot from which the second source is silent", low=0)
    decoder: Literal["peeling", "inactivation"] = sim.parameter(default="peeling", help="How the sink decodes")

    @functools.cached_property
    def _scheme(self) -> ynetwork.Scheme:
        kind = _SCHEMES[self.scheme]
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(kind)}
        return kind(**{name: value for name, value in values.items() if value is not None})

    def check(self) -> None:
        super().check()
        _ = self._scheme
        if self.leave is not None:
            checks.integer("leave", self.leave, self.join)
        if self.sink_erasure is not None:
            self._loss_channel(self.sink_erasure)

    def unused(self) -> Mapping[str, str]:
        own = {field.name for field in dataclasses.fields(self._scheme)}
        return {name: f"the scheme {self.scheme}" for name in ("buffer", "forwarding", "zeta") if name not in own}

    def simulate(self, rng: np.random.Generator, trials: int) -> sim.Outcome:
        link = self._loss_channel()
        lacking = ynetwork.simulate(
            self._scheme,
            self.packets,
            trials,
            channel=[link, link, link if self.sink_erasure is None else self._loss_channel(self.sink_erasure)],
            join=self.join,
            leave=self.leave,
            inactivation=self.decoder == "inactivation",
            rng=rng,
        )
        measures = {
            "unrecovered": sim.Fraction(lacking.sum(axis=1), 2 * self.k, collapses=True),
            "first_failed": lacking[:, 0] > 0,
        }
        return sim.Outcome(lacking.any(axis=1), measures=measures)  # type: ignore[arg-type]

    def batch_size(self) -> int:
        return min(max(2**18 // max(self.packets, self.k), 1), 1024)

    def frame_budget(self) -> int:
        return 100 * self.batch_size()
