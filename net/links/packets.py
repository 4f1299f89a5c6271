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
        if self.scheme is None or self.scheme._is_named_mapper:
            return self.modulation
        return self.scheme.mapper

    @property
    def has_local_errors(self) -> bool:
        """Whether error events are short and arise evenly along a packet, as with a convolutional code."""
        code = self.scheme.built if self.scheme and self.scheme._is_memoryless else None
        if isinstance(code, phy.ConvolutionalCode):
            is_listed = self.scheme is not None and self.scheme.decoder == "list"  # The whole packet shares one list.
            return code.termination != "truncated" and not code.is_catastrophic and not is_listed
        return isinstance(code, phy.Uncoded)
