"""A Mininet `Topo`, as switches, links, hosts and N-PoPs."""

import logging
import re
from collections.abc import Mapping
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.importers.draft import Choices, Draft, Guess, Source
from nfvpear.files.importers.result import finish
from nfvpear.files.importers.scenario_source import name_functions, read_scenario
from nfvpear.files.importers.units import parse_ms
from nfvpear.model.scenario import Scenario
from nfvpear.model.wiring import FIRST_ADDRESS

_USED_LINK_OPTIONS = ("node1", "node2", "port1", "port2", "cls", "key")
_log = logging.getLogger(__name__)


def from_mininet(topo: Any, **sections: Any) -> Scenario:
    """The scenario of a Mininet `Topo`. `sections` are more of its keys, such as `chains=[...]`.

    A host with the option `npop={"cpu": 100}` becomes an N-PoP. Defaults are logged at level INFO.
    """
    draft = Draft(Choices())
    read_scenario(draft, Source("from_mininet", ""), sections)
    add_topo(draft, type(topo).__name__, topo)
    name_functions(draft)
    imported = finish(draft)
    for note in imported.notes:
        _log.log(logging.WARNING if note.startswith("left out") else logging.INFO, "%s", note)
    return imported.scenario


def is_mininet_script(text: str) -> bool:
    return bool(re.search(r"^[ \t]*(from|import) mininet\b", text, re.MULTILINE))


def add_topo(draft: Draft, place: str, topo: Any) -> None:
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
