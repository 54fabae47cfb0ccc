"""Turns other tools' files into a scenario. See docs/importing.md."""
