"""A network whose radios share the air: a sending reaches every node in range, and nodes take turns."""

from .network import SharedNetwork
from .placement import Placement
from .timetable import Traffic

__all__ = ["Placement", "SharedNetwork", "Traffic"]
