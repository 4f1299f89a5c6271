"""Channels from coded bits to LLRs: noise, fading laws, and how their gains are laid over a frame."""
