"""The outage probability of each protocol on the relay channel."""

import functools
import math

import numpy as np

from ..channels.law import Law
from ..limits import outage
from .budget import Budget


def outage_of(protocol: str, bits: int, budget: Budget, law: Law, gain: str, selection: str) -> float:
    fade = functools.partial(outage.Fade, law=law)
    threshold = outage.snr_for(bits, budget.slots[0])
    # Repeated copies of a word add their SNRs, whereas different parts of it add their mutual information.
    snr = threshold * outage.STEPS
    first = outage.snr_for(bits * outage.STEPS, budget.slots[0]) if protocol == "coded" else snr
    second = outage.snr_for(bits * outage.STEPS, budget.slots[-1]) if protocol == "coded" else snr
    direct = fade(budget.direct).below(first) if budget.has_direct else np.ones_like(snr)
    if protocol == "direct":
        return float(direct[-1])

    links = [(fade(up), fade(down)) for up, down in zip(budget.up, budget.down, strict=True)]
    failures = [float(up.below(threshold)) for up, _ in links]
    if protocol == "decode":
        return failures[0] + (1 - failures[0]) * outage.of_sum([direct, links[0][1].below(snr)])
    if protocol == "amplify":
        one = functools.cache(lambda up, down: outage.amplified(up, down, snr, gain == "fixed"))
        paths = [one(*link) for link in links]
    else:
        paths = [outage.if_decoded(p, down.below(second)) for p, (_, down) in zip(failures, links, strict=True)]
    found = outage.of_sum([direct, *([np.prod(paths, axis=0)] if selection == "best" else paths)])
    if protocol == "coded" and budget.has_direct:
        found += math.prod(failures) * (_alone(bits, budget, fade(1.0), threshold) - direct[-1])
    return found


def _alone(bits: int, budget: Budget, fade: outage.Fade, threshold: float) -> float:
    """The outage probability of a source that sends both parts in one fade."""
    power = threshold / budget.direct * np.linspace(0, 1, 4001)
    energies = budget.direct, budget.relay_energy
    carried = sum(uses * np.log2(1 + energy * power) for uses, energy in zip(budget.slots, energies, strict=False))
    return float(fade.below(np.interp(bits, carried, power)))
