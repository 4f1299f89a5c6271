"""softhop: a lab for soft-decision coding, from the bit to the multi-hop network."""

__version__ = "0.3.0"
