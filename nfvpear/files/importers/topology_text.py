"""The `link:` and `pop:` text of the NFV-PEAR paper's figure 5."""

import re
import unicodedata
from collections import defaultdict
from typing import NamedTuple

from nfvpear.errors import InputError
from nfvpear.files.importers.draft import Draft, Guess, Source, refuse_repeat, switch_numbered
from nfvpear.model.spelling import suggestion

_LINE = re.compile(r"^[ \t\xa0]*(link|pop)[ \t\xa0]*:(.*)", re.IGNORECASE | re.MULTILINE)
_END = r"([^\s:]{1,200})-eth([0-9]{1,9})"
_WIRE = re.compile(f"{_END}:{_END}", re.IGNORECASE)
_POP = re.compile(r"(\S{1,200})-([0-9]+(?:\.[0-9]+){3})|([^\s-]{1,200})-(\S+)")
_LOOKS_LIKE = {
    "switches": re.compile(r"(s|sw|switch)[0-9]+", re.IGNORECASE),
    "hosts": re.compile(r"(h|host)[0-9]+", re.IGNORECASE),
    "npops": re.compile(r"(p|pop|npop)[0-9]+", re.IGNORECASE),
}


class End(NamedTuple):
    node: str
    port: int

    def __str__(self) -> str:
        return f"{self.node}-eth{self.port}"


class Wire(NamedTuple):
    one: End
    other: End
    place: str


def is_topology_text(text: str) -> bool:
    return any("eth" in found[2].lower() for found in _LINE.finditer(text))


def read_topology_text(draft: Draft, source: Source) -> None:
    wires, logins = _parse(source)
    kind_of = _kinds(wires, logins)
    for wire in wires:
        for end in (wire.one, wire.other):
            if kind_of[end.node] == "switches":
                draft.add("switches", wire.place, end.node)
    joined = set()
    for one, other, place in wires:
        if kind_of[one.node] != "switches":
            one, other = other, one
        if kind_of[one.node] != "switches":
            raise InputError(f"{place}: {one}:{other} has no switch at either end")
        is_link = kind_of[other.node] == "switches"
        if (key := frozenset((one.node, other.node)) if is_link else other.node) in joined:
            what = "a second link between two switches" if is_link else "a host's or N-PoP's second link"
            draft.left_out[f"{what}, since one is enough"].append(f"{one}:{other}")
        elif is_link:
            draft.add_link(place, (one.node, other.node), ports=[one.port, other.port])
        elif kind_of[other.node] == "hosts":
            draft.add("hosts", place, other.node, switch=one.node, port=one.port, ip=host_address(other.node))
        else:
            ssh = {"host": logins[other.node][0]} if other.node in logins else None
            draft.add(
                "npops",
                place,
                other.node,
                switch=one.node,
                port=one.port,
                interface=f"eth{other.port}",
                ssh=ssh,
            )
        joined.add(key)
    numbers = switch_numbered(draft.sections["switches"])
    if list(numbers) != list(range(len(numbers))):
        draft.set("datapath_ids", source.origin, {name: number + 1 for number, name in numbers.items()})


def host_address(name: str) -> Guess | None:
    """The prototype's own rule."""
    found = re.fullmatch(r"h([1-9][0-9]{0,2})", name)
    return Guess(f"10.0.0.{found[1]}", "10.0.0.N for hN") if found and int(found[1]) < 255 else None


def _parse(source: Source) -> tuple[list[Wire], dict[str, tuple[str, str]]]:
    """Each wire once, though both its ends may list it; and each N-PoP's address and place."""
    wire_at: dict[End, Wire] = {}
    logins: dict[str, tuple[str, str]] = {}
    seen: dict[str, str] = {}
    for number, line in enumerate(source.text.split("\n"), 1):
        place, line = source.at(number), unicodedata.normalize("NFKC", line.partition("#")[0]).strip()
        if not line:
            continue
        if not (found := _LINE.match(line)):
            hint = suggestion(re.split(r"[:\s]", line)[0], ["link:", "pop:"])
            raise InputError(f"{place}: {line!r:.40} starts with neither 'link:' nor 'pop:'{hint}")
        for word in ":".join(part.strip() for part in found[2].split(":")).replace(",", " ").split():
            if found[1].lower() == "link":
                _add_wire(wire_at, word, place)
            elif pop := _POP.fullmatch(word):
                refuse_repeat(seen, pop[1] or pop[3], place)
                logins[pop[1] or pop[3]] = (pop[2] or pop[4], place)
            else:
                raise InputError(f"{place}: {word!r:.40} is not NAME-ADDRESS, such as p21-192.0.2.1")
    if not wire_at:
        raise InputError(f"{source.origin}: has no 'link:' line with a link on it")
    return list(dict.fromkeys(wire_at.values())), logins


def _add_wire(wire_at: dict[End, Wire], word: str, place: str) -> None:
    if not (found := _WIRE.fullmatch(word)):
        raise InputError(f"{place}: {word!r:.40} is not a pair of interfaces, such as s1-eth1:h1-eth0")
    ends = End(found[1], int(found[2])), End(found[3], int(found[4]))
    wire = wire_at.get(ends[0]) or Wire(*ends, place)
    for end in ends:
        known = wire_at.setdefault(end, wire)
        if {known.one, known.other} != set(ends):
            raise InputError(f"{place}: {word} disagrees with {known.one}:{known.other} at {known.place}")


def _kinds(wires: list[Wire], logins: dict[str, tuple[str, str]]) -> dict[str, str]:
    """By the `pop:` lines, then by the usual names, then by Mininet's rule that only hosts have an eth0."""
    wiring: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for one, other, _ in wires:
        wiring[one.node][one.port], wiring[other.node][other.port] = other.node, one.node
    for name, (_, place) in logins.items():
        if name not in wiring:
            raise InputError(f"{place}: no link leads to the N-PoP {name!r}{suggestion(name, wiring)}")

    def kind(node: str, peers: dict[int, str]) -> str:
        neighbours = len(set(peers.values()))
        by_name = next((kind for kind, pattern in _LOOKS_LIKE.items() if pattern.fullmatch(node)), None)
        if node in logins:
            return "npops"
        if 0 not in peers and (neighbours > 1 or not by_name):
            return "switches"
        return by_name or ("npops" if len(peers) > neighbours else "hosts")

    return {node: kind(node, peers) for node, peers in wiring.items()}
