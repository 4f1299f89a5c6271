"""Interleavers."""

from .interleaver import Interleaver

__all__ = ["Interleaver"]
