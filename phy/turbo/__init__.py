"""Concatenated codes and their iterative decoders."""
