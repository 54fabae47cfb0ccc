"""A Mininet `Topo`: as an object, or from a script that is run to get it."""

import contextlib
import logging
import re
import runpy
import sys
from collections.abc import Callable, Mapping
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.importers.draft import Choices, Draft, Guess, Source
from nfvpear.files.importers.result import finish
from nfvpear.files.importers.scenario_source import name_functions, read_scenario
from nfvpear.files.importers.units import parse_ms
from nfvpear.model.scenario import Scenario
from nfvpear.model.spelling import suggestion
from nfvpear.model.wiring import FIRST_ADDRESS

_USED_LINK_OPTIONS = ("node1", "node2", "port1", "port2", "cls", "key")
_log = logging.getLogger(__name__)


def from_mininet(topo: Any, **sections: Any) -> Scenario:
    """The scenario of a Mininet `Topo`. `sections` are more of its keys, such as `chains=[...]`.

    A host with the option `npop={"cpu": 100}` becomes an N-PoP. Defaults are logged at level INFO.
    """
    draft = Draft(Choices())
    read_scenario(draft, Source("from_mininet", ""), sections)
    _add_topo(draft, type(topo).__name__, topo)
    name_functions(draft)
    imported = finish(draft)
    for note in imported.notes:
        _log.log(logging.WARNING if note.startswith("left out") else logging.INFO, "%s", note)
    return imported.scenario


def is_mininet_script(text: str) -> bool:
    return bool(re.search(r"^[ \t]*(from|import) mininet\b", text, re.MULTILINE))


def read_mininet_script(draft: Draft, source: Source) -> None:
    if not draft.choices.run_script:
        raise InputError(
            f"{source.origin}: is a Mininet script, and reading it runs it; add --run-script to allow that"
        )
    from mininet.util import splitArgs

    name, positional, named = splitArgs(draft.choices.topo or "")
    try:
        # Standard output is for the scenario.
        with contextlib.redirect_stdout(sys.stderr):
            topo = _chosen(source, runpy.run_path(source.origin), name)(*positional, **named)
        _add_topo(draft, source.origin, topo)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{source.origin}: the script failed: {type(error).__name__}: {error}") from None


def _chosen(source: Source, script: Mapping[str, Any], name: str) -> Callable[..., Any]:
    """From the `topos` that `mn --custom` reads, or else from the script's own classes."""
    from mininet.topo import Topo

    classes = {
        key: value for key, value in script.items() if isinstance(value, type) and issubclass(value, Topo)
    }
    offered: dict[str, Callable[..., Any]] = script.get("topos") or {
        key: value for key, value in classes.items() if value.__module__ == script["__name__"]
    }
    if name in offered or (not name and len(offered) == 1):
        return offered[name or next(iter(offered))]
    if not offered:
        raise InputError(f"{source.origin}: defines no Topo class and no 'topos'")
    raise InputError(
        f"{source.origin}: --topo must name one of {', '.join(offered)}{suggestion(name, offered)}"
    )


def _add_topo(draft: Draft, place: str, topo: Any) -> None:
    for switch in topo.switches():
        draft.add("switches", place, switch)
    _add_datapath_ids(draft, place, topo)
    number_of, joined = {host: number for number, host in enumerate(topo.hosts(), 1)}, set()
    for one, other, options in topo.links(sort=True, withInfo=True):
        port_of = {options["node1"]: options["port1"], options["node2"]: options["port2"]}
        switch, node = (one, other) if topo.isSwitch(one) else (other, one)
        if not topo.isSwitch(switch):
            raise InputError(f"{place}: the link {one} - {other} has no switch at either end")
        is_link = topo.isSwitch(node)
        if (key := frozenset((switch, node)) if is_link else node) in joined:
            draft.left_out["a second link of a host, or between two switches"].append(f"{one} - {other}")
        elif is_link:
            keys = {"bandwidth_mbps": options.get("bw"), "delay_ms": _delay_ms(place, options.get("delay"))}
            draft.add_link(place, (switch, node), **keys, ports=[port_of[switch], port_of[node]])
        else:
            _add_host(
                draft, place, node, number_of[node], topo.nodeInfo(node), switch=switch, port=port_of[switch]
            )
        joined.add(key)
        for option in sorted(set(options) - {*_USED_LINK_OPTIONS, *(("bw", "delay") if is_link else ())}):
            draft.left_out[f"the link option {option}"].append(f"{one} - {other}")
    for host in number_of:
        if host not in joined:
            draft.left_out["hosts with no link"].append(host)


def _add_host(
    draft: Draft, place: str, name: str, number: int, options: Mapping[str, Any], **keys: Any
) -> None:
    if npop := options.get("npop"):
        draft.add("npops", place, name, **keys, **(npop if isinstance(npop, Mapping) else {}))
        return
    counted = Guess(str(FIRST_ADDRESS + number - 1), f"counted from {FIRST_ADDRESS}, as Mininet does")
    ip = (options.get("ip") or "").partition("/")[0]
    draft.add("hosts", place, name, **keys, ip=ip or counted, mac=options.get("mac"))


def _add_datapath_ids(draft: Draft, place: str, topo: Any) -> None:
    """Mininet takes the first number in a switch's name, unless `dpid` gives one in hexadecimal."""
    given, by_name = {}, {}
    for switch in topo.switches():
        if dpid := topo.nodeInfo(switch).get("dpid"):
            try:
                given[switch] = int(str(dpid).replace(":", ""), 16)
            except ValueError:
                raise InputError(f"{place}: switch {switch}: dpid {dpid!r} is not hexadecimal") from None
        elif digits := re.search(r"[0-9]+", switch):
            by_name[switch] = int(digits[0])
    if 0 in by_name.values() or len({*given.values(), *by_name.values()}) < len(given | by_name):
        draft.left_out["datapath ids from switches' names, since they clash or are 0"] += by_name
        by_name = {}
    if given or by_name:
        draft.set("datapath_ids", place, given | by_name)


def _delay_ms(place: str, delay: object) -> float | Guess:
    """Mininet hands it to tc, for which a bare number is microseconds."""
    if delay is None:
        return Guess(0)
    try:
        return parse_ms(f"{delay}us" if str(delay)[-1:].isdigit() else str(delay))
    except ValueError:
        raise InputError(f"{place}: the delay {delay!r} is no time, such as '5ms'") from None
