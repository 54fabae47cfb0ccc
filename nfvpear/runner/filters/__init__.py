"""Compiles Classifier patterns and IPFilter expressions to Python functions."""
