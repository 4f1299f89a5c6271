"""Relay and HARQ models for the engine: the usual protocols, and those built on nested codes."""

from ..harq import Harq
from .cooperative import Cooperative
from .duplex import Duplex
from .multicast import Multicast
from .protocols import Protocol
from .relay import Relay
from .two_way import TwoWay

__all__ = ["Cooperative", "Duplex", "Harq", "Multicast", "Protocol", "Relay", "TwoWay"]
