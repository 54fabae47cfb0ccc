"""Finds good placements quickly: builds one chain by chain, then takes a few out and puts them back."""
