"""Soft stages, and the one loop that iterates over them."""
