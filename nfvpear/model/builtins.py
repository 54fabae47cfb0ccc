"""What the built-in functions know of themselves. See docs/functions.md."""

from collections.abc import Iterable
from dataclasses import replace
from ipaddress import IPv4Address
from itertools import count
from typing import Literal

from nfvpear.model.scenario import Chain, Function, Scenario
from nfvpear.model.spelling import folded, same_word

End = Literal["source", "destination"]

OTHER_NAMES = {
    "firewall": ("fw",),
    "forward": ("forwarder",),
    "ids": (),
    "load-balancer": ("lb", "balancer"),
    "monitor": ("traffic-monitor",),
    "nat": ("napt",),
    "shaper": ("traffic-shaper",),
    "tunnel-in": ("tunnel-entry", "tunnel-encap", "encap"),
    "tunnel-out": ("tunnel-exit", "tunnel-decap", "decap"),
}
"""Each built-in function, and what else it is called."""

_REWRITES: dict[str | None, End] = {"nat": "source", "load-balancer": "destination"}
_FIRST_DEFAULT_ADDRESS = IPv4Address("10.255.0.1")


_BY_SPELLING = {folded(each): name for name, others in OTHER_NAMES.items() for each in (name, *others)}


def built_in_named(name: str) -> str | None:
    """`Load Balancer`, `load_balancer` and `LB` are all `load-balancer`."""
    return _BY_SPELLING.get(folded(name))


def functions_of(chains: Iterable[Chain]) -> list[str]:
    return list(dict.fromkeys(step.function for chain in chains for step in chain.all_steps))


def with_built_ins(scenario: Scenario, names: Iterable[str]) -> Scenario:
    """Also offers, with their defaults, the built-in functions among `names` that it doesn't list."""
    added: dict[str, Function] = {}
    # Beside a listed `firewall`, `fw` is more likely a slip than a wish for one without its rules.
    unavailable = {None, *map(built_in_named, scenario.function_named)}
    for name in names:
        if built_in_named(name) not in unavailable and not same_word(name, added):
            added[name] = Function(name)
    return replace(scenario, functions=(*scenario.functions, *added.values())) if added else scenario


def built_in_of(function: Function) -> str | None:
    """None for a user's own file or program, and for a function that is only planned."""
    return None if function.is_program else built_in_named(function.click or function.name)


def is_stateful(function: Function) -> bool:
    """What rewrites addresses keeps a table of connections, and what can be saved has state."""
    if function.stateful is not None:
        return function.stateful
    if function.is_program:
        return bool(function.rewrites or function.save)
    return built_in_of(function) in _REWRITES


def has_connections(function: Function) -> bool:
    """Netfilter may track them. Its table is copied to a whole pool, so that alone forbids no split."""
    return is_stateful(function) or (function.mode == "routed" and function.stateful is None)


def can_move_state(function: Function) -> bool:
    """Unless it runs on real Click."""
    return built_in_of(function) in _REWRITES or function.mode == "routed" or bool(function.save)


def rewrites(function: Function) -> End | None:
    return function.rewrites or _REWRITES.get(built_in_of(function))


def address_of(scenario: Scenario, function: Function) -> str | None:
    """Its own address. A built-in one that needs one and is given none counts up from 10.255.0.1."""
    if not _lacks_address(function):
        return _given_address(function)
    taken = {host.ip for host in scenario.hosts} | {_given_address(other) for other in scenario.functions}
    free = (address for n in count() if (address := str(_FIRST_DEFAULT_ADDRESS + n)) not in taken)
    lacking = (other.name for other in scenario.functions if _lacks_address(other))
    return dict(zip(lacking, free, strict=False)).get(function.name)


def with_addresses_kept(scenario: Scenario, running: Scenario) -> Scenario:
    """Default addresses count up, so a function that comes or goes would change those of the others."""
    taken = {host.ip for host in scenario.hosts} | set(map(_given_address, scenario.functions))
    had = {each.name: address_of(running, each) for each in running.functions if _is_default(running, each)}
    kept = {
        f.name: had[f.name]
        for f in scenario.functions
        if _lacks_address(f) and had.get(f.name) not in taken | {None}
    }
    if all(address_of(scenario, scenario.function_named[name]) == kept[name] for name in kept):
        return scenario
    functions = (replace(f, address=kept[f.name]) if f.name in kept else f for f in scenario.functions)
    return replace(scenario, functions=tuple(functions))


def _is_default(scenario: Scenario, function: Function) -> bool:
    """Whether its address is one of those that are counted up."""
    address = address_of(scenario, function)
    return bool(address) and int(IPv4Address(address)) >> 8 == int(_FIRST_DEFAULT_ADDRESS) >> 8


def _lacks_address(function: Function) -> bool:
    return built_in_of(function) in _REWRITES and _given_address(function) is None


def _given_address(function: Function) -> str | None:
    """`params: {address: ...}` means the same as `address` to a function that rewrites."""
    as_parameter = next((value for key, value in function.params.items() if key.lower() == "address"), "")
    try:
        return function.address or (str(IPv4Address(as_parameter)) if rewrites(function) else None)
    except ValueError:
        return None
