"""Turns the parameters that a scenario gives a built-in function into those of its configuration."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from ipaddress import IPv4Address

from nfvpear.errors import InputError
from nfvpear.model.fields import port_range
from nfvpear.model.scenario import Chain, Function, Scenario
from nfvpear.model.shape import leg_shares
from nfvpear.model.spelling import same_word, suggestion
from nfvpear.platform.filter_text import firewall_rules, with_ipv6

DEFAULT_PATTERNS = "/etc/passwd, /etc/shadow, cmd.exe, <script"
_MOST_SLOTS = 100
_LONGEST_PATTERN, _MOST_PATTERNS = 255, 200
_RATE = re.compile(r"([0-9]{1,12}(?:\.[0-9]{1,9})?) *(?:([kKmMgG]?)((?i:bits?(?:/s)?)|[bB](?:ps|/s)))?")


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _whole(low: int, high: int) -> Callable[[str], str]:
    def read(text: str) -> str:
        if not re.fullmatch("[0-9]{1,10}", text) or not low <= int(text) <= high:
            raise ValueError(f"must be a whole number from {low} to {high}, not {text!r}")
        return str(int(text))

    return read


def _one_of(meanings: Mapping[str, str]) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text.lower() not in meanings:
            raise ValueError(f"must be {' or '.join(meanings)}, not {text!r}")
        return meanings[text.lower()]

    return read


def _address(text: str) -> str:
    try:
        return str(IPv4Address(text))
    except ValueError:
        raise ValueError(f"{text!r} is no IPv4 address") from None


def _ports(text: str) -> str:
    first, last = port_range(text)
    if not 0 < first < last:
        raise ValueError(f"must be a range of ports such as '1024-65535', not {text!r}")
    return f"{first}-{last}"


def _rate(text: str) -> str:
    """A bare number is Mbit/s, like every other rate in a scenario."""
    found = _RATE.fullmatch(text)
    if found:
        power = " kmg".index(found[2].lower() or " ") if found[3] else 2
        bytes_a_second = round(float(found[1]) * 1000**power / (1 if found[3] in ("Bps", "B/s") else 8))
        if 100 <= bytes_a_second <= 4e9:
            return f"{bytes_a_second}Bps"
    raise ValueError(f"must be Mbit/s, or a rate such as 500kbps, from 800bps to 32Gbps, not {text!r}")


def _expression(text: str) -> str:
    if "," in text or not text:
        raise ValueError("must be one expression; join several with 'or'")
    return with_ipv6(text)


def _pattern_bytes(pattern: str) -> bytes:
    """Text, with hexadecimal between bars: `GET|20 2f|admin`."""
    parts = pattern.split("|")
    try:
        data = b"".join(bytes.fromhex(part) if n % 2 else part.encode() for n, part in enumerate(parts))
    except ValueError:
        data = b""
    if not len(parts) % 2 or not 0 < len(data) <= _LONGEST_PATTERN:
        raise ValueError(
            f"{pattern[:60]!r} must be 1 to {_LONGEST_PATTERN} bytes, with only hexadecimal between a pair "
            "of bars; write a bar itself as |7c|"
        )
    return data


def _clean(patterns: str, ignore_case: bool) -> str:
    """The Classifier pattern for "none of these starts here"."""
    if not 0 < len(_items(patterns)) <= _MOST_PATTERNS:
        raise ValueError(f"must list from 1 to {_MOST_PATTERNS} patterns")
    clauses = []
    for data in map(_pattern_bytes, _items(patterns)):
        mask = bytes(0xDF if ignore_case and bytes([byte]).isalpha() else 0xFF for byte in data)
        clauses.append(f"!0/{data.upper().hex()}%{mask.hex()}" if ignore_case else f"!0/{data.hex()}")
    return " ".join(clauses)


_TRANSLATION = {"address": _address, "connections": _whole(1, 10**7), "mtu": _whole(576, 16000)}
_TUNNEL = {"entry": _address, "exit": _address, "mtu": _whole(576, 16000)}
PARAMETERS: Mapping[str, Mapping[str, Callable[[str], str]]] = {
    "firewall": {"rules": firewall_rules, "mtu": _whole(576, 16000)},
    "forward": {},
    "ids": {
        "patterns": str,
        "action": _one_of({"alert": "0", "drop": "1"}),
        "ignore_case": _one_of({"true": "1", "yes": "1", "false": "", "no": ""}),
    },
    "load-balancer": _TRANSLATION | {"servers": str},
    "monitor": {"filter": _expression},
    "nat": _TRANSLATION | {"ports": _ports},
    "shaper": {"rate": _rate, "reply_rate": _rate, "queue": _whole(1, 10**6)},
    "tunnel-in": _TUNNEL,
    "tunnel-out": _TUNNEL,
}
"""Each built-in function's parameters, and how to read them."""


