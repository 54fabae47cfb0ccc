"""Lower bounds: simple ones, and a decomposition by chain."""
