"""The limits that a scheme can be held against, as columns of its results."""

import functools
import math
from typing import Any

from ...core import checks, tables
from ..ber import Ber
from ..channels.channel import hook
from ..channels.model import ChannelModel
from . import finite, outage, theory
from .capacity import information_moments, limit_db
from .drawn import Drawn, drawn


def bit_channel_limit(channel: ChannelModel, rate: float) -> float:
    """For a channel that is made from a probability: the one at which its capacity equals the rate."""
    from scipy.optimize import brentq

    if not hook(channel.sample, "capacity", "transmit"):
        raise ValueError(f"the limits of {channel.label} are not known; define its method capacity")
    at: Any = channel.at
    return float(brentq(lambda chance: at(chance).capacity() - rate, 0, channel.worst_probability, xtol=1e-14))


def _drawn(model: Ber) -> Drawn:
    return drawn(model.grid, model.modem.data_symbols(model.coded_bits))


def _in_slow_fading(model: Ber, rate: float, check_bits: float, is_bicm: bool) -> dict[str, float]:
    prefix = "bicm_" if is_bicm else ""
    if model.channel_model.is_block:
        found = finite.outage_probability(model.link, rate, bit_interleaved=is_bicm) if check_bits > 0 else math.nan
        return outage.columns(found, model.bits, check_bits, prefix)
    found = _drawn(model).outage(model.mapper, model.level, rate, is_bicm) if check_bits > 0 else math.nan
    return {f"fer_{prefix}outage_approximation": found}


def _of_streams(model: Ber, rate: float) -> dict[str, float]:
    draws = _drawn(model)
    if model.channel_model.is_slow:
        return {
            "fer_gaussian_outage_approximation": draws.gaussian_outage(model.level, rate),
            "ergodic_gaussian_capacity": draws.gaussian_capacity(model.level),
        }
    limit = draws.gaussian_limit_db(rate)
    return {
        "gaussian_capacity": draws.gaussian_capacity(model.level),
        "esn0_db_gaussian_capacity_limit": limit,
        "ebn0_db_gaussian_capacity_limit": limit - model.to_esn0_db(0),
    }


def _of_modem(model: Ber, rate: float) -> dict[str, float]:
    """Uncoded, a scheme needs all of its constellation's capacity, and no SNR gives that."""
    law = model.channel_model.law
    check_bits = model.symbols * model.mapper.bits_per_symbol - model.bits
    # The two capacities are the same for BPSK and for QPSK with Gray labels.
    kinds = {"": False} if model.modem.adds_llrs else {"": False, "bicm_": True}
    columns: dict[str, float] = {}
    for prefix, is_bicm in kinds.items():
        capacity = information_moments(model.mapper, min(max(model.level, -200), 200), is_bicm, law)[0]
        if model.channel_model.is_slow:
            columns |= _in_slow_fading(model, rate, check_bits, is_bicm) | {f"ergodic_{prefix}capacity": capacity}
            continue
        columns[f"{prefix}capacity"] = capacity
        limit = _cached_limit(_Key(model), rate, is_bicm) if check_bits > 0 else math.nan
        columns[f"esn0_db_{prefix}capacity_limit"] = limit
        columns[f"ebn0_db_{prefix}capacity_limit"] = limit - model.to_esn0_db(0)
    if model.channel_model.is_slow and check_bits <= 0:
        tables.warn("a frame without check bits has no outage limit, since no SNR gives a constellation its full rate")
    return columns


class _Key:
    """What a Shannon limit depends on, so that the points of a curve share one search."""

    def __init__(self, model: Ber) -> None:
        self.mapper = model.mapper
        self.law = model.channel_model.law
        self._content = model.mapper.points.tobytes(), self.law and self.law.below(outage.STEPS * 4).tobytes()

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and other._content == self._content


@functools.lru_cache(maxsize=64)
def _cached_limit(key: _Key, rate: float, is_bicm: bool) -> float:
    return limit_db(key.mapper, rate, is_bicm, key.law)


def limits_of(model: Ber) -> dict[str, float]:
    """The limits of any code with a point's rate, length, constellation and channel. Plots draw them.

    Args:
        model: A `Ber`. To get the columns in results, pass this function to `sim.run` as `reference`.

    Returns:
        `capacity` in bits a symbol; the SNR at which it equals the rate, as `ebn0_db_capacity_limit` and
        `esn0_db_capacity_limit`; the same with `bicm_` where that differs; and `fer_normal_approximation`,
        `fer_rcu_bound` and `fer_converse_bound`, as `finite_length` gives them. In block fading there are
        `ergodic_capacity` and the outage. That is `fer_outage_bound` with 100 or more of both message bits and check
        bits. It is `fer_outage_approximation` for a shorter code, which can beat it, and with several fades or OFDM,
        where it comes from draws. The limits of multiplexing are for Gaussian inputs, and have that in their names.

    Example:
        >>> from softhop import phy
        >>> round(limits_of(phy.Ber(termination="tail-biting", bits=64))["ebn0_db_capacity_limit"], 3)
        0.187
    """
    if not isinstance(model, Ber):
        raise ValueError(f"the limits are for the model ber, got {checks.brief(getattr(model, 'name', model))}")
    if model.modem.has_memory:
        raise ValueError("the limits are for channels without memory, and do not apply with taps or a precoder")
    rate = model.bits / model.symbols
    label = model.channel_model.label
    if model.modem.streams > 1:
        return _of_streams(model, rate)
    if model.probability is not None:
        limit = bit_channel_limit(model.channel_model, rate)
        columns = {"capacity": hook(model.link, "capacity")(), "probability_capacity_limit": limit}
    elif model.channel_model.is_gaussian and theory.is_plain(model.link):
        columns = _of_modem(model, rate)
    elif capacity := hook(model.link, "capacity", "transmit"):
        columns = {"capacity": capacity()}
    else:
        raise ValueError(f"the limits of {label} are not known; define its method capacity")
    fades = model.channel_model.fades
    is_tied = model.channel_model.is_slow or (fades is not None and fades.grid is not None and not fades.is_fast)
    if is_tied or not (theory.is_plain(model.link) or hook(model.link, "finite_length")):
        return columns
    names = "fer_normal_approximation", "fer_rcu_bound", "fer_converse_bound"
    found = dict(zip(names, finite.finite_length(model.link, model.bits, model.symbols), strict=True))
    if unknown := [name for name, value in found.items() if math.isnan(value)]:
        tables.warn(f"for {model.mapper.name} on {label}, the limits leave out {' and '.join(unknown)}")
    return columns | {name: value for name, value in found.items() if name not in unknown}
