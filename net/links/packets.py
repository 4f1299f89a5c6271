"""The packets that a link table describes."""

from dataclasses import dataclass

from ... import phy


@dataclass(frozen=True)
class Packets:
    """What a table was measured on, as far as it is known.

    Attributes:
        bits: The payload of a packet.
        modulation: The name of its modulation.
        bits_per_symbol: Payload bits for each channel use.
        scheme: The whole transmitter and receiver, if softhop measured it.

    Example:
        >>> from softhop import net
        >>> net.Packets(bits=800, modulation="qpsk").has_local_errors
        False
    """

    bits: int | None = None
    modulation: str = "bpsk"
    bits_per_symbol: float | None = None
    scheme: phy.Ber | None = None

    @property
    def _constellation(self) -> str | phy.Modulation:
        """The modulation, by name if that tells its information."""
        if self.scheme is None or (self.scheme.mapper.name != "custom" and self.scheme.mapper.labelling == "gray"):
            return self.modulation
        return self.scheme.mapper

    @property
    def has_local_errors(self) -> bool:
        """Whether error events are short and arise evenly along a packet, as with a convolutional code."""
        scheme = self.scheme
        if scheme is None or not scheme.modem.is_memoryless:
            return False
        channel = scheme.channel_model
        if not channel.is_gaussian or (channel.fades and not channel.fades.is_fast):
            return False
        if (code := scheme.built.as_trellis()) is None:
            return not scheme.built.has_checks
        return bool(code.termination != "truncated" and not code.is_catastrophic)
