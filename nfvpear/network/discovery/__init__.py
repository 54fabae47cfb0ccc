"""Finds out how a real network is wired, for `nfvpear discover`."""
