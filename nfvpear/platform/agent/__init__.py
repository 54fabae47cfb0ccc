"""Runs on each N-PoP, over SSH: starts, stops and measures instances.

The platform uploads this package, so it uses the standard library and relative imports only.
"""
