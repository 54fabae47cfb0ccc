from support.commands import nfvpear, start

__all__ = ["nfvpear", "start"]
