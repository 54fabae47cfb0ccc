"""Scenarios, placements and their checker: immutable data that knows no solver and no network."""
