"""The limits that a scheme can be held against, as columns of its results."""

import functools
import math

from ...core import checks, tables
from ..ber import Ber
from ..channels.channel import Rician
from . import finite
from .capacity import capacity, capacity_esn0_db

_cached_limit = functools.lru_cache(maxsize=64)(capacity_esn0_db)


def _of_bit_channel(model: Ber, rate: float) -> dict[str, float]:
    chance = model.probability or 0.0
    if model.channel == "bec":
        return {"capacity": 1 - chance, "probability_capacity_limit": 1 - rate}
    return {"capacity": finite.bsc_capacity(chance), "probability_capacity_limit": finite.bsc_limit(rate)}


def _of_modem(model: Ber, rate: float) -> dict[str, float]:
    """Uncoded, a scheme needs all of its constellation's capacity, and no SNR gives that."""
    channel = model._channel
    is_coded = rate < model.mapper.bits_per_symbol
    # The two capacities are the same for BPSK and for QPSK with Gray labels.
    kinds = {"": False} if model._adds_llrs else {"": False, "bicm_": True}
    columns = {}
    for prefix, is_bicm in kinds.items():
        if isinstance(channel, Rician) and channel.block is None:
            found = finite.outage_probability(channel, rate, bit_interleaved=is_bicm) if is_coded else 1.0
            columns[f"fer_{prefix}outage_bound"] = found
            continue
        options = {"bit_interleaved": is_bicm, "k_factor": channel.k_factor if isinstance(channel, Rician) else None}
        esn0_db = model.to_esn0_db(model.ebn0_db or 0) if model.esn0_db is None else model.esn0_db
        columns[f"{prefix}capacity"] = capacity(model.mapper, min(max(esn0_db, -200), 200), **options)  # type: ignore[arg-type]
        modulation = model.modulation if model._is_named_mapper else model.mapper
        limit = _cached_limit(modulation, rate, **options) if is_coded else math.nan
        columns[f"esn0_db_{prefix}capacity_limit"] = limit
        columns[f"ebn0_db_{prefix}capacity_limit"] = limit - model.to_esn0_db(0)
    return columns


def limits_of(model: Ber) -> dict[str, float]:
    """The limits of any code with a point's rate, length, constellation and channel. Plots draw them.

    Args:
        model: A `Ber`. To get the columns in results, pass this function to `sim.run` as `reference`.

    Returns:
        `capacity` in bits a symbol; the SNR at which it equals the rate, as `ebn0_db_capacity_limit` and
        `esn0_db_capacity_limit`; the same with `bicm_` where that differs; and `fer_normal_approximation`,
        `fer_rcu_bound` and `fer_converse_bound`, as `finite_length` gives them. In block fading there is only
        `fer_outage_bound`, which a frame of some hundreds of symbols or more cannot beat.

    Example:
        >>> from softhop import phy
        >>> round(limits_of(phy.Ber(termination="tail-biting", bits=64))["ebn0_db_capacity_limit"], 3)
        0.187
    """
    if not isinstance(model, Ber):
        raise ValueError(f"the limits are for the model ber, got {checks.brief(getattr(model, 'name', model))}")
    if model._modem.has_memory:
        raise ValueError("the limits are for channels without memory, and do not apply with taps or a precoder")
    rate = model.bits / model.symbols
    columns = _of_modem(model, rate) if model.probability is None else _of_bit_channel(model, rate)
    if "block" in model.channel:
        return columns
    names = "fer_normal_approximation", "fer_rcu_bound", "fer_converse_bound"
    found = dict(zip(names, finite.finite_length(model._channel, model.bits, model.symbols), strict=True))
    if unknown := [name for name, value in found.items() if math.isnan(value)]:
        tables.warn(f"for {model.mapper.name} on {model.channel}, the limits leave out {' and '.join(unknown)}")
    return columns | {name: value for name, value in found.items() if name not in unknown}
