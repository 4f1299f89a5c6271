"""The laws that every code, channel and packet code must obey, to run on your own.

A check returns nothing, or raises an AssertionError that names the fault. It is seeded, so it never fails by chance.
"""

from .channels import check_channel
from .codes import check_code
from .packets import check_packet_code

__all__ = ["check_channel", "check_code", "check_packet_code"]
