"""Fits a configuration that was written for another machine to an instance.

It edits the text, so that both engines run the same, and moves no line. The check before deployment
judges the result, and trusts nothing here.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..errors import ConfigError
from .devices import fit_devices
from .draft import Draft
from .parameters import SIDES, engine_parameters, fit_parameters
from .reports import leave_out_reports

__all__ = ["Fitted", "engine_parameters", "fit"]


class Fitted(NamedTuple):
    text: str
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
    return Fitted(draft.text, draft.notes, unused, draft.faults)
