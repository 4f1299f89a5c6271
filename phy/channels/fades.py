"""How a law's fades are laid over the symbols of a frame."""

import copy
import dataclasses
import hashlib
from typing import Any, TypeVar

import numpy as np

from ...core import checks, tables
from ...sim import parts
from .awgn import Awgn, checked_gains
from .channel import Channel
from .grid import Grid
from .law import Law
from .layout import Layout

_Channel = TypeVar("_Channel", bound=Awgn)

_PROBE = 16, 1024
_MOST_LAWS = 16
_KNOWN: dict[tuple[type, bytes], "Fades"] = {}


@dataclasses.dataclass(frozen=True)
class Fades:
    """A channel's gains, as the analyses see them.

    Attributes:
        law: The distribution of one.
        is_block: Whether all the symbols of a frame share one.
        is_fast: Whether each symbol has its own, independent of the others.
        is_stationary: Whether every symbol's gain is known to follow the law.
        grid: How they are laid out, if a model has done that.
    """

    law: Law
    is_block: bool
    is_fast: bool
    is_stationary: bool = True
    grid: Grid | None = None


def _probed(channel: Awgn) -> Fades | None:
    """What the draws of a user's law show of it. It is looked at closely only once, however many points use it."""
    gains = checked_gains(channel.gains(_PROBE, np.random.default_rng(0)), _PROBE)
    if gains is None:
        return None
    checks.refuse_where("the result of gains", gains, ~np.isfinite(gains), "finite numbers")
    key = type(channel), hashlib.sha256(gains.tobytes()).digest()
    if key not in _KNOWN:
        law = Law(channel)
        powers = np.abs(np.broadcast_to(gains, _PROBE)).astype(float) ** 2
        is_random = bool((powers != powers[0]).any())
        is_block = is_random and bool((powers == powers[:, :1]).all())
        spread = powers - powers.mean()
        is_fast = is_random and abs(np.mean(spread[:, 1:] * spread[:, :-1])) < 5 * spread.var() / spread.size**0.5
        drawn = law.draw((2**16,), np.random.default_rng(0)).astype(float) ** 2 if is_random else powers[0]
        if (is_block or is_fast) and abs(drawn.mean() - 1) > 0.005 + 5 * drawn.std() / len(drawn) ** 0.5:
            tables.warn(
                f"the gains of {type(channel).__name__} have a mean power of {drawn.mean():.3g}, not 1, so the mean "
                f"SNR is {10 * np.log10(drawn.mean() + 1e-300):+.2f} dB from the one that is stated"
            )
        if len(_KNOWN) >= _MOST_LAWS:
            del _KNOWN[next(iter(_KNOWN))]
        _KNOWN[key] = Fades(law, is_block, bool(is_fast), bool(is_block or is_fast))
    return _KNOWN[key]


def fades_of(channel: Channel) -> Fades | None:
    """Those of any channel, or None if it does not fade or does not say."""
    if isinstance(grid := vars(channel).get("gains"), Grid):
        is_flat = grid.steering is None and grid.layout.streams == 1
        is_block = is_flat and grid.is_slow and grid.layout.fades == 1
        return Fades(grid.law, is_block, is_flat and not grid.is_slow and grid.group == 1, grid=grid)
    if not isinstance(channel, Awgn) or not checks.overrides(channel, Awgn, "gains"):
        return None
    if parts.is_built_in(type(channel).gains):
        block = getattr(channel, "block", 1)
        return Fades(Law(channel), block is None, block == 1)
    return _probed(channel)


def with_gains(channel: _Channel, gains: Any) -> _Channel:
    """A copy of a channel, whose method `gains` is replaced by a function. Its noise and its receiver stay."""
    other = copy.copy(channel)
    vars(other)["gains"] = gains
    return other


def in_blocks(channel: _Channel, law: Law) -> _Channel:
    """A copy of a channel with one fade of a law for each frame."""
    return with_gains(channel, Grid(Layout(), law, is_slow=True))
