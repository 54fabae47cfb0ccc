"""How large an input may be. docs/files.md states these."""

from nfvpear.errors import InputError

LARGEST_FILE = 32 << 20
DEEPEST = 50
MOST_VALUES = 2_000_000
MOST_ALIASED = 500_000
"""Values that a YAML file's aliases may stand for, in all."""


def too_deep(place: str) -> InputError:
    return InputError(f"{place}: is nested too deeply: the limit is {DEEPEST} levels")


def too_many(place: str) -> InputError:
    return InputError(f"{place}: is too large: the limit is {MOST_VALUES:,} values")
