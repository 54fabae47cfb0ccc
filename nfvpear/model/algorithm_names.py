"""How an algorithm is named. Nothing here loads one, so reading a scenario runs no code."""

import os
import re
from collections.abc import Mapping

from nfvpear.model.spelling import same_word

HEURISTICS = ("viterbi", "masrn", "tap-vnf", "first-fit", "best-fit", "worst-fit")
ALGORITHMS = ("auto", "literal", *HEURISTICS)
ENTRY_POINTS = "nfvpear.algorithms"
_DOTTED = r"[^\W\d]\w*(\.[^\W\d]\w*)*"
_REFERENCE = re.compile(rf"([^\0\n]+\.py|{_DOTTED}):{_DOTTED}")


def installed() -> Mapping[str, str]:
    """The `MODULE:NAME` of each algorithm that a package has registered."""
    from importlib.metadata import entry_points

    return {each.name: f"{each.module}:{each.attr}" for each in entry_points(group=ENTRY_POINTS)}


def algorithm_name(value: object) -> str:
    """A built-in or registered name in its own spelling, or `FILE.py:NAME` or `MODULE:NAME` as it is."""
    text = value.strip() if isinstance(value, str) else ""
    if _REFERENCE.fullmatch(text):
        return text
    if name := same_word(text, ALGORITHMS) or same_word(text, installed()):
        return name
    known = ", ".join(dict.fromkeys((*ALGORITHMS, *installed())))
    raise ValueError(
        f"{value!r:.200} is not available; choose from {known}, or give FILE.py:NAME or MODULE:NAME"
    )


def anchored_algorithm(name: str, folder: str | os.PathLike[str]) -> str:
    """With its file, if it has one, taken as relative to the folder."""
    return os.path.join(folder, os.path.expanduser(name)) if ".py:" in name else name
