"""Which sampler suits one code on one channel, and why none does."""

from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..channels.channel import Channel, hook
from ..channels.fades import fades_of
from ..lanes.fixed_point import FixedPoint
from ..limits import theory
from ..modem.settings import MODEMS
from ..scheme.scheme import Scheme
from ..trellis.convolutional import parsed_code
from . import events, tilts

#: The modem's parameters that leave a bit's LLR as it is, but for its scale.
_HARMLESS = ("modulation", "labelling", "demapper", "bit_interleaving", "bit_interleaver", "snr_mismatch_db")
_FINE_WIDTH = 6
_SCALE_FREE = ("viterbi", "hard-viterbi", "max-log", None)


def why_not_binary(scheme: Scheme, channel: Channel) -> str | None:
    """Why the LLRs cannot be drawn bit by bit, without running the modem."""
    for name in sorted(set(MODEMS.settable(scheme)) - set(_HARMLESS)):
        if (value := getattr(scheme, name)) != scheme.declared(name).baseline:
            return f"{name} = {checks.brief(value)} causes errors of another kind than those that it aims at"
    if scheme.modem.estimates:
        return "pilots cause errors of another kind than those that it aims at"
    if checks.overrides(scheme, Scheme, "carry", "encode", "transmit"):
        return "it draws the channel's LLRs itself, and would pass over your own scheme"
    if hook(channel, "tilted", "transmit"):
        return None
    if not theory.has_formulas(channel):
        return "it draws Gaussian noise itself, and would pass over your own modulation or channel"
    if not scheme.modem.adds_llrs:
        return f"on this {scheme.mapper.name} a bit's noise depends on the others; it takes bpsk and Gray qpsk"
    return None


def _trellis(scheme: Scheme) -> Any:
    return scheme.built.as_trellis() if scheme.built.has_checks else parsed_code("1")


def _is_coarse(fixed: FixedPoint | None) -> bool:
    return fixed is not None and fixed != FixedPoint("int16")


def why_no_events(scheme: Scheme, channel: Channel) -> str | None:
    """Why tilting one error event a frame would miss errors."""
    if scheme.decoder == "list":
        return "a list decoder fails on many error events at once, or on one that passes the CRC, and it draws only one"
    if (code := _trellis(scheme)) is None:
        other = (
            "; sampling = 'floor' gives a lower estimate for turbo and LDPC codes" if scheme.built.is_iterative else ""
        )
        return f"without block fading it needs the trellis of one convolutional code, as as_trellis gives it{other}"
    if reason := why_not_binary(scheme, channel) or events.why_too_large(code, scheme.codec.packet_bits):
        return reason
    if scheme.modem.snr_mismatch_db < 0 and scheme.decoder not in _SCALE_FREE:
        return f"{scheme.decoder} with snr_mismatch_db below 0 also fails far from any one error event"
    fixed = code.fixed_point
    is_soft = channel.carries_symbols and scheme.decoder != "hard-viterbi"
    if is_soft and fixed and fixed.scale is None and (fixed.width or _FINE_WIDTH) < _FINE_WIDTH:
        return f"with llr_width below {_FINE_WIDTH} it must know the quantiser's thresholds; give llr_scale"
    if fades := fades_of(channel):
        is_hard = scheme.decoder == "hard-viterbi"
        if not (fades.is_fast or fades.is_block):
            return "it needs fades that are independent from symbol to symbol, or that last for a frame"
        if not fades.law.is_exact:
            return "it needs the exact chance of a deep fade, so the fading law must define power_below"
        if is_hard and (scheme.mapper.bits_per_symbol > 1 or fades.is_block):
            return "hard decisions on two bits in one fade are not independent; with hard-viterbi it takes bpsk"
        if _is_coarse(code.fixed_point) and not is_hard:
            return "in fading, a coarse quantiser erases the weak bits; it takes float32, and int16 in its usual format"
    return None


def _symbol_of(scheme: Scheme) -> Array:
    return scheme.modem.deinterleave(np.arange(scheme.coded_bits) // scheme.mapper.bits_per_symbol)


def receiver_gain(scheme: Scheme) -> float:
    """What the receiver multiplies the true LLRs by."""
    return float(10 ** (scheme.modem.snr_mismatch_db / 10))


def bit_snr(channel: Any) -> float:
    """The energy of a coded bit over N0."""
    return float(0.5 / channel.noise_variance / channel.modulation.bits_per_symbol)


def event_sampler(scheme: Scheme, channel: Channel) -> events.EventSampler:
    """For a scheme that `why_no_events` has nothing against."""
    code = _trellis(scheme)
    symbol_of = None
    tilt: tilts.Tilt
    if own := hook(channel, "tilted", "transmit"):
        tilt = own()
    elif scheme.decoder == "hard-viterbi":
        tilt = tilts.Flips(theory.uncoded_ber(channel))
    elif fades := fades_of(channel):
        symbol_of = _symbol_of(scheme)
        tilt = tilts.Faded(bit_snr(channel), fades.law, symbol_of)
    else:
        tilt = tilts.Gaussian(bit_snr(channel))
        if code.fixed_point and _is_coarse(code.fixed_point):
            tilt = tilts.Quantised(bit_snr(channel), code.fixed_point, receiver_gain(scheme))
    return events.EventSampler(code, scheme.codec.packet_bits, tilt, symbol_of)
