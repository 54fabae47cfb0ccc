"""From the text of a configuration to a flat graph of elements."""
