"""Seeded scenarios after each paper's description. What a paper leaves open is marked as our choice."""
