"""Nakagami-m fading."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import streams
from ...core.checks import Array
from ...core.streams import Rng
from ...sim import parameter
from ..modem.modulation import Modulation
from .awgn import Awgn


class Nakagami(Awgn):
    """Nakagami-m fading of unit mean power for each symbol, known to the receiver, then AWGN.

    A fade's power has the gamma distribution of shape m, so the diversity order is m.

    Args:
        esn0_db: The mean Es/N0. An array broadcasts against the symbols, as for `Awgn`.
        modulation: A `Modulation`, or its name.
        m_factor: m, from 0.5 up. With 1 it is Rayleigh fading.

    Example:
        >>> from softhop import phy
        >>> f"{phy.uncoded_ber(phy.Nakagami(10, m_factor=2)):.3e}"
        '5.528e-03'
    """

    m_factor: float = parameter(default=None, help="Nakagami's m; 1 is Rayleigh fading", low=0.5, high=1000)

    def __init__(self, esn0_db: ArrayLike, modulation: Modulation | str = "bpsk", *, m_factor: Any) -> None:
        if m_factor is None:
            raise ValueError("Nakagami fading needs m_factor (--m-factor)")
        super().__init__(esn0_db, modulation, m_factor=m_factor)

    def gains(self, shape: tuple[int, ...], rng: Rng) -> Array:
        return np.asarray(np.sqrt(self.summed_powers(1, shape, streams.generator(rng))))

    def summed_powers(self, count: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Draw sums of independent squared gains in one step, for maximal-ratio combining.

        Args:
            count: How many each sum has.
            shape: That of the result.
            rng: The source of all random numbers.
        """
        return streams.gamma(rng, count * self.m_factor, 1 / self.m_factor, shape)

    def power_below(self, power: Array) -> Array:
        """As for `Rician`.

        Args:
            power: Of any shape.
        """
        from scipy.special import gammainc

        return np.asarray(gammainc(self.m_factor, self.m_factor * power))

    def mean_decay(self, rate: Array) -> Array:
        """As for `Rician`.

        Args:
            rate: Of any shape.
        """
        return np.asarray((1 + rate / self.m_factor) ** -self.m_factor)
