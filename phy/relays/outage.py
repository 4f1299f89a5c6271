"""Outage probabilities of the cooperative protocols, for BPSK in block Rayleigh fading."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..limits.information import bpsk_capacity, bpsk_snr


def _below(snr: Any, mean: float) -> Any:
    return -np.expm1(-np.maximum(snr, 0) / mean)


def _both_below(limit: Callable[[Any], Any], reach: float, first_mean: float, second_mean: float) -> float:
    """P(second SNR < limit(first SNR)), where the limit is zero once the first SNR passes `reach`."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    reach = min(reach, 40 * first_mean, 40.0)
    first = reach * (nodes + 1) / 2
    inside = reach / 2 * weights @ (np.exp(-first / first_mean) / first_mean * _below(limit(first), second_mean))
    return float(inside + np.exp(-reach / first_mean) * _below(limit(reach * 1.0001), second_mean))


class Fades(NamedTuple):
    """The mean Es/N0, not in dB, of each link as one of the partners sees it."""

    to_destination: float
    from_partner_to_destination: float
    to_partner: float
    from_partner: float

    def direct(self, rate: float) -> float:
        return float(_below(bpsk_snr(rate), self.to_destination))

    def _with_help(self, limit: Callable[[Any], Any], reach: float) -> float:
        return _both_below(limit, reach, self.to_destination, self.from_partner_to_destination)

    def nested(self, rate: float) -> float:
        """As if the other packets were always cancelled, so that each slot gives this one all its information."""
        helped = 1 - _below(bpsk_snr(rate), self.to_partner)
        both = self._with_help(lambda own: bpsk_snr(rate - bpsk_capacity(own)), bpsk_snr(rate))
        return float(helped * both + (1 - helped) * self.direct(rate))

    def time_division(self, rate: float, level: float) -> float:
        """With a share `level` of each slot for the second part.

        A sender that is helping sends only a first part, which its partner is then less likely to decode.
        """
        whole = bpsk_snr(rate)
        part = bpsk_snr(rate / (1 - level))
        heard = [1 - _below(needed, self.to_partner) for needed in (whole, part)]
        hears = [1 - _below(needed, self.from_partner) for needed in (whole, part)]
        heard_drop = heard[1] - heard[0]
        hears_drop = hears[1] - hears[0]
        helping = (hears[0] + hears_drop * heard[0]) / max(1 - hears_drop * heard_drop, 1e-300)

        def second_part(own: Any) -> Any:
            return bpsk_snr((rate - (1 - level) * bpsk_capacity(own)) / level)

        if_helping = heard[1] * self._with_help(second_part, part) + (1 - heard[1]) * _below(part, self.to_destination)
        repeated = self._with_help(lambda own: second_part(own) - own, whole)
        return float(helping * if_helping + (1 - helping) * (heard[0] * repeated + (1 - heard[0]) * self.direct(rate)))
