"""Checks a finished draft as a scenario, and says what was guessed and left out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import networkx

from nfvpear.errors import InputError, Problem
from nfvpear.files.importers.defaults import fill_in
from nfvpear.files.importers.draft import NOUNS, Draft, Entry, Guess, name_from
from nfvpear.files.typed import build_scenario
from nfvpear.model.fields import FORMAT, to_plain
from nfvpear.model.scenario import Scenario

MOST_NAMED = 5


@dataclass(frozen=True)
class Imported:
    data: dict[str, Any]
    """The scenario format, with only the keys that were given or guessed."""
    scenario: Scenario
    notes: list[str]


def finish(draft: Draft) -> Imported:
    fill_in(draft)
    data: dict[str, Any] = {"format": FORMAT}
    data |= {section: [_plain(entry) for entry in rows.values()] for section, rows in draft.sections.items()}
    data |= {section: _plain(entry) for section, entry in draft.settings.items()}
    data["switches"] = list(draft.sections["switches"])
    try:
        scenario = build_scenario(data)
    except InputError as error:
        raise InputError("\n".join(_located(draft, p) for p in error.problems), error.problems) from None
    return Imported(data, scenario, [*_notes(draft), *_warnings(scenario)])


def _plain(entry: Entry) -> dict[str, Any]:
    return {key: to_plain(entry[key]) for key in entry.keys}


def _located(draft: Draft, problem: Problem) -> str:
    section, *rest = problem.place
    if section in NOUNS and rest:
        entry = list(draft.sections[str(section)].values())[int(rest[0])]
        what = f"{NOUNS[str(section)]} {name_from(_name(entry))}"
        return f"{entry.place}: {what}: {Problem(tuple(rest[1:]), problem.cause)}"
    return f"{draft.settings[str(section)].place}: {problem}" if section in draft.settings else str(problem)


def _name(entry: Entry) -> str:
    return str(entry["name"] or entry["id"] or " - ".join(entry["between"]))


def _notes(draft: Draft) -> Iterator[str]:
    for section, rows in draft.sections.items():
        guessed: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        for entry in rows.values():
            for key, told in _guesses(entry):
                guessed[key, told].append(_name(entry))
        for (key, told), names in guessed.items():
            whom = (
                f"every {NOUNS[section]}" if len(names) == len(rows) else f"{NOUNS[section]} {_some(names)}"
            )
            yield f"default: {key} is {told}, for {whom}"
    for section, entry in draft.settings.items():
        yield from (f"default: {section}.{key} is {told}" for key, told in _guesses(entry))
    for heading, remarks in (
        ("default: added", draft.added),
        ("note:", draft.read_as),
        ("left out:", draft.left_out),
    ):
        for remark, names in remarks.items():
            yield f"{heading} {remark}: {_some(list(dict.fromkeys(names)))}"
    for whose, names in draft.unread.items():
        if names:
            yield f"left out: {', '.join(dict.fromkeys(names))} ({whose})"


def _guesses(entry: Entry) -> Iterator[tuple[str, str]]:
    for key, guess in entry.keys.items():
        if isinstance(guess, Guess):
            yield key, guess.told or str(to_plain(guess.value))


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def _warnings(scenario: Scenario) -> Iterator[str]:
    graph = networkx.Graph([link.between for link in scenario.links])
    graph.add_nodes_from(scenario.switches)
    if not scenario.switches:
        yield "note: no source describes a network; name a topology too"
    elif (parts := networkx.number_connected_components(graph)) > 1:
        yield f"note: the network is in {parts} parts that no link joins"
    widest = max((link.bandwidth_mbps for link in scenario.links), default=math.inf)
    if wide := [chain.id for chain in scenario.chains if chain.bandwidth_mbps > widest]:
        yield f"note: chains that need more than the widest link has: {_some(wide)}"
