"""Finds what a script means by a name. The paper writes `switch1` and `s1` for one switch."""

import re
from collections.abc import Iterable

from nfvpear.errors import InputError
from nfvpear.model.builtins import built_in_named, built_in_of
from nfvpear.model.scenario import Scenario
from nfvpear.model.spelling import folded, same_word, suggestion

_NUMBERED = re.compile(r"(?:(s)(?:w|witch)?|(h)(?:ost)?|n?(p)(?:op)?)(\d+)")


def _short(name: str) -> str:
    """`s1` for `switch1`, `h1` for `host1` and `p31` for `npop31`."""
    found = _NUMBERED.fullmatch(folded(name))
    return "".join(filter(None, found.groups())) if found else folded(name)


def _among(name: str, known: Iterable[str]) -> str | None:
    candidates = list(known)
    alike = [each for each in candidates if _short(each) == _short(name)]
    return name if name in candidates else alike[0] if len(alike) == 1 else None


def node_named(scenario: Scenario, name: object) -> str:
    """A switch, host or N-PoP. A host may go by its address."""
    text = str(name)
    known = [*scenario.endpoints, *scenario.npop_named]
    found = _among(text, known) or next((host.name for host in scenario.hosts if host.ip == text), None)
    if found := found or _npop_by_position(scenario, text):
        return found
    if _short(text).startswith("p"):
        raise InputError(f"the network has no N-PoP {text!r}; {_list_of_npops(scenario)}")
    raise InputError(f"the network has no switch, host or N-PoP {text!r}{suggestion(text, known)}")


def _npop_by_position(scenario: Scenario, name: str) -> str | None:
    """In the paper, `npop31` is the first N-PoP of switch 3, whatever the scenario calls it."""
    meant = []
    for switch in scenario.switches:
        if not re.fullmatch(r"s\d+", _short(switch)):
            continue
        stem = "p" + _short(switch)[1:]
        here = [npop.name for npop in scenario.npops if npop.switch == switch]
        # Where the scenario counts this way itself, a number that it lacks is a mistake.
        if not any(re.fullmatch(rf"{stem}\d+", _short(each)) for each in here):
            meant += [each for n, each in enumerate(here, 1) if _short(name) == f"{stem}{n}"]
    return meant[0] if len(meant) == 1 else None


def npop_named(scenario: Scenario, npop_id: object, location: object) -> str:
    """`location` is its switch. With that, any id will do for a switch's only N-PoP."""
    if location is None or location == npop_id:
        return _npop(scenario, node_named(scenario, f"p{npop_id}" if isinstance(npop_id, int) else npop_id))
    place = node_named(scenario, f"s{location}" if isinstance(location, int) else location)
    if place in scenario.npop_named:
        return place
    try:
        found = npop_named(scenario, npop_id, None)
    except InputError:
        found = None
    here = [npop.name for npop in scenario.npops if npop.switch == place]
    if found in here:
        return str(found)
    if len(here) == 1 and (found is None or isinstance(npop_id, int)):
        return here[0]
    raise InputError(f"the network has no N-PoP {npop_id!r} on {place}; {_list_of_npops(scenario)}")


def function_named(scenario: Scenario, kind: str) -> str:
    """By its name, else by the built-in function that it is, or is named after."""
    if found := same_word(kind, scenario.function_named):
        return found
    built_in = built_in_named(kind)
    # A function called `shaper` is the "Traffic Shaper", even with a Click file of its own.
    named = [name for name in scenario.function_named if built_in and built_in_named(name) == built_in]
    alike = [
        function.name for function in scenario.functions if built_in and built_in_of(function) == built_in
    ] or named
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise InputError(f"the type {kind!r} could be {' or '.join(alike)}; use one of those names")
    advice = f"; add {{name: {built_in}}} to them" if built_in else suggestion(kind, scenario.function_named)
    raise InputError(f"the scenario's functions have no {kind!r}{advice}")


def _npop(scenario: Scenario, name: str) -> str:
    if name not in scenario.npop_named:
        raise InputError(f"{name} is no N-PoP; {_list_of_npops(scenario)}")
    return name


def _list_of_npops(scenario: Scenario) -> str:
    listed = ", ".join(f"{npop.name} on {npop.switch}" for npop in scenario.npops[:12])
    return f"it has {listed or 'none'}{', ...' * (len(scenario.npops) > 12)}"
