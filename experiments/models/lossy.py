"""What the packet models share: the parameters that describe how a link loses packets."""

import functools
from collections.abc import Mapping

from ... import phy, sim
from ...codes.erasure import ErasureChannel, ErasureTrace, GilbertElliott, IndependentErasures
from .over_radio import OverRadio


class Lossy(OverRadio):
    """Base of a model whose links lose packets: independently, in bursts, as a recording did, or as radios do."""

    erasure: float = sim.parameter(default=0.1, help="Share of packets lost on a link", low=0, high=1, axis=True)
    burst: float | None = sim.parameter(default=None, help="Mean length of a run of losses; none: independent", low=1)
    trace: str | None = sim.parameter(default=None, help="File of recorded losses (1 is lost), in place of erasure")
    link_code: str | phy.Code = sim.parameter(default="171, 133", help="The radio's code, if esn0_db is given")

    code_parameter = "link_code"

    def check(self) -> None:
        if self.esn0_db is None:
            self.refuse(("packet_bytes",), "plain erasure channels; radio links need esn0_db")
        else:
            self.refuse(("erasure", "burst", "trace"), "radio links, whose losses follow from esn0_db")
        self._check_radio(used=self.esn0_db is not None)
        if self.trace is not None and self.burst is not None:
            raise ValueError(f"give burst or trace, not both; got burst {self.burst} and trace {self.trace!r}")
        if self.trace is not None and self.erasure != self.declared("erasure").default:
            raise ValueError(f"the trace {self.trace!r} fixes the losses, so erasure cannot be set; got {self.erasure}")
        if self.burst is not None:
            GilbertElliott.from_bursts(self.erasure, self.burst)

    @functools.cached_property
    def _recording(self) -> ErasureTrace | None:
        return None if self.trace is None else ErasureTrace.read(self.trace)

    def _loss_channel(self, erasure: float | None = None) -> ErasureChannel:
        """The channel of a link. `erasure` gives one link another loss rate, which a trace cannot have."""
        if self.esn0_db is not None and erasure is None:
            return self._radio_link(self.esn0_db)
        if self._recording is not None:
            if erasure is not None:
                raise ValueError(f"the trace {self.trace!r} fixes the losses, so a link cannot lose {erasure}")
            return self._recording
        rate = self.erasure if erasure is None else erasure
        return IndependentErasures(rate) if self.burst is None else GilbertElliott.from_bursts(rate, self.burst)

    def fingerprint(self) -> str:
        return super().fingerprint() if self._recording is None else repr(self._recording)

    def prepare(self, workers: int | None) -> None:
        if self.esn0_db is not None and self.link == "table":
            self._measure_table(workers)
            self._loss_channel().loss_rate  # noqa: B018  (Any warning should come once, and before the run.)

    def reference(self) -> Mapping[str, float]:
        return self._link_columns([self._loss_channel()])
