"""Finds placements. `solve.solve` is the way in; docs/optimizer.md explains the method."""
