"""Measures instances over SSH and chains at their switches, and keeps a history."""
