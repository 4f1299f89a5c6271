"""The parameters that lay a fading law over time, frequency and antennas."""

from typing import Literal

from ...sim import parameter, parts
from . import profiles

MAX_ANTENNAS = 64
MAX_STREAMS = 8


class Layout(parts.Part):
    """Fades in time, OFDM, antennas and pilots."""

    fades: int = parameter(default=None, usual=1, help="Blocks of a frame that fade apart", low=1, high=10**6)
    doppler: float | None = parameter(
        default=None, help="Doppler shift times a frame's duration; none: independent", low=1e-9, high=1000, axis=True
    )
    delay_profile: str | None = parameter(
        default=None, help='For OFDM: powers in dB one sample apart, as "0 -3 -6"; exponential; or tdl-a to tdl-e'
    )
    delay_spread: float = parameter(
        default=None, usual=1.0, help="Of a named profile, in samples", low=1e-3, high=10**4, axis=True
    )
    subcarriers: int = parameter(default=None, usual=64, help="Of an OFDM symbol", low=1, high=2**15)
    antennas: int = parameter(default=None, usual=1, help="At every receiver", low=1, high=MAX_ANTENNAS)
    diversity: Literal["mrc", "selection"] = parameter(default=None, usual="mrc", help="How antennas are combined")
    antenna_correlation: float = parameter(
        default=None, usual=0.0, help="Of the gains at neighbouring receive antennas", low=0, high=1, axis=True
    )
    transmit_antennas: int = parameter(default=None, usual=1, help="At every sender", low=1, high=MAX_STREAMS)
    space_time: Literal["alamouti", "multiplexing"] | None = parameter(default=None, help="What those send")
    pilots: int | None = parameter(
        default=None, help="For each fade and transmit antenna; none: the gains are known", low=1, high=10**4
    )

    def check(self) -> None:
        """Raise ValueError if the parameters contradict each other."""
        if self.transmit_antennas > 1 and self.space_time is None:
            raise ValueError(f"transmit_antennas = {self.transmit_antennas} needs space_time: alamouti or multiplexing")
        if self.space_time == "alamouti" and self.transmit_antennas > 2:
            raise ValueError(f"Alamouti's code is for two transmit_antennas, got {self.transmit_antennas}")
        if self.streams > 1 and self.diversity == "selection" and self.antennas > 1:
            raise ValueError(
                "diversity = 'selection' does not apply to multiplexing, whose detector needs all antennas"
            )

    def unused(self) -> dict[str, str]:
        """As for a model."""
        found: dict[str, str] = {}
        if self.delay_profile is None:
            found |= dict.fromkeys(("delay_spread", "subcarriers"), "a channel without a delay_profile")
        elif not profiles.is_named(self.delay_profile):
            found["delay_spread"] = "a delay_profile of your own, whose paths are one sample apart"
        if self.antennas == 1:
            found |= dict.fromkeys(("diversity", "antenna_correlation"), "a receiver with one antenna")
        if self.transmit_antennas == 1:
            found["space_time"] = "a sender with one antenna; give transmit_antennas"
        return found

    @property
    def streams(self) -> int:
        """The symbols that share a channel use."""
        return self.transmit_antennas if self.space_time == "multiplexing" else 1


LAYOUTS = parts.Kind("fades and antennas", ())
LAYOUTS.add(Layout, "layout")
