"""Fits a configuration that was written for another machine to an instance.

It edits the text, so that both engines run the same, and moves no line. The check before deployment
judges the result, and trusts nothing here.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..errors import ConfigError
from ..language.text import split_words
from .arp import frame_without_asking
from .devices import fit_devices
from .draft import Draft
from .parameters import SIDES, engine_parameters, fit_parameters
from .reports import leave_out_reports

__all__ = ["Fitted", "engine_parameters", "fit"]


class Fitted(NamedTuple):
    text: str
    asking_text: str  # with ARPQuerier as it is, which is how release 0.1 ran it
    notes: list[str]  # what was changed
    unused: list[str]  # parameters, as they were given
    faults: list[ConfigError]


def fit(text: str, parameters: Mapping[str, str]) -> Fitted:
    """The result is to be started with `engine_parameters(parameters)`."""
    draft = Draft(text, engine_parameters(parameters))
    leave_out_reports(draft)
    unused = fit_parameters(draft, parameters)
    sides = {SIDES[name.lower()]: value for name, value in parameters.items() if name.lower() in SIDES}
    fit_devices(draft, sides)
    _note_rewriting(draft)
    asking_text = draft.text
    frame_without_asking(draft)
    return Fitted(draft.text, asking_text, draft.notes, unused, draft.faults)


def _note_rewriting(draft: Draft) -> None:
    """Such a function would start, and then carry nothing."""
    for node in draft.graph().nodes:
        is_mapper = node.class_name in ("RoundRobinIPMapper", "SourceIPHashMapper")
        for words in map(split_words, node.arguments):
            pattern = words if is_mapper else words[1:] if words[:1] == ["pattern"] else []
            if len(pattern) >= 6 and "-" not in (pattern[0], pattern[2]):
                draft.notes.append(
                    f"line {node.line} rewrites both source and destination, and a chain can follow only "
                    "one; write - for the source"
                )
                return
