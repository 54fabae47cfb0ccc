"""How a fault unwinds planning. The optimiser's process imports this too, so it imports nothing."""


class Interrupted(Exception):
    """Nothing was changed. It is no NfvpearError, so that nothing on its way up takes it for a failure."""

    def __str__(self) -> str:
        return "a fault stopped the optimiser"
