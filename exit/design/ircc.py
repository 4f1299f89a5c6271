"""The weights of an irregular convolutional code for a given inner stage."""

import functools
from typing import Any

import numpy as np

from ... import phy
from ...core.checks import Array
from ...phy.trellis.convolutional import as_code
from ...phy.turbo.outer_codes import spelled
from ..components import Component, Inner, Outer
from ..curves import Curve, transfer_curve
from ..running import Chain
from ..thresholds import Tunnel, crossing
from .link import Link, OwnStage
from .result import Design

RATES = np.arange(2, 19) / 20

_POINTS = 1 - np.linspace(1, 0, 21) ** 1.5
_REACH = 0.998
_ITERATIONS = 150
#: By how much each iteration must gain, as a share of the information that is still missing.
_GAIN = 0.015


def _measured(component: Component, seed: int, bits: int = 2**19) -> Curve:
    return transfer_curve(component, _POINTS, bits=bits, seed=seed)


def _of_profile(profile: dict[float, float], seed: int, bits: int) -> Curve:
    rate = sum(rate * share for rate, share in profile.items())
    return _measured(Outer(phy.IrregularCode(round(rate * bits / 16), profile)), seed, bits)


@functools.cache
def _part_curves() -> list[Curve]:
    return [_of_profile({rate: 1.0}, 1, 2**18) for rate in RATES.tolist()]


def _weights(inner: Curve, rate: float) -> tuple[Array, float]:
    """The shares of the parts whose least relative gain in an iteration is greatest, and that gain."""
    from scipy.optimize import linprog

    priors = _REACH * (1 - np.linspace(1, 0, 120) ** 1.5)
    gains = (np.array([part(inner(priors)) for part in _part_curves()]) - priors).T / (1 - priors[:, None])
    equal = np.array([[*np.ones(len(RATES)), 0], [*RATES, 0]])
    found = linprog(
        -np.eye(len(RATES) + 1)[-1], np.column_stack([-gains, np.ones(len(priors))]), np.zeros(len(priors)),
        equal, [1, rate], [(0, 1)] * len(RATES) + [(None, None)],
    )  # fmt: skip
    return found.x[:-1], float(found.x[-1])


def design_ircc(
    bits: int,
    length: int,
    inner: str | None = None,
    *,
    ebn0_db: float | None = None,
    stage: OwnStage | None = None,
    seed: int = 0,
    **link: Any,
) -> Design:
    """Weigh 17 convolutional codes, of rates 0.1 to 0.9, so that their curve follows that of an inner stage.

    Args:
        bits: The message length.
        length: The coded bits. Tails add a few.
        inner: The generators of an inner code. Without one, the inner stage is the demapper or equaliser, or if that
            gets no feedback the accumulator "2/3".
        ebn0_db: An Eb/N0 at which it must work, as for `design_ldpc`.
        stage: In place of `link`, a function from Eb/N0 in dB to the inner component.
        seed: Selects the measurement.
        link: The parameters of `phy.Ber` for the channel and the modem, such as `modulation` and `taps`.

    Example:
        >>> design = design_ircc(5000, 10_000, taps="proakis-b", precoder="accumulator")
        >>> design.values["code"], bool(design.gap < 0.5)
        ('ircc', True)
    """
    chosen = Link(bits, length, stage, ebn0_db, link)
    if stage is not None and inner is not None:
        raise ValueError(f"inner = {inner!r} does not apply to a stage, which is the whole inner side; see exit.Chain")
    if inner is None and not chosen.takes_priors:
        inner = "2/3"
    try:
        code = None if inner is None else as_code("inner", inner)
    except ValueError as error:
        raise ValueError(f"inner: {error}") from None
    rate = chosen.rate * (code.outputs / code.inputs if code else 1)
    if not RATES[0] <= rate <= RATES[-1]:
        raise ValueError(f"the outer code's rate must be from {RATES[0]:g} to {RATES[-1]:g}, got {rate:.3g}")

    @functools.cache
    def inner_curve(level: float) -> Curve:
        block = chosen.detector(level)
        if code:
            block = Chain(block, code, 4) if chosen.takes_priors else Inner(code, chosen.receiver.sides.link(level))
        return _measured(block, 2 * seed)

    level = crossing(lambda level: _weights(inner_curve(level), rate)[1] - _GAIN, chosen.limit + 0.3, "an open tunnel")
    shares = _weights(inner_curve(level), rate)[0].round(4)
    profile = {part: share for part, share in zip(RATES.tolist(), shares.tolist(), strict=True) if share > 0}
    # A fresh measurement, since the programme has fitted the noise of the first.
    outer = _of_profile(profile, 2 * seed + 3, 2**20)
    threshold = Tunnel(lambda level: (inner_curve(level), outer), _REACH).near(level).value
    values = {"code": "ircc", "profile": spelled(profile), "bits": chosen.bits, **chosen.values}
    if inner is not None:
        values |= {"inner": inner, "iterations": -(-_ITERATIONS // (1 + chosen.model.modem.feedback))}
        values |= {} if chosen.takes_priors else {"early_stop": "agreement"}
    curves = inner_curve(threshold), outer
    return Design(threshold, chosen.limit, profile, phy.Ber(**values).built, values, curves, chosen)
