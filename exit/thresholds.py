"""The SNR at which the tunnel between two curves opens."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import phy
from ..core import checks
from ..sim import Estimate
from .components import constituents
from .curves import Block, Curve, interpolated, transfer_curve

_SLOPE_STEP_DB = 0.1


class NoCrossingError(ValueError):
    """A search without a range ran out."""


def crossing(excess: Callable[[float], float], start: float, name: str) -> float:
    """The SNR in dB at which a rising function of it is zero, searched for from `start` outward."""
    from scipy.optimize import brentq

    known = functools.cache(excess)
    edge = start
    step = -1.0 if known(start) > 0 else 1.0
    while (known(edge + step) > 0) == (known(edge) > 0):
        edge += step
        step *= 2
        if abs(step) > 16:
            raise NoCrossingError(f"{name} was not found between {start:.3g} and {edge:.3g} dB")
    return float(brentq(known, *sorted((edge, edge + step)), xtol=0.002))


class Tunnel:
    """The space between two curves that depend on an SNR, up to the information `reach`."""

    def __init__(self, curves: Callable[[float], Sequence[Curve]], reach: float) -> None:
        self._curves = curves
        self._grid = np.linspace(0, checks.number("reach", reach, 0.01, 0.9999), 400)
        self._narrowest = functools.cache(self._gains)

    def _gains(self, snr_db: float) -> list[float]:
        """The least gain of an iteration, on the curves and on the two ends of their intervals."""
        curves = self._curves(snr_db)
        gains = []
        for name in ("extrinsic", "high", "low"):
            reached = self._grid
            for curve in curves:
                reached = interpolated(curve.prior, getattr(curve, name), reached)
            gains.append(float(((reached - self._grid) / (1 - self._grid)).min()))
        return gains

    def _gain(self, snr_db: float) -> float:
        return self._narrowest(snr_db)[0]

    def _with_interval(self, root: float) -> Estimate:
        gain, most, least = self._narrowest(root)
        slope = max(self._gain(root + _SLOPE_STEP_DB) - gain, 1e-9) / _SLOPE_STEP_DB
        return Estimate(root, root - (most - gain) / slope, root + (gain - least) / slope)

    def near(self, start: float) -> Estimate:
        return self._with_interval(crossing(self._gain, start, "the threshold"))

    def is_open(self, snr_db: float) -> bool:
        return self._gain(snr_db) > 0

    def between(self, low: float, high: float) -> Estimate:
        from scipy.optimize import brentq

        if low >= high:
            raise ValueError(f"low must be below high, got {low:g} and {high:g}")
        if self.is_open(low):
            raise ValueError(
                f"the threshold is below the searched range: the tunnel is already open at low = {low:g} dB"
            )
        if not self.is_open(high):
            raise ValueError(
                f"the threshold is above the searched range: the tunnel is still closed at high = {high:g} dB"
            )
        return self._with_interval(float(brentq(self._gain, low, high, xtol=0.002)))


def threshold(
    system: phy.Code | Callable[[float], tuple[Block | Curve, Block | Curve]],
    low: float = -2.0,
    high: float = 6.0,
    *,
    reach: float = 0.99,
    **options: Any,
) -> Estimate:
    """The least SNR at which the curves predict that iterating climbs from no information to `reach`.

    The interval is where the curves' own 95% intervals put it. It leaves out the error of taking the priors
    to be Gaussian, which is some hundredths of a dB.

    Args:
        system: A concatenated code, for the Eb/N0 of BPSK on AWGN; or a function from an SNR in dB to
            the two components, or their curves.
        low: The lowest SNR to consider, in dB. The tunnel must be closed there.
        high: The highest, where it must be open.
        reach: The information that counts as converged.
        options: Those of `transfer_curve`.

    Example:
        >>> from softhop import exit
        >>> def regular_ldpc(ebn0_db):
        ...     sigma = (8 * 0.5 * 10 ** (ebn0_db / 10)) ** 0.5
        ...     return exit.variable_curve(3, channel=float(exit.j(sigma))), exit.check_curve(6)
        >>> round(exit.threshold(regular_ldpc).value, 1)
        1.1
    """
    seed = options.pop("seed", 0)
    if not (system.as_concatenation() if isinstance(system, phy.Code) else callable(system)):
        raise ValueError(f"system must be an iterative code or a function of the SNR, got {checks.brief(system)}")

    def curves(snr_db: float) -> list[Curve]:
        if isinstance(system, phy.Code):
            rate = system.rate(system.as_concatenation().message_bits)
            blocks: Sequence[Block | Curve] = constituents(system, phy.Awgn(phy.esn0_db(snr_db, rate)))
        else:
            blocks = system(snr_db)
        return [
            block if isinstance(block, Curve) else transfer_curve(block, seed=2 * seed + side, **options)
            for side, block in enumerate(blocks)
        ]

    return Tunnel(curves, reach).between(checks.number("low", low, -100, 100), checks.number("high", high, -100, 100))
