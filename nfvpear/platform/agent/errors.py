"""The agent's own error. An OSError says that the N-PoP is at fault."""


class Refused(Exception):
    """The function itself would not start, so trying again won't help."""
