"""The points whose counts version 0.2.0 may have got wrong, so that its files are not pooled with right ones.

Each rule reads a point's parameters by their flat names, and errs on the side of naming a point. All others keep the
fingerprint, and the seeded counts, that they had.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core import ranges
from ..code import Code
from ..crc import Crc
from ..ldpc.code import LdpcCode
from ..modem.modem import Modem
from ..redundancy import RateMatchedCode
from ..trellis.convolutional import ConvolutionalCode
from .codec import Codec

Values = Mapping[str, Any]

#: A payload shorter than this is now and then all zeros, and may then have met a tie.
_SHORT = 32


def _levels_db(values: Values) -> list[float]:
    """The mean SNRs that a point states for its links."""
    others = ("design_ebn0_db", "snr_mismatch_db", "b_link_db", "link_esn0_db")
    found = [level for name, level in values.items() if name.endswith("_db") and name not in others and level]
    links = (values.get("link_esn0_db") or "").replace(" ", "").split(";")
    named = [ranges.parse("link_esn0_db", link.partition("=")[2])[0] for link in links if link.strip()]
    return [*(found or [0.0]), *named]


def _in_block_fading(values: Values) -> bool:
    return bool("block" in str(values["channel"]) if values.get("channel") else values.get("k_factor") is not None)


def _has_parts(values: Values) -> bool:
    """Whether a receiver decodes some parts of a codeword, each from a sending of its own."""
    is_incremental = values.get("combining") == "incremental" and values["rounds"] > 1
    return is_incremental or values.get("protocol") == "coded" or values.get("scheme") == "time-division"


def _has_fixed_scale(values: Values, code: Code) -> bool:
    mother = code.mother if isinstance(code, RateMatchedCode) else code
    return values["llr_scale"] is not None or isinstance(mother, LdpcCode)


def _loses_faint_llrs(code: Code, message_bits: int) -> bool:
    """For a code given as an object, whose arithmetic the parameters do not tell."""
    faint = np.random.default_rng(0).normal(0, 0.01, (2, code.length(message_bits))).astype(np.float32)
    decoded = np.asarray(code.decode(faint))
    return bool((decoded == decoded[:, :1]).all())


def _accepted_guesses(values: Values, code: Code, crc: Crc | None, message_bits: int) -> bool:
    """Whether a decoder may have known nothing, and so returned zeros that passed the CRC."""
    if crc is None:
        return False
    is_passed_on = values.get("protocol", values.get("scheme")) in ("xor", "physical", "decode", "four-slot")
    if not (is_passed_on or crc.check(np.zeros(message_bits, np.uint8)) or crc.check(np.ones(message_bits, np.uint8))):
        return False
    channel = values.get("channel")
    is_fixed = values["precision"] != "float32"
    is_object = isinstance(values["code"], Code)
    lowest_db = min(_levels_db(values)) + min(values["snr_mismatch_db"], 0) + min(values.get("b_link_db", 0), 0)
    is_faint = lowest_db < -15 or _in_block_fading(values) or values.get("link_esn0_db") is not None
    # Long chains of products, as an accumulator makes, lose LLRs in the deepest of the fades that a sampler draws.
    is_serial = values["inner"] is not None or values["code"] == "ra"
    reasons = (
        values["redundancy_version"] != 0,
        values.get("direct_link") is False and values["protocol"] not in ("direct", "amplify"),
        channel == "bec" and values["probability"] > 0,
        channel == "bsc" and values["probability"] == 0.5,
        lowest_db < -50,
        is_serial and values.get("sampling") == "importance",
        values["bits"] < _SHORT and (is_fixed or channel == "bsc" or values["decoder"] == "hard-viterbi"),
        is_fixed and is_faint and (_has_fixed_scale(values, code) or _has_parts(values)),
        is_fixed and (values["llr_scale"] or 1) < 0.5,
        _has_parts(values) and "combining" not in values and not isinstance(code, ConvolutionalCode),
        _has_parts(values) and is_object and isinstance(code, RateMatchedCode),
    )
    return any(reasons) or (is_object and is_faint and _loses_faint_llrs(code, message_bits))


def _erased_sure_llrs(values: Values, code: Code) -> bool:
    """Whether a frame's own scale may have rounded LLRs of many units to zero, beside far stronger ones."""
    is_fixed = values["precision"] != "float32" or getattr(code, "precision", "float32") != "float32"
    if not is_fixed or _has_fixed_scale(values, code):
        return False
    if _in_block_fading(values):
        return _has_parts(values)
    gain_db = 10 * values.get("path_loss", 0) + max(values.get("b_link_db", 0), 0) + max(values["snr_mismatch_db"], 0)
    return values.get("channel") in ("rayleigh", "rician") and max(_levels_db(values)) + gain_db >= 15


def _estimated_anew(values: Values) -> bool:
    """Whether a receiver may have made a second estimate of one fade."""
    is_held = values.get("hold") and values["rounds"] > 1
    is_alone = values.get("protocol") == "coded" and values["direct_link"]
    return bool(values["estimation_error"] and _in_block_fading(values) and (is_held or is_alone))


def _missed_padding(values: Values, codec: Codec, modem: Modem) -> bool:
    """Whether Eb/N0, or the energy that is reported, took known symbols to have the mean energy."""
    length = codec.code.length(codec.packet_bits)
    lengths = range(length // 4, length + 8) if _has_parts(values) else [length]
    counts_energy = values.get("ebn0_db") is not None or "protocol" in values or "combining" in values
    return counts_energy and any(modem.energy(each) != modem.symbols(each) for each in lengths[:8])


def corrected(scheme: Any, **changes: Any) -> str:
    """The names of the corrections that touch a point, for its fingerprint. It is empty if none does.

    Args:
        scheme: The point.
        changes: Parameters of a model that runs the scheme at an Es/N0, beside its own or in their place.
    """
    values = {name: getattr(scheme, name) for name in scheme.declarations()} | changes
    codec = scheme.codec
    found = {
        " guesses fail": _accepted_guesses(values, codec.code, codec.crc, codec.packet_bits),
        " sure LLRs stay": _erased_sure_llrs(values, codec.code),
        " padding counts": not changes and _missed_padding(values, codec, scheme.modem),
        " one estimate a fade": _estimated_anew(values),
    }
    return "".join(name for name, applies in found.items() if applies)
