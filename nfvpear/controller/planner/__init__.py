"""Decides what differs between two placements, and in what order to change it."""
