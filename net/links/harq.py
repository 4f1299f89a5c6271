"""A link that repeats each packet until it is accepted."""

import dataclasses
import functools
import logging
import math
import warnings
from typing import Any, Literal

from ... import sim
from ...codes.erasure import IndependentErasures, LossStream
from ...core import checks
from ...core.checks import Array, Bits
from ...core.streams import Rng
from ...phy.relays import Harq
from ...phy.sampling import fades
from ...sim.parameters import changed
from . import measuring
from .fading import Fading
from .link import Link
from .radio import Radio, WaveformLink, WaveformStream
from .table import ExtrapolationWarning, Loss

_LEAST_PACKETS = 4000
_LOSSES_AT_FLOOR = 20
_MOST_SAMPLED = 500_000


class HarqLink(Link):
    """A radio link under hybrid ARQ. It loses a packet only if every round fails, and is slower by its extra rounds.

    Its loss and its rounds are measured on first use, at its own SNR, by the model `phy.relays.Harq`.

    Args:
        radio: The transmitter and the receiver.
        esn0_db: The mean Es/N0.
        fading: None, or a `Fading` with one fade for each sending and no Doppler shift.
        combining: "none", "chase" or "incremental".
        rounds: The most sendings of a packet.
        hold: Whether a fade lasts through all of a packet's rounds.
        kind: "table" draws losses at the measured rate, and "waveform" runs the rounds of every packet.
        floor: The loss down to which the measurement resolves. It takes 20 / floor packets, and at least 4000.
            Below 1e-5 and in block fading, it is importance-sampled, and reaches any loss.

    Example:
        >>> link = HarqLink(Radio("5, 7", packet_bytes=16), esn0_db=-2, rounds=2, floor=0.01)
        >>> round(link.mean_rounds, 1), round(link.loss_rate, 1)
        (1.9, 0.1)
    """

    def __init__(
        self,
        radio: Radio,
        esn0_db: float,
        fading: Fading | None = None,
        *,
        combining: Literal["none", "chase", "incremental"] = "chase",
        rounds: int = 4,
        hold: bool = False,
        kind: Literal["table", "waveform"] = "table",
        floor: float = 1e-3,
    ) -> None:
        super().__init__(esn0_db, fading)
        if not isinstance(radio, Radio):
            raise ValueError(f"radio must be a Radio, got {checks.brief(radio)}")
        self._waveform = WaveformLink(radio, esn0_db, fading)
        self._kind = checks.choice("kind", kind, ("table", "waveform"))
        values = {name: x for name, x in changed(radio.scheme).items() if name in Harq.declarations()}
        values |= {"channel": radio.scheme.channel, "esn0_db": esn0_db}
        values |= {name: getattr(radio.scheme, name) for name in ("bits", "iterations", "scale")}
        if fading is not None:
            if fading.per_packet > 1 or fading.doppler is not None:
                raise ValueError(
                    f"HARQ takes one fade for each sending and no doppler, got {fading}; hold keeps a fade"
                )
            is_rician = fading.law is None
            values |= {"channel": "block-rician", "k_factor": fading.k_factor} if is_rician else {"channel": fading}
        self._model = Harq(combining=combining, rounds=rounds, hold=hold, **values)
        can_sample = fades.why_not(self._model, self._model.channel_model) is None
        floor = checks.number("floor", floor, 1e-15 if can_sample else 1e-7, 0.1)
        self._is_sampled = can_sample and floor < measuring.PLAIN_FLOOR
        self._packets = max(_LEAST_PACKETS, math.ceil(_LOSSES_AT_FLOOR / floor))

    def __repr__(self) -> str:
        model = self._model
        protocol = f"combining={model.combining!r}, rounds={model.rounds}, hold={model.hold}, kind={self._kind!r}"
        return f"HarqLink({self._waveform.radio!r}, {self.esn0_db}, {self.fading}, {protocol})"

    @functools.cached_property
    def _measured(self) -> dict[str, Any]:
        if self._is_sampled:
            logging.getLogger("softhop").info("Measuring a HARQ link at %g dB by importance sampling.", self.esn0_db)
            sampled = dataclasses.replace(self._model, sampling="importance")
            return sim.run(sampled, min_frames=_LEAST_PACKETS, max_frames=_MOST_SAMPLED, workers=1)[0]
        logging.getLogger("softhop").info("Measuring a HARQ link at %g dB on %d packets.", self.esn0_db, self._packets)
        return sim.run(self._model, errors=None, max_frames=self._packets, workers=1)[0]

    @functools.cached_property
    def loss(self) -> Loss:
        """The residual loss with its 95% interval. If no packet was lost, it is half a packet, and `extrapolated`."""
        row = self._measured
        if not row["frame_errors"]:
            message = f"HARQ at {self.esn0_db:g} dB lost none of {row['frames']:,} packets; a lower floor measures more"
            warnings.warn(message, ExtrapolationWarning, stacklevel=2)
        return Loss(row["fer"] or 0.5 / row["frames"], row["fer_low"], row["fer_high"], not row["frame_errors"])

    @property
    def loss_rate(self) -> float:
        return float(self.loss.value)

    @property
    def mean_rounds(self) -> float:  # type: ignore[override]
        """The mean number of sendings of a packet."""
        return float(self._measured["mean_rounds"])

    def loss_chain(self) -> tuple[float, float, float] | None:
        """A link of the kind "table" draws its losses independently."""
        return (self.loss_rate,) * 3 if self._kind == "table" else None

    def open(self, rng: Rng, streams: int = 1) -> LossStream:
        if self._kind == "table":
            return IndependentErasures(self.loss_rate).open(rng, streams)
        return _HarqStream(self._waveform, self._model, rng, streams)


class _HarqStream(WaveformStream):
    def __init__(self, link: WaveformLink, model: Harq, rng: Rng, count: int) -> None:
        super().__init__(WaveformLink(link.radio, link.esn0_db), rng, count)
        self._model = model

    def _send(self, payload: Bits, powers: Array) -> tuple[Bits, Array]:
        return self._model.exchange(payload, self._rng)[0][:2]
