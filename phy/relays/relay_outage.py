"""The outage probability of each protocol on the relay channel."""

import functools
import math

import numpy as np

from ..channels.law import Law
from ..limits import outage
from .arrangement import Arrangement


def outage_of(model: Arrangement, law: Law) -> float:
    fade = functools.partial(outage.Fade, law=law)
    threshold = outage.snr_for(model.bits, model._slots[0])
    # Copies of a word add their SNRs, and other parts of it their information.
    snr = threshold * outage.STEPS
    first = outage.snr_for(model.bits * outage.STEPS, model._slots[0]) if model.protocol == "coded" else snr
    second = outage.snr_for(model.bits * outage.STEPS, model._slots[-1]) if model.protocol == "coded" else snr
    direct = fade(model._budget.direct).below(first) if model._has_direct else np.ones_like(snr)
    if model.protocol == "direct":
        return float(direct[-1])

    links = [(fade(up), fade(down)) for up, down in zip(model._budget.up, model._budget.down, strict=True)]
    failures = [float(up.below(threshold)) for up, _ in links]
    if model.protocol == "decode":
        return failures[0] + (1 - failures[0]) * outage.of_sum([direct, links[0][1].below(snr)])
    if model.protocol == "amplify":
        one = functools.cache(lambda up, down: outage.amplified(up, down, snr, model.gain == "fixed"))
        paths = [one(*link) for link in links]
    else:
        paths = [outage.if_decoded(p, down.below(second)) for p, (_, down) in zip(failures, links, strict=True)]
    found = outage.of_sum([direct, *([np.prod(paths, axis=0)] if model.selection == "best" else paths)])
    if model.protocol == "coded" and model._has_direct:
        found += math.prod(failures) * (_alone(model, fade(1.0), threshold) - direct[-1])
    return found


def _alone(model: Arrangement, fade: outage.Fade, threshold: float) -> float:
    """That of a source that sends both parts in one fade."""
    power = threshold / model._budget.direct * np.linspace(0, 1, 4001)
    energies = model._budget.source_energy, model._budget.relay_energy
    bits = sum(symbols * np.log2(1 + energy * power) for symbols, energy in zip(model._slots, energies, strict=False))
    return float(fade.below(np.interp(model.bits, bits, power)))
