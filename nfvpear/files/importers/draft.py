"""A scenario in the making: what the sources have said so far, where they said it, and what was guessed."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from nfvpear.errors import InputError
from nfvpear.files.importers.attributes import parse_mapped
from nfvpear.files.loading import located
from nfvpear.files.yaml_text import lines_of
from nfvpear.model.spelling import suggestion

NOUNS = {
    "switches": "switch",
    "links": "link",
    "hosts": "host",
    "npops": "N-PoP",
    "functions": "function",
    "chains": "chain",
}


@dataclass(frozen=True)
class Choices:
    """What the user asks for beyond the sources."""

    link_mbps: float | None = None
    npop_cpu: float | None = None
    npops: Sequence[str] | None = None
    hosts: bool = False
    demands: bool = False
    top: int | None = None
    demand_scale: float | None = None
    through: Sequence[str] | None = None
    batch: int | None = None
    unpinned: bool = False
    encoding: str | None = None
    run_script: bool = False
    topo: str | None = None
    map: Sequence[str] = ()


@dataclass(frozen=True)
class Source:
    origin: str
    text: str

    def at(self, line: int | None) -> str:
        return f"{self.origin}:{line}" if line else self.origin

    def places(self, within: tuple[str, ...], count: int) -> list[str]:
        """The file and line of each item of a list, in YAML or JSON."""
        return [self.at(line) for line in lines_of(self.text, [(*within, n) for n in range(count)])]

    def locating(self) -> AbstractContextManager[None]:
        return located(self.text, self.origin)


@dataclass(frozen=True)
class Guess:
    """A default. It gives way to what a source says, and is reported if none does."""

    value: Any
    told: str = ""
    """What to report in place of the value."""


@dataclass
class Entry:
    place: str
    keys: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Any:
        value = self.keys.get(key)
        return value.value if isinstance(value, Guess) else value

    def merge(self, place: str, what: str, keys: dict[str, Any]) -> None:
        for key, value in keys.items():
            known = self.keys.get(key)
            if value is None or (isinstance(value, Guess) and known is not None):
                continue
            if known is not None and not isinstance(known, Guess) and known != value:
                raise InputError(f"{place}: {what} has {key} {value!r}, but {known!r} at {self.place}")
            self.keys[key] = value


class Demand(NamedTuple):
    place: str
    start: str
    end: str
    size: float

    @staticmethod
    def between(place: str, start: str, end: str, size: float, name_of: Mapping[str, str]) -> "Demand":
        """`name_of` gives each node's switch."""
        for node in (start, end):
            if node not in name_of:
                hint = "" if node.isdigit() else suggestion(node, name_of)
                raise InputError(f"{place}: the demand from {start} to {end} names no node{hint}")
        if size < 0:
            raise InputError(f"{place}: the demand from {start} to {end} is negative")
        return Demand(place, name_of[start], name_of[end], size)


class Matrix(NamedTuple):
    """One source's demands."""

    origin: str
    demands: list[Demand]
    has_unit: bool = False
    alone: bool = False
    """Whether the source has no links."""


class Draft:
    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.sections: dict[str, dict[Any, Entry]] = {section: {} for section in NOUNS}
        self.settings: dict[str, Entry] = {}
        """The scenario's other top-level keys, such as `prices`."""
        self.function_numbered: dict[int, str] = {}
        """The ids in the prototype's catalogue."""
        self.undescribed: list[str] = []
        """Functions that chains name, and no catalogue has."""
        self.matrices: list[Matrix] = []
        self.numbered: dict[str, str] = {}
        """The switch of each node of a Repetita graph, by its number."""
        self.mapped = [parse_mapped(text) for text in choices.map]
        self.attributes: dict[str, dict[str, str]] = {"nodes": {}, "links": {}}
        """The attributes that graphs have: each one's spelling, by its folded name."""
        self.unread: defaultdict[str, list[str]] = defaultdict(list)
        """Those that nothing read, by whose they are."""
        self.servers: dict[str, dict[str, Any]] = {}
        """The keys that an N-PoP at a switch would have, where a source tells."""
        self.added: defaultdict[str, list[str]] = defaultdict(list)
        self.left_out: defaultdict[str, list[str]] = defaultdict(list)
        self.read_as: defaultdict[str, list[str]] = defaultdict(list)
        """These three hold the names that each remark applies to."""

    def add(self, section: str, place: str, name: str, /, **keys: Any) -> None:
        """Sources that name the same thing describe it together."""
        if section == "chains" and (first := self.sections[section].get(name)):
            raise InputError(f"{place}: the chain id {name!r} is already taken at {first.place}")
        own = {"id" if section == "chains" else "name": name}
        self._entry(section, name, place).merge(place, f"{NOUNS[section]} {name}", own | keys)

    def add_link(self, place: str, between: Sequence[str], **keys: Any) -> None:
        entry = self._entry("links", frozenset(between), place)
        if entry.keys.setdefault("between", list(between)) != list(between) and keys.get("ports"):
            keys["ports"] = keys["ports"][::-1]
        entry.merge(place, f"the link {' - '.join(between)}", keys)

    def set(self, section: str, place: str, keys: dict[str, Any]) -> None:
        self.settings.setdefault(section, Entry(place)).merge(place, section, keys)

    def on_switch(self, section: str, switch: str) -> list[str]:
        return [name for name, entry in self.sections[section].items() if entry["switch"] == switch]

    def new_name(self, wanted: str, *sections: str) -> str:
        """Hosts, N-PoPs and switches are kept apart by default."""
        name, number = wanted, 1
        while any(name in self.sections[section] for section in sections or ("switches", "hosts", "npops")):
            number += 1
            name = f"{wanted}-{number}"
        return name

    def _entry(self, section: str, key: Hashable, place: str) -> Entry:
        return self.sections[section].setdefault(key, Entry(place))


def switch_numbered(switches: Iterable[str]) -> dict[int, str]:
    """Files that number their nodes count from 0, and node 0 is s1. Other names count in their order."""
    names = list(switches)
    if all(re.fullmatch(r"s[1-9][0-9]*", name) for name in names):
        return {int(name[1:]) - 1: name for name in names}
    return dict(enumerate(names))


def name_from(label: str) -> str:
    """A label with what a name can't hold taken out."""
    printable = "".join(c if c.isprintable() else " " for c in label[:150].replace("/", "-"))
    name = " ".join(printable.split())
    return "" if name in (".", "..") else name


def refuse_repeat(seen: dict[Any, str], key: object, place: str) -> None:
    """Two sources may describe one thing, but one source may not do so twice."""
    if key in seen:
        raise InputError(f"{place}: {key!r} repeats (see {seen[key]})")
    seen[key] = place
