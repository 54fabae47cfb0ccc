"""Decides from measurements when to re-plan, and with what demand. See docs/adaptation.md.

It has no clock: time is counted in samples.
"""
