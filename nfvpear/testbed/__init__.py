"""Mininet and a private Open vSwitch, built from a scenario. See docs/testbed.md."""
