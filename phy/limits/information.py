"""The mutual information of a Gaussian LLR, which is also the capacity of BPSK."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array

_LAST_SIGMA = 20.0  # Here J is within 1e-22 of 1.


@functools.cache
def _splines() -> tuple[Any, Any]:
    """sqrt(-log(1 - J)) against sigma, and back. It is nearly straight, so splines keep both ends accurate."""
    from scipy.interpolate import CubicSpline

    sigma = np.linspace(0, _LAST_SIGMA, 801)
    z = np.linspace(-20, 10, 751)
    weights = np.exp(-(z**2) / 2)
    loss = np.logaddexp(0, -(sigma[:, None] ** 2 / 2 + sigma[:, None] * z)) @ weights / weights.sum() / np.log(2)
    straightened = np.append(0, np.sqrt(-np.log(loss[1:])))
    return CubicSpline(sigma, straightened), CubicSpline(straightened, sigma)


def check_information(name: str, information: ArrayLike) -> Array:
    values = checks.array(name, information, "iuf").astype(float)
    checks.refuse_where(name, values, ~((values >= 0) & (values <= 1)), "mutual information between 0 and 1")
    return values


def j(sigma: ArrayLike) -> Any:
    """The information that an LLR distributed as N(sigma^2 / 2, sigma^2) gives about its bit.

    This is ten Brink's J function (IEEE Trans. Commun. 49, 2001), accurate to 1e-8 and vectorised.

    Args:
        sigma: The standard deviation of the LLR, at least 0, of any shape.

    Example:
        >>> j([0, 2, float("inf")]).round(6)
        array([0.      , 0.485944, 1.      ])
    """
    values = checks.array("sigma", sigma, "iuf").astype(float)
    checks.refuse_where("sigma", values, ~(values >= 0), "numbers of at least 0")
    return -np.expm1(-(_splines()[0](np.minimum(values, _LAST_SIGMA)) ** 2))


def j_inverse(information: ArrayLike) -> Any:
    """The sigma at which `j` takes a value, accurate to 1e-6. It is infinite for 1.

    Args:
        information: Mutual information in bits, from 0 to 1, of any shape.

    Example:
        >>> round(float(j_inverse(0.5)), 5)
        2.04354
    """
    values = check_information("information", information)
    certain = values == 1
    return np.where(certain, np.inf, _splines()[1](np.sqrt(-np.log1p(-np.where(certain, 0, values)))) + 0.0)[()]


def bpsk_capacity(snr: ArrayLike) -> Any:
    """Bits per use of BPSK on AWGN, at an Es/N0 that is not in dB."""
    return j(np.sqrt(8 * np.asarray(snr)))


def bpsk_snr(capacity: ArrayLike) -> Any:
    """The inverse of `bpsk_capacity`: zero below 0 bits, and infinite from 1 on."""
    return j_inverse(np.clip(np.asarray(capacity), 0, 1)) ** 2 / 8
