"""A node's or an edge's attributes: what each usual name means, and which of them were read."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from nfvpear.errors import InputError
from nfvpear.files.importers.units import parse_mbps, parse_ms, rounded
from nfvpear.files.numbers import parse_number
from nfvpear.model.spelling import folded, same_word, suggestion

_UNITS: dict[str, dict[str, float]] = {
    "bandwidth": {
        prefix + word: factor
        for prefix, factor in (("m", 1), ("g", 1e3), ("k", 1e-3), ("t", 1e6), ("", 1e-6))
        for word in ("bps", "bit/s", "b/s", "bit")
    },
    "delay": {"ms": 1, "us": 1e-3, "μs": 1e-3, "ns": 1e-6, "s": 1e3},
    "length": {"km": 1, "m": 1e-3, "mi": 1.609344},
}
_STEMS = {
    "bandwidth": (
        *("bandwidth", "bw", "capacity", "linkfwdcap", "linkcap", "linkcapacity", "linkbandwidth", "cap"),
        *("speed", "rate", "datarate", "maxbw"),
    ),
    "delay": ("delay", "latency", "linkdelay", "linklatency", "propagationdelay", "propdelay"),
    "length": ("dist", "distance"),
    "cpu": ("cpu", "nodecap", "cpus", "cores", "vcpu", "vcpus", "cpucapacity", "capacity", "cap", "maxcpu"),
    "name": ("label", "name"),
    "lat": ("latitude", "lat"),
    "lon": ("longitude", "lon", "long", "lng"),
    "x": ("x",),
    "y": ("y",),
}
_VAGUE = ("cap", "speed", "rate", "distance")
OF_EDGES = ("bandwidth", "delay", "length")
RESOURCE = "resources."

Names = Mapping[str, float]
"""Folded attribute names, the likeliest first, each with the factor to our unit."""


def _usual(key: str) -> Names:
    units = _UNITS.get(key, {})
    names = {stem + unit: factor for stem in _STEMS[key] for unit, factor in (*units.items(), ("", 1))}
    alone = {"bandwidth": ("mbps", "gbps", "kbps", "mbit/s", "gbit/s"), "delay": ("ms",), "length": ("km",)}
    return (
        names
        | {unit: units[unit] for unit in alone.get(key, ())}
        | ({"lengthkm": 1} if "km" in units else {})
    )


USUAL = {key: _usual(key) for key in _STEMS}


class Mapped(NamedTuple):
    """One `--map KEY=ATTRIBUTE[:UNIT]`."""

    key: str
    attribute: str
    factor: float = 1


def parse_mapped(text: str) -> Mapped:
    typed, _, attribute = (part.strip() for part in text.partition("="))
    if not attribute:
        raise InputError(f"--map: {text!r:.60} is not KEY=ATTRIBUTE, such as bandwidth=LinkCap:kbps")
    is_resource = typed.startswith(RESOURCE) and typed != RESOURCE
    if not (key := typed if is_resource else same_word(re.sub(r"_(mbps|ms)$", "", typed), _STEMS)):
        keys = f"; the keys are {', '.join(_STEMS)} and {RESOURCE}NAME"
        raise InputError(f"--map: {typed!r:.60} is no known key{suggestion(typed, _STEMS) or keys}")
    factor = 1.0
    if key in _UNITS and ":" in attribute:
        attribute, _, unit = attribute.rpartition(":")
        if folded(unit) not in _UNITS[key]:
            units = ", ".join(name for name in _UNITS[key] if "/" not in name and "bit" not in name)
            raise InputError(f"--map: {unit!r:.60} is no unit of {key}; use one of {units}")
        factor = _UNITS[key][folded(unit)]
    elif key in _UNITS:
        factor = USUAL[key].get(folded(attribute), 1)
    return Mapped(key, f"column {attribute}" if attribute.isdigit() else attribute, factor)


def names_of(mapped: Sequence[Mapped], units: Mapping[str, float]) -> dict[str, Names]:
    """By key. A mapped attribute replaces the usual names, and means nothing else."""
    names = {}
    for key, usual in USUAL.items():
        taken = {folded(m.attribute) for m in mapped if (m.key in OF_EDGES) == (key in OF_EDGES)}
        names[key] = {name: units.get(key, factor) for name, factor in usual.items() if name not in taken}
    return names | {m.key: {folded(m.attribute): m.factor} for m in mapped}


@dataclass
class Item:
    """A node or an edge. `id`, `source` and `target` are among its attributes."""

    place: str
    decimal_mark: str | None = "."
    attributes: dict[str, str] = field(default_factory=dict)
    typed: dict[str, str] = field(default_factory=dict)
    """Each attribute's name as the file spells it."""
    read: set[str] = field(default_factory=set)

    def set(self, key: str, value: str) -> None:
        if value.strip():
            self.attributes[name := folded(key)] = value.strip()
            self.typed[name] = key

    def text(self, *keys: str) -> str:
        key = next((key for key in keys if key in self.attributes), "")
        self.read.add(key)
        return self.attributes.get(key, "")

    def number(self, key: str, parse: Callable[[str, str | None], float] = parse_number) -> float | None:
        if (text := self.text(key)).lower() in ("", "none", "nan", "null", "n/a", "-"):
            return None
        try:
            value = parse(text, self.decimal_mark)
        except ValueError as error:
            raise InputError(f"{self.place}: {self.typed[key]}: {error}") from None
        if not abs(value) < 1e30:
            raise InputError(f"{self.place}: {self.typed[key]}: is too large")
        return value

    def amount(self, names: Mapping[str, Names], key: str) -> float | None:
        """In our unit. A unit in the value wins over one in the attribute's name."""
        parsers = {"bandwidth": parse_mbps, "delay": parse_ms}
        found = self.attributes.keys() & names[key].keys()
        for name in found if len(found) < 2 else (name for name in names[key] if name in found):
            # Such as `cpu "Xeon"` or `speed "fast"`, which describe and don't measure.
            may_be_words = (key == "cpu" or name in _VAGUE) and len(names[key]) > 1
            if may_be_words and self.attributes[name][0].isalpha():
                continue
            if (value := self.number(name, parsers.get(key, parse_number))) is not None:
                if value < 0 and key not in ("lat", "lon", "x", "y"):
                    raise InputError(
                        f"{self.place}: {self.typed[name]}: must not be negative, as {value:g} is"
                    )
                return rounded(value * (1 if self.attributes[name][-1].isalpha() else names[key][name]))
        return None


def unread(items: Iterable[Item]) -> Iterator[str]:
    """The attributes that nothing asked for. One that was read elsewhere says how often it was not."""
    missed, read, typed = Counter[str](), set[str](), dict[str, str]()
    for item in items:
        missed.update(name for name in item.attributes if name not in item.read)
        read |= item.read
        typed |= item.typed
    for name, count in missed.items():
        yield f"{typed[name]:.60}" + (f" on {count}" if name in read else "")


def without_unit(edges: Iterable[Item], key: str) -> list[str]:
    """The attributes that were read as `key`, though neither their names nor their values have a unit."""
    bare = (
        edge.typed[name]
        for edge in edges
        for name in edge.read.intersection(_STEMS[key])
        if edge.attributes[name][-1].isdigit()
    )
    return sorted(set(bare))