def built_in_parameters(
    name: str, scenario: Scenario, function: Function, chains: Iterable[Chain]
) -> dict[str, str]:
    readers, values = PARAMETERS[name], {}
    key = ""
    try:
        for key, text in function.params.items():
            known = same_word(key, readers)
            if known is None:
                offer = suggestion(key, readers) or f"; it has {', '.join(readers) or 'none'}"
                raise ValueError(f"{name} has no such parameter{offer}")
            if known.upper() in values:
                raise ValueError("is given twice")
            values[known.upper()] = readers[known](text.strip())
        if name == "ids":
            key = "patterns"
            values["CLEAN"] = _clean(
                values.pop("PATTERNS", DEFAULT_PATTERNS), bool(values.pop("IGNORE_CASE", ""))
            )
            values["DROP"] = values.pop("ACTION", "0")
        elif name == "load-balancer":
            key = "servers"
            servers = _items(values.pop("SERVERS", "")) or _endpoints(
                function, "ADDRESS" in values, scenario, chains
            )
            if servers:
                values["MAPPINGS"] = ", ".join(f"- - {_server(scenario, each)} - 0 1" for each in servers)
        elif name == "tunnel-out":
            values["IS_EXIT"] = "1"
    except ValueError as error:
        raise InputError(f"function {function.name}: params.{key}: {error}") from None
    return values


def _server(scenario: Scenario, name_or_address: str) -> str:
    host = scenario.host_named.get(name_or_address)
    try:
        return _address(host.ip if host and host.ip else name_or_address)
    except ValueError:
        hint = suggestion(name_or_address, scenario.host_named)
        raise ValueError(
            f"{name_or_address!r} is neither an IPv4 address nor a host that has one{hint}"
        ) from None


def _endpoints(
    function: Function, has_address: bool, scenario: Scenario, chains: Iterable[Chain]
) -> list[str]:
    """Where the chains lead from the balancer, each as often as its share asks for.

    Any connection may go to any server, so all chains must lead to the same ones. With no address of
    its own, a balancer has nothing to do for a chain with one endpoint, and such a chain has no say.
    """
    by_chain = {}
    for chain in chains:
        shares = _shares_after(function.name, scenario, chain)
        if len(shares) > 1 or (shares and (has_address or function.address)):
            by_chain[chain.id] = shares
    if not by_chain:
        return []
    first = min(by_chain)
    for other, shares in by_chain.items():
        if shares.keys() != by_chain[first].keys():
            raise ValueError(
                f"is missing, and the chains {first} and {other} lead to different endpoints; "
                "list the servers, or give each chain a balancer of its own"
            )
    # Shares that differ between chains would change with each new chain, and so restart the instances.
    agreed = all(shares == by_chain[first] for shares in by_chain.values())
    return _turns(by_chain[first]) if agreed else sorted(by_chain[first])


def _shares_after(function: str, scenario: Scenario, chain: Chain) -> dict[str, float]:
    if all(step.function != function for step in chain.all_steps):
        return {}
    shape, fractions = scenario.shape(chain), leg_shares(chain)
    shares: dict[str, float] = {}
    for target, line in zip(chain.targets, shape.lines, strict=True):
        if any(shape.functions[step].name == function for step in line.steps):
            shares[target] = shares.get(target, 0) + math.prod(fractions[path] for path in line.paths)
    return shares


def _turns(shares: Mapping[str, float]) -> list[str]:
    """The shortest round that gives each its share to within 1%, with the turns spread out."""
    total = sum(shares.values())
    for slots in range(len(shares), max(_MOST_SLOTS, len(shares)) + 1):
        counts = {name: max(1, round(share / total * slots)) for name, share in sorted(shares.items())}
        if all(abs(counts[name] / sum(counts.values()) - shares[name] / total) < 0.01 for name in shares):
            break
    return [
        name for _, name in sorted((n / count, name) for name, count in counts.items() for n in range(count))
    ]
