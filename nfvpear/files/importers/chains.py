"""What the sources of chains share: finding the functions that they name."""

from nfvpear.errors import InputError
from nfvpear.files.importers.draft import Draft
from nfvpear.model.builtins import OTHER_NAMES, built_in_named
from nfvpear.model.spelling import near_miss, same_word, suggestion


def known_function(draft: Draft, typed: str) -> str | None:
    """In any letter case, or by any name of the built-in function that it runs."""
    described = draft.sections["functions"]
    if name := same_word(typed, [*described, *draft.undescribed]):
        return name
    if not (built_in := built_in_named(typed)):
        return None
    running = [
        name for name, entry in described.items() if built_in_named(entry["click"] or name) == built_in
    ]
    return running[0] if len(running) == 1 else None if running else built_in


def function_named(draft: Draft, typed: str, place: str) -> str:
    """With no catalogue, any name is a new function unless it looks like a slip."""
    described = draft.sections["functions"]
    name = known_function(draft, typed)
    if name is None:
        known = [*described, *draft.undescribed, *OTHER_NAMES]
        if described or near_miss(typed, OTHER_NAMES):
            raise InputError(f"{place}: there is no function named {typed!r:.60}{suggestion(typed, known)}")
        name = typed
    if name not in described and name not in draft.undescribed:
        draft.undescribed.append(name)
    return name


def require_network(draft: Draft, origin: str) -> None:
    if not draft.sections["switches"]:
        raise InputError(f"{origin}: holds chains, and no source has their network: name a topology too")
