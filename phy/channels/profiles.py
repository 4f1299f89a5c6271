"""Power delay profiles."""

import math
from typing import NamedTuple

import numpy as np

from ...core import checks, standard_tables
from ...core.checks import Array
from ..modem import notation

NAMES = ("exponential", "tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e")

#: An exponential profile is cut off after this many delay spreads, as in the channel model of IEEE 802.11.
_SPREADS = 10


class Profile(NamedTuple):
    """Paths of unit total power.

    Attributes:
        delays: In samples. They need not be whole.
        powers: Of each path that fades.
        direct: The power of a further path at the delay 0, whose amplitude is constant.
    """

    delays: Array
    powers: Array
    direct: float = 0.0


def is_named(text: str) -> bool:
    return text.strip()[:1].isalpha()


def _profile(delays: Array, powers_db: Array, direct_db: float = -math.inf) -> Profile:
    top = powers_db.max()
    powers = 10 ** ((powers_db - top) / 10)
    direct = 10 ** ((direct_db - top) / 10)
    return Profile(delays, powers / (powers.sum() + direct), float(direct / (powers.sum() + direct)))


def parse(text: str, spread: float) -> Profile:
    """A profile by name with this delay spread in samples, or from powers in dB that lie one sample apart."""
    if not is_named(text):
        levels = notation.numbers("delay_profile", text)
        checks.refuse_where("delay_profile", levels, (levels.imag != 0) | (np.abs(levels) > 300), "powers in dB")
        return _profile(np.arange(len(levels), dtype=float), levels.real.astype(float))
    name = checks.choice("delay_profile", text.strip().lower().replace("_", "-"), NAMES, 'powers in dB, as "0 -3 -6"')
    if name == "exponential":
        delays = np.arange(math.ceil(_SPREADS * spread) + 1, dtype=float)
        return _profile(delays, -10 * math.log10(math.e) * delays / spread)
    rows = standard_tables.sections("channels", "tdl")[name]
    paths = np.array([row for row in rows if row[0] != "direct"], float)
    direct = [float(row[1]) for row in rows if row[0] == "direct"]
    return _profile(paths[:, 0] * spread, paths[:, 1], *direct)
