"""Finds what is wrong with one chain, given the scenario that it belongs to."""

from collections import defaultdict
from collections.abc import Iterator

from nfvpear.errors import Place, Problem
from nfvpear.model.chain import MOST_STEPS
from nfvpear.model.fields import PROTOCOLS
from nfvpear.model.names import unknown
from nfvpear.model.scenario import Branch, Chain, Pin, Scenario

PROTOCOLS_WITH_PORTS = {PROTOCOLS[name] for name in ("tcp", "udp", "sctp")}


def chain_problems(scenario: Scenario, chain: Chain, place: Place = ()) -> Iterator[Problem]:
    yield from unknown((*place, "from"), chain.source, scenario.endpoints, "host or switch")
    yield from _line_problems(scenario, chain, place)
    if len(chain.through) > MOST_STEPS:
        yield Problem((*place, "through"), f"has {len(chain.through)} steps; the most is {MOST_STEPS}")
    if chain.penalty_per_ms is not None and chain.max_delay_ms is None:
        yield Problem((*place, "penalty_per_ms"), "needs a max_delay_ms to be late against")
    if chain.min_npops and chain.min_npops > len(chain.all_steps):
        yield Problem((*place, "min_npops"), f"is more than the chain's {len(chain.all_steps)} steps")
    yield from _match_problems(chain, (*place, "match"))
    yield from _address_problems(scenario, chain, (*place, "match"))
    if chain.branches:
        yield from _branch_problems(scenario, chain, (*place, "branches"))
    if chain.order:
        yield from _order_problems(chain, (*place, "order"))
    if chain.pin:
        yield from _pin_problems(scenario, chain, chain.pin, (*place, "pin"))


def _line_problems(scenario: Scenario, line: Chain | Branch, place: Place) -> Iterator[Problem]:
    yield from unknown((*place, "to"), line.target, scenario.endpoints, "host or switch")
    for index, step in enumerate(line.through):
        yield from unknown((*place, "through", index), step.function, scenario.function_named, "function")


def _match_problems(chain: Chain, place: Place) -> Iterator[Problem]:
    match = chain.match
    if match and match.protocol is not None:
        has_ports = PROTOCOLS.get(str(match.protocol), match.protocol) in PROTOCOLS_WITH_PORTS
        for key in ("src_port", "dst_port"):
            if getattr(match, key) is not None and not has_ports:
                yield Problem((*place, key), f"protocol {match.protocol} has no ports")


def _address_problems(scenario: Scenario, chain: Chain, place: Place) -> Iterator[Problem]:
    if not (match := chain.match) or 6 not in match.ip_versions:
        return
    if 4 in match.ip_versions:
        yield Problem(place, "src_ip and dst_ip must both be IPv4, or both IPv6")
    for key, ends in (("src_ip", [chain.source]), ("dst_ip", chain.targets)):
        for host in filter(None, map(scenario.host_named.get, ends)):
            if not getattr(match, key) and not host.ip6:
                yield Problem(
                    (*place, key), f"is required: the match is for IPv6, and {host.name} has no ip6"
                )


def _branch_problems(scenario: Scenario, chain: Chain, place: Place) -> Iterator[Problem]:
    branches = chain.branches or ()
    if not chain.through:
        yield Problem(place, "a chain fans out after a step, and 'through' has none")
    if (size := len(chain.through) + sum(len(branch.through) + 1 for branch in branches)) > MOST_STEPS:
        yield Problem(place, f"the chain has {size} steps and branches; the most is {MOST_STEPS}")
        return
    taken: defaultdict[int, float] = defaultdict(float)
    for index, branch in enumerate(branches):
        yield from _line_problems(scenario, branch, (*place, index))
        if branch.target in scenario.host_named and branch.target in chain.targets[: index + 1]:
            yield Problem((*place, index, "to"), f"another way of the chain leads to {branch.target} already")
        if (fork := chain.fork_of(branch)) > len(chain.through):
            yield Problem((*place, index, "after"), f"the main line has only {len(chain.through)} steps")
        taken[fork] += branch.share or 0
        if branch.share and taken[fork] >= 1 - 1e-9:
            cause = f"the shares after step {fork} add up to {taken[fork]:g}: none is left for the main line"
            yield Problem((*place, index, "share"), cause)


def _order_problems(chain: Chain, place: Place) -> Iterator[Problem]:
    names = [step.function for step in chain.through]
    for index, (earlier, later) in enumerate(chain.order or ()):
        for end, name in enumerate((earlier, later)):
            yield from unknown((*place, index, end), name, names, "step in 'through'")
        if earlier == later:
            yield Problem((*place, index), "must name two different functions")
        elif later in names and earlier in names[names.index(later) :]:
            cause = f"'through' has {later} before {earlier}; write it in an order that keeps every pair"
            yield Problem((*place, index), cause)


def _pin_problems(scenario: Scenario, chain: Chain, pin: Pin, place: Place) -> Iterator[Problem]:
    if chain.order is not None:
        yield Problem(place, "a pinned chain crosses its steps as written, so it can have no 'order'")
    steps = len(chain.all_steps)
    if len(pin.npops) != steps:
        yield Problem((*place, "npops"), f"needs {steps} N-PoPs, one for each step, not {len(pin.npops)}")
    for index, name in enumerate(pin.npops):
        yield from unknown((*place, "npops", index), name, scenario.npop_named, "N-PoP")
    if pin.paths is None:
        return
    if len(pin.paths) != (paths := steps + len(chain.targets)) or not all(pin.paths):
        cause = f"needs {paths} paths of at least one switch: one before each step and each endpoint"
        yield Problem((*place, "paths"), cause)
    elif not any(_unsound_references(scenario, chain, pin)):
        yield from _pinned_path_problems(scenario, chain, pin, (*place, "paths"))


def _unsound_references(scenario: Scenario, chain: Chain, pin: Pin) -> Iterator[bool]:
    """Each is reported elsewhere, and leaves the ends of a pinned path unknown."""
    yield len(pin.npops) != len(chain.all_steps)
    yield from (name not in scenario.npop_named for name in pin.npops)
    yield from (name not in scenario.endpoints for name in (chain.source, *chain.targets))
    yield from (step.function not in scenario.function_named for step in chain.all_steps)
    yield from (not 0 < chain.fork_of(branch) <= len(chain.through) for branch in chain.branches or ())


def _pinned_path_problems(scenario: Scenario, chain: Chain, pin: Pin, place: Place) -> Iterator[Problem]:
    ends = scenario.shape(chain).ends(scenario.endpoints, [scenario.npop_named[p].switch for p in pin.npops])
    for index, (path, (first, last)) in enumerate(zip(pin.paths or (), ends, strict=True)):
        if not scenario.is_path(path, first, last):
            yield Problem((*place, index), f"must follow links from {first} to {last}, with no switch twice")
