"""Closed-form curves of the variable and check nodes of LDPC codes (ten Brink, Kramer and Ashikhmin, 2004)."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..phy.limits.information import j, j_inverse
from ..phy.turbo.outer_codes import degree_shares
from .curves import Curve, checked_grid, interpolated
from .information import PRIORS

Degrees: TypeAlias = int | str | Mapping[int, float]


def edge_shares(name: str, degrees: Degrees, least: int = 1) -> dict[int, float]:
    if isinstance(degrees, str | Mapping):
        return degree_shares(name, degrees, least)
    return {checks.integer(name, degrees, least, 1000): 1.0}


def by_edges(degrees: Array) -> dict[int, float]:
    """The share of the edges at each degree, for nodes of these degrees."""
    edges = np.bincount(degrees, degrees)
    return {int(degree): float(edges[degree] / edges.sum()) for degree in np.flatnonzero(edges)}


def summed(information: Array, count: int, own: ArrayLike, prior: str) -> Array:
    """The information in the sum of so many LLRs that have `information` and one that has `own`."""
    if prior == "erasure":
        return np.asarray(1 - (1 - np.asarray(own)) * (1 - information) ** count)
    return np.asarray(
        j(np.hypot(np.sqrt(count) * j_inverse(information) if count else 0 * information, j_inverse(own)))
    )


def variable_curve(
    degrees: Degrees, channel: float | Curve, points: int | ArrayLike = 101, *, prior: str = "gaussian"
) -> Curve:
    """The curve of variable nodes: the sum over d of lambda_d J(sqrt((d - 1) J^-1(I)^2 + J^-1(channel)^2)).

    Args:
        degrees: Their degree; or the share of the edges at each, as a mapping or as text such as "2:0.3 3:0.7".
        channel: The information in a bit's channel LLR; or the `Curve` of a demapper or equaliser, to which each
            node feeds back the sum of its messages.
        points: As for `transfer_curve`.
        prior: "gaussian", or "erasure" for the exact curve on the erasure channel.

    Example:
        >>> variable_curve(3, 0.6, [0, 0.5], prior="erasure").extrinsic
        array([0.6, 0.9])
    """
    shares = edge_shares("degrees", degrees)
    grid = checked_grid("points", points)
    checks.choice("prior", prior, PRIORS)
    if isinstance(channel, Curve):
        nodes = {degree: share / degree for degree, share in shares.items()}
        fed_back = sum(share * summed(grid, degree, 0, prior) for degree, share in nodes.items()) / sum(nodes.values())
        at = np.clip(fed_back, 0, 1)
        heard = [interpolated(channel.prior, each, at) for each in (channel.extrinsic, channel.low, channel.high)]
    else:
        heard = [checks.number("channel", channel, 0, 1)] * 3
    value, low, high = (
        np.clip(sum(share * summed(grid, degree - 1, own, prior) for degree, share in shares.items()), 0, 1)
        for own in heard
    )
    return Curve("variable nodes", grid, value, np.minimum(low, value), np.maximum(high, value))


def check_curve(degrees: Degrees, points: int | ArrayLike = 101, *, prior: str = "gaussian") -> Curve:
    """The curve of check nodes: the sum over d of rho_d (1 - J(sqrt(d - 1) J^-1(1 - I))).

    It is exact for erasures, and for Gaussian priors within 0.01.

    Args:
        degrees: Their degree; or the share of the edges at each, as a mapping or as text such as "6:0.4 7:0.6".
        points: As for `transfer_curve`.
        prior: "gaussian", or "erasure" for the exact curve on the erasure channel.

    Example:
        >>> check_curve(3, [0.5, 1], prior="erasure").extrinsic
        array([0.25, 1.  ])
    """
    grid = checked_grid("points", points)
    checks.choice("prior", prior, PRIORS)
    lacking = sum(
        share * summed(1 - grid, degree - 1, 0, prior) for degree, share in edge_shares("degrees", degrees).items()
    )
    return Curve.from_points(grid, np.clip(1 - lacking, 0, 1), "check nodes")
